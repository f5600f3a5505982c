//! Improves the tour in short bursts of simulated annealing, each round a spot where something changed.

use rand::{Rng, RngCore, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::{Bounds, Cell};

use super::exchange::{Exchange, below};
use super::laps;
use super::tour::{END, ROBOT, Sequence, Stop, Tour};
use crate::grid::{Cost, Direction, SIDE};
use crate::rover::Rover;

const STAGES: usize = 16;

#[derive(Debug)]
pub(super) struct Annealer {
    rng: Pcg64Mcg,
    saved: Sequence,
    /// The stops from which moves start. It spreads to whatever a move touches.
    focus: Vec<Stop>,
    in_focus: Vec<bool>,
    /// Quantiles of the exponential distribution: a move is made if it adds less than one, times the temperature.
    luck: [f32; 256],
}

impl Annealer {
    pub fn new(seed: u64) -> Self {
        let luck = std::array::from_fn(|rank| -((rank as f64 + 0.5) / 256.0).ln() as f32);
        Self {
            rng: Pcg64Mcg::seed_from_u64(seed),
            saved: Sequence::default(),
            focus: vec![],
            in_focus: vec![],
            luck,
        }
    }

    pub fn rng(&mut self) -> &mut Pcg64Mcg {
        &mut self.rng
    }

    /// Shakes up the tour round `spot` and lets it settle; the result is kept unless it is worse.
    /// Returns the work done.
    pub fn burst(&mut self, tour: &mut Tour, rover: &mut Rover, spot: Cell) -> usize {
        let (cost, searched) = (tour.cost(), rover.search.settled());
        self.saved.copy_from(&tour.sequence);
        let mut reach = || self.rng.random_range(2..=6);
        let area = Bounds::spanning(spot - Cell::new(reach(), reach()), spot + Cell::new(reach(), reach()));
        self.focus.clear();
        self.focus.extend(area.cells().filter_map(|cell| tour.stop_at(rover.tiling.index(cell)?)));

        let mut heat = 0.2 * SIDE as f32 + 0.6 * rover.eighth_turn as f32;
        let mut work = tour.len() / 4 + area.area();
        if self.rng.random_bool(0.25) {
            work += self.lay_afresh(tour, rover);
            heat *= 0.5;
        }
        if area.contains(tour.cell(ROBOT)) {
            self.focus.push(ROBOT);
        }
        self.focus.push(END);
        work += self.cool(tour, rover, heat);
        if tour.cost() > cost {
            std::mem::swap(&mut tour.sequence, &mut self.saved);
        }
        work + 3 * (rover.search.settled() - searched)
    }

    /// Lays the focus again as laps along one axis, which no small move could do.
    fn lay_afresh(&mut self, tour: &mut Tour, rover: &mut Rover) -> usize {
        let axis = if self.rng.random() { Direction::NORTH } else { Direction::EAST };
        if self.rng.random() {
            self.focus.reverse();
        }
        tour.detach(rover, &self.focus);
        laps::lay(tour, rover, &self.focus, &[axis]);
        8 * self.focus.len() + tour.len() / 2
    }

    fn cool(&mut self, tour: &mut Tour, rover: &mut Rover, heat: f32) -> usize {
        let Self { focus, in_focus, luck, rng, .. } = self;
        in_focus.clear();
        in_focus.resize(tour.sequence.places.len(), false);
        focus.iter().for_each(|&stop| in_focus[stop] = true);
        let tries = (8.0 * focus.len() as f64) as usize;
        let mut exchange = Exchange::new(tour, rover, rng);
        for stage in (0..STAGES).rev() {
            let temperature = heat * (0.2 + (1.0 - 0.2) * stage as f32 / STAGES as f32);
            for _ in 0..tries {
                let bits = exchange.rng.next_u64();
                let port = 2 * focus[below(bits as u32, focus.len())] + (bits >> 32 & 1) as usize;
                let limit = (temperature * luck[(bits >> 40) as u8 as usize]) as Cost;
                // A link in the middle of a lap has nothing to give.
                let is_plain = port / 2 != END && exchange.tour.saving(port) == SIDE;
                if is_plain && (bits >> 48) as u8 >= 16 {
                    continue;
                }
                if exchange.attempt(port, limit) {
                    focus.extend(
                        exchange.touched().filter(|&stop| !std::mem::replace(&mut in_focus[stop], true)),
                    );
                }
            }
        }
        exchange.work + STAGES * tries / 4
    }
}
