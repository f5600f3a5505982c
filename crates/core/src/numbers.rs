//! Reads a fixed number of numbers, and refuses any more.
//!
//! Serde's own arrays stop at their length, and TOML then drops the rest in silence. So `[4,2, 3,2]`, with decimal
//! commas, would pass for the point (4, 2).

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, SeqAccess, Visitor};

use crate::{Point, Pose};

/// Exactly `N` numbers, for the `deserialize_with` of a setting.
#[derive(Clone, Copy, Debug)]
pub struct Numbers<const N: usize>([f64; N]);

impl<const N: usize> Numbers<N> {
    /// Reads one group.
    pub fn one<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; N], D::Error> {
        Self::deserialize(deserializer).map(|numbers| numbers.0)
    }

    /// Reads a list of groups.
    pub fn list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<[f64; N]>, D::Error> {
        Ok(Vec::<Self>::deserialize(deserializer)?.into_iter().map(|numbers| numbers.0).collect())
    }
}

impl<'de, const N: usize> Deserialize<'de> for Numbers<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(N, Group("")).map(Self)
    }
}

impl<'de> Deserialize<'de> for Point {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(2, Group::<2>(" as [x, y]")).map(Self::from)
    }
}

impl<'de> Deserialize<'de> for Pose {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(3, Group::<3>(" as [x, y, yaw]")).map(Self::from)
    }
}

/// Holds what the numbers mean, worded to follow their count.
struct Group<const N: usize>(&'static str);

impl<'de, const N: usize> Visitor<'de> for Group<N> {
    type Value = [f64; N];

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{N} numbers{}", self.0)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<[f64; N], A::Error> {
        let mut numbers = [0.0; N];
        for (index, number) in numbers.iter_mut().enumerate() {
            *number = items.next_element()?.ok_or_else(|| Error::invalid_length(index, &self))?;
        }
        let mut count = N;
        while items.next_element::<IgnoredAny>()?.is_some() {
            count += 1;
        }
        if count > N {
            return Err(Error::custom(format_args!(
                "found {count} numbers; give {N}{}, with a decimal point as in 4.2, not a comma",
                self.0
            )));
        }
        Ok(numbers)
    }
}
