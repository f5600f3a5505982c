//! The plan stage: map changes in, routes, surveys and checkpoints out.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_core::{Outcome, Route};
use tracebot_navigation::Navigator;

use super::{Findings, History, Order, Planned, Progress};
use crate::handle::{Shared, lock};
use crate::mailbox::Outbox;
use crate::schedule::{TICK_S, Task};
use crate::{Checkpoint, Floor, Record};

/// The stage plans this often. At the ticks between, it only shows that it is alive.
const PLAN_PERIOD_S: f64 = 0.2;
/// Leaves two seconds of the promised ten for a slow planner and a slow disk.
const CHECKPOINT_PERIOD_S: f64 = 8.0;
/// A survey's cost grows with the floor, so its period does too: a job has a few hundred in all.
const SURVEY_PERIOD_S_PER_M2: f64 = 0.1;
const LEAST_SURVEY_PERIOD_S: f64 = 4.0;
/// The same while someone watches.
const WATCHED_SPEED_UP: f64 = 4.0;

pub struct PlanLinks {
    pub findings: Receiver<Findings>,
    pub progress: Receiver<Progress>,
    pub planned: Outbox<Planned>,
    pub checkpoints: Option<Outbox<Checkpoint>>,
}

pub struct Plan {
    links: PlanLinks,
    shared: Arc<Shared>,
    navigator: Navigator,
    replan: u32,
    /// Whether the robot has known its place in this run. Until then there is nothing new to save.
    has_located: bool,
    next_plan: f64,
    next_checkpoint: f64,
    next_milestone: f64,
    next_watched_survey: f64,
}

impl Task for Plan {
    fn step(&mut self, now: f64) {
        if now < self.next_plan - TICK_S / 2.0 {
            return self.report(None);
        }
        self.next_plan = now + PLAN_PERIOD_S;
        let began = Instant::now();
        self.learn();
        self.change_zones(now);
        let route = self.links.progress.try_recv().ok().and_then(|progress| self.route(now, progress, began));
        self.report(route);

        if self.has_located && now >= self.next_checkpoint {
            self.checkpoint(now, false);
        }
        if now >= self.next_milestone {
            self.milestone(now);
        } else if now >= self.next_watched_survey && self.shared.floor_wanted.swap(false, Relaxed) {
            self.survey(now);
        }
    }

    fn close(&mut self, now: f64) {
        self.learn();
        self.change_zones(now);
        self.milestone(now);
        self.checkpoint(now, self.shared.ending().outcome == Outcome::Complete);
    }
}

impl Plan {
    pub fn new(navigator: Navigator, links: PlanLinks, shared: Arc<Shared>) -> Self {
        let plan = Self {
            links,
            shared,
            navigator,
            replan: 0,
            has_located: false,
            next_plan: PLAN_PERIOD_S,
            next_checkpoint: 0.0,
            next_milestone: 0.5,
            next_watched_survey: 0.0,
        };
        // A resumed job takes new zones from the config.
        plan.warn_of_forbidden_start(0.0);
        plan
    }

    fn report(&self, route: Option<Route>) {
        self.links.planned.post(Planned { replan: self.replan, route, phase: self.navigator.phase() });
    }

    fn learn(&mut self) {
        let Ok(findings) = self.links.findings.try_recv() else { return };
        for entry in findings.history {
            match entry {
                History::Revised(revision) => self.navigator.revise(&revision),
                History::Doubted(doubt) => self.navigator.set_doubt(doubt),
                History::Drove(footprint) => {
                    self.navigator.drove(footprint.at, footprint.tool_on);
                    self.has_located = true;
                }
            }
        }
        self.navigator.apply(findings.changes);
    }

    fn change_zones(&mut self, now: f64) {
        let Some(no_go) = lock(&self.shared.new_no_go).take() else { return };
        self.shared.note(now, format!("the number of no-go zones is now {}", no_go.len()));
        let mut zones = self.navigator.zones().clone();
        zones.no_go = no_go;
        self.navigator.set_zones(zones);
        self.warn_of_forbidden_start(now);
        (self.next_checkpoint, self.next_milestone) = (now, now);
    }

    fn warn_of_forbidden_start(&self, now: f64) {
        if self.navigator.forbidden_start().is_some() {
            self.shared.warn(now, "a zone covers the start, so the robot cannot return there; move the zone");
        }
    }

    fn route(&mut self, now: f64, progress: Progress, began: Instant) -> Option<Route> {
        for order in progress.orders {
            match order {
                Order::Replan(number) => {
                    self.navigator.interrupt();
                    self.replan = number;
                }
                Order::GoHome => {
                    self.navigator.go_home();
                    self.next_checkpoint = now;
                }
                Order::Touched(touch) => self.navigator.touched(touch),
            }
        }
        let (pose, follower) = progress.driving?;
        let route = self.navigator.plan(now, pose, &follower);
        lock(&self.shared.plan_ms).push(began.elapsed().as_secs_f32() * 1e3);
        route
    }

    fn checkpoint(&mut self, now: f64, complete: bool) {
        self.next_checkpoint = now + CHECKPOINT_PERIOD_S;
        if let Some((outbox, last)) = self.links.checkpoints.as_ref().zip(self.navigator.trail().last()) {
            let floor = self.navigator.save();
            outbox.post(Checkpoint {
                complete,
                time_s: now,
                pose: last.pose,
                simulation: None,
                floor,
                fallback: None,
                last_seen: None,
            });
        }
    }

    /// A survey on the fixed schedule, which watchers do not alter.
    fn milestone(&mut self, now: f64) {
        let floor = self.survey(now);
        self.next_milestone = now + survey_period(&floor);
        lock(&self.shared.milestones).push(floor.milestone());
        self.shared.record(now, || Record::Floor(floor));
    }

    fn survey(&mut self, now: f64) -> Arc<Floor> {
        let floor = Arc::new(survey_floor(&self.navigator, now));
        self.next_watched_survey = now + survey_period(&floor) / WATCHED_SPEED_UP;
        *lock(&self.shared.floor) = floor.clone();
        floor
    }
}

fn survey_period(floor: &Floor) -> f64 {
    LEAST_SURVEY_PERIOD_S.max(floor.survey.coverable_m2 * SURVEY_PERIOD_S_PER_M2)
}

pub fn survey_floor(navigator: &Navigator, time: f64) -> Floor {
    Floor {
        time,
        map: navigator.map(),
        swept: navigator.swept(),
        survey: navigator.survey(),
        regions: navigator.regions(),
        trail: navigator.trail().to_vec(),
        zones: navigator.zones().clone(),
    }
}
