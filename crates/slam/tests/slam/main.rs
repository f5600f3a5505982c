//! SLAM as its callers meet it, mostly against the simulator.

mod carmen;
mod doubt;
mod odd_scans;
mod odometry;
mod relocalisation;
mod rig;
mod timing;
mod tracking;

use tracebot_core::{GridMap, Pose};
use tracebot_sim::Floorplan;

const START: Pose = Pose::new(1.0, 1.0, 0.0);
/// A way through both rooms and back.
const TOUR: [[f64; 2]; 7] =
    [[4.0, 1.0], [4.0, 2.5], [7.0, 2.5], [8.5, 1.0], [7.0, 2.5], [1.0, 2.5], [1.0, 1.0]];

/// Two furnished rooms with a door between them, and no symmetry.
fn two_rooms() -> GridMap {
    Floorplan::new(10.0, 6.0)
        .block([5.5, 0.0], [5.6, 6.0])
        .clear([5.5, 2.0], [5.6, 3.0])
        .block([0.0, 4.8], [1.8, 6.0])
        .block([4.4, 3.8], [5.5, 4.4])
        .block([8.8, 3.0], [10.0, 6.0])
        .pillar([2.8, 3.9], 0.2)
        .pillar([7.0, 4.6], 0.1)
        .build()
}
