//! Planners by name.

use std::fmt;
use std::str::FromStr;

use crate::baselines::{self, BaStar, Binn, EpsilonStar, Ppcpp};
use crate::plus::TracePlus;
use crate::{Planner, Settings, Trace};

/// The planners on offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PlannerKind {
    /// TRACE as its paper describes it.
    Trace,
    /// One tour through all that is left, annealed on length and turning. The quickest to cover a floor.
    #[default]
    TracePlus,
    /// BA*: boustrophedon motion with backtracking.
    BaStar,
    /// BINN: a field of neural activity.
    Binn,
    /// IBINN, reconstructed: BINN that avoids cutting what is left in two.
    Ibinn,
    /// ε*: potential fields at several scales.
    EpsilonStar,
    /// PPCPP: predator-prey rewards.
    Ppcpp,
}

impl PlannerKind {
    /// Every planner.
    pub const ALL: &[Self] = &[
        Self::Trace,
        Self::TracePlus,
        Self::BaStar,
        Self::Binn,
        Self::Ibinn,
        Self::EpsilonStar,
        Self::Ppcpp,
    ];

    /// The name used on the command line and in configs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Trace => "trace",
            Self::TracePlus => "trace-plus",
            Self::BaStar => "ba-star",
            Self::Binn => "binn",
            Self::Ibinn => "ibinn",
            Self::EpsilonStar => "epsilon-star",
            Self::Ppcpp => "ppcpp",
        }
    }

    /// A planner that has seen nothing yet, for a robot that faces +y.
    pub fn build(self, settings: &Settings) -> Box<dyn Planner> {
        match self {
            Self::Trace => Box::new(Trace::new(settings)),
            Self::TracePlus => Box::new(TracePlus::new(settings)),
            Self::BaStar => baselines::build(settings, |_| BaStar),
            Self::Binn => baselines::build(settings, Binn::plain),
            Self::Ibinn => baselines::build(settings, Binn::improved),
            Self::EpsilonStar => baselines::build(settings, |tiling| EpsilonStar::new(tiling, settings.seed)),
            Self::Ppcpp => baselines::build(settings, Ppcpp::new),
        }
    }
}

impl fmt::Display for PlannerKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// A name that no planner has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown planner {0:?}; the choices are {choices}", choices = choices())]
pub struct UnknownPlanner(String);

fn choices() -> String {
    PlannerKind::ALL.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ")
}

impl FromStr for PlannerKind {
    type Err = UnknownPlanner;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| UnknownPlanner(name.into()))
    }
}

impl serde::Serialize for PlannerKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> serde::Deserialize<'de> for PlannerKind {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_parse_and_a_wrong_one_lists_the_choices() {
        let message = "spiral".parse::<PlannerKind>().unwrap_err().to_string();
        for &kind in PlannerKind::ALL {
            assert_eq!(kind.to_string().parse(), Ok(kind));
            assert!(message.contains(kind.name()));
        }
    }
}
