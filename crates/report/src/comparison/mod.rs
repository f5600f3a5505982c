//! Many runs side by side: what `bench` writes and prints.

mod group;
mod table;

use std::io::Write;
use std::path::Path;

use serde::Serialize;
use tracebot_core::Outcome;

use crate::files::write_file;
use crate::page::Page;
use crate::summary::outcome_name;
use crate::{Metrics, OutputError, Summary, Timing, WebMap, write_json};
use group::{Group, PlannerTotals};

const PAGE: Page = Page {
    title: "tracebot bench",
    body: include_str!("../../assets/bench.html"),
    scripts: &[include_str!("../../assets/chart.js"), include_str!("../../assets/bench.js")],
};

const COLUMNS: &str = "map,planner,seed,position_noise_m,outcome,coverage,cell_coverage,time_s,length_m,\
    overlap,turns,contacts,plan_ms_mean,plan_ms_p99,plan_ms_max,cause";

/// One run of one planner on one map.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// The map's name.
    pub map: String,
    /// The run's figures, with coverage scored against the true world.
    pub summary: Summary,
    /// The noise added to the robot's position, in a study of it.
    pub position_noise_m: Option<f64>,
    /// For a simulated robot on a tiled world, the share of free tiles whose centre the tool passed over.
    pub cell_coverage: Option<f64>,
    /// The run as drawn. One for each planner, map and noise is enough.
    pub scene: Option<WebMap>,
}

impl Trial {
    /// The planner's name for the shortest tour of the known map, which the others are measured against.
    pub const OFFLINE: &str = "offline";

    /// A trial with nothing but its figures.
    pub fn new(map: impl Into<String>, summary: Summary) -> Self {
        Self { map: map.into(), summary, position_noise_m: None, cell_coverage: None, scene: None }
    }

    fn csv_row(&self) -> String {
        let Summary { planner, seed, outcome, coverage, metrics, plan_ms, contacts, cause, .. } =
            &self.summary;
        let Metrics { time_s, length_m, overlap, turns } = metrics;
        let Timing { mean, p99, max } = plan_ms;
        let map = csv_text(&self.map);
        let planner = csv_text(planner);
        let outcome = outcome_name(*outcome);
        let noise = self.position_noise_m.map(|noise| noise.to_string()).unwrap_or_default();
        let cells = self.cell_coverage.map(|share| format!("{share:.5}")).unwrap_or_default();
        let contacts = contacts.map(|count| count.to_string()).unwrap_or_default();
        let cause = csv_text(cause.as_deref().unwrap_or_default());
        format!(
            "{map},{planner},{seed},{noise},{outcome},{coverage:.5},{cells},{time_s:.2},{length_m:.2},\
             {overlap:.5},{turns:.1},{contacts},{mean:.4},{p99:.4},{max:.4},{cause}"
        )
    }
}

/// A field that stays one field, and that no spreadsheet takes for a formula.
fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    match text.contains([',', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// Trials and their averages. It serialises as `summary.json`, and `Display` gives Markdown tables.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    version: u32,
    /// `complete` only if every trial was.
    outcome: Outcome,
    title: String,
    setting: String,
    planners: Vec<PlannerTotals>,
    results: Vec<Group>,
    #[serde(skip)]
    trials: Vec<Trial>,
}

#[derive(Serialize)]
struct Data<'a> {
    summary: &'a Comparison,
    /// One for each of the summary's results.
    scenes: Vec<Option<&'a WebMap>>,
}

impl Comparison {
    /// Averages `trials` over their seeds. `setting` tells a reader how they were run.
    pub fn new(title: impl Into<String>, setting: impl Into<String>, trials: Vec<Trial>) -> Self {
        let results = Group::all(&trials);
        let all_complete = !results.is_empty() && results.iter().all(|group| group.complete == group.runs);
        let outcome = if all_complete { Outcome::Complete } else { Outcome::Incomplete };
        let title = title.into();
        let setting = setting.into();
        let planners = PlannerTotals::all(&results);
        Self { version: 1, outcome, title, setting, planners, results, trials }
    }

    /// Marks it as cut short, with trials still to run.
    pub fn stopped(self) -> Self {
        Self { outcome: Outcome::Stopped, ..self }
    }

    /// `Complete` only if every trial was run and was complete.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// Writes `results.csv`, `summary.json` and `report.html` into `folder`.
    pub fn write(&self, folder: &Path) -> Result<(), OutputError> {
        write_file(&folder.join("results.csv"), |file| {
            writeln!(file, "{COLUMNS}")?;
            self.trials.iter().try_for_each(|trial| writeln!(file, "{}", trial.csv_row()))
        })?;
        write_json(&folder.join("summary.json"), self)?;
        let scene = |group: &Group| {
            self.trials.iter().filter(|trial| group.holds(trial)).find_map(|trial| trial.scene.as_ref())
        };
        PAGE.write(
            &folder.join("report.html"),
            &Data { summary: self, scenes: self.results.iter().map(scene).collect() },
        )
    }
}
