//! A comparison as Markdown tables, which read well in a terminal too.

use std::fmt;

use super::Comparison;
use super::group::{Group, PlannerTotals, Quartiles};
use crate::Metrics;
use crate::summary::percent;

/// One cell of a table. A column with no text in any row is left out.
#[derive(Clone)]
struct Entry {
    column: &'static str,
    text: Option<String>,
}

fn entry(column: &'static str, text: Option<String>) -> Entry {
    Entry { column, text }
}

type Row = Vec<Entry>;

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}. {}\n", self.title, self.setting)?;
        table(f, 2, self.results.iter().map(result).collect())?;
        if self.planners.len() > 1 && self.results.len() > self.planners.len() {
            writeln!(f, "\nMeans over all maps:\n")?;
            table(f, 1, self.planners.iter().map(totals).collect())?;
        }
        let unfinished: Vec<_> = self.results.iter().flat_map(unfinished).collect();
        if !unfinished.is_empty() {
            writeln!(f, "\nRuns that were not complete:\n")?;
            table(f, usize::MAX, unfinished)?;
        }
        Ok(())
    }
}

/// The columns that tell groups apart.
fn names(group: &Group) -> Row {
    vec![
        entry("map", Some(cell_text(&group.map))),
        entry("planner", Some(cell_text(&group.planner))),
        entry("noise (m)", group.position_noise_m.map(|noise| format!("{noise:.2}"))),
    ]
}

/// Text that stays within its cell.
fn cell_text(text: &str) -> String {
    text.replace('|', "\\|").replace(char::is_control, " ")
}

fn unfinished(group: &Group) -> impl Iterator<Item = Row> {
    group.unfinished.iter().map(|run| {
        [
            names(group),
            vec![entry("seed", Some(run.seed.to_string())), entry("cause", Some(cell_text(&run.cause)))],
        ]
        .concat()
    })
}

fn result(group: &Group) -> Row {
    let spread = |Quartiles { min, median, max, .. }| match [min, median, max].map(percent) {
        [min, median, max] if min < max => format!("{median:.1} ({min:.1} to {max:.1})"),
        [_, median, _] => format!("{median:.1}"),
    };
    let mut row = names(group);
    row.extend([
        entry("complete", Some(format!("{} of {}", group.complete, group.runs))),
        entry("coverage (%)", Some(spread(group.coverage))),
        entry("cells (%)", group.cell_coverage.map(spread)),
    ]);
    row.extend(metrics(group.metrics));
    row.push(entry("contacts", group.contacts.map(|count| count.to_string())));
    row
}

fn totals(totals: &PlannerTotals) -> Row {
    let mut row = vec![entry("planner", Some(cell_text(&totals.planner)))];
    row.extend(metrics(totals.metrics));
    row.extend([
        entry("length / offline", totals.length_ratio.map(|ratio| format!("{ratio:.3}"))),
        entry("quickest on", Some(totals.quickest_on.to_string())),
        entry("ms a step", (totals.plan_ms > 0.0).then(|| format!("{:.3}", totals.plan_ms))),
    ]);
    row
}

fn metrics(Metrics { time_s, length_m, overlap, turns }: Metrics) -> Row {
    vec![
        entry("time (s)", Some(format!("{time_s:.0}"))),
        entry("length (m)", Some(format!("{length_m:.1}"))),
        entry("overlap (%)", Some(format!("{:.1}", overlap * 100.0))),
        entry("turns", Some(format!("{turns:.0}"))),
    ]
}

/// The first `left` columns are set left, and the rest right.
fn table(f: &mut fmt::Formatter<'_>, left: usize, rows: Vec<Row>) -> fmt::Result {
    let mut lines = vec![String::from("|"); rows.len() + 2];
    for (column, Entry { column: head, .. }) in rows.first().into_iter().flatten().enumerate() {
        let cells = || rows.iter().map(|row| row[column].text.as_deref());
        let Some(width) = cells().flatten().map(|cell| cell.chars().count()).max() else { continue };
        let width = width.max(head.len());
        let rule = "-".repeat(width - 1) + if column < left { "-" } else { ":" };
        for (line, cell) in
            lines.iter_mut().zip([*head, &rule].into_iter().chain(cells().map(Option::unwrap_or_default)))
        {
            *line += &if column < left { format!(" {cell:<width$} |") } else { format!(" {cell:>width$} |") };
        }
    }
    lines.iter().try_for_each(|line| writeln!(f, "{line}"))
}
