//! What the sensors report.

use crate::{Point, Pose, Twist};

/// One lidar sample, in the lidar's own frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Beam {
    /// Radians, counter-clockwise from the lidar's front.
    pub angle: f32,
    /// Metres. Zero, or anything that is not a positive finite number, means no return.
    pub range: f32,
    /// How many seconds before [`Scan::time`] it was taken.
    pub age: f32,
}

/// One turn of the lidar.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scan {
    /// When the last beam was taken.
    pub time: f64,
    /// Ranges of this many metres or more count as no return.
    pub max_range: f32,
    /// The samples in the order taken, silent ones included. Their number varies.
    pub beams: Vec<Beam>,
}

impl Scan {
    /// Whether `beam` hit something.
    #[inline]
    pub fn is_return(&self, beam: &Beam) -> bool {
        beam.range > 0.0 && beam.range < self.max_range
    }
}

/// A scan with the robot's motion and the lidar's mounting taken out: all in the robot's frame at `time`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cloud {
    /// The scan's time.
    pub time: f64,
    /// Where the lidar is.
    pub origin: Point,
    /// The scan's `max_range`.
    pub max_range: f64,
    /// The returns, in the order taken.
    pub points: Vec<Point>,
    /// Unit vectors, about a degree apart, through sectors in which every beam was silent. Such a sector
    /// is either open beyond the lidar's range or too dark to see, so it never clears an obstacle.
    pub silent: Vec<Point>,
}

/// One IMU reading, already turned into the robot's frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ImuSample {
    /// When it was taken.
    pub time: f64,
    /// Radians a second about x, y and z, bias included.
    pub gyro: [f64; 3],
    /// Metres a second squared along x, y and z. At rest and level, z reads +9.81.
    pub accel: [f64; 3],
}

/// One report from the motor base.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BaseSample {
    /// When it was taken.
    pub time: f64,
    /// The wheels' own dead reckoning. It has an arbitrary origin, and no jump after a reconnection.
    pub odometry: Pose,
    /// The velocity that the wheels measure.
    pub velocity: Twist,
    /// The battery's voltage, if the base reports it.
    pub battery_v: Option<f64>,
}
