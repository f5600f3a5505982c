//! Localisation and mapping, one scan at a time.

use tracebot_core::{Cloud, GridMap, Pose, Revision};

use crate::SlamSettings;
use crate::gaussian::{Belief, covariance, inverse, position_sigma};
use crate::matcher::align;
use crate::relocalise::SavedMap;
use crate::surface_map::SurfaceMap;
use crate::surfel::extract;

/// What [`Slam`] believes after a scan.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The robot's pose in the world at the scan's time.
    pub pose: Pose,
    /// The standard deviation of the position, along its worst direction.
    pub sigma_m: f64,
    /// Whether the pose is not to be trusted. Keep giving scans: it clears when the robot finds itself.
    pub lost: bool,
    /// A correction to all poses reported before this one.
    pub revision: Option<Revision>,
}

/// Tracks the robot and maps its surroundings.
#[derive(Clone, Debug)]
pub struct Slam {
    settings: SlamSettings,
    map: SurfaceMap,
    belief: Belief,
    odometry: Option<Pose>,
    mapped_from: Vec<Pose>,
}

impl Slam {
    /// Starts at `start` with an empty map.
    pub fn new(settings: &SlamSettings, start: Pose, _seed: u64) -> Self {
        let (map, belief) = (SurfaceMap::of(&[]), Belief::exact(start));
        Self { settings: *settings, map, belief, odometry: None, mapped_from: Vec::new() }
    }

    /// Starts at `start` in a saved map, and stays in that map's frame.
    pub fn in_map(settings: &SlamSettings, map: &GridMap, start: Pose, seed: u64) -> Self {
        Self { map: SavedMap::new(map.clone()).surfaces, ..Self::new(settings, start, seed) }
    }

    /// Takes a scan and the odometry pose at the scan's time.
    pub fn update(&mut self, cloud: &Cloud, odometry: Pose) -> Estimate {
        let step = self.odometry.replace(odometry).map_or_else(Pose::default, |last| last.step_to(odometry));
        let distance = step.position().length();
        let noise = covariance(0.003 + 0.2 * distance, 0.002 + 0.1 * (distance + step.yaw.abs()));
        let prior = self.belief.then(&Belief { pose: step, covariance: noise });
        let scan = extract(cloud);
        let fit = align(&self.map, &scan, prior.pose, &prior);
        let covariance = inverse(&(fit.information + inverse(&prior.covariance)));
        self.belief = Belief { pose: fit.pose, covariance };
        if self.mapped_from.iter().all(|pose| pose.position().distance(fit.pose.position()) > 0.5) {
            self.map.insert(&scan, fit.pose);
            self.mapped_from.push(fit.pose);
        }
        let sigma_m = position_sigma(&covariance);
        Estimate { pose: fit.pose, sigma_m, lost: sigma_m > self.settings.lost_sigma_m, revision: None }
    }
}
