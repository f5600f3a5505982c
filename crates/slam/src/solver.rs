//! Sparse symmetric equations in 3 x 3 blocks, solved by elimination in minimum-degree order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::gaussian::{Matrix, Vector, inverse};

/// The blocks off the diagonal, sorted by column.
type Row = Vec<(usize, Matrix)>;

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
            match row.binary_search_by_key(&column, |entry| entry.0) {
                Ok(place) => row[place].1 += block,
                Err(place) => row.insert(place, (column, block)),
            }
        }
    }

    /// An unknown that nothing constrains comes out as zero.
    pub fn solve(mut self) -> Vec<Vector> {
        let order = self.order();
        let mut rank = vec![0; order.len()];
        for (place, (index, _)) in order.iter().enumerate() {
            rank[*index] = place;
        }
        // From here a row holds the blocks of later unknowns only, in the order of their elimination.
        for (index, later) in &order {
            let mut filled: Row = later.iter().map(|&column| (column, Matrix::zeros())).collect();
            for (column, block) in &self.rows[*index] {
                if let Ok(place) = later.binary_search(column) {
                    filled[place].1 = *block;
                }
            }
            filled.sort_by_key(|entry| rank[entry.0]);
            self.rows[*index] = filled;
        }
        for (index, _) in &order {
            self.eliminate(*index);
        }
        for &(index, _) in order.iter().rev() {
            let known: Vector =
                self.rows[index].iter().map(|(column, block)| block * self.right[*column]).sum();
            self.right[index] = self.diagonal[index] * (self.right[index] - known);
        }
        self.right
    }

    /// Each unknown in the order of elimination, with the later ones that it is then coupled to.
    fn order(&self) -> Vec<(usize, Vec<usize>)> {
        let columns = |row: &Row| Some(row.iter().map(|entry| entry.0).collect());
        let mut coupled: Vec<Option<Vec<usize>>> = self.rows.iter().map(columns).collect();
        let mut queue: BinaryHeap<_> = self.rows.iter().map(Vec::len).zip(0..).map(Reverse).collect();
        let mut order = Vec::with_capacity(coupled.len());
        while let Some(Reverse((degree, index))) = queue.pop() {
            let Some(later) = coupled[index].take_if(|later: &mut Vec<usize>| later.len() == degree) else {
                continue;
            };
            for &other in &later {
                let Some(list) = &mut coupled[other] else { continue };
                list.extend(&later);
                list.sort();
                list.dedup();
                list.retain(|&column| column != index && column != other);
                queue.push(Reverse((list.len(), other)));
            }
            order.push((index, later));
        }
        order
    }

    /// Takes one unknown out of all later equations, and leaves its diagonal block inverted.
    fn eliminate(&mut self, index: usize) {
        let pivot = inverse(&self.diagonal[index]);
        let (row, right) = (std::mem::take(&mut self.rows[index]), self.right[index]);
        for (place, (other, block)) in row.iter().enumerate() {
            let factor = block.transpose() * pivot;
            self.diagonal[*other] -= factor * block;
            self.right[*other] -= factor * right;
            let mut targets = self.rows[*other].iter_mut();
            for (column, block) in &row[place + 1..] {
                if let Some((_, target)) = targets.find(|entry| entry.0 == *column) {
                    *target -= factor * block;
                }
            }
        }
        (self.diagonal[index], self.rows[index]) = (pivot, row);
    }
}
