//! The paper's claims about the coverage tree and the global tour, checked after every step.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tracebot_core::{Bounds, Cell, Grid};
use tracebot_planner::{CellState, NodeState, Planner, Sight, Trace, TreeNode};

use crate::changing_maps::Session;
use crate::worlds::{flood, quick, random, robot_in};

/// A `Trace` whose every step is checked against plain flood fills of what it was told.
struct Checked {
    trace: Trace,
    states: Grid<CellState>,
}

impl Checked {
    fn new(bounds: Bounds) -> Self {
        Self { trace: Trace::new(&quick(bounds)), states: Grid::new(bounds, CellState::Unknown) }
    }

    fn is(&self, cell: Cell, states: &[CellState]) -> bool {
        self.states.get(cell).is_some_and(|state| states.contains(state))
    }

    fn check_leaves(&self, nodes: &[TreeNode], robot: Cell) {
        use CellState::{Covered, Uncovered, Unknown};
        let is_residual = |cell| self.is(cell, &[Unknown, Uncovered]);
        let parents: BTreeSet<usize> = nodes.iter().filter_map(|node| node.parent).collect();
        let reachable = flood(robot, |cell| self.is(cell, &[Unknown, Uncovered, Covered]));
        let (mut held, mut active) = (0, Vec::new());
        for (number, leaf) in nodes.iter().enumerate().filter(|(number, _)| !parents.contains(number)) {
            let Some(&cell) = leaf.residual.first() else {
                assert_eq!(leaf.state, NodeState::Complete);
                continue;
            };
            assert_eq!(BTreeSet::from_iter(leaf.residual.iter().copied()), flood(cell, is_residual));
            held += leaf.residual.len();
            active.extend(reachable.contains(&cell).then_some(number));
        }
        assert_eq!(held, self.states.bounds().cells().filter(|&cell| is_residual(cell)).count());
        let mut toured = self.trace.tour().to_vec();
        toured.sort_unstable();
        assert_eq!(toured, active);
    }

    fn check_running_totals(&self, nodes: &[TreeNode]) {
        assert_eq!(self.trace.regions().len(), self.trace.tour().len());
        for (region, &leaf) in self.trace.regions().iter().zip(self.trace.tour()) {
            let cells = &nodes[leaf].residual;
            assert_eq!(region.cells, cells.len());
            assert_eq!(region.explored, cells.iter().all(|&cell| !self.is(cell, &[CellState::Unknown])));
            let sum = cells.iter().fold(Cell::default(), |sum, &cell| sum + cell);
            let count = cells.len() as i32;
            let gap = |cell: &Cell| {
                i64::from(cell.x * count - sum.x).pow(2) + i64::from(cell.y * count - sum.y).pow(2)
            };
            assert!(cells.contains(&region.centre));
            assert_eq!(Some(gap(&region.centre)), cells.iter().map(gap).min());
        }
    }

    /// With each new child read as its parent, the nodes of both tours come in the same order.
    fn check_order(&self, nodes: &[TreeNode], before: &[usize]) {
        let old_place =
            |node: &usize| before.iter().position(|old| old == node || Some(*old) == nodes[*node].parent);
        assert!(self.trace.tour().iter().filter_map(old_place).is_sorted());
    }
}

impl Planner for Checked {
    fn observe(&mut self, cell: Cell, state: CellState) {
        self.states.set(cell, state);
        self.trace.observe(cell, state);
    }

    fn step(&mut self, robot: Cell) -> Option<Cell> {
        let before = self.trace.tour().to_vec();
        let next = self.trace.step(robot);
        if self.states.get(robot).is_none_or(|&state| state == CellState::Obstacle) {
            return next;
        }
        let nodes = self.trace.tree();
        if nodes.iter().any(|node| node.residual.contains(&robot)) {
            let lap = [-1, 0, 1].map(|y| self.states.at(robot + Cell::new(0, y)));
            assert_eq!(lap, [CellState::Uncovered; 3], "only a cell in mid-lap is left uncovered");
        } else {
            self.states.set(robot, CellState::Covered);
        }
        self.check_leaves(&nodes, robot);
        self.check_running_totals(&nodes);
        self.check_order(&nodes, &before);
        next
    }
}

#[test]
fn leaves_and_tour_hold_while_a_map_is_revealed() {
    for seed in 0..25 {
        let world = random(seed, 16);
        let mut robot = robot_in(&world, Sight::Range(3.0));
        assert_eq!(robot.run(&mut Checked::new(world.bounds())).unwrap().coverage, 1.0);
    }
}

#[test]
fn leaves_and_tour_hold_while_cells_change_their_mind() {
    let bounds = Bounds::sized(12, 10);
    for seed in 0..20 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut session = Session::new(Box::new(Checked::new(bounds)), bounds);
        for _ in 0..150 {
            session.disturb(&mut rng);
            session.step();
        }
    }
}

#[test]
fn a_subarea_is_the_residual_region_at_birth_and_never_changes() {
    let world = (0..)
        .map(|seed| random(seed, 20))
        .find(|world| robot_in(world, Sight::Known).reachable() < world.bounds().area() * 4 / 5)
        .unwrap();
    let (mut robot, mut trace) = (robot_in(&world, Sight::Range(3.0)), Trace::new(&quick(world.bounds())));
    let mut born_with = vec![world.bounds().cells().collect::<Vec<_>>()];
    robot.look(&mut trace);
    while robot.advance(&mut trace).unwrap() {
        let nodes = trace.tree();
        born_with.extend(nodes[born_with.len()..].iter().map(|node| node.residual.clone()));
        assert!(nodes.iter().map(|node| &node.subarea).eq(&born_with));
        robot.look(&mut trace);
    }
    assert!(trace.tree().iter().any(|node| node.level > 2));
}
