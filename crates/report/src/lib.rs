//! What people see of a job: `summary.json`, CSV paths, `coverage.png` and `report.html`.
//!
//! This crate knows nothing of the runtime. A caller describes the result with two plain types, a
//! [`Summary`] for the figures and a [`Floor`] for the map, and hands them to the `write_` functions.
//! [`live`] serves a running job to a browser.

mod caption;
mod comparison;
mod files;
mod floor;
mod job_report;
pub mod live;
mod metrics;
mod page;
mod paint;
mod picture;
mod raster;
mod scene;
mod simplify;
mod summary;

pub use comparison::{Comparison, Trial};
pub use files::{OutputError, create_folder, write_json, write_points, write_poses, write_zones};
pub use floor::Floor;
pub use job_report::write_report;
pub use metrics::{Metrics, Timing};
pub use picture::{write_map_picture, write_picture};
pub use scene::Scene;
pub use summary::{Event, Stop, Summary};
