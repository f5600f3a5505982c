//! Map files as people have them.

use std::fs;
use std::sync::Mutex;

use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, GrayImage, ImageFormat};
use tempfile::{TempDir, tempdir};
use tracebot_core::Occupancy::{Free, Occupied, Unknown};
use tracebot_core::{Cell, Grid, Occupancy, Point, Pose};

use super::*;

const YAML: &str = "image: map.pgm\nresolution: 0.5\norigin: [1.0, 2.0, 0.0]\nnegate: 0\n\
                    occupied_thresh: 0.65\nfree_thresh: 0.196\n";
const SHADES: [u8; 6] = [0, 205, 254, 254, 254, 0];
/// The meaning of `SHADES`, bottom row first.
const CELLS: [Occupancy; 6] = [Free, Free, Occupied, Occupied, Unknown, Free];
const GRID: &str = "type octile\nheight 2\nwidth 3\nmap\n@T.\nGS@\n";

fn pgm(shades: [u8; 6]) -> Vec<u8> {
    [b"P5\n# a comment\n3 2\n255\n".as_slice(), &shades].concat()
}

fn folder_with(yaml: &str, image: &[u8]) -> TempDir {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("map.yaml"), yaml).unwrap();
    fs::write(folder.path().join("map.pgm"), image).unwrap();
    folder
}

fn load(yaml: &str, image: &[u8]) -> Result<GridMap, MapError> {
    load_map(folder_with(yaml, image).path().join("map.yaml"), 1.0)
}

fn cells(yaml: &str, image: &[u8]) -> Vec<Occupancy> {
    load(yaml, image).unwrap().cells.values().to_vec()
}

fn refusal(yaml: &str, image: &[u8]) -> String {
    load(yaml, image).unwrap_err().to_string()
}

struct Warnings(Mutex<Vec<String>>);

impl log::Log for Warnings {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }
    fn log(&self, record: &log::Record) {
        self.0.lock().unwrap().push(record.args().to_string());
    }
    fn flush(&self) {}
}

#[test]
fn unknown_grey_stays_unknown_with_a_warning_if_the_threshold_would_free_it() {
    static WARNINGS: Warnings = Warnings(Mutex::new(Vec::new()));
    log::set_logger(&WARNINGS).unwrap();
    log::set_max_level(log::LevelFilter::Warn);
    for (threshold, warned) in [("0.196", false), ("0.25", true)] {
        let yaml = YAML.replace("0.196", threshold).replace("map.pgm", "grey.pgm");
        assert_eq!(parse_ros_map(&yaml, &pgm(SHADES)).unwrap().cells.values(), CELLS);
        let about_it = |text: &String| text.starts_with("grey.pgm: `free_thresh");
        assert_eq!(WARNINGS.0.lock().unwrap().iter().any(about_it), warned);
    }
}

#[test]
fn the_yaw_of_the_origin_turns_the_map() {
    let map = load(&YAML.replace("0.0]", "1.57]"), &pgm(SHADES)).unwrap();
    assert!(map.centre(Cell::new(2, 0)).distance(Point::new(0.75, 3.25)) < 0.002);
}

#[test]
fn a_bad_value_is_refused_by_file_line_and_field() {
    for (good, bad, expected) in [
        ("0.0]", "-nan]", "line 3: `origin` is `1.0, 2.0, -nan`"),
        ("1.0, 2.0, 0.0", "1,0, 2,0, 0,0", "line 3: `origin`"),
        ("0.5", "0", "line 2: `resolution` is `0`"),
        ("0.5", "0,5", "line 2: `resolution` is `0,5`"),
        ("negate: 0", "negate: 2", "line 4: `negate`"),
        ("negate: 0", "mode: binary", "line 4: `mode` is `binary`; give one of trinary, scale, raw"),
        ("negate: 0", "resolution: 1", "line 2: `resolution` is given twice"),
        ("0.65", "65", "line 5: `occupied_thresh`"),
        ("0.196", "0.7", "`free_thresh` is above"),
        ("map.pgm", "", "line 1: `image`"),
        ("resolution: 0.5", "", "`resolution` is missing"),
    ] {
        let message = refusal(&YAML.replace(good, bad), &pgm(SHADES));
        assert!(message.contains(&format!("map.yaml: {expected}")), "{message}");
    }
}

#[test]
fn untidy_yaml_reads_as_clean_yaml_does() {
    let clean = load(YAML, &pgm(SHADES));
    for untidy in [
        format!("\u{feff}{}", YAML.replace('\n', " \t\r\n")),
        format!("%YAML:1.0\n---\n{YAML}"),
        YAML.replace("\nres", "\n  res").replace("\nneg", "\n\tneg"),
        YAML.replace(": ", ":"),
        YAML.replace("resolution: ", "resolution:"),
        YAML.replace(": ", "\u{a0}:\t"),
        YAML.replace("[1.0, 2.0, 0.0]", "\n- 1\n- 2\n- 0"),
        YAML.replace("negate: 0", "negate: False # as drawn\nsite: {floor: 2, origin: roof}"),
        YAML.replace("map.pgm", "/home/someone/maps/map.pgm"),
        YAML.replace("map.pgm", r"C:\maps\map.pgm"),
    ] {
        assert_eq!(load(&untidy, &pgm(SHADES)), clean, "{untidy}");
    }
}

#[test]
fn a_missing_file_is_reported_by_its_full_path() {
    let folder = folder_with(&YAML.replace("map.pgm", "gone.png"), b"");
    let message = load_map(folder.path().join("map.yaml"), 1.0).unwrap_err().to_string();
    assert!(message.contains(folder.path().join("gone.png").to_str().unwrap()), "{message}");
    let error = load_map("gone.yaml", 1.0).unwrap_err();
    assert_eq!(error.path, Some(std::env::current_dir().unwrap().join("gone.yaml")));
}

#[test]
fn an_image_given_in_place_of_its_yaml_is_explained() {
    let folder = folder_with(YAML, &pgm(SHADES));
    let error = load_map(folder.path().join("map.pgm"), 1.0).unwrap_err();
    assert!(error.problem.contains("map.yaml, which names it"), "{error}");
}

#[test]
fn every_kind_of_image_gives_the_same_cells_whatever_its_name() {
    let grey = DynamicImage::from(GrayImage::from_raw(3, 2, SHADES.to_vec()).unwrap());
    let kinds: [(DynamicImage, _); 9] = [
        (grey.clone(), ImageFormat::Png),
        (grey.to_luma16().into(), ImageFormat::Png),
        (grey.to_luma_alpha8().into(), ImageFormat::Png),
        (grey.to_rgb8().into(), ImageFormat::Png),
        (grey.to_rgba8().into(), ImageFormat::Png),
        (grey.to_rgb8().into(), ImageFormat::Bmp),
        (grey.to_rgba8().into(), ImageFormat::Gif),
        (grey.clone(), ImageFormat::Tiff),
        (grey.to_rgb8().into(), ImageFormat::WebP),
    ];
    for (image, format) in kinds {
        let mut bytes = std::io::Cursor::new(Vec::new());
        image.write_to(&mut bytes, format).unwrap();
        assert_eq!(cells(YAML, bytes.get_ref()), CELLS, "{format:?} {:?}", image.color());
    }
    let mut lossy = Vec::new();
    JpegEncoder::new_with_quality(&mut lossy, 100).encode_image(&grey).unwrap();
    let known = |cells: &[Occupancy]| [0, 1, 2, 3, 5].map(|index| cells[index]);
    assert_eq!(known(&cells(YAML, &lossy)), known(&CELLS));
    assert_eq!(cells(YAML, b"P2 3 2 15\n0 12 15\n15 15 0\n"), CELLS);
}

#[test]
fn a_palette_is_looked_up_and_its_transparent_colour_is_unknown() {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 3, 2);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(&[254, 254, 254, 255, 255, 255, 0, 0, 0][..]);
    encoder.set_trns(&[255, 0, 255][..]);
    encoder.write_header().unwrap().write_image_data(&[2, 1, 0, 0, 0, 2]).unwrap();
    assert_eq!(cells(YAML, &bytes), CELLS);
}

#[test]
fn negate_raw_and_the_scale_of_a_keep_out_mask_are_honoured() {
    assert_eq!(cells(&YAML.replace("negate: 0", "negate: 1"), &pgm(SHADES.map(|shade| !shade))), CELLS);
    assert_eq!(cells(&format!("{YAML}mode: raw"), &pgm([100, 255, 0, 0, 0, 90])), CELLS);
    let mask = format!("{YAML}mode: scale").replace("0.65", "1.0").replace("0.196", "0.0");
    assert_eq!(cells(&mask, &pgm([0, 128, 255, 255, 255, 0])), CELLS);
}

#[test]
fn a_saved_map_loads_unchanged_from_wherever_its_folder_is_moved() {
    let bounds = Bounds { min: Cell::new(-7, 4), width: 3, height: 2 };
    let cells = Grid::from_values(bounds, CELLS.to_vec()).unwrap();
    let map = GridMap { resolution: 0.05, origin: Pose::new(0.1, -1e-7, 0.3), cells };
    let folder = tempdir().unwrap();
    let at = |name| folder.path().join(name);
    save_map(&map, at("a/b/it's #1: hall.yaml")).unwrap();
    fs::rename(at("a/b"), at("c")).unwrap();
    let loaded = load_map(at("c/it's #1: hall.yaml"), 1.0).unwrap();
    assert_eq!(loaded.cells.values(), CELLS);
    assert!(loaded.centre(Cell::new(2, 1)).distance(map.centre(bounds.max())) < 1e-12);

    save_map(&loaded, at("again.yaml")).unwrap();
    assert_eq!(load_map(at("again.yaml"), 1.0), Ok(loaded));
    assert_eq!(fs::read(at("again.pgm")).unwrap(), [b"P5\n3 2\n255\n".as_slice(), &SHADES].concat());
}

#[test]
fn an_empty_map_saves_as_one_unknown_cell() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("map.yaml");
    save_map(&GridMap { resolution: 0.05, origin: Pose::default(), cells: Grid::default() }, &path).unwrap();
    assert_eq!(load_map(&path, 1.0).unwrap().cells.values(), [Unknown]);
}

#[test]
fn a_grid_reads_bottom_row_first_however_it_is_spaced() {
    for text in [GRID.to_owned(), GRID.replace('\n', " \r\n\r\n\t"), GRID.replace(' ', "\t ")] {
        let map = load(&text, b"").unwrap();
        assert_eq!(map.cells.values(), [Free, Free, Occupied, Occupied, Occupied, Free]);
    }
}

#[test]
fn a_grid_that_disagrees_with_its_header_is_refused() {
    for (good, bad, expected) in [
        ("@T.", "@T", "line 5: `width` is 3, but this row has 2"),
        ("@T.", "@ .", "line 5: ' ' is not a cell"),
        ("GS@\n", "", "`height` is 2, but there are 1 rows"),
        ("GS@\n", "GS@\n...", "line 7: `height` is 2, but there are more"),
        ("width 3", "width -3", "line 3: `width` is `-3`"),
    ] {
        let message = parse_moving_ai(&GRID.replace(good, bad), 1.0).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
    assert!(parse_moving_ai(GRID, f64::NAN).unwrap_err().problem.contains("cell size"));
}

#[test]
fn sizes_past_the_limits_are_refused_from_the_header_alone() {
    assert!(refusal(YAML, b"P5\n30000 30000\n255\n").contains("limit of 64 million cells"));
    assert!(refusal(&GRID.replace("width 3", "width 99999999999999"), b"").contains("32768 on a side"));
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(4_000_001).unwrap();
    assert!(read_text(file.path()).unwrap_err().problem.contains("limit of 4 MB"));
}

#[test]
fn a_file_cut_off_anywhere_is_refused_without_a_panic() {
    let image = pgm(SHADES);
    assert!((0..image.len()).all(|length| load(YAML, &image[..length]).is_err()));
    assert!((0..=YAML.find(']').unwrap()).all(|length| load(&YAML[..length], &image).is_err()));
    assert!((0..GRID.len() - 1).all(|length| load(&GRID[..length], b"").is_err()));
}
