//! Decides how much annealing a step gets, and where. Work is counted, not timed, so results repeat.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::Cell;

use super::anneal::Annealer;
use super::tour::{AHEAD_OF_ROBOT, END, Tour};
use crate::rover::Rover;

/// At an effort of 1: the work that a disturbance earns, and that any step does.
const WORK_PER_SPOT: f64 = 28_000.0;
const WORK_PER_STEP: f64 = 14_000.0;
/// The most that one step spends. The first may spend more, since the robot is not moving yet.
const STEP_SHARE: f64 = 500_000.0;
const FIRST_STEP_SHARE: f64 = 1_500_000.0;
/// The most that is owed for each cell of the tour.
const MOST_PER_CELL: f64 = 7_000.0;
/// The share of bursts that go to disturbed places, while there are any.
const DISTURBED_SHARE: f64 = 0.7;
/// The share of the others that go to the next few stops.
const SOON_SHARE: f64 = 0.4;
const SOON_STOPS: usize = 30;

#[derive(Debug)]
pub(super) struct Schedule {
    annealer: Annealer,
    effort: f64,
    /// Places where the tour was disturbed, since the last time that no work was owed.
    spots: Vec<Cell>,
    /// Work that is owed. A burst may overdraw it.
    credit: f64,
    has_started: bool,
}

impl Schedule {
    pub fn new(effort: f64, seed: u64) -> Self {
        let rng = Pcg64Mcg::seed_from_u64(seed);
        Self { annealer: Annealer::new(rng), effort, spots: Vec::new(), credit: 0.0, has_started: false }
    }

    /// Earns work for each place where the tour was disturbed.
    pub fn disturb(&mut self, spots: impl Iterator<Item = Cell>) {
        for spot in spots {
            self.spots.push(spot);
            self.credit += self.effort * WORK_PER_SPOT;
        }
    }

    /// Spends one step's share of the work that is owed.
    pub fn improve(&mut self, tour: &mut Tour, rover: &mut Rover) {
        self.credit += self.effort * WORK_PER_STEP;
        let share =
            if std::mem::replace(&mut self.has_started, true) { STEP_SHARE } else { FIRST_STEP_SHARE };
        let still_owed =
            if tour.len() > 1 { (self.credit - self.effort * share).max(0.0) } else { self.credit };
        while self.credit > still_owed {
            let spot = self.choose_spot(tour);
            self.credit -= self.annealer.burst(tour, rover, spot) as f64;
        }
        // A tour has only so much to give, however often it was disturbed.
        self.credit = self.credit.min(self.effort * MOST_PER_CELL * tour.len() as f64);
        if self.credit <= 0.0 {
            self.spots.clear();
        }
    }

    /// A disturbed place, or else a costly link: often one that the robot will soon drive.
    fn choose_spot(&mut self, tour: &Tour) -> Cell {
        let rng = &mut self.annealer.rng;
        if !self.spots.is_empty() && rng.random_bool(DISTURBED_SHARE) {
            return self.spots[rng.random_range(0..self.spots.len())];
        }
        let ahead = if rng.random_bool(SOON_SHARE) { tour.len().min(SOON_STOPS) } else { tour.len() };
        let draws = 1 << rng.random_range(0..=(ahead / 8).max(1).ilog2());
        let ports = (0..draws).map(|_| tour.exit(rng.random_range(0..=ahead)));
        let port = ports.max_by_key(|&port| tour.saving(port)).unwrap_or(AHEAD_OF_ROBOT);
        let far_end = Some(tour.mate(port) / 2).filter(|&stop| stop != END && rng.random());
        tour.cell(far_end.unwrap_or(port / 2))
    }
}
