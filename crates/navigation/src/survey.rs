//! How much of the floor is swept, and why the rest is not.

use tracebot_core::{Grid, MissReason, MissedPatch};

use crate::floor::swept::WHOLE;
use crate::work::Scene;
use crate::work::patches::{Patch, coverable, patches};

/// Less blocked floor than this is taken to lie under the thing that blocks it. More may be a shut room.
const UNDER_AN_OBJECT_M2: f64 = 1.5;
/// A mark that keeps the tool from more floor than a square this many standoffs wide is more than a shoe.
const UNDER_A_MARK_STANDOFFS: f64 = 3.0;
/// So is one that keeps it from a patch this many standoffs long.
const ALONG_A_MARK_STANDOFFS: f64 = 4.0;
/// A robot that can cover no more than a square this many standoffs wide has not left its start.
const AT_THE_START_STANDOFFS: f64 = 5.0;
/// From one survey to the next, a patch's area and middle move by less than this share of its size.
const SAME_PATCH: f64 = 0.3;

/// The state of a job, measured from the driven footprint.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// `swept_m2` over `coverable_m2`, from 0 to 1.
    pub coverage: f64,
    /// The coverable floor that the tool has passed over.
    pub swept_m2: f64,
    /// The floor seen so far that the tool can reach, or did.
    pub coverable_m2: f64,
    /// The seen floor that is not swept, largest patch first. The strip along walls that no tool of this
    /// size could reach is not listed.
    pub missed: Vec<MissedPatch>,
    /// Whether a mark hides more than the floor under one small thing.
    is_cut_off_by_mark: bool,
    /// Whether the robot is held at its start, and sees floor that it would fit on.
    is_boxed_in: bool,
}

impl Survey {
    pub(crate) fn of(scene: Scene<'_>, least_m2: f64) -> Self {
        let Scene { floor, swept, reach } = scene;
        let sizes = floor.sizes;
        let window = floor.known_bounds();
        // Floor that the robot has been cut off from still counts, or a shut door would finish the job.
        let coverable = coverable(Scene { reach: &reach.with_former(floor), ..scene }, window);
        let rim = (sizes.standoff - sizes.tool_radius).max(0.0) + sizes.cell;
        let (mut done, mut left) = (0, 0);
        let [mut not_reached, mut beyond, mut no_go] = [(); 3].map(|()| Grid::new(window, 0));
        for (cell, &reachable) in coverable.iter() {
            let (spot, unswept) = (floor.spots.at(cell), WHOLE & !swept.covered(cell));
            if !spot.is_floor {
                continue;
            }
            done += (!unswept & reachable).count_ones();
            left += (unswept & reachable).count_ones();
            if unswept == 0 {
                continue;
            }
            not_reached.set(cell, unswept & reachable);
            let centre = floor.centre(cell);
            if spot.forbidden {
                no_go.set(cell, if floor.zones().encloses(centre) { unswept } else { 0 });
            } else if unswept & !reachable != 0
                && (f64::from(spot.clearance) > rim || floor.has_mark_near(centre, rim))
            {
                beyond.set(cell, unswept & !reachable);
            }
        }

        let listed = |mask, reason: &dyn Fn(&Patch) -> MissReason| {
            let found = patches(mask, sizes.cell, least_m2).into_iter();
            found.map(|patch| MissedPatch::new(patch.middle(), patch.area_m2, reason(&patch))).collect()
        };
        let out_of_reach = patches(&beyond, sizes.cell, least_m2);
        let reasons: Vec<MissReason> =
            out_of_reach.iter().map(|patch| why_out_of_reach(scene, patch)).collect();
        let out_of_reach = || out_of_reach.iter().zip(reasons.iter().copied());
        let has_room = |patch: &Patch| patch.points.iter().any(|&point| floor.spot_at(point).standable);
        let is_cut_off = |patch: &Patch| {
            patch.area_m2 > (UNDER_A_MARK_STANDOFFS * sizes.standoff).powi(2)
                || patch.length_m() > ALONG_A_MARK_STANDOFFS * sizes.standoff
                || has_room(patch)
        };
        let lists: [Vec<MissedPatch>; 3] = [
            listed(&not_reached, &|patch| match reach.nearest(
                floor,
                patch.middle(),
                sizes.tool_radius + sizes.cell,
            ) {
                Some(_) => MissReason::NotReached,
                None => MissReason::Blocked,
            }),
            out_of_reach()
                .map(|(patch, reason)| MissedPatch::new(patch.middle(), patch.area_m2, reason))
                .collect(),
            listed(&no_go, &|_| MissReason::NoGo),
        ];
        let mut missed = lists.concat();
        missed.sort_by(|a, b| b.area_m2.total_cmp(&a.area_m2));
        let sample_m2 = sizes.cell * sizes.cell / 4.0;
        let coverable_m2 = f64::from(done + left) * sample_m2;
        Self {
            is_boxed_in: coverable_m2 < (AT_THE_START_STANDOFFS * sizes.standoff).powi(2)
                && out_of_reach().any(|(patch, reason)| reason != MissReason::NoGo && has_room(patch)),
            coverage: f64::from(done) / f64::from((done + left).max(1)),
            swept_m2: f64::from(done) * sample_m2,
            coverable_m2,
            missed,
            is_cut_off_by_mark: out_of_reach()
                .any(|(patch, reason)| reason == MissReason::Felt && is_cut_off(patch)),
        }
    }

    /// Takes the blame off newcomers for each patch that was `too_narrow` before they came. Seen from afar, the two
    /// edges of a slit give mixed returns, which look like a newcomer until the robot is near again.
    pub(crate) fn recall_too_narrow(&mut self, too_narrow: &[MissedPatch]) {
        for patch in self.missed.iter_mut().filter(|patch| patch.reason == MissReason::Blocked) {
            let is_same = |earlier: &MissedPatch| {
                (patch.area_m2 - earlier.area_m2).abs() < SAME_PATCH * earlier.area_m2
                    && patch.at.distance(earlier.at) < SAME_PATCH * earlier.area_m2.sqrt()
            };
            if too_narrow.iter().any(is_same) {
                patch.reason = MissReason::TooNarrow;
            }
        }
    }

    /// Why a job that ends now is not complete, if it is not.
    pub(crate) fn shortcoming(&self) -> Option<&'static str> {
        if self.is_boxed_in {
            return Some("the robot cannot leave its start: the way to the open floor is too narrow for it");
        }
        let of_patch = |patch: &MissedPatch| match patch.reason {
            MissReason::NotReached => Some("some reachable floor was not swept, after several tries"),
            MissReason::Blocked if patch.area_m2 > UNDER_AN_OBJECT_M2 => Some("some floor stayed blocked"),
            MissReason::Felt if self.is_cut_off_by_mark => {
                Some("floor was left behind a drop, or behind an obstacle that the lidar cannot see")
            }
            _ => None,
        };
        self.missed.iter().find_map(of_patch).or((self.swept_m2 == 0.0).then_some("nothing was swept"))
    }
}

fn why_out_of_reach(scene: Scene<'_>, patch: &Patch) -> MissReason {
    let floor = scene.floor;
    let radius = floor.sizes.standoff + floor.sizes.cell;
    let hemmed_in = patch.points.iter().filter(|&&point| f64::from(floor.spot_at(point).clearance) < radius);
    let rim: Vec<_> = hemmed_in.step_by(16).copied().collect();
    if rim.iter().any(|&point| floor.has_mark_near(point, radius)) {
        MissReason::Felt
    } else if rim.iter().any(|&point| floor.has_newcomer_near(point, radius)) {
        MissReason::Blocked
    } else if rim
        .iter()
        .any(|&point| floor.window(point, radius).cells().any(|cell| floor.spots.at(cell).forbidden))
    {
        MissReason::NoGo
    } else {
        MissReason::TooNarrow
    }
}

#[cfg(test)]
mod tests {
    use tracebot_core::Point;

    use super::*;

    #[test]
    fn a_newcomer_blocks_only_floor_that_was_not_too_narrow_before() {
        let slot = MissedPatch::new(Point::new(4.0, 5.0), 1.7, MissReason::TooNarrow);
        let verdict = |x: f64, area_m2: f64| {
            let missed = vec![MissedPatch::new(Point::new(x, 5.0), area_m2, MissReason::Blocked)];
            let mut survey = Survey { swept_m2: 100.0, missed, ..Survey::default() };
            survey.recall_too_narrow(std::slice::from_ref(&slot));
            survey.shortcoming()
        };
        assert_eq!(verdict(4.1, 1.65), None);
        assert_eq!([verdict(6.0, 1.7), verdict(4.0, 9.0)], [Some("some floor stayed blocked"); 2]);
    }
}
