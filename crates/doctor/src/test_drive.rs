//! The three small moves of `doctor --move`: each wheel alone, then straight ahead. Each is undone.

use std::error::Error;
use std::sync::Arc;

use tracebot_cleanup::ScanFilter;
use tracebot_control::Response;
use tracebot_core::{Pose, Scan, Twist};
use tracebot_hal::{Base, Clock, Imu, InertialUnit, Lidar, MotorBase, Rplidar, WallClock};

use crate::at_rest::ImuAtRest;
use crate::calibration::{Calibration, Move};
use crate::checkup::POLL;
use crate::finding::Notes;
use crate::inputs::Inputs;
use crate::scan_motion::Reference;
use crate::timing::{self, Reading};
use crate::view::{gap_to_body, scan_filter};
use crate::{Checkup, Verdict};

const SPEED_MPS: f64 = 0.1;
const PIVOT_RAD: f64 = 0.5;
const STRAIGHT_M: f64 = 0.2;
/// The free floor needed all round the body.
const ROOM_M: f64 = 0.3;
/// The wheels stop when anything comes this close to the body.
const CLOSEST_M: f64 = 0.04;
const STALE_S: f64 = 0.4;
const SETTLE_S: f64 = 0.6;
const PATIENCE_S: f64 = 10.0;
/// The wheels' speed, as a share of the command, that a job's braking allows for, and that does not slow it much.
const FASTEST_SHARE: f64 = 1.25;
const SLOWEST_SHARE: f64 = 0.75;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// An IMU, and its readings at rest, against which turns are measured.
pub(crate) struct Gyro {
    pub imu: InertialUnit,
    pub at_rest: ImuAtRest,
}

pub(crate) struct TestDrive<'a> {
    checkup: &'a Checkup,
    base: MotorBase,
    lidar: Rplidar,
    gyro: Option<Gyro>,
    inputs: Inputs,
    clock: Arc<WallClock>,
    speed_mps: f64,
    filter: ScanFilter,
    response: Response,
    odometry: Option<Pose>,
    readings: Vec<Reading>,
    /// The speed of the faster wheel, in each report that came while one was driven.
    speeds_mps: Vec<f64>,
}

/// What the sensors have seen since a move began.
#[derive(Default)]
struct Progress {
    seen: Move,
    reference: Option<Reference>,
    /// The newest scan, cleaned.
    scan: Scan,
    gyro_time: Option<f64>,
    moved_at: f64,
}

impl<'a> TestDrive<'a> {
    pub fn new(
        checkup: &'a Checkup,
        base: MotorBase,
        lidar: Rplidar,
        gyro: Option<Gyro>,
        inputs: Inputs,
        clock: Arc<WallClock>,
    ) -> Self {
        let speed_mps = SPEED_MPS.min(checkup.robot.max_speed_mps);
        // `Response` weighs each start and stop against the top speed, which here is that of the test.
        let mut slow_robot = checkup.robot;
        slow_robot.max_speed_mps = speed_mps;
        Self {
            checkup,
            base,
            lidar,
            gyro,
            inputs,
            clock,
            speed_mps,
            filter: scan_filter(checkup),
            response: Response::new(&slow_robot),
            odometry: None,
            readings: Vec::new(),
            speeds_mps: Vec::new(),
        }
    }

    pub fn run(mut self, notes: &mut Notes) -> Outcome<()> {
        let reach = (PIVOT_RAD * self.checkup.base.track_m).min(STRAIGHT_M);
        let pivots = [self.there_and_back([1.0, 0.0], reach)?, self.there_and_back([0.0, 1.0], reach)?];
        let calibration = Calibration::new(self.checkup, pivots)?;
        let straight = self.there_and_back(calibration.forward(), STRAIGHT_M)?;
        let build = calibration.report(straight, notes);
        self.report_speed(notes);
        timing::report_delay(self.response.delay_s(), notes);
        timing::report_scans(self.readings, &build, notes);
        Ok(())
    }

    fn report_speed(&mut self, notes: &mut Notes) {
        self.speeds_mps.sort_by(f64::total_cmp);
        // Above the median, since each move begins with the wheels speeding up.
        let Some(&measured) = self.speeds_mps.get(self.speeds_mps.len() * 2 / 3) else { return };
        let text = format!("base: told {:.2} m/s, the wheels turn at {measured:.2} m/s", self.speed_mps);
        let fix =
            "Tune the controller's speed loops, and check that it runs the firmware that `base.driver` names";
        match measured / self.speed_mps {
            share if share > FASTEST_SHARE => notes.add(Verdict::Failed, format!("{text}. {fix}")),
            share if share < SLOWEST_SHARE => notes.add(Verdict::Warning, format!("{text}. {fix}")),
            _ => notes.add(Verdict::Ok, text),
        }
    }

    /// Runs the channels in the given directions until they have rolled `reach` metres, then returns.
    fn there_and_back(&mut self, directions: [f64; 2], reach: f64) -> Outcome<Move> {
        let mut progress = Progress { moved_at: self.clock.now(), ..Progress::default() };
        self.settle(&mut progress)?;
        if self.has_something_within(&progress.scan, ROOM_M) {
            let text = format!(
                "too little room. Clear {ROOM_M} m of floor all round the robot. If it is clear, the lidar sees a part of the robot outside the body's outline: correct `lidar.mount`, or add it to `lidar.mask_deg`"
            );
            return Err(text.into());
        }
        let reference = Reference::new(&progress.scan);
        progress.reference = Some(reference.ok_or("the lidar sees too few walls. Move nearer to a corner")?);
        progress.seen = Move::default();

        let share = directions.iter().map(|direction| direction.abs()).sum::<f64>();
        let rolled = |seen: &Move| (seen.travel[0] * directions[0] + seen.travel[1] * directions[1]) / share;
        // The lidar also ends the move, in case the wheels are far larger than the config says.
        let far_enough = |seen: &Move| {
            seen.lidar.yaw.abs() > 1.2 * PIVOT_RAD || seen.lidar.position().length() > 1.2 * STRAIGHT_M
        };
        let backwards = |seen: &Move| rolled(seen) < -0.02;
        let patience = 4.0 * reach / SPEED_MPS + 1.0;
        self.roll(directions, patience, &mut progress, |seen| {
            rolled(seen) >= reach || far_enough(seen) || backwards(seen)
        })?;
        let seen = progress.seen;
        if rolled(&seen) < 0.005 {
            let channel = if directions[0] == 0.0 { 2 } else { 1 };
            let what = match (backwards(&seen), far_enough(&seen)) {
                (true, _) => "counts backwards, so its speed loop runs away. Swap its A and B wires",
                (_, true) => {
                    "counts nothing while the robot moves. Check its wires, and that it is not the other wheel's"
                }
                _ => {
                    "counts nothing, and the robot stands. Check the motor's wires and power, and the controller's tuning"
                }
            };
            return Err(format!("the encoder of channel {channel} {what}").into());
        }
        self.roll(directions.map(|direction| -direction), patience, &mut progress, |seen| {
            rolled(seen) <= 0.005
        })?;
        Ok(seen)
    }

    fn roll(
        &mut self,
        directions: [f64; 2],
        patience: f64,
        progress: &mut Progress,
        done: impl Fn(&Move) -> bool,
    ) -> Outcome<()> {
        let speed = self.speed_mps;
        let velocity = self.checkup.base.velocity_of(directions.map(|direction| direction * speed));
        let deadline = self.clock.now() + patience * SPEED_MPS / speed;
        while !done(&progress.seen) && self.clock.now() < deadline {
            if self.has_something_within(&progress.scan, CLOSEST_M) {
                return Err("stopped, because something came close".into());
            }
            let blind = self.clock.now() - progress.scan.time > STALE_S;
            self.tick(if blind { Twist::ZERO } else { velocity }, progress)?;
        }
        progress.moved_at = progress.moved_at.max(self.clock.now());
        self.settle(progress)
    }

    /// Stands until there is a scan that was taken wholly at rest.
    fn settle(&mut self, progress: &mut Progress) -> Outcome<()> {
        let deadline = self.clock.now() + PATIENCE_S;
        while progress.scan.time < progress.moved_at + SETTLE_S {
            if self.clock.now() > deadline {
                return Err("the wheels do not come to rest. Check the encoders' wiring".into());
            }
            self.tick(Twist::ZERO, progress)?;
        }
        Ok(())
    }

    fn tick(&mut self, velocity: Twist, progress: &mut Progress) -> Outcome<()> {
        if self.checkup.is_interrupted() {
            return Err("interrupted".into());
        }
        self.inputs.allow_motion()?;
        self.base.drive(velocity)?;
        self.response.commanded(self.clock.now(), velocity);
        std::thread::sleep(POLL);
        while let Some(report) = self.base.poll()? {
            self.response.wheels(&report);
            let [first, second] = self.checkup.base.channel_speeds(report.velocity);
            self.speeds_mps.extend((velocity != Twist::ZERO).then_some(first.abs().max(second.abs())));
            let step =
                self.odometry.replace(report.odometry).unwrap_or(report.odometry).step_to(report.odometry);
            let rolled = self.checkup.base.channel_speeds(Twist::new(step.x, step.yaw));
            progress.seen.travel = [0, 1].map(|channel| progress.seen.travel[channel] + rolled[channel]);
            self.readings.push(Reading::Wheels { time: report.time, rolled });
            if rolled.iter().any(|metres| metres.abs() > 5e-4) {
                progress.moved_at = report.time;
            }
        }
        while let Some(Gyro { imu, at_rest }) = &mut self.gyro
            && let Some(reading) = imu.poll()?
        {
            let elapsed = reading.time - progress.gyro_time.replace(reading.time).unwrap_or(reading.time);
            let rate = at_rest.turn_rate(&reading);
            *progress.seen.gyro_turn.get_or_insert(0.0) += rate * elapsed;
            self.readings.push(Reading::Gyro { time: reading.time, rate });
        }
        while let Some(raw) = self.lidar.poll()? {
            // The odometry is in doubt, and the robot moves too slowly for the filter to need it.
            let scan = self.filter.clean(&raw, |_| None);
            self.readings.push(Reading::Scan(raw));
            if let Some(reference) = &progress.reference {
                progress.seen.lidar = reference.locate(&scan, progress.seen.lidar);
            }
            progress.scan = scan;
        }
        Ok(())
    }

    /// A few returns may be noise that the filter has let through.
    fn has_something_within(&self, scan: &Scan, gap_m: f64) -> bool {
        let returns = scan.beams.iter().filter(|beam| scan.is_return(beam));
        returns.filter(|beam| gap_to_body(self.checkup, beam) < gap_m).count() > scan.beams.len() / 500
    }
}
