//! The worlds that are built into the binary.

use std::path::Path;

use tracebot_core::GridMap;
use tracebot_map::{MapError, is_image, load_image, load_map, parse_moving_ai, parse_ros_map};

use crate::{Thing, ThingKind};

const SCENE_CELL_M: f64 = 3.0;
const GRID_CELL_M: f64 = 1.0;
/// The region round the sofa of `flat`: the ends of its middle line, and its width.
const SOFA_LINE: [[f64; 2]; 2] = [[0.01, 1.85], [1.65, 1.85]];
const SOFA_WIDTH_M: f64 = 2.16;

enum Source {
    Ros { yaml: &'static str, image: &'static [u8] },
    Scene(&'static str),
}

struct Builtin {
    name: &'static str,
    source: Source,
}

// `worlds` is a link to config/worlds, which `cargo package` follows.
macro_rules! ros {
    ($name:literal) => {{
        let yaml = include_str!(concat!("../worlds/", $name, ".yaml"));
        let image = include_bytes!(concat!("../worlds/", $name, ".png"));
        Builtin { name: $name, source: Source::Ros { yaml, image } }
    }};
}

macro_rules! scene {
    ($name:literal) => {
        Builtin { name: $name, source: Source::Scene(include_str!(concat!("../worlds/", $name, ".map"))) }
    };
}

static WORLDS: [Builtin; 9] = [
    ros!("flat"),
    ros!("room"),
    ros!("lab"),
    scene!("forest"),
    scene!("mall1"),
    scene!("mall2"),
    scene!("mall3"),
    scene!("office"),
    scene!("warehouse"),
];

fn builtin(name: &Path) -> Option<&'static Source> {
    WORLDS.iter().find(|world| name.as_os_str() == world.name).map(|world| &world.source)
}

/// Whether `name` is that of a built-in world, such as `flat`, `room` or `lab`.
pub fn is_builtin(name: &str) -> bool {
    builtin(name.as_ref()).is_some()
}

/// The region of the sofa, if `world` is the built-in `flat`. A name would not tell: the settings name
/// `flat` by default, whatever map the simulator is given.
pub(crate) fn dark_sofa(world: &GridMap) -> Option<Thing> {
    let is_flat = load_world("flat", None).is_ok_and(|flat| flat == *world);
    is_flat.then(|| Thing::line(ThingKind::DarkWalls, SOFA_LINE[0], SOFA_LINE[1], SOFA_WIDTH_M))
}

/// Loads a built-in world by name, or else a map file.
///
/// `cell_m` is the side of a cell in a MovingAI grid. With `None` it is 3 m in a built-in scene and 1 m in
/// a file. It is also the side of a pixel in an image that has no YAML, and must then be given.
pub fn load_world(world: impl AsRef<Path>, cell_m: impl Into<Option<f64>>) -> Result<GridMap, MapError> {
    let path = world.as_ref();
    let cell_m = cell_m.into();
    match builtin(path) {
        Some(Source::Ros { yaml, image }) => parse_ros_map(yaml, image),
        Some(Source::Scene(text)) => parse_moving_ai(text, cell_m.unwrap_or(SCENE_CELL_M)),
        None if is_image(path) => load_bare_image(path, cell_m),
        None => load_map(path, cell_m.unwrap_or(GRID_CELL_M)).map_err(|mut error| {
            if !path.is_file() {
                let names = WORLDS.each_ref().map(|world| world.name).join(", ");
                error.problem += &format!("; give a map file or a built-in world: {names}");
            }
            error
        }),
    }
}

fn load_bare_image(path: &Path, pixel_m: Option<f64>) -> Result<GridMap, MapError> {
    match pixel_m {
        Some(pixel_m) => load_image(path, pixel_m),
        None => load_map(path, GRID_CELL_M).map_err(|mut error| {
            error.problem += ", or the side of a pixel, as in `--set sim.cell_m=0.05`";
            error
        }),
    }
}
