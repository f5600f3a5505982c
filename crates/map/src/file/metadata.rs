//! The YAML half of a ROS map, and the rule that it sets for reading pixels.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use tracebot_core::{InvalidSetting, Occupancy, Pose};
use yaml_rust2::parser::{Event, Parser};

use super::{CELL_SIZES_M, excerpt};

/// The thresholds under which the three shades of a saved map read back as they were meant.
pub(super) const OCCUPIED_THRESH: f64 = 0.65;
pub(super) const FREE_THRESH: f64 = 0.196;

/// Wide enough for UTM coordinates.
const ORIGINS_M: RangeInclusive<f64> = -1e8..=1e8;
const KEYS: [&str; 7] = ["image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"];

#[derive(Clone, Copy)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

pub(super) struct Metadata {
    pub image: String,
    pub resolution: f64,
    pub origin: Pose,
    pub free_thresh: f64,
    occupied_thresh: f64,
    negate: bool,
    mode: Mode,
}

impl Metadata {
    pub fn parse(text: &str) -> Result<Self, String> {
        // The format is flat, so a file that stray spaces have made invalid has only one meaning.
        Self::parse_exactly(text).or_else(|_| Self::parse_exactly(&without_stray_spaces(text)))
    }

    /// For an image with no YAML.
    pub fn plain(resolution: f64) -> Result<Self, String> {
        InvalidSetting::check_range("resolution", resolution, CELL_SIZES_M).map_err(|bad| bad.to_string())?;
        Ok(Self {
            image: "the image".into(),
            resolution,
            origin: Pose::default(),
            free_thresh: FREE_THRESH,
            occupied_thresh: OCCUPIED_THRESH,
            negate: false,
            mode: Mode::Trinary,
        })
    }

    fn parse_exactly(text: &str) -> Result<Self, String> {
        let fields = Fields::parse(text)?;
        let image = fields.required("image")?;
        let modes = [("trinary", Mode::Trinary), ("scale", Mode::Scale), ("raw", Mode::Raw)];
        let flags = [("0", false), ("1", true), ("false", false), ("true", true)];
        let threshold = |key, usual| fields.0.get(key).map_or(Ok(usual), |field| field.number(0.0..=1.0));
        let metadata = Self {
            image: image.text().ok_or_else(|| image.refuse("give the name of the image file"))?.to_owned(),
            resolution: fields.required("resolution")?.number(CELL_SIZES_M)?,
            origin: fields.required("origin")?.pose()?,
            free_thresh: threshold("free_thresh", FREE_THRESH)?,
            occupied_thresh: threshold("occupied_thresh", OCCUPIED_THRESH)?,
            negate: fields.0.get("negate").map_or(Ok(false), |field| field.choice(&flags))?,
            mode: fields.0.get("mode").map_or(Ok(Mode::Trinary), |field| field.choice(&modes))?,
        };
        if metadata.free_thresh > metadata.occupied_thresh {
            return Err("`free_thresh` is above `occupied_thresh`; swap them".into());
        }
        // ROS takes any yaw for radians, so such a map still loads.
        if let Err(suspect) = InvalidSetting::check_yaw("origin", metadata.origin.yaw) {
            log::warn!("the map's {suspect}");
        }
        for field in fields.0.values().filter(|field| !KEYS.contains(&field.key.as_str())) {
            log::warn!("the map's key `{}` is ignored; known keys: {}", excerpt(&field.key), KEYS.join(", "));
        }
        Ok(metadata)
    }

    /// What an opaque pixel means, from its mean colour between 0 and 255.
    pub fn classify(&self, shade: f64) -> Occupancy {
        let free = self.free_thresh;
        let occupied = self.occupied_thresh;
        let probability = if self.negate { shade / 255.0 } else { 1.0 - shade / 255.0 };
        let (is_free, is_occupied) = match self.mode {
            Mode::Trinary => (probability < free, probability > occupied),
            // The scale reaches its ends at the thresholds, which keep-out masks set to 0 and 1.
            Mode::Scale => (probability <= free, probability >= occupied),
            Mode::Raw => (shade < 0.5, (occupied * 100.0..=100.0).contains(&shade.round())),
        };
        match (is_free, is_occupied) {
            (_, true) => Occupancy::Occupied,
            (true, false) => Occupancy::Free,
            (false, false) => Occupancy::Unknown,
        }
    }
}

/// The `image` of a YAML, whatever else is wrong with it.
pub(super) fn image_in(text: &str) -> Option<String> {
    let image = |text: &str| Some(Fields::parse(text).ok()?.0.get("image")?.text()?.to_owned());
    image(text).or_else(|| image(&without_stray_spaces(text)))
}

fn without_stray_spaces(text: &str) -> String {
    let repair = |line: &str| match line.trim().split_once(':') {
        // OpenCV's header, which is not YAML.
        Some(("%YAML", _)) => "\n".to_owned(),
        Some((key, value)) => format!("{}: {}\n", key.trim_end(), value.trim_start()),
        None => format!("{}\n", line.trim()),
    };
    text.lines().map(repair).collect()
}

/// A top-level key with every scalar under it.
struct Field {
    key: String,
    line: usize,
    values: Vec<String>,
}

impl Field {
    fn refuse(&self, fix: &str) -> String {
        format!("line {}: `{}` is `{}`; {fix}", self.line, self.key, excerpt(&self.values.join(", ")))
    }

    fn text(&self) -> Option<&str> {
        match self.values.as_slice() {
            [only] => Some(only.trim()).filter(|text| !text.is_empty()),
            _ => None,
        }
    }

    fn number(&self, range: RangeInclusive<f64>) -> Result<f64, String> {
        self.text().and_then(|text| number_in(text, &range)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            self.refuse(&format!("give a number from {least} to {most}, with a point for decimals"))
        })
    }

    fn pose(&self) -> Result<Pose, String> {
        let numbers: Option<Vec<f64>> = self.values.iter().map(|text| number_in(text, &ORIGINS_M)).collect();
        match numbers.as_deref() {
            Some(&[x, y, yaw]) => Ok(Pose::new(x, y, yaw)),
            _ => Err(self.refuse("give three finite numbers [x, y, yaw], such as [-10.0, -10.0, 0.0]")),
        }
    }

    fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, String> {
        let text = self.text().unwrap_or_default();
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|&(_, value)| value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            self.refuse(&format!("give one of {}", names.join(", ")))
        })
    }
}

fn number_in(text: &str, range: &RangeInclusive<f64>) -> Option<f64> {
    text.trim().parse().ok().filter(|number| range.contains(number))
}

struct Fields(BTreeMap<String, Field>);

impl Fields {
    /// Works on the parser's events, which carry line numbers and never expand an alias.
    fn parse(text: &str) -> Result<Self, String> {
        let mut parser = Parser::new_from_str(text);
        let mut fields = BTreeMap::new();
        let mut depth = 0;
        let mut open = None::<Field>;
        loop {
            let (event, place) = parser.next_token().map_err(|error| {
                format!("line {}: not valid YAML: {}", error.marker().line(), error.info())
            })?;
            match (event, &mut open) {
                (Event::StreamEnd, _) => return Ok(Self(fields)),
                (Event::MappingStart(..) | Event::SequenceStart(..), _) => depth += 1,
                (Event::MappingEnd | Event::SequenceEnd, _) => depth -= 1,
                (Event::Scalar(value, ..), Some(field)) => field.values.push(value),
                (Event::Scalar(key, ..), None) if depth == 1 => {
                    open = Some(Field { key: key.to_lowercase(), line: place.line(), values: Vec::new() });
                    continue;
                }
                _ => {}
            }
            if depth != 1 {
                continue;
            }
            let Some(field) = open.take() else { continue };
            let earlier = fields.insert(field.key.clone(), field);
            if let Some(first) = earlier {
                return Err(format!(
                    "line {}: `{}` is given twice; keep one",
                    first.line,
                    excerpt(&first.key)
                ));
            }
        }
    }

    fn required(&self, key: &str) -> Result<&Field, String> {
        let missing = || format!("`{key}` is missing; a ROS map needs `image`, `resolution` and `origin`");
        self.0.get(key).ok_or_else(missing)
    }
}
