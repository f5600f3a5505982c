//! What blocks the lidar's view while the robot stands.

use std::f64::consts::TAU;

use tracebot_cleanup::own_parts;
use tracebot_core::{Beam, Scan};

use crate::finding::Reporter;
use crate::scans::{gap_to_body, scan_filter};
use crate::{Checkup, Verdict};

/// The view is judged in slices this wide, so that even a sparse lidar has a beam in each.
const SLICE_DEG: usize = 2;
const SLICES: usize = 360 / SLICE_DEG;
/// Parts that hide more than this in all leave too much unseen.
const MAX_HIDDEN_DEG: f64 = 90.0;
/// Anything wider inside the body is more likely a wall than a part.
const MAX_PART_DEG: f64 = 45.0;
/// Something this near to the body keeps a job from driving freely.
const NEAR_M: f64 = 0.1;
/// A silent slice answers no more than this share of its beams, which allows for stray returns.
const STRAY_SHARE: f64 = 0.05;
/// A job ignores a narrower silence, and takes a wider one for open floor.
const WIDE_SILENCE_DEG: usize = 15;

/// Neighbouring slices, counter-clockwise.
#[derive(Clone, Copy)]
struct Sector {
    first: usize,
    slices: usize,
}

impl Sector {
    /// Its two bearings in degrees, widened on each side by `margin_deg`.
    fn bearings(self, margin_deg: usize) -> [f64; 2] {
        let from = self.first * SLICE_DEG;
        let to = (self.first + self.slices) * SLICE_DEG;
        [from + 360 - margin_deg, to + margin_deg].map(|degrees| ((degrees + 180) % 360) as f64 - 180.0)
    }
}

pub(crate) fn judge(checkup: &Checkup, scans: &[Scan], reporter: &mut Reporter) {
    let masks = &checkup.lidar.mask_deg;
    if !masks.is_empty() {
        reporter.add(
            Verdict::Ok,
            format!("lidar: `lidar.mask_deg` hides {}", format_sectors(masks.iter().copied())),
        );
    }
    judge_own_parts(checkup, scans, reporter);
    judge_near_things(checkup, scans, reporter);
    judge_silences(checkup, scans, reporter);
}

fn judge_own_parts(checkup: &Checkup, scans: &[Scan], reporter: &mut Reporter) {
    let parts = own_parts(scans, &checkup.robot, checkup.lidar.mount);
    let mut hidden_deg = 0.0;
    let mut widest_deg = 0.0_f64;
    let mut places = Vec::new();
    for part in parts {
        let from = part.from.to_degrees();
        let to = part.to.to_degrees();
        if is_masked(checkup, from) && is_masked(checkup, to) {
            continue;
        }
        let width_deg = (to - from).rem_euclid(360.0);
        hidden_deg += width_deg;
        widest_deg = widest_deg.max(width_deg);
        places.push(format!("{} at {:.2} m", format_sectors([[from, to]]), part.range_m));
    }
    if places.is_empty() {
        return;
    }
    let text = format!("lidar: it sees the robot's own parts, which a job ignores: {}", places.join(", "));
    if widest_deg > MAX_PART_DEG {
        let advice = "If that is no part of the robot, correct `lidar.mount` or the body's size in `[robot]`";
        reporter.add(Verdict::Warning, format!("{text}. One is {widest_deg:.0}° wide. {advice}"));
    } else if hidden_deg > MAX_HIDDEN_DEG {
        reporter
            .add(Verdict::Warning, format!("{text}. They hide {hidden_deg:.0}°. Mount the lidar above them"));
    } else {
        reporter.add(Verdict::Ok, text);
    }
}

fn judge_near_things(checkup: &Checkup, scans: &[Scan], reporter: &mut Reporter) {
    let mut filter = scan_filter(checkup);
    let mut sightings = [0; SLICES];
    for scan in scans {
        let scan = filter.clean(scan, |_| None);
        let mut is_near = [false; SLICES];
        for beam in scan.beams.iter().filter(|beam| scan.is_return(beam)) {
            is_near[slice_of(beam)] |= gap_to_body(checkup, beam) < NEAR_M;
        }
        for (count, is_near) in sightings.iter_mut().zip(is_near) {
            *count += usize::from(is_near);
        }
    }
    // Only what shows in most of the scans counts.
    let near = sectors(sightings.map(|count| 2 * count > scans.len()));
    if near.is_empty() {
        return;
    }
    let text = format!(
        "lidar: something stands within {NEAR_M} m of the body, at {}, and would block the robot. Move it away. \
         If it is part of the robot, correct `lidar.mount` or the body's size in `[robot]`{}",
        format_sectors(near.iter().map(|sector| sector.bearings(0))),
        mask_line(checkup, &near).map_or(String::new(), |line| format!(", or set {line}")),
    );
    reporter.add(Verdict::Warning, text);
}

fn judge_silences(checkup: &Checkup, scans: &[Scan], reporter: &mut Reporter) {
    let mut beams = [0.0; SLICES];
    let mut answers = [0.0; SLICES];
    for beam in scans.iter().flat_map(|scan| &scan.beams) {
        if is_masked(checkup, f64::from(beam.angle).to_degrees()) {
            continue;
        }
        beams[slice_of(beam)] += 1.0;
        // An answer from beyond `lidar.range_m` still shows that nothing blocks the beam.
        if beam.range > 0.0 && beam.range.is_finite() {
            answers[slice_of(beam)] += 1.0;
        }
    }
    let silent = sectors(std::array::from_fn(|slice| answers[slice] < STRAY_SHARE * beams[slice]));
    if silent.is_empty() {
        return;
    }
    let text = format!(
        "lidar: nothing returns from {}. That is open space, something dark, or a part too near for the lidar{}",
        format_sectors(silent.iter().map(|sector| sector.bearings(0))),
        mask_line(checkup, &silent).map_or(String::new(), |line| format!(
            ". Turn the robot and check again; if the bearings stay, set {line}"
        )),
    );
    let is_wide = silent.iter().any(|sector| sector.slices * SLICE_DEG >= WIDE_SILENCE_DEG);
    reporter.add(if is_wide { Verdict::Warning } else { Verdict::Ok }, text);
}

fn slice_of(beam: &Beam) -> usize {
    (f64::from(beam.angle).rem_euclid(TAU).to_degrees() as usize / SLICE_DEG) % SLICES
}

fn is_masked(checkup: &Checkup, bearing_deg: f64) -> bool {
    let covers =
        |[from, to]: &[f64; 2]| (bearing_deg - from).rem_euclid(360.0) <= (to - from).rem_euclid(360.0);
    checkup.lidar.mask_deg.iter().any(covers)
}

/// The runs of marked slices.
fn sectors(marked: [bool; SLICES]) -> Vec<Sector> {
    if marked.iter().all(|&is_marked| is_marked) {
        return vec![Sector { first: 0, slices: SLICES }];
    }
    let starts = (0..SLICES).filter(|&slice| marked[slice] && !marked[(slice + SLICES - 1) % SLICES]);
    let length = |first: usize| (first..).take_while(|slice| marked[slice % SLICES]).count();
    starts.map(|first| Sector { first, slices: length(first) }).collect()
}

/// The setting that masks `sectors` too, unless that would hide more than a config may.
fn mask_line(checkup: &Checkup, sectors: &[Sector]) -> Option<String> {
    // A nearly whole turn would wrap round into a narrow mask.
    if sectors.iter().any(|sector| sector.slices > SLICES / 2) {
        return None;
    }
    let mut lidar = checkup.lidar.clone();
    lidar.mask_deg.extend(sectors.iter().map(|sector| sector.bearings(SLICE_DEG)));
    lidar.validate().ok()?;
    let masks: Vec<String> = lidar.mask_deg.iter().map(|[from, to]| format!("[{from}, {to}]")).collect();
    Some(format!("`lidar.mask_deg = [{}]`", masks.join(", ")))
}

fn format_sectors(sectors: impl IntoIterator<Item = [f64; 2]>) -> String {
    let words: Vec<String> =
        sectors.into_iter().map(|[from, to]| format!("{from:.0}° to {to:.0}°")).collect();
    words.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Diagnosis;

    /// The findings in a round room, where the beams from `from` to `to` degrees read `range`.
    fn findings(checkup: &Checkup, [from, to]: [i16; 2], range: f32) -> String {
        let beam = |degrees: i16| {
            let is_inside = (degrees - from).rem_euclid(360) < (to - from).rem_euclid(360);
            let angle = (f32::from(degrees) + 0.5).to_radians();
            Beam::new(angle, if is_inside { range } else { 2.0 }, 0.0)
        };
        let scans = vec![Scan::new(0.0, 8.0, (0..360).map(beam).collect()); 5];
        let mut text = String::new();
        let mut show = |finding: &crate::Finding| text += &format!("{finding}\n");
        judge(checkup, &scans, &mut Reporter { diagnosis: Diagnosis::default(), show: &mut show });
        text
    }

    #[test]
    fn a_thin_part_is_listed_and_a_wide_one_is_a_warning() {
        let thin = findings(&Checkup::default(), [40, 46], 0.1);
        assert!(thin.starts_with("ok") && thin.ends_with("at 0.10 m\n"), "{thin}");
        let wide = findings(&Checkup::default(), [40, 120], 0.1);
        assert!(wide.starts_with("warn") && wide.contains("`lidar.mount`"), "{wide}");
    }

    #[test]
    fn the_mask_offered_for_a_silence_or_a_near_thing_settles_it() {
        let mut checkup = Checkup::default();
        for range in [0.0, checkup.robot.outer_radius() as f32 + 0.05] {
            checkup.lidar.mask_deg.clear();
            let text = findings(&checkup, [-10, 10], range);
            assert!(text.starts_with("warn") && text.contains("`lidar.mask_deg = [[-12, 12]]`"), "{text}");
            checkup.lidar.mask_deg = vec![[-12.0, 12.0]];
            assert_eq!(
                findings(&checkup, [-10, 10], range),
                "ok    lidar: `lidar.mask_deg` hides -12° to 12°\n"
            );
        }
    }

    #[test]
    fn a_far_answer_is_no_silence_and_most_of_the_view_is_never_masked() {
        assert_eq!(findings(&Checkup::default(), [0, 90], 12.0), "");
        let blind = findings(&Checkup::default(), [0, 358], 0.0);
        assert!(blind.starts_with("warn") && !blind.contains("mask_deg"), "{blind}");
    }
}
