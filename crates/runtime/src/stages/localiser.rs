//! The pose sources, behind one call.

use tracebot_control::safety::Fix;
use tracebot_core::{Cloud, GridMap, Pose, Revision};
use tracebot_hal::ImuDriver;
use tracebot_navigation::{Doubt, Footing};
use tracebot_sim::Simulator;
use tracebot_slam::{Estimate, Relocalisation, SavedMap, Sight, Slam, relocalise};

use super::{Frame, Located};
use crate::handle::Shared;
use crate::{Config, PoseSource};

/// A search of the whole map is costly, and a standing robot's view changes slowly.
const SEARCH_PERIOD_S: f64 = 3.0;

enum State {
    /// Looking for the robot in a map.
    Searching {
        map: Box<SavedMap>,
        next_try: f64,
        doubt: Option<&'static str>,
    },
    Slam(Box<Slam>),
    /// `anchor` takes odometry into the world's frame.
    Odometry {
        anchor: Option<Pose>,
    },
    Truth(Simulator),
}

impl State {
    fn searching(map: SavedMap) -> Self {
        Self::Searching { map: Box::new(map), next_try: 0.0, doubt: None }
    }
}

pub struct Localiser {
    config: Config,
    state: State,
    /// The last pose that was trusted.
    pose: Pose,
    was_upset: bool,
}

impl Localiser {
    /// For a robot that is told where it starts, in a prior map or in none.
    pub fn at(config: &Config, start: Pose, map: Option<&GridMap>, truth: Option<&Simulator>) -> Self {
        let state = match truth.filter(|_| config.localization.source == PoseSource::Truth) {
            Some(simulator) => State::Truth(simulator.clone()),
            None => tracking(config, start, map.cloned().map(SavedMap::new)),
        };
        Self { config: config.clone(), state, pose: start, was_upset: false }
    }

    /// For a robot that must find itself in `map`. It was last seen at `hint`.
    pub fn somewhere_in(config: &Config, map: SavedMap, hint: Pose, truth: Option<&Simulator>) -> Self {
        let mut localiser = Self::at(config, hint, None, truth);
        if !matches!(localiser.state, State::Truth(_)) {
            localiser.state = State::searching(map);
        }
        localiser
    }

    pub fn locate(&mut self, frame: &Frame, shared: &Shared) -> (Located, Option<Revision>) {
        let (cloud, odometry) = (&*frame.cloud, frame.footprint.at.pose);
        let mut fix = Fix::new(cloud.time, self.pose, odometry);
        (fix.lost, fix.jumped) = (true, self.was_upset);
        let (mut located, mut revision) =
            (Located { fix, sigma_m: 0.0, uncertainty: Doubt::default(), doubt: None }, None);
        let put_down = std::mem::replace(&mut self.was_upset, frame.upset) && !frame.upset;
        if frame.upset {
            return (located, None);
        }
        match &mut self.state {
            State::Slam(slam) if put_down => slam.doubt(),
            State::Odometry { .. } if put_down => {
                self.state = State::searching(SavedMap::new(shared.floor().map.clone()))
            }
            _ => {}
        }
        self.search(cloud, shared);

        let pose = match &mut self.state {
            State::Searching { doubt, .. } => {
                located.doubt = *doubt;
                None
            }
            State::Slam(slam) => {
                let estimate = slam.update(cloud, odometry);
                located.uncertainty = uncertainty(&estimate, self.config.slam.lost_sigma_m);
                (located.sigma_m, revision) = (estimate.sigma_m, estimate.revision);
                located.fix.jumped |= !estimate.step_measured;
                (!estimate.lost).then_some(estimate.pose)
            }
            State::Odometry { anchor } => {
                Some(anchor.get_or_insert(self.pose.compose(odometry.inverse())).compose(odometry))
            }
            State::Truth(simulator) => {
                located.sigma_m = self.config.sim.position_noise_m;
                located.fix.jumped |= located.sigma_m > 0.0;
                Some(simulator.noisy_truth(cloud.time))
            }
        };
        if let Some(pose) = pose {
            (self.pose, located.fix.pose, located.fix.lost) = (pose, pose, false);
        }
        (located, revision)
    }

    fn search(&mut self, cloud: &Cloud, shared: &Shared) {
        let State::Searching { map, next_try, doubt } = &mut self.state else { return };
        if cloud.time < *next_try {
            return;
        }
        *next_try = cloud.time + SEARCH_PERIOD_S;
        let problem = match relocalise(map, cloud, Some(self.pose)) {
            Relocalisation::Found(pose) => {
                let place = format!("({:.2}, {:.2}), facing {:.0}°", pose.x, pose.y, pose.yaw.to_degrees());
                shared.note(cloud.time, format!("found itself in the map at {place}"));
                (self.pose, self.state) = (pose, tracking(&self.config, pose, Some(SavedMap::clone(map))));
                return;
            }
            Relocalisation::Ambiguous => {
                "several places in the map look like this one; put it somewhere more distinctive"
            }
            _ => "no place in the map looks like this one; put it on floor that it has seen",
        };
        if doubt.replace(problem).is_none() {
            shared.warn(cloud.time, format!("the robot cannot find itself, and will not drive: {problem}"));
        }
    }
}

fn tracking(config: &Config, start: Pose, map: Option<SavedMap>) -> State {
    let (settings, seed) = (&config.slam, config.job.seed);
    let mut slam = match (config.localization.source, map) {
        (PoseSource::Odometry, _) => return State::Odometry { anchor: None },
        (_, Some(map)) => Slam::in_map(settings, map, start, seed),
        (_, None) => Slam::new(settings, start, seed),
    };
    if config.imu.driver != ImuDriver::None {
        slam.expect_gyro();
    }
    State::Slam(Box::new(slam))
}

fn uncertainty(estimate: &Estimate, lost_sigma_m: f64) -> Doubt {
    let mut doubt = Doubt::default();
    doubt.world = estimate.covariance;
    doubt.drift = estimate.drift;
    doubt.footing = match estimate.sight {
        Sight::Fixed => Footing::Fixed,
        Sight::Slides { .. } => Footing::Slides,
        _ => Footing::Blind,
    };
    // Doubt that is already in the map cannot be undone by turning back. It only leaves less room for drift.
    let drift_m2 = estimate.drift[0][0] + estimate.drift[1][1];
    let in_map_m2 = (estimate.near_sigma_m.powi(2) - drift_m2).max(0.0);
    let room_m2 = (lost_sigma_m.powi(2) - in_map_m2).max(drift_m2);
    doubt.share_of_lost = (drift_m2 / room_m2).sqrt();
    doubt
}
