//! Kinds of value that several commands take.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, Command};
use tracebot_core::{InvalidSetting, Point, Pose};
use tracebot_planner::PlannerKind;

/// Reads `X,Y`.
pub fn parse_point(text: &str) -> Result<Point, &'static str> {
    let numbers = text.split_once(',').and_then(|(x, y)| finite(x).zip(finite(y)));
    numbers
        .map(|(x, y)| Point::new(x, y))
        .ok_or("give two numbers in metres, with a decimal point, such as 1.5,-2")
}

/// Reads `X,Y,YAW`. The yaw is in radians, unless it ends in `deg` or `°`.
pub fn parse_pose(text: &str) -> Result<Pose, String> {
    let malformed = || "give three numbers, with a decimal point, as in 1.5,-2,0 or 1.5,-2,90deg".to_owned();
    let (position, yaw) = text.rsplit_once(',').ok_or_else(malformed)?;
    let position = parse_point(position).map_err(|_| malformed())?;
    let yaw = yaw.trim().to_lowercase();
    let radians = match yaw.strip_suffix("deg").or(yaw.strip_suffix('°')) {
        Some(degrees) => finite(degrees).map(f64::to_radians),
        None => finite(&yaw),
    };
    let radians = radians.ok_or_else(malformed)?;
    InvalidSetting::check_yaw("", radians)
        .map_err(|_| format!("a yaw of {yaw} is over a full turn; give radians, or degrees as in 90deg"))?;
    Ok(Pose::at(position, radians))
}

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// Reads a planner's name, and offers the names to the help and to shell completions.
#[derive(Clone)]
pub struct PlannerName;

impl TypedValueParser for PlannerName {
    type Value = PlannerKind;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        name: &OsStr,
    ) -> Result<PlannerKind, clap::Error> {
        str::parse::<PlannerKind>.parse_ref(command, arg, name)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(PlannerKind::ALL.iter().map(|kind| PossibleValue::new(kind.name()))))
    }
}
