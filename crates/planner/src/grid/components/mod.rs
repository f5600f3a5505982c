//! The four-connected components of a changing set of cells, at a cost that follows the change.

mod flood;

use std::collections::{BTreeMap, BTreeSet};

use tracebot_core::Cell;

use super::{Change, Index, Tiling};
use crate::CellState;
pub(crate) use flood::{Flood, ring_stays_joined};

/// Names a component. Labels are never reused.
pub(crate) type Label = u32;

const OUTSIDE: Label = 0;

/// Running totals over one component.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub cells: i64,
    pub unknown: i64,
    sum_x: i64,
    sum_y: i64,
    /// Any one of its cells.
    pub anchor: Index,
}

/// What an update did to the components.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ComponentChange {
    /// `pieces` broke away from `label`, which keeps the rest.
    Split { label: Label, pieces: Vec<Label> },
    /// Its last cell left, or a larger component took it in.
    Ended(Label),
    /// Cells joined the set away from every component.
    Began(Label),
}

#[derive(Debug)]
pub(crate) struct Components {
    is_member: fn(CellState) -> bool,
    labels: Vec<Label>,
    totals: Vec<Totals>,
    flood: Flood,
}

impl Components {
    /// The label that all cells have at first, while they are unknown.
    pub const WHOLE: Label = 1;

    pub fn new(tiling: &Tiling, is_member: fn(CellState) -> bool) -> Self {
        let labels = vec![OUTSIDE; tiling.slots()];
        let totals = vec![Totals::default(); 2];
        let mut components = Self { is_member, labels, totals, flood: Flood::new(tiling) };
        for index in tiling.indices() {
            components.relabel(tiling, index, Self::WHOLE);
        }
        components
    }

    #[inline]
    pub fn label(&self, index: Index) -> Option<Label> {
        Some(self.labels[index]).filter(|&label| label != OUTSIDE)
    }

    #[inline]
    pub fn totals(&self, label: Label) -> &Totals {
        &self.totals[label as usize]
    }

    /// The cell of a component that is nearest to its mean position.
    pub fn centre(&self, tiling: &Tiling, label: Label) -> Index {
        let totals = self.totals(label);
        let mean = |sum: i64| sum as f64 / totals.cells.max(1) as f64;
        let (x, y) = (mean(totals.sum_x), mean(totals.sum_y));
        let distance_squared = |cell: Cell| (f64::from(cell.x) - x).powi(2) + (f64::from(cell.y) - y).powi(2);
        let middle = Cell::new(x.round() as i32, y.round() as i32);
        let mut nearest = totals.anchor;
        let mut least = distance_squared(tiling.cell(nearest));
        let mut radius = 0;
        while f64::from(radius) - 0.5 < least.sqrt() {
            for cell in square_ring(middle, radius) {
                if let Some(index) = tiling.index(cell)
                    && self.labels[index] == label
                    && distance_squared(cell) < least
                {
                    nearest = index;
                    least = distance_squared(cell);
                }
            }
            radius += 1;
        }
        nearest
    }

    pub fn update(&mut self, tiling: &Tiling, changes: &[Change]) -> Vec<ComponentChange> {
        let mut events = Vec::new();
        for change in changes.iter().filter(|change| self.labels[change.index] != OUTSIDE) {
            let unknown = |state| i64::from(state == CellState::Unknown);
            self.totals[self.labels[change.index] as usize].unknown +=
                unknown(change.now) - unknown(change.was);
        }
        for (label, seeds) in self.remove_former_members(tiling, changes, &mut events) {
            self.split(tiling, label, &seeds, &mut events);
        }
        for change in changes {
            if (self.is_member)(change.now) && self.labels[change.index] == OUTSIDE {
                self.add_members(tiling, change.index, &mut events);
            }
        }
        events
    }

    /// Returns seeds by label. If a component has come apart, each of its pieces holds one.
    fn remove_former_members(
        &mut self,
        tiling: &Tiling,
        changes: &[Change],
        events: &mut Vec<ComponentChange>,
    ) -> BTreeMap<Label, Vec<Index>> {
        let mut seeds = BTreeSet::new();
        for &Change { index, now, .. } in changes {
            let Some(label) = self.label(index) else { continue };
            if (self.is_member)(now) {
                continue;
            }
            self.relabel(tiling, index, OUTSIDE);
            let is_member = |other: Index| self.labels[other] == label;
            let mut neighbours = tiling.sides(index).into_iter().filter(|&side| is_member(side));
            let was_seed = seeds.remove(&index);
            if was_seed || !ring_stays_joined(tiling, index, is_member) {
                seeds.extend(neighbours.clone());
            }
            let totals = &mut self.totals[label as usize];
            totals.anchor = neighbours.next().unwrap_or(totals.anchor);
            if totals.cells == 0 {
                events.push(ComponentChange::Ended(label));
            }
        }
        let mut by_label = BTreeMap::<Label, Vec<Index>>::new();
        for seed in seeds {
            by_label.entry(self.labels[seed]).or_default().push(seed);
        }
        by_label
    }

    fn split(&mut self, tiling: &Tiling, label: Label, seeds: &[Index], events: &mut Vec<ComponentChange>) {
        let mut pieces = Vec::new();
        for cells in self.flood.cut_off_pieces(tiling, seeds, |index| self.labels[index] == label) {
            let piece = self.new_label();
            for index in cells {
                self.relabel(tiling, index, piece);
            }
            pieces.push(piece);
        }
        if let Some(&anchor) = seeds.iter().find(|&&seed| self.labels[seed] == label) {
            self.totals[label as usize].anchor = anchor;
        }
        if !pieces.is_empty() {
            events.push(ComponentChange::Split { label, pieces });
        }
    }

    /// Labels the new members round `start`, and merges what they touch into the largest of it.
    fn add_members(&mut self, tiling: &Tiling, start: Index, events: &mut Vec<ComponentChange>) {
        let fresh = self.new_label();
        let mut touched = self.relabel_region(tiling, start, fresh);
        let Some(largest) = touched.iter().copied().max_by_key(|&label| self.totals(label).cells) else {
            events.push(ComponentChange::Began(fresh));
            return;
        };
        touched.remove(&largest);
        self.relabel_region(tiling, start, largest);
        for label in touched {
            self.relabel_region(tiling, self.totals(label).anchor, largest);
            events.push(ComponentChange::Ended(label));
        }
    }

    /// Gives `label` to the members joined to `start` that share its label. Returns the labels next to them.
    fn relabel_region(&mut self, tiling: &Tiling, start: Index, label: Label) -> BTreeSet<Label> {
        let old = self.labels[start];
        let mut stack = vec![start];
        let mut touched = BTreeSet::new();
        while let Some(index) = stack.pop() {
            if self.labels[index] == old && (self.is_member)(tiling.state(index)) {
                self.relabel(tiling, index, label);
                stack.extend(tiling.sides(index));
            } else {
                touched.extend(self.label(index).filter(|&other| other != label));
            }
        }
        touched
    }

    fn new_label(&mut self) -> Label {
        self.totals.push(Totals::default());
        (self.totals.len() - 1) as Label
    }

    fn relabel(&mut self, tiling: &Tiling, index: Index, label: Label) {
        let cell = tiling.cell(index);
        let old = std::mem::replace(&mut self.labels[index], label);
        for (owner, sign) in [(old, -1), (label, 1)] {
            let totals = &mut self.totals[owner as usize];
            totals.cells += sign;
            totals.unknown += sign * i64::from(tiling.state(index) == CellState::Unknown);
            totals.sum_x += sign * i64::from(cell.x);
            totals.sum_y += sign * i64::from(cell.y);
        }
        self.totals[label as usize].anchor = index;
    }
}

/// The cells on the edge of the square that reaches `radius` cells from `middle`.
fn square_ring(middle: Cell, radius: i32) -> impl Iterator<Item = Cell> {
    let edge = move |along| {
        [(along, -radius), (radius, along), (-along, radius), (-radius, -along)].map(|(x, y)| Cell::new(x, y))
    };
    (-radius..radius.max(1)).flat_map(edge).map(move |offset| middle + offset)
}
