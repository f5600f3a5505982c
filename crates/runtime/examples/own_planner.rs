//! Covers the simulated room with a planner of its own, and then with the built-in one.
//!
//! `cargo run -p tracebot-runtime --example own_planner`
//!
//! A planner only orders the tiles. The runtime joins them into laps, sweeps along the walls, and finds the ways
//! between.

use std::collections::VecDeque;
use std::error::Error;

use tracebot_core::{Cell, Grid};
use tracebot_planner::{CellState, Planner, Settings};
use tracebot_runtime::{Config, JobResult, Mission, Runtime};

/// Always heads for the nearest tile that is left.
struct Nearest {
    tiles: Grid<CellState>,
}

impl Nearest {
    fn new(settings: &Settings) -> Self {
        Self { tiles: Grid::new(settings.bounds(), CellState::Unknown) }
    }
}

impl Planner for Nearest {
    fn observe(&mut self, cell: Cell, state: CellState) {
        self.tiles.set(cell, state);
    }

    /// A breadth-first search, in which each tile remembers the first step that led to it.
    fn step(&mut self, robot: Cell) -> Option<Cell> {
        if self.tiles.at(robot) != CellState::Obstacle {
            self.tiles.set(robot, CellState::Covered);
        }
        let mut first_steps: Grid<Option<Cell>> = Grid::new(self.tiles.bounds(), None);
        let mut queue = VecDeque::from([robot]);
        while let Some(tile) = queue.pop_front() {
            for next in Cell::SIDES.map(|side| tile + side) {
                let is_new = next != robot && first_steps.get(next) == Some(&None);
                if !is_new || self.tiles.at(next) == CellState::Obstacle {
                    continue;
                }
                let first_step = first_steps.at(tile).unwrap_or(next);
                if self.tiles.at(next) != CellState::Covered {
                    return Some(first_step);
                }
                first_steps.set(next, Some(first_step));
                queue.push_back(next);
            }
        }
        None
    }
}

/// The results of our planner and of the built-in one.
fn cover_the_room() -> Result<[JobResult; 2], Box<dyn Error>> {
    let config = Config::load(None, &["sim.world=room", "sim.beams=480", "job.time_limit_s=300"])?;
    let mut own = Runtime::builder(&config).planner(|settings| Box::new(Nearest::new(settings))).open()?;
    let mut built_in = Runtime::builder(&config).open()?;
    Ok([own.run(Mission::Cover)?, built_in.run(Mission::Cover)?])
}

fn main() -> Result<(), Box<dyn Error>> {
    for (name, JobResult { ending, floor, time_s, .. }) in
        ["nearest", "built-in"].into_iter().zip(cover_the_room()?)
    {
        println!(
            "{name:9} {:?}: {:.1} % swept in {time_s:.0} s",
            ending.outcome,
            100.0 * floor.survey.coverage
        );
    }
    Ok(())
}

#[test]
fn the_room_is_covered_by_a_path_of_its_own() {
    let [own, built_in] = cover_the_room().unwrap();
    assert_eq!((own.ending.outcome, own.contacts), (tracebot_core::Outcome::Complete, Some(0)));
    assert!(own.floor.survey.coverage > 0.97 && own.truth != built_in.truth);
}
