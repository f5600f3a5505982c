//! The eight moves and what they cost.

use tracebot_core::Cell;

/// A distance. Whole numbers keep sums exact, so results repeat on any machine.
pub(crate) type Cost = i32;

/// The cost of a move to a cell that shares a side.
pub(crate) const SIDE: Cost = 169;
/// 239 / 169 is √2 to five figures.
const DIAGONAL: Cost = 239;

/// The cost of the shortest path across `offset` on an empty floor.
#[inline]
pub(crate) fn octile(offset: Cell) -> Cost {
    let (x, y) = (offset.x.abs(), offset.y.abs());
    SIDE * x.max(y) + (DIAGONAL - SIDE) * x.min(y)
}

/// The bits of a direction that hold its place in the ring, and the bit that marks `ANY`.
const RING_MASK: u8 = 7;
const ANY_BIT: u8 = 8;

/// An index into [`Cell::RING`], or [`ANY`](Self::ANY).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Direction(u8);

impl Direction {
    pub const EAST: Self = Self(0);
    pub const NORTH_EAST: Self = Self(1);
    pub const NORTH: Self = Self(2);
    pub const NORTH_WEST: Self = Self(3);
    pub const WEST: Self = Self(4);
    pub const SOUTH_WEST: Self = Self(5);
    pub const SOUTH: Self = Self(6);
    pub const SOUTH_EAST: Self = Self(7);
    /// No heading: turning to or from it is free.
    pub const ANY: Self = Self(ANY_BIT);

    /// In the order that breaks ties.
    pub const ALL: [Self; 8] = [
        Self::NORTH,
        Self::SOUTH,
        Self::EAST,
        Self::WEST,
        Self::NORTH_EAST,
        Self::SOUTH_EAST,
        Self::NORTH_WEST,
        Self::SOUTH_WEST,
    ];
    pub const SIDES: [Self; 4] = [Self::NORTH, Self::SOUTH, Self::EAST, Self::WEST];

    /// The direction of a step to a neighbour; `ANY` for every other offset.
    #[inline]
    pub fn of(step: Cell) -> Self {
        const BY_ROW: [[u8; 3]; 3] = [[5, 6, 7], [4, 8, 0], [3, 2, 1]];
        let slot = |value: i32| value.wrapping_add(1) as usize;
        BY_ROW.get(slot(step.y)).and_then(|row| row.get(slot(step.x))).map_or(Self::ANY, |&ring| Self(ring))
    }

    #[inline]
    pub fn ring_index(self) -> usize {
        usize::from(self.0 & RING_MASK)
    }

    /// This direction turned counter-clockwise.
    #[inline]
    pub fn turned(self, eighths: u8) -> Self {
        Self((self.0 + eighths) & RING_MASK | self.0 & ANY_BIT)
    }

    #[inline]
    pub fn reversed(self) -> Self {
        self.turned(4)
    }

    #[inline]
    pub fn is_diagonal(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn length(self) -> Cost {
        if self.is_diagonal() { DIAGONAL } else { SIDE }
    }

    /// The turn to `other`, in eighths of a circle: 0 to 4.
    #[inline]
    pub fn eighths_to(self, other: Self) -> Cost {
        const SHORTER_TURN: [u8; 8] = [0, 1, 2, 3, 4, 3, 2, 1];
        let eighths = SHORTER_TURN[usize::from(self.0.wrapping_sub(other.0) & RING_MASK)];
        if (self.0 | other.0) & ANY_BIT == 0 { Cost::from(eighths) } else { 0 }
    }
}
