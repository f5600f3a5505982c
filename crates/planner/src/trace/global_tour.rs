//! The incremental global tour (paper IV-C).

use super::tree::{CoverageTree, Expansion, NodeId, TreeUpdate};
use super::tsp;
use crate::Region;
use crate::grid::{Cost, Index, Tiling};
use crate::rover::Rover;

/// The parts of the tour on either side of a node that is being replaced by its children.
pub(crate) struct Adjacent<'a> {
    before: &'a [NodeId],
    after: &'a [NodeId],
}

/// Puts sibling leaves in order.
type Arrange = fn(&CoverageTree, &mut Rover, Adjacent, Vec<NodeId>) -> Vec<NodeId>;

/// The paper's order: a TSP from the predecessor, through the children, to the successor.
/// The robot stands in for a missing predecessor; with no successor the end is free.
pub(crate) fn shortest_way(
    tree: &CoverageTree,
    rover: &mut Rover,
    Adjacent { before, after }: Adjacent,
    children: Vec<NodeId>,
) -> Vec<NodeId> {
    let centre = |node: &NodeId| tree.centre(&rover.tiling, *node);
    let start = before.iter().rev().find_map(centre).unwrap_or(rover.at);
    let end = after.iter().find_map(centre);
    let centres: Vec<Index> = children.iter().filter_map(centre).collect();
    tsp::solve(rover, start, &centres, end).into_iter().map(|stop| children[stop]).collect()
}

/// The active leaves, in the order in which they are to be covered.
#[derive(Debug)]
pub(crate) struct GlobalTour {
    nodes: Vec<NodeId>,
    arrange: Arrange,
}

impl GlobalTour {
    /// A tour of the root alone.
    pub fn new(arrange: Arrange) -> Self {
        Self { nodes: vec![0], arrange }
    }

    pub fn nodes(&self) -> &[NodeId] {
        &self.nodes
    }

    pub fn regions(&self, tree: &CoverageTree, tiling: &Tiling) -> Vec<Region> {
        self.nodes.iter().filter_map(|&leaf| tree.region(tiling, leaf)).collect()
    }

    /// Drops what is complete or out of reach, and puts children in their parent's place. All other
    /// nodes keep their order.
    pub fn update(&mut self, tree: &CoverageTree, update: &TreeUpdate, rover: &mut Rover) {
        if update.lost_leaves {
            let is_expanded = |node| update.expansions.iter().any(|expansion| expansion.parent == node);
            self.nodes.retain(|&node| tree.is_active(node) || is_expanded(node));
        }
        for Expansion { parent, children } in &update.expansions {
            if let Some(place) = self.nodes.iter().position(|node| node == parent) {
                let mut children: Vec<NodeId> =
                    children.iter().copied().filter(|&child| tree.is_active(child)).collect();
                if children.len() > 1 {
                    let adjacent = Adjacent { before: &self.nodes[..place], after: &self.nodes[place + 1..] };
                    children = (self.arrange)(tree, rover, adjacent, children);
                }
                self.nodes.splice(place..=place, children);
            }
        }
        if update.gained_leaves {
            self.insert_missing(tree, rover);
        }
    }

    /// Puts each active leaf that the tour lacks where it adds the least distance.
    fn insert_missing(&mut self, tree: &CoverageTree, rover: &Rover) {
        let mut in_tour = vec![false; tree.node_count()];
        for &node in &self.nodes {
            in_tour[node] = true;
        }
        let mut missing =
            (0..tree.node_count()).filter(|&node| !in_tour[node] && tree.is_active(node)).peekable();
        if missing.peek().is_none() {
            return;
        }
        let tiling = &rover.tiling;
        let centre = |node| tree.centre(tiling, node).unwrap_or(rover.at);
        let mut stops: Vec<Index> =
            [rover.at].into_iter().chain(self.nodes.iter().copied().map(centre)).collect();
        for leaf in missing {
            let stop = centre(leaf);
            let detour = |&place: &usize| -> Cost {
                let onward = |&next| tiling.octile(stop, next) - tiling.octile(stops[place], next);
                tiling.octile(stops[place], stop) + stops.get(place + 1).map_or(0, onward)
            };
            let place = (0..stops.len()).min_by_key(detour).unwrap_or(0);
            self.nodes.insert(place, leaf);
            stops.insert(place + 1, stop);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64Mcg;
    use tracebot_core::{Bounds, Cell};

    use super::*;
    use crate::CellState;
    use crate::grid::Query;

    /// The shortest path from `last` through all of `left`, by trying every order.
    fn brute_force(distances: &[Vec<Cost>], last: usize, left: &[usize]) -> Cost {
        let via = |&next: &usize| {
            let rest: Vec<usize> = left.iter().copied().filter(|&other| other != next).collect();
            distances[last][next] + brute_force(distances, next, &rest)
        };
        left.iter().map(via).min().unwrap_or(0)
    }

    /// Cuts a floor into seven leaves by covering two crosses. Gives the tour's length over the shortest.
    fn refined_tour(arrange: Arrange, seed: u64) -> f64 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let bounds = Bounds::sized(40, 40);
        let mut rover = Rover::new(bounds);
        let mut tree = CoverageTree::new(&rover.tiling);
        let mut tour = GlobalTour::new(arrange);
        rover.at = rover.tiling.index(Cell::new(rng.random_range(0..40), rng.random_range(0..40))).unwrap();
        for _ in 0..2 {
            let leaf = tour.nodes()[rng.random_range(0..tour.nodes().len())];
            let centre = rover.tiling.cell(tree.centre(&rover.tiling, leaf).unwrap());
            let cross = centre + Cell::new(rng.random_range(-4..=4), rng.random_range(-4..=4));
            for cell in bounds.cells().filter(|cell| cell.x == cross.x || cell.y == cross.y) {
                if tree.leaf_of(rover.tiling.index(cell).unwrap()) == Some(leaf) {
                    rover.observe(cell, CellState::Covered);
                }
            }
            let changes = rover.tiling.take_changes();
            let update = tree.update(&rover.tiling, &changes, rover.at);
            tour.update(&tree, &update, &mut rover);
        }
        assert_eq!(tour.nodes().len(), 7);
        let centres = tour.nodes().iter().map(|&leaf| tree.centre(&rover.tiling, leaf).unwrap());
        let stops: Vec<Index> = [rover.at].into_iter().chain(centres).collect();
        let mut distance = |a, b| rover.search.cost_to(&rover.tiling, Query::from(a), b).unwrap();
        let distances: Vec<Vec<Cost>> =
            stops.iter().map(|&a| stops.iter().map(|&b| distance(a, b)).collect()).collect();
        let length: Cost = (1..stops.len()).map(|stop| distances[stop - 1][stop]).sum();
        length as f64 / brute_force(&distances, 0, &Vec::from_iter(1..stops.len())) as f64
    }

    /// The paper's own bound holds for any order of the children, so it can find no fault. This one is far tighter.
    #[test]
    fn a_refined_tour_is_near_the_shortest_and_one_in_another_order_is_not() {
        let mean_and_worst = |arrange: Arrange| {
            let ratios: Vec<f64> = (0..30).map(|seed| refined_tour(arrange, seed)).collect();
            (ratios.iter().sum::<f64>() / 30.0, ratios.into_iter().fold(1.0, f64::max))
        };
        let (mean, worst) = mean_and_worst(shortest_way);
        assert!(mean < 1.03 && worst < 1.15, "{mean} {worst}");
        let (unordered, _) = mean_and_worst(|_, _, _, children| children);
        assert!(unordered > 1.15, "{unordered}");
    }
}
