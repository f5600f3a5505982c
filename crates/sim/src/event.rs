//! The entries of `[[sim.events]]`.

use serde::{Deserialize, Serialize};
use tracebot_core::{InvalidSetting, Point, Pose};

const MAX_WAYPOINTS: usize = 1000;
const FARTHEST_M: f64 = 1e8;

/// Something that happens to the simulated robot or its world.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// When it begins. A box or a person waits until the robot is out of the way.
    #[serde(default)]
    pub at_s: f64,
    /// How long it lasts. If absent, a push takes 0.3 s, a carry 3 s, and the rest never end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub for_s: Option<f64>,
    /// What happens.
    #[serde(flatten)]
    pub incident: Incident,
}

/// What an [`Event`] does. Its name is the entry's `kind`.
// A variant with no fields has braces, because serde would otherwise ignore a misspelt key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Incident {
    /// A person walks a path and leaves. They wait for a robot in their way, then turn back.
    Person {
        /// The points to walk through.
        path: Vec<Point>,
        /// Their pace.
        #[serde(default = "walking_pace")]
        speed_mps: f64,
        /// Whether they walk to and fro instead of leaving.
        #[serde(default)]
        repeat: bool,
    },
    /// A box stands on the floor. A thin one in a doorway is a shut door.
    #[serde(alias = "door")]
    Box {
        /// Two opposite corners.
        corners: [Point; 2],
    },
    /// A box that is too low for the lidar to see.
    LowBox {
        /// Two opposite corners.
        corners: [Point; 2],
    },
    /// The robot is shoved across the floor, as far as there is room. Its wheels notice nothing.
    Push {
        /// Metres forward, metres to the left, and radians of turn.
        by: Pose,
    },
    /// The robot is picked up, carried and put down.
    Carry {
        /// Where it is put down. If absent, where it was.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Pose>,
    },
    /// The robot's front is raised.
    Tilt {
        /// By how much.
        angle_deg: f64,
    },
    /// The wheels jam.
    Stall {},
    /// The wheels lose their grip.
    Slip {
        /// The share of the left wheel's travel that is lost.
        #[serde(default = "all")]
        left: f64,
        /// The same for the right wheel.
        #[serde(default = "all")]
        right: f64,
    },
    /// A device sends nothing. A silent base hears no commands either.
    Silence {
        /// Which one.
        device: Device,
    },
    /// The motor controller stops and reports a fault.
    Fault {},
    /// The battery's voltage drops.
    Battery {
        /// To what.
        volts: f64,
    },
}

fn walking_pace() -> f64 {
    0.8
}

fn all() -> f64 {
    1.0
}

/// One of the robot's devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Device {
    /// The range sensor.
    Lidar,
    /// The gyro and accelerometer.
    Imu,
    /// The motor controller.
    Base,
}

impl Event {
    /// An event that begins at `at_s` and lasts `for_s` seconds, or its usual time with `None`.
    pub fn new(at_s: f64, for_s: impl Into<Option<f64>>, incident: Incident) -> Self {
        Self { at_s, for_s: for_s.into(), incident }
    }

    pub(crate) fn duration_s(&self) -> f64 {
        self.for_s.unwrap_or(match self.incident {
            Incident::Push { .. } => 0.3,
            Incident::Carry { .. } => 3.0,
            _ => f64::INFINITY,
        })
    }

    pub(crate) fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::check_range;
        let places = |key, points: &[Point]| {
            let mut values = points.iter().flat_map(|point| [point.x, point.y]);
            values.try_for_each(|value| check(key, value, -FARTHEST_M..=FARTHEST_M))
        };
        check("at_s", self.at_s, 0.0..=1e7)?;
        self.for_s.map_or(Ok(()), |seconds| check("for_s", seconds, 0.01..=1e7))?;
        match self.incident {
            Incident::Person { ref path, .. } if !(2..=MAX_WAYPOINTS).contains(&path.len()) => {
                Err(InvalidSetting::new("path", format!("needs from 2 to {MAX_WAYPOINTS} points")))
            }
            Incident::Person { ref path, speed_mps, .. } => {
                places("path", path).and(check("speed_mps", speed_mps, 0.01..=5.0))
            }
            Incident::Box { corners } | Incident::LowBox { corners } => places("corners", &corners),
            Incident::Push { by } => {
                // Any faster, and the body could jump a thin wall between two steps.
                let most = 5.0 * self.duration_s();
                check("by", by.position().length(), 0.0..=most).and(check("by", by.yaw, -7.0..=7.0))
            }
            Incident::Carry { to: Some(to) } => {
                places("to", &[to.position()]).and(check("to", to.yaw, -7.0..=7.0))
            }
            Incident::Tilt { angle_deg } => check("angle_deg", angle_deg, -180.0..=180.0),
            Incident::Slip { left, right } => {
                check("left", left, 0.0..=1.0).and(check("right", right, 0.0..=1.0))
            }
            Incident::Battery { volts } => check("volts", volts, 0.0..=100.0),
            Incident::Carry { to: None }
            | Incident::Stall {}
            | Incident::Silence { .. }
            | Incident::Fault {} => Ok(()),
        }
    }
}
