//! The whole map at once, for a reader that does not follow its changes.

use tracebot_core::{GridMap, Occupancy, Pose};

use super::Mapper;

impl Mapper {
    /// The map as it stands.
    pub fn map(&self) -> GridMap {
        let cells = self.evidence.map(|evidence| match evidence.log_odds {
            0 => Occupancy::Unknown,
            ..0 => Occupancy::Free,
            1.. => Occupancy::Occupied,
        });
        GridMap { resolution: self.resolution, origin: Pose::default(), cells }
    }
}
