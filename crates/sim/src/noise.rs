//! Seeded randomness.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
pub(crate) use rand_pcg::Pcg64Mcg as Generator;

/// Each user of randomness has its own stream, so that reading one sensor does not change another.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Room,
    Wheels,
    Imu,
    Lidar,
    Pose,
    Reports,
    Turns,
    Echoes,
}

impl Stream {
    pub fn rng(self, seed: u64) -> Generator {
        Generator::seed_from_u64(seed ^ ((self as u64) << 56))
    }
}

#[inline]
pub(crate) fn gaussian(rng: &mut Generator, sigma: f64) -> f64 {
    sigma * rng.sample::<f64, _>(StandardNormal)
}
