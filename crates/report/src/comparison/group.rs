//! Averages over seeds, and then over maps.

use serde::Serialize;
use tracebot_core::Outcome;

use crate::summary::outcome_name;
use crate::{Metrics, Summary, Trial};

/// The trials that differ only in their seed.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Group {
    pub map: String,
    pub planner: String,
    pub position_noise_m: Option<f64>,
    pub runs: usize,
    pub complete: usize,
    /// The runs that were not complete.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unfinished: Vec<Unfinished>,
    /// Summed over the runs.
    pub contacts: Option<u64>,
    pub coverage: Quartiles,
    pub cell_coverage: Option<Quartiles>,
    /// Means.
    #[serde(flatten)]
    pub metrics: Metrics,
    pub plan_ms: f64,
}

/// Why one run was not complete.
#[derive(Clone, Debug, Serialize)]
pub struct Unfinished {
    pub seed: u64,
    pub cause: String,
}

impl Unfinished {
    fn of(summary: &Summary) -> Option<Self> {
        let cause = || summary.cause.as_deref().unwrap_or(outcome_name(summary.outcome)).to_owned();
        (summary.outcome != Outcome::Complete).then(|| Self { seed: summary.seed, cause: cause() })
    }
}

impl Group {
    /// In order of first appearance.
    pub fn all(trials: &[Trial]) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        for trial in trials {
            if !groups.iter().any(|group| group.holds(trial)) {
                groups.push(Self::like(trial, trials));
            }
        }
        groups
    }

    pub fn holds(&self, trial: &Trial) -> bool {
        self.map == trial.map
            && self.planner == trial.summary.planner
            && self.position_noise_m == trial.position_noise_m
    }

    fn like(first: &Trial, trials: &[Trial]) -> Self {
        let map = first.map.clone();
        let planner = first.summary.planner.clone();
        let key = Self { map, planner, position_noise_m: first.position_noise_m, ..Self::default() };
        let trials: Vec<_> = trials.iter().filter(|trial| key.holds(trial)).collect();
        let summaries = || trials.iter().map(|trial| &trial.summary);
        Self {
            runs: trials.len(),
            complete: summaries().filter(|summary| summary.outcome == Outcome::Complete).count(),
            unfinished: summaries().filter_map(Unfinished::of).collect(),
            contacts: summaries().map(|summary| summary.contacts).sum(),
            coverage: Quartiles::of(summaries().map(|summary| summary.coverage)).unwrap_or_default(),
            cell_coverage: Quartiles::of(trials.iter().filter_map(|trial| trial.cell_coverage)),
            metrics: mean_metrics(&summaries().map(|summary| summary.metrics).collect::<Vec<_>>()),
            plan_ms: mean(summaries().map(|summary| summary.plan_ms.mean)).unwrap_or_default(),
            ..key
        }
    }
}

/// One planner over all maps.
#[derive(Clone, Debug, Serialize)]
pub struct PlannerTotals {
    pub planner: String,
    /// Means.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// The mean, over maps, of its length divided by the offline tour's.
    pub length_ratio: Option<f64>,
    /// On how many maps no other online planner that finished was quicker.
    pub quickest_on: usize,
    pub plan_ms: f64,
}

impl PlannerTotals {
    /// In order of first appearance.
    pub fn all(groups: &[Group]) -> Vec<Self> {
        let mut all_totals: Vec<Self> = Vec::new();
        for Group { planner, .. } in groups {
            if all_totals.iter().all(|totals| totals.planner != *planner) {
                all_totals.push(Self::of(planner, groups));
            }
        }
        all_totals
    }

    fn of(planner: &str, groups: &[Group]) -> Self {
        let own = || groups.iter().filter(|group| group.planner == planner);
        let ratio = |group: &Group| {
            let offline =
                groups.iter().find(|other| other.map == group.map && other.planner == Trial::OFFLINE)?;
            (offline.metrics.length_m > 0.0).then(|| group.metrics.length_m / offline.metrics.length_m)
        };
        let competes = |group: &&Group| group.planner != Trial::OFFLINE && group.complete == group.runs;
        let is_quickest = |group: &&Group| {
            let mut rivals = groups.iter().filter(competes).filter(|rival| rival.map == group.map);
            rivals.all(|rival| rival.metrics.time_s >= group.metrics.time_s)
        };
        Self {
            planner: planner.to_owned(),
            metrics: mean_metrics(&own().map(|group| group.metrics).collect::<Vec<_>>()),
            length_ratio: mean(own().filter_map(ratio)),
            quickest_on: own().filter(competes).filter(is_quickest).count(),
            plan_ms: mean(own().map(|group| group.plan_ms)).unwrap_or_default(),
        }
    }
}

/// The five numbers of a box plot.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Quartiles {
    pub min: f64,
    pub lower: f64,
    pub median: f64,
    pub upper: f64,
    pub max: f64,
}

impl Quartiles {
    /// Interpolates between ranks.
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.collect();
        values.sort_by(f64::total_cmp);
        let last = values.len().checked_sub(1)?;
        let [min, lower, median, upper, max] = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| {
            let rank = share * last as f64;
            let below = values[rank as usize];
            let above = values[rank.ceil() as usize];
            below + (above - below) * rank.fract()
        });
        Some(Self { min, lower, median, upper, max })
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then_some(sum / count)
}

fn mean_metrics(all: &[Metrics]) -> Metrics {
    let of = |pick: fn(&Metrics) -> f64| mean(all.iter().map(pick)).unwrap_or_default();
    Metrics {
        time_s: of(|metrics| metrics.time_s),
        length_m: of(|metrics| metrics.length_m),
        overlap: of(|metrics| metrics.overlap),
        turns: of(|metrics| metrics.turns),
    }
}
