//! Why a job cannot begin.

use tracebot_core::{InvalidSetting, Point};

/// Why a job cannot begin.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NavigationError {
    /// A setting is impossible.
    #[error(transparent)]
    Setting(#[from] InvalidSetting),
    /// The body would start outside the boundary or in a no-go zone.
    #[error("the start ({x:.2}, {y:.2}) puts the robot {place}; move the start, or change [area]", x = .start.x, y = .start.y)]
    #[non_exhaustive]
    StartForbidden {
        /// The start.
        start: Point,
        /// Where that is.
        place: &'static str,
    },
}
