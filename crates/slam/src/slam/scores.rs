//! How well recent scans have fitted the map, against which each new score is judged.

use crate::proposal::SCORE_DROP;
use crate::surfel::MIN_SURFELS;

/// How far each scan moves the usual score, and the noise.
const USUAL_GAIN: f64 = 0.3;
const NOISE_GAIN: f64 = 0.005;
/// A fall of the score is significant only if it is this many times the noise.
const SIGNIFICANT_NOISES: f64 = 5.0;

#[derive(Clone, Debug, Default)]
pub(super) struct ScoreHistory {
    /// A moving average of the score.
    pub usual: f64,
    /// How far scores have lately been from that. It is large among leaves, or where the beams strike rough ground.
    noise: f64,
}

impl ScoreHistory {
    /// Takes the score of a scan that has this many `surfels`.
    pub fn add(&mut self, score: f64, surfels: usize) {
        let change = score - self.usual;
        // Only falls count, and so count double: scores also rise, from nothing, whenever a map begins.
        if surfels >= MIN_SURFELS {
            self.noise += NOISE_GAIN * (2.0 * (-change).max(0.0) - self.noise);
        }
        self.usual += USUAL_GAIN * change;
    }

    /// A fall of the score that is too large to be chance in this place.
    pub fn significant_drop(&self) -> f64 {
        SCORE_DROP.max(SIGNIFICANT_NOISES * self.noise)
    }

    pub fn is_noisy(&self) -> bool {
        self.significant_drop() > SCORE_DROP
    }
}
