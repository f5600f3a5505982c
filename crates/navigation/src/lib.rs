//! Turns a coverage planner's order of tiles into routes that sweep a real floor.
//!
//! [`Navigator`] is the plan stage's logic. It is told what the map shows and where the robot drove, and
//! answers with routes: laps in the planner's order, edges and leftover patches while the robot is near
//! them, and the way home. It does no I/O and reads no clock.

mod doubt;
mod felt;
mod floor;
mod itinerary;
mod navigator;
mod saved;
mod settings;
mod survey;
mod tour;
mod transit;
mod work;

pub use doubt::{Doubt, Footing};
pub use felt::{Touch, TouchKind};
pub use navigator::{NavigationError, Navigator, Phase};
pub use saved::SavedFloor;
pub use settings::CoverageSettings;
pub use survey::Survey;
pub use work::laps::TourRegion;
