//! A spinning lidar, whose beams are each taken from where it is at their own moment.

use std::f64::consts::TAU;

use rand::Rng;
use tracebot_core::{Beam, Point, Pose, Scan, wrap_angle};
use tracebot_hal::{DeviceError, Lidar};

use crate::Device;
use crate::echo::Receiver;
use crate::fan::Fan;
use crate::link::Link;
use crate::noise::Stream;
use crate::optics::{Burst, Optics};
use crate::physics::Physics;
use crate::setup::Setup;
use crate::state::SimState;
use crate::time::{ROUNDING_S, STEP_S};

/// An odd multiplier that keeps the turns of neighbouring seeds apart.
const SEED_SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// The simulated lidar. It turns clockwise from its front, as an RPLIDAR does.
pub struct SimLidar {
    sim: SimState,
    /// The number of the last turn that was collected.
    collected: u64,
    /// The angle of the last single beam.
    sampled_at: f64,
    optics: Optics,
    receiver: Receiver,
}

/// One turn of the lidar. It follows from the seed and its number, however often the lidar is polled.
struct Turn {
    ends_at: f64,
    /// How much longer than the usual period it has taken to get here.
    late_s: f64,
    beams: usize,
    is_lost: bool,
}

impl Turn {
    fn new(setup: &Setup, number: u64) -> Self {
        let Setup { settings, seed, .. } = setup;
        let mut rng = Stream::Turns.rng(seed.wrapping_add(number.wrapping_mul(SEED_SPREAD)));
        let rate_hz = setup.scan_rate_hz();
        let late_s = settings.scan_jitter * rng.random_range(-0.5..0.5) / rate_hz;
        let beams = f64::from(settings.beams) * (1.0 + settings.beams_jitter * rng.random_range(-1.0..1.0));
        Self {
            ends_at: number as f64 / rate_hz + late_s,
            late_s,
            beams: beams.round() as usize,
            is_lost: rng.random_bool(settings.lost_scans),
        }
    }

    /// The number of the last turn that has ended by `time`; 0 if none has.
    fn last_by(setup: &Setup, time: f64) -> u64 {
        let nearest = (time * setup.scan_rate_hz()).round() as u64;
        if Self::new(setup, nearest).ends_at <= time + ROUNDING_S {
            nearest
        } else {
            nearest.saturating_sub(1)
        }
    }
}

/// The beams of one turn, in the order in which they are truly taken.
struct Sweep {
    ends_at: f64,
    count: usize,
    interval_s: f64,
    first_angle: f64,
    spacing: f64,
}

impl Sweep {
    fn angle(&self, index: usize) -> f64 {
        self.first_angle + self.spacing * index as f64
    }

    fn age(&self, index: usize) -> f64 {
        self.interval_s * (self.count - 1 - index) as f64
    }

    /// The same angles, taken from the last to the first.
    fn reversed(&self) -> Self {
        Self { first_angle: self.angle(self.count - 1), spacing: -self.spacing, ..*self }
    }

    /// Within one step of the physics the lidar moves evenly, so each step's beams make a burst.
    fn bursts(&self, physics: &Physics, mount: Pose) -> Vec<Burst> {
        let per_burst = ((STEP_S / self.interval_s).round() as usize).max(1);
        let pose_at = |index: usize| physics.pose_at(self.ends_at - self.age(index));
        let burst_from = |first: usize| {
            let count = per_burst.min(self.count - first);
            let pose = pose_at(first);
            let from = pose.compose(mount);
            let to = pose_at(first + count - 1).compose(mount);
            let share = ((count - 1).max(1) as f64).recip();
            let in_world = Fan {
                first: Pose::at(from.position(), from.yaw + self.angle(first)),
                shift: (to.position() - from.position()) * share,
                turn: self.spacing + wrap_angle(to.yaw - from.yaw) * share,
            };
            Burst { count, in_world, on_robot: stationary_fan(mount, self.angle(first), self.spacing), pose }
        };
        (0..self.count).step_by(per_burst).map(burst_from).collect()
    }
}

/// The beams of a lidar that stands at `place`, from `angle` on.
fn stationary_fan(place: Pose, angle: f64, turn: f64) -> Fan {
    Fan { first: Pose::at(place.position(), place.yaw + angle), shift: Point::default(), turn }
}

impl SimLidar {
    pub(crate) fn new(sim: SimState) -> Self {
        let receiver = Receiver::new(&sim.setup.settings, sim.setup.lidar_reach_m(), sim.setup.seed);
        Self { sim, collected: 0, sampled_at: 0.0, optics: Optics::default(), receiver }
    }

    /// The noisy range of one beam taken now, `angle` radians counter-clockwise from the lidar's front.
    /// Zero means no return, and `None` that the lidar is silent.
    pub fn sample(&mut self, angle: f64) -> Option<f32> {
        let setup = &*self.sim.setup;
        let physics = self.sim.physics();
        let pose = physics.pose;
        let obstacles = physics.obstacles_at(physics.time());
        let silent = physics.is_silent(Device::Lidar);
        drop(physics);
        if !angle.is_finite() {
            return (!silent).then_some(0.0);
        }
        let in_world = stationary_fan(pose.compose(setup.lidar.mount), angle, 0.0);
        let burst =
            Burst { count: 1, in_world, on_robot: stationary_fan(setup.lidar.mount, angle, 0.0), pose };
        let turned = wrap_angle(angle - self.sampled_at).abs();
        self.sampled_at = wrap_angle(angle);
        let hit = self.optics.cast(setup, burst, &obstacles)[0];
        let range = self.receiver.read(&hit, turned, &setup.settings);
        (!silent).then_some(range)
    }
}

impl Lidar for SimLidar {
    /// The newest whole turn that has arrived. One that was not collected before the next came is lost.
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError> {
        let setup = &*self.sim.setup;
        let Setup { settings, lidar, .. } = setup;
        let physics = self.sim.physics();
        let number =
            Turn::last_by(setup, Link::from_device(Device::Lidar, settings).delivered_until(physics.time()));
        if number <= self.collected {
            return Ok(None);
        }
        self.collected = number;
        let turn = Turn::new(setup, number);
        let ends_at = turn.ends_at.min(physics.time());
        let period_s = setup.scan_rate_hz().recip() + turn.late_s - Turn::new(setup, number - 1).late_s;
        if turn.is_lost || physics.lidar_silent_at > ends_at - period_s {
            return Ok(None);
        }

        let count = turn.beams;
        let spacing = -TAU / turn.beams as f64;
        let first_angle = spacing * self.receiver.rng.random::<f64>();
        let stated = Sweep { ends_at, count, interval_s: period_s / count as f64, first_angle, spacing };
        let bursts = if settings.sweeps_backwards {
            stated.reversed().bursts(&physics, lidar.mount)
        } else {
            stated.bursts(&physics, lidar.mount)
        };
        let obstacles = physics.obstacles_at(ends_at);
        drop(physics);

        let mut ranges = Vec::with_capacity(count);
        for burst in bursts {
            for hit in self.optics.cast(setup, burst, &obstacles) {
                ranges.push(self.receiver.read(hit, spacing.abs(), settings));
            }
        }
        if settings.sweeps_backwards {
            ranges.reverse();
        }
        let beam = |(index, range)| Beam::new(stated.angle(index) as f32, range, stated.age(index) as f32);
        let beams = ranges.into_iter().enumerate().map(beam).collect();
        Ok(Some(Scan::new(ends_at + settings.scan_stamp_late_s, lidar.range_m as f32, beams)))
    }
}
