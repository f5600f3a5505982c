//! Flood fills that advance in turn, so that finding a split costs only its smaller sides.

use crate::grid::{Direction, Index, Tiling};

/// Whether the side neighbours of `index` stay joined, without it, within the ring of eight round it.
pub(crate) fn ring_stays_joined(tiling: &Tiling, index: Index, is_member: impl Fn(Index) -> bool) -> bool {
    let has = |direction| is_member(tiling.beside(index, direction));
    let ends_an_arc = |side: &Direction| has(*side) && !(has(side.turned(1)) && has(side.turned(2)));
    Direction::SIDES.into_iter().filter(ends_an_arc).count() <= 1
}

/// One seed's flood. Fronts that have met form a group, kept as a union-find forest.
struct Front {
    cells: Vec<Index>,
    expanded: usize,
    parent: usize,
    /// For the root of a group: how many of its fronts can still spread.
    spreading: usize,
}

#[derive(Debug)]
pub(crate) struct Flood {
    /// The number of the front that reached each cell, counted from 1. All zero between calls.
    marks: Vec<u32>,
}

impl Flood {
    pub fn new(tiling: &Tiling) -> Self {
        Self { marks: vec![0; tiling.slots()] }
    }

    /// The cells of every component that holds a seed, but for the one whose flood lasts longest.
    pub fn cut_off_pieces(
        &mut self,
        tiling: &Tiling,
        seeds: &[Index],
        is_member: impl Fn(Index) -> bool,
    ) -> Vec<Vec<Index>> {
        let mut fronts = Vec::with_capacity(seeds.len());
        for (number, &seed) in seeds.iter().enumerate() {
            self.marks[seed] = number as u32 + 1;
            fronts.push(Front { cells: vec![seed], expanded: 0, parent: number, spreading: 1 });
        }
        let mut groups = fronts.len();
        let mut active: Vec<usize> = (0..groups).collect();
        while groups > 1 {
            // Each front expands one cell in turn, and drops out when it has none left.
            active.retain(|&number| {
                if groups <= 1 {
                    return false;
                }
                self.spread(tiling, &mut fronts, number, &mut groups, &is_member)
            });
        }

        let mut pieces = vec![Vec::new(); fronts.len()];
        for number in 0..fronts.len() {
            let group = root(&mut fronts, number);
            for &index in &fronts[number].cells {
                self.marks[index] = 0;
            }
            if fronts[group].spreading == 0 {
                pieces[group].append(&mut fronts[number].cells);
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }

    /// Expands one cell of a front, and keeps count of the `groups` still spreading. False once it is spent.
    fn spread(
        &mut self,
        tiling: &Tiling,
        fronts: &mut [Front],
        number: usize,
        groups: &mut usize,
        is_member: impl Fn(Index) -> bool,
    ) -> bool {
        let group = root(fronts, number);
        let Some(&index) = fronts[number].cells.get(fronts[number].expanded) else {
            fronts[group].spreading -= 1;
            if fronts[group].spreading == 0 {
                *groups -= 1;
            }
            return false;
        };
        fronts[number].expanded += 1;
        for side in tiling.sides(index).into_iter().filter(|&side| is_member(side)) {
            if self.marks[side] == 0 {
                self.marks[side] = number as u32 + 1;
                fronts[number].cells.push(side);
                continue;
            }
            let met = root(fronts, self.marks[side] as usize - 1);
            if met != group {
                fronts[met].parent = group;
                fronts[group].spreading += fronts[met].spreading;
                *groups -= 1;
            }
        }
        true
    }
}

fn root(fronts: &mut [Front], mut number: usize) -> usize {
    while fronts[number].parent != number {
        fronts[number].parent = fronts[fronts[number].parent].parent;
        number = fronts[number].parent;
    }
    number
}
