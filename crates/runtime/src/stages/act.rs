//! The act stage: the newest of everything in, a velocity out, and never a wait.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Receiver;
use tracebot_control::safety::{Attempt, Ending, Escape, Hazard, Impact, Mode, Monitor, Supervisor};
use tracebot_control::{Delays, Response};
use tracebot_core::{Outcome, Pose, Scan, TimedPose, Twist};
use tracebot_hal::ImuDriver;
use tracebot_navigation::{Phase, Touch, TouchKind};

use super::intake::{Intake, Sweep};
use super::pilot::Pilot;
use super::{Drive, Footprint, Frame, Located, Order, Planned, Progress, Reading};
use crate::devices::COMMAND_TIMEOUT_S;
use crate::handle::{Shared, lock};
use crate::mailbox::Outbox;
use crate::schedule::Task;
use crate::{Config, Device, Status};

/// The longest that an ended job waits to see the wheels at rest.
const BRAKING_S: f64 = 1.5;
/// Braking allows for the base being slower than its learnt delay by this share.
const DELAY_DOUBT: f64 = 0.25;
/// Every job begins with stale data. A hazard that stands for this long is worth telling.
const STARTING_S: f64 = 1.5;

pub struct ActLinks {
    pub scans: Receiver<Scan>,
    pub readings: Receiver<Reading>,
    pub located: Receiver<Located>,
    pub planned: Receiver<Planned>,
    pub frames: Outbox<Frame>,
    pub progress: Outbox<Progress>,
    pub drive: Outbox<Drive>,
}

pub struct Act {
    links: ActLinks,
    shared: Arc<Shared>,
    time_limit_s: f64,
    give_up_s: f64,
    intake: Intake,
    response: Response,
    /// How old the newest scan was when it arrived.
    scan_latency_s: f64,
    /// The odometry's pose for that scan.
    scan_odometry: Option<Pose>,
    /// The last reason that was given for not starting.
    waiting_for: Option<Hazard>,
    /// The time of the first tick. Opening the devices comes before it.
    began_at: f64,
    located: Option<Located>,
    monitor: Monitor,
    supervisor: Supervisor,
    escape: Escape,
    pilot: Pilot,
    orders: Vec<Order>,
    /// A recording goes its own way, so it is watched and not steered.
    is_replay: bool,
    is_recalled: bool,
    ended_at: Option<f64>,
    /// As of the last tick.
    status: Status,
}

impl Task for Act {
    fn step(&mut self, now: f64) {
        self.began_at = self.began_at.min(now);
        self.read_motion(now);
        self.read_scans(now);
        self.read_stages(now);
        self.read_commands(now);
        let hazard = self.monitor.hazard(now);
        if let Some(hazard) = self.monitor.final_hazard() {
            self.supervisor.end(Ending::new(Outcome::Fault, hazard.to_string()));
        }
        self.plan_escape(now, hazard);
        let mode = self.supervisor.update(now, hazard);
        let velocity = self.steer(now, mode);
        self.links.drive.post(Drive { velocity, tool_on: mode == Mode::Covering });
        self.monitor.commanded(now, velocity, self.response.assumed_delay_s());
        self.response.commanded(now, velocity);

        let driving = self.pose().zip(self.pilot.following());
        self.links.progress.post(Progress { driving, orders: std::mem::take(&mut self.orders) });
        self.announce(now);
        self.publish(now, velocity);
    }

    fn is_done(&self) -> bool {
        let Twist { linear, angular } = self.intake.velocity();
        let at_rest = linear.abs() < 0.005 && angular.abs() < 0.05;
        self.ended_at.is_some_and(|time| at_rest || self.status.time - time > BRAKING_S)
    }

    fn close(&mut self, _now: f64) {
        *lock(&self.shared.status) = self.status.clone();
    }
}

impl Act {
    pub fn new(config: &Config, links: ActLinks, shared: Arc<Shared>) -> Self {
        let Config { robot, safety, lidar, imu, job, .. } = config;
        Self {
            links,
            shared,
            time_limit_s: if job.time_limit_s > 0.0 { job.time_limit_s } else { f64::INFINITY },
            give_up_s: safety.give_up_s,
            intake: Intake::new(config),
            response: Response::new(robot),
            scan_latency_s: 0.0,
            scan_odometry: None,
            waiting_for: None,
            began_at: f64::INFINITY,
            located: None,
            monitor: Monitor::new(safety, robot, lidar.rate_hz, imu.driver != ImuDriver::None),
            supervisor: Supervisor::new(safety, job.wait_for_start),
            escape: Escape::new(robot),
            pilot: Pilot::new(robot),
            orders: Vec::new(),
            is_replay: config.replay.file.is_some(),
            is_recalled: false,
            ended_at: None,
            status: Status::default(),
        }
    }

    fn read_motion(&mut self, now: f64) {
        for reading in self.links.readings.try_iter() {
            match reading {
                Reading::Imu(sample) => {
                    self.intake.imu(&sample);
                    self.monitor.imu(now, &sample);
                }
                Reading::Wheels(sample) => {
                    self.intake.wheels(&sample);
                    self.response.wheels(&sample);
                    self.monitor.wheels(now, &sample);
                    self.status.battery_v = sample.battery_v.or(self.status.battery_v);
                }
                Reading::ControllerFault { time } => self.monitor.controller_fault(time),
                Reading::Switches { time, bumper, cliff } => self.monitor.switches(time, bumper, cliff),
            }
        }
    }

    fn read_scans(&mut self, now: f64) {
        if let Ok(scan) = self.links.scans.try_recv() {
            let stamp = scan.time;
            let Sweep { cloud, odometry } = self.intake.scan(scan);
            self.monitor.scan(now, stamp, &cloud);
            self.scan_latency_s = (now - cloud.time).max(0.0);
            if let Some(odometry) = odometry {
                self.pilot.see(&cloud, odometry);
            }
            (self.status.scan, self.scan_odometry) = (cloud, odometry);
        }
        while let Some(Sweep { cloud, odometry: Some(pose) }) = self.intake.next_for_localisation() {
            let tool_on = self.status.mode == Mode::Covering;
            let footprint = Footprint { at: TimedPose { time: cloud.time, pose }, tool_on };
            let upset = self.monitor.is_upset(now);
            self.links.frames.post(Frame { cloud, footprint, skipped: Vec::new(), upset });
        }
    }

    fn read_stages(&mut self, now: f64) {
        if let Ok(located) = self.links.located.try_recv() {
            let mut fix = located.fix;
            fix.jumped |= self.intake.may_be_mistimed(fix.time);
            self.monitor.fix(now, &fix);
            self.located = Some(located);
        }
        if let Ok(planned) = self.links.planned.try_recv() {
            self.monitor.planned(now);
            match planned.phase {
                Phase::Finished(outcome, cause) => self.supervisor.finished(Ending::new(outcome, cause)),
                phase => self.supervisor.homeward(phase == Phase::Returning),
            }
            self.pilot.take(planned);
        }
    }

    fn read_commands(&mut self, now: f64) {
        self.shared.commands.try_iter().for_each(|command| self.supervisor.command(command));
        self.supervisor.stop_button(self.shared.stop_button.load(Relaxed));
        if let Some(ending) = self.shared.aborted() {
            self.supervisor.end(ending.clone());
        }
        if now >= self.time_limit_s {
            self.supervisor.end(Ending::new(Outcome::Incomplete, "the time limit was reached"));
        }
        if self.is_recalled {
            return;
        }
        if let Some(volts) = self.monitor.low_battery_v() {
            self.supervisor.recall(format!("the battery is low at {volts:.1} V"));
        }
        if let Some(reason) = self.supervisor.recalled() {
            self.shared.warn(now, format!("giving up the rest of the floor: {reason}"));
            self.orders.push(Order::GoHome);
            self.is_recalled = true;
        }
    }

    /// Decides how to get away from whatever has just stopped the robot.
    fn plan_escape(&mut self, now: f64, hazard: Option<Hazard>) {
        let impact = self.monitor.take_impact();
        if self.monitor.is_upset(now) {
            return self.pilot.lifted();
        }
        let Some(pose) = self.pose() else { return };
        let (hazard, reversing, attempt) = match (impact, hazard) {
            (Some(Impact { hazard, reversing, .. }), _) => {
                (hazard, reversing, self.escape.touched(now, pose, reversing))
            }
            (None, Some(hazard @ (Hazard::Stall | Hazard::Slip))) if self.status.mode.drives() => {
                (hazard, false, self.escape.stalled(now, pose, self.status.command))
            }
            _ => return,
        };
        let Attempt { back_off_m, obstacle, stuck_s, .. } = attempt;
        let mut touch = None;
        if let Some(point) = obstacle {
            let (kind, name) = match hazard {
                Hazard::Cliff => (TouchKind::Drop, "a drop"),
                _ => (TouchKind::Obstacle, "an unseen obstacle"),
            };
            self.shared.warn(now, format!("felt {name} at ({:.2}, {:.2})", point.x, point.y));
            let mut felt = Touch::new(kind, TimedPose { time: now, pose });
            felt.reversing = reversing;
            touch = Some(felt);
        }
        self.pilot.back_off(back_off_m, reversing, touch);
        if stuck_s >= self.give_up_s {
            self.supervisor.end(Ending::new(Outcome::Fault, hazard.to_string()));
        }
    }

    fn steer(&mut self, now: f64, mode: Mode) -> Twist {
        let dt = now - self.status.time;
        // After a longer gap the base has stopped by itself.
        let drives = mode.drives() && dt < COMMAND_TIMEOUT_S && !self.is_replay;
        let Some((pose, odometry)) = self.pose().zip(self.intake.odometry()).filter(|_| drives) else {
            self.pilot.stand();
            return Twist::ZERO;
        };
        if self.monitor.is_waiting(now) {
            self.pilot.wait(self.intake.velocity());
            return Twist::ZERO;
        }
        self.escape.drove(pose);
        self.pilot.set_delays(Delays {
            in_flight: self.response.in_flight(odometry.time, now),
            command_s: self.response.assumed_delay_s(),
            latency_s: self.scan_latency_s + DELAY_DOUBT * self.response.assumed_delay_s(),
            speed_share: self.monitor.speed_share(),
        });
        self.pilot.drive(dt, pose, odometry.pose, &mut self.orders)
    }

    fn pose(&self) -> Option<Pose> {
        self.pose_at(self.intake.odometry()?.pose)
    }

    /// The newest fix, carried to another pose of the odometry.
    fn pose_at(&self, odometry: Pose) -> Option<Pose> {
        let fix = self.located.map(|located| located.fix).filter(|fix| !fix.lost)?;
        Some(fix.pose.compose(fix.odometry.step_to(odometry)))
    }

    /// Adds an event for whatever has changed since the last tick.
    fn announce(&mut self, now: f64) {
        let (mode, hazard) = (self.supervisor.mode(), self.supervisor.hazard());
        if self.ended_at.is_some() {
            return;
        }
        if let Some(Ending { outcome, reason, .. }) = self.supervisor.ending() {
            let detail =
                hazard.filter(|hazard| hazard.to_string() == *reason).map(|hazard| self.explain(hazard));
            self.status.ending = Some(Ending::new(*outcome, detail.as_ref().unwrap_or(reason)));
            self.ended_at = Some(now);
        } else if mode != self.status.mode {
            match hazard.filter(|_| !self.supervisor.is_held()) {
                _ if mode == Mode::Stopped => self.shared.warn(now, "emergency stop: holding until released"),
                Some(hazard) => self.shared.warn(now, format!("{mode}: {hazard}")),
                None => self.shared.note(now, mode.to_string()),
            }
        } else if let Some(hazard) =
            hazard.filter(|_| mode == Mode::Starting && now > self.began_at + STARTING_S)
            && self.waiting_for.replace(hazard) != Some(hazard)
        {
            self.shared.warn(now, format!("waiting to start: {}", self.explain(hazard)));
        }
    }

    /// Keeps what has been learnt about the devices' timing in the status, with an event when it is first known.
    fn announce_timing(&mut self, now: f64) {
        let timing = self.intake.timing();
        if let (None, Some(offset_s)) = (self.status.scan_offset_s, timing.offset()) {
            let sweep =
                if timing.is_reversed() { ", and sweep against the order of their beams" } else { "" };
            let (ms, side) = (offset_s.abs() * 1e3, if offset_s < 0.0 { "early" } else { "late" });
            let stamps = if ms < 0.5 { "on time".into() } else { format!("{ms:.0} ms {side}") };
            self.shared.note(now, format!("the scans are stamped {stamps}{sweep}"));
        }
        if let (None, Some(delay_s)) = (self.status.command_delay_s, self.response.delay_s()) {
            self.shared.note(now, format!("the wheels follow a command after {:.0} ms", delay_s * 1e3));
        }
        self.status.scan_offset_s = timing.offset();
        self.status.command_delay_s = self.response.delay_s();
    }

    /// A hazard, with what the driver or localisation has to say about it.
    fn explain(&self, hazard: Hazard) -> String {
        let detail = match hazard {
            Hazard::StaleScan => self.shared.problem(Device::Lidar),
            Hazard::StaleImu => self.shared.problem(Device::Imu),
            Hazard::StaleOdometry | Hazard::ControllerFault => self.shared.problem(Device::Base),
            Hazard::Lost => self.located.and_then(|located| located.doubt).map(String::from),
            Hazard::Overspeed | Hazard::WrongWay => {
                Some("its drive was cut. Check the wiring and [base] with `tracebot doctor --move`".into())
            }
            Hazard::Tilt if self.status.mode == Mode::Starting => {
                Some("if it stands level, `imu.up` is wrong. `tracebot doctor` finds the right axis".into())
            }
            _ => None,
        };
        detail.map_or_else(|| hazard.to_string(), |detail| format!("{hazard}: {detail}"))
    }

    fn publish(&mut self, now: f64, command: Twist) {
        let pose = self.pose();
        self.status.scan_pose = self.scan_odometry.and_then(|odometry| self.pose_at(odometry));
        self.announce_timing(now);
        let Self { status, supervisor, .. } = self;
        (status.time, status.command, status.pose) = (now, command, pose);
        (status.mode, status.hazard) = (supervisor.mode(), supervisor.hazard());
        (status.emergency_stop, status.held) = (supervisor.is_emergency_stopped(), supervisor.is_held());
        status.sigma_m = self.located.map_or(0.0, |located| located.sigma_m);
        // A reader holds the lock: it gets this tick's news on the next.
        if let Ok(mut shared) = self.shared.status.try_lock() {
            shared.clone_from(status);
        }
    }
}
