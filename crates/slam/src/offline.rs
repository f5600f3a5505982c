//! Mapping a recorded log, where the whole run is known before any pose is due.

use tracebot_core::{GridMap, Pose, Scan, TimedPose};

use crate::journal::Attached;
use crate::{Slam, SlamSettings, Track, deskew};

/// One scan of a log, with what is needed to place it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoggedScan {
    /// The scan. Its time may be earlier than that of the scan before.
    pub scan: Scan,
    /// The robot's odometry pose at the scan's time.
    pub odometry: Pose,
    /// The lidar's pose on the robot.
    pub mount: Pose,
}

impl LoggedScan {
    /// A scan taken at `odometry` by a lidar at `mount`.
    pub const fn new(scan: Scan, odometry: Pose, mount: Pose) -> Self {
        Self { scan, odometry, mount }
    }
}

/// The outcome of a whole log.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MappedLog {
    /// The final estimate for every scan, in the log's order and at its own times.
    pub path: Vec<TimedPose>,
    /// The occupancy grid.
    pub map: GridMap,
    /// How many scans the map was made from.
    pub keyframes: usize,
    /// How many loops were closed.
    pub loops: usize,
    /// At how many scans a robot would have been lost.
    pub lost_scans: usize,
}

/// Where a scan was taken, relative to a keyframe that may still move.
#[derive(Clone, Debug)]
struct PathEntry {
    time: f64,
    place: Attached,
}

/// Runs [`Slam`] over a stream of scans, and then revises every pose with all that was learnt.
///
/// The world's frame is the odometry's at the first scan.
#[derive(Clone, Debug)]
pub struct LogMapper {
    settings: SlamSettings,
    seed: u64,
    slam: Option<Slam>,
    track: Track,
    path: Vec<PathEntry>,
    lost_scans: usize,
}

impl LogMapper {
    /// A mapper that has seen nothing.
    pub fn new(settings: &SlamSettings, seed: u64) -> Self {
        Self {
            settings: *settings,
            seed,
            slam: None,
            track: Track::default(),
            path: Vec::new(),
            lost_scans: 0,
        }
    }

    /// Takes odometry from between scans. It is optional, and makes de-skewing more exact.
    pub fn add_odometry(&mut self, pose: TimedPose) {
        self.track.push(pose);
    }

    /// Takes the next scan.
    pub fn add(&mut self, logged: &LoggedScan) {
        self.track.push(TimedPose { time: logged.scan.time, pose: logged.odometry });
        let slam = self.slam.get_or_insert_with(|| Slam::new(&self.settings, logged.odometry, self.seed));
        let estimate = slam.update(&deskew(&logged.scan, logged.mount, &self.track), logged.odometry);
        self.path.push(PathEntry { time: logged.scan.time, place: slam.mapping.attach(slam.pose()) });
        self.lost_scans += usize::from(estimate.lost);
    }

    /// The final path and map, or `None` if there was no scan.
    pub fn finish(self) -> Option<MappedLog> {
        let mut slam = self.slam?;
        slam.refine_map();
        let atlas = &slam.mapping.atlas;
        Some(MappedLog {
            path: self
                .path
                .iter()
                .map(|entry| TimedPose { time: entry.time, pose: entry.place.pose(atlas) })
                .collect(),
            map: slam.map(),
            keyframes: atlas.keyframes.len() - 1,
            loops: atlas.graph.loops(),
            lost_scans: self.lost_scans,
        })
    }
}
