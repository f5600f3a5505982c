//! The rules of each method, on maps small enough to follow by eye.

use tracebot_core::{Bounds, Cell};
use tracebot_planner::{CellState, IdealRobot, Planner, PlannerKind, Sight, Trace};

use crate::worlds::{World, drawn, quick};

/// The path, written as `xy` pairs.
fn path(kind: PlannerKind, world: &World, start: (i32, i32), sight: Sight) -> String {
    let mut robot = IdealRobot::new(world, Cell::new(start.0, start.1), sight).unwrap();
    robot.run(&mut *kind.build(&quick(world.bounds()))).unwrap();
    robot.path().iter().map(|cell| format!("{}{}", cell.x, cell.y)).collect::<Vec<_>>().join(" ")
}

#[test]
fn trace_and_epsilon_star_sweep_laps_from_left_to_right() {
    let world = drawn(&["........."; 4]);
    for kind in [PlannerKind::Trace, PlannerKind::EpsilonStar] {
        let path = path(kind, &world, (0, 0), Sight::Range(1.5));
        assert!(path.starts_with("00 01 02 03 13 12 11 10 20 21 22 23 33"), "{kind}: {path}");
    }
}

#[test]
fn trace_crosses_laps_to_the_leftmost_and_starts_it_from_the_nearer_end_without_rocking() {
    let path = path(PlannerKind::Trace, &drawn(&["........."; 7]), (2, 2), Sight::Range(1.5));
    assert!(path.starts_with("22 12 02 01 00 01 02 03 04 05 06 16 15 14 13 12 11 10 20"), "{path}");
}

#[test]
fn trace_leaves_an_explored_region_on_the_side_of_the_next_one() {
    // Two rooms of uncovered cells, in a hall that is already covered.
    let bounds = Bounds::sized(20, 20);
    let near = Bounds::spanning(Cell::new(1, 1), Cell::new(4, 4));
    for far in [Cell::new(18, 1), Cell::new(1, 18)] {
        let mut trace = Trace::new(&quick(bounds));
        for cell in bounds.cells() {
            let is_work = near.contains(cell) || cell == far;
            trace.observe(cell, if is_work { CellState::Uncovered } else { CellState::Covered });
        }
        let path: Vec<Cell> =
            std::iter::successors(Some(Cell::new(0, 0)), |&at| trace.step(at)).take(99).collect();
        assert_eq!(path.last(), Some(&far), "the tour starts with the region nearer the robot");
        let exit = path.iter().rfind(|&&cell| near.contains(cell)).unwrap();
        assert!(if far.x > far.y { exit.x == 4 } else { exit.y == 4 }, "{path:?}");
        assert!(path.len() <= 32, "{path:?}");
    }
}

#[test]
fn ba_star_matches_an_independent_implementation() {
    let world = drawn(&[".....", "..@..", "..@..", ".....", "....."]);
    assert_eq!(
        path(PlannerKind::BaStar, &world, (0, 0), Sight::Known),
        "00 01 02 03 04 14 13 12 11 10 20 21 31 32 33 34 44 43 42 41 40 30 31 32 33 34 24"
    );
}

#[test]
fn ibinn_turns_aside_where_binn_cuts_the_floor_in_two() {
    let world = drawn(&["....."; 3]);
    assert!(path(PlannerKind::Binn, &world, (2, 0), Sight::Known).starts_with("20 21 22"));
    assert!(!path(PlannerKind::Ibinn, &world, (2, 0), Sight::Known).starts_with("20 21 22"));
}

#[test]
fn ppcpp_keeps_to_the_boundary_and_away_from_the_predator() {
    let path = path(PlannerKind::Ppcpp, &drawn(&["....."; 5]), (4, 4), Sight::Known);
    assert!(path.starts_with("44 34 24 14 04 03") || path.starts_with("44 43 42 41 40 30"), "{path}");
}
