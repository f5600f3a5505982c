//! The image half of a ROS map.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use image::{DynamicImage, GenericImageView, ImageDecoder, ImageError, ImageReader, Rgba};
use tracebot_core::{Bounds, Grid, GridMap, Occupancy};

use super::metadata::{FREE_THRESH, Metadata};
use super::{MapError, checked_bounds};

/// The shade that map savers write for unknown cells.
pub(super) const UNKNOWN_GREY: u8 = 205;
/// Enough of a file's start to hold the signature of any image format.
const SIGNATURE_BYTES: u64 = 32;

/// Whether the file at `path` begins as an image does.
pub fn is_image(path: &Path) -> bool {
    let mut head = Vec::new();
    path.is_file()
        && File::open(path).and_then(|file| file.take(SIGNATURE_BYTES).read_to_end(&mut head)).is_ok()
        && image::guess_format(&head).is_ok()
}

pub(super) fn load(path: &Path, metadata: &Metadata) -> Result<GridMap, MapError> {
    let file = File::open(path).map_err(|error| MapError::new(path, format!("cannot read it: {error}")))?;
    read(&mut BufReader::new(file), metadata).map_err(|problem| MapError::new(path, problem))
}

pub(super) trait Source: BufRead + Seek {}
impl<T: BufRead + Seek> Source for T {}

/// The source is not generic, so that the image decoders are compiled once.
pub(super) fn read(source: &mut dyn Source, metadata: &Metadata) -> Result<GridMap, String> {
    let (image, bounds) = decode(source)?;

    // Indexed by the sum of red, green and blue.
    let mut meanings: Vec<_> = (0..=3 * 255).map(|sum| metadata.classify(f64::from(sum) / 3.0)).collect();
    let grey = 3 * usize::from(UNKNOWN_GREY);
    let grey_reads_as_free = meanings[grey] == Occupancy::Free;
    if grey_reads_as_free {
        meanings[grey] = Occupancy::Unknown;
    }
    let mut has_grey = false;
    let mut has_transparent = false;
    let cells = Grid::from_fn(bounds, |cell| {
        let Rgba([red, green, blue, alpha]) =
            image.get_pixel(cell.x as u32, (bounds.max().y - cell.y) as u32);
        let sum = usize::from(red) + usize::from(green) + usize::from(blue);
        has_grey |= sum == grey;
        has_transparent |= alpha < u8::MAX;
        if alpha == u8::MAX { meanings[sum] } else { Occupancy::Unknown }
    });
    if has_transparent {
        log::warn!("{}: transparent pixels are unknown. If they are floor, paint them white", metadata.image);
    }
    if grey_reads_as_free && has_grey {
        log::warn!(
            "{}: `free_thresh: {}` would make the unknown grey {UNKNOWN_GREY} free; it stays unknown. Set \
             `free_thresh: {FREE_THRESH}` so that other tools agree",
            metadata.image,
            metadata.free_thresh
        );
    }
    Ok(GridMap { resolution: metadata.resolution, origin: metadata.origin, cells })
}

/// The image where the YAML says, or else beside the YAML: maps get copied between machines.
pub(super) fn locate(yaml: &Path, image: &str) -> Result<PathBuf, MapError> {
    let folder = yaml.parent().unwrap_or(Path::new(""));
    let named = folder.join(image);
    let beside = folder.join(image.rsplit(['/', '\\']).next().unwrap_or(image));
    let places = [named, folder.join(image.replace('\\', "/")), beside];
    places.iter().find(|place| place.is_file()).cloned().ok_or_else(|| {
        let full = std::path::absolute(&places[0]).unwrap_or_else(|_| places[0].clone());
        let problem = format!("`image` names {}, which is missing; put it beside this file", full.display());
        MapError::new(yaml, problem)
    })
}

fn decode(source: &mut dyn Source) -> Result<(DynamicImage, Bounds), String> {
    let explain = |error| match error {
        ImageError::Unsupported(error) => format!("cannot read this image ({error}); save it as PNG or PGM"),
        error => format!("the image is damaged or cut off: {error}"),
    };
    let reader = ImageReader::new(source).with_guessed_format();
    let decoder =
        reader.map_err(|error| format!("cannot read it: {error}"))?.into_decoder().map_err(explain)?;
    let (width, height) = decoder.dimensions();
    let bounds = checked_bounds(width.into(), height.into())?;
    Ok((DynamicImage::from_decoder(decoder).map_err(explain)?, bounds))
}
