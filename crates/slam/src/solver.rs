//! Sparse symmetric equations in 3 x 3 blocks, solved by elimination in minimum-degree order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::gaussian::{Matrix, Vector, inverse};

/// A block off the diagonal.
#[derive(Clone)]
struct Entry {
    column: usize,
    block: Matrix,
}

/// Sorted by column.
type Row = Vec<Entry>;

/// One step of the elimination.
struct Pivot {
    index: usize,
    /// The later unknowns that it is coupled to by then, sorted.
    later: Vec<usize>,
}

/// `A x = b`, with `A` symmetric and positive definite.
pub struct Equations {
    diagonal: Vec<Matrix>,
    rows: Vec<Row>,
    right: Vec<Vector>,
}

impl Equations {
    pub fn new(unknowns: usize) -> Self {
        Self {
            diagonal: vec![Matrix::zeros(); unknowns],
            rows: vec![Row::new(); unknowns],
            right: vec![Vector::zeros(); unknowns],
        }
    }

    /// Adds to one unknown's diagonal block and right-hand side.
    pub fn add(&mut self, index: usize, diagonal: Matrix, right: Vector) {
        self.diagonal[index] += diagonal;
        self.right[index] += right;
    }

    /// Adds a block off the diagonal, and its mirror image.
    pub fn couple(&mut self, row: usize, column: usize, block: Matrix) {
        for (row, column, block) in [(row, column, block), (column, row, block.transpose())] {
            let row = &mut self.rows[row];
            match row.binary_search_by_key(&column, |entry| entry.column) {
                Ok(place) => row[place].block += block,
                Err(place) => row.insert(place, Entry { column, block }),
            }
        }
    }

    /// An unknown that nothing constrains comes out as zero.
    pub fn solve(mut self) -> Vec<Vector> {
        let order = self.order();
        let mut rank = vec![0; order.len()];
        for (place, Pivot { index, .. }) in order.iter().enumerate() {
            rank[*index] = place;
        }
        // From here a row holds the blocks of later unknowns only, in the order of their elimination.
        for Pivot { index, later } in &order {
            let mut filled: Row =
                later.iter().map(|&column| Entry { column, block: Matrix::zeros() }).collect();
            for Entry { column, block } in &self.rows[*index] {
                if let Ok(place) = later.binary_search(column) {
                    filled[place].block = *block;
                }
            }
            filled.sort_by_key(|entry| rank[entry.column]);
            self.rows[*index] = filled;
        }
        for Pivot { index, .. } in &order {
            self.eliminate(*index);
        }
        for &Pivot { index, .. } in order.iter().rev() {
            let known: Vector =
                self.rows[index].iter().map(|Entry { column, block }| block * self.right[*column]).sum();
            self.right[index] = self.diagonal[index] * (self.right[index] - known);
        }
        self.right
    }

    /// Each unknown in the order of elimination.
    fn order(&self) -> Vec<Pivot> {
        let columns = |row: &Row| Some(row.iter().map(|entry| entry.column).collect());
        let mut coupled: Vec<Option<Vec<usize>>> = self.rows.iter().map(columns).collect();
        let mut queue: BinaryHeap<_> = self.rows.iter().map(Vec::len).zip(0..).map(Reverse).collect();
        let mut order = Vec::with_capacity(coupled.len());
        while let Some(Reverse((degree, index))) = queue.pop() {
            // An entry of the queue is stale if the unknown is gone or its degree has changed since.
            let later = coupled[index].take_if(|later: &mut Vec<usize>| later.len() == degree);
            let Some(later) = later else { continue };
            for &other in &later {
                let Some(list) = &mut coupled[other] else { continue };
                list.extend(&later);
                list.sort();
                list.dedup();
                list.retain(|&column| column != index && column != other);
                queue.push(Reverse((list.len(), other)));
            }
            order.push(Pivot { index, later });
        }
        order
    }

    /// Takes one unknown out of all later equations, and leaves its diagonal block inverted.
    fn eliminate(&mut self, index: usize) {
        let pivot = inverse(&self.diagonal[index]);
        let row = std::mem::take(&mut self.rows[index]);
        let right = self.right[index];
        for (place, Entry { column: other, block }) in row.iter().enumerate() {
            let factor = block.transpose() * pivot;
            self.diagonal[*other] -= factor * block;
            self.right[*other] -= factor * right;
            let mut targets = self.rows[*other].iter_mut();
            for Entry { column, block } in &row[place + 1..] {
                if let Some(target) = targets.find(|entry| entry.column == *column) {
                    target.block -= factor * block;
                }
            }
        }
        self.diagonal[index] = pivot;
        self.rows[index] = row;
    }
}
