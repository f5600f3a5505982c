//! Opens the devices and takes them through the checks.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tracebot_control::safety::{Monitor, SafetySettings};
use tracebot_core::{BaseSample, ImuSample, Robot, Scan};
use tracebot_hal::{
    Axis, Base, BaseDriver, BaseSettings, Clock, DeviceError, Imu, ImuDriver, ImuSettings, InertialUnit,
    Lidar, LidarDriver, LidarSettings, MotorBase, Rplidar, WallClock, check_ports_differ,
};
use tracebot_slam::{Track, deskew};

use crate::at_rest::{self, Stillness};
use crate::finding::Notes;
use crate::inputs::Inputs;
use crate::test_drive::TestDrive;
use crate::{Diagnosis, Finding, Verdict};

const WATCH_S: f64 = 2.0;
/// A slow device is watched for this many readings, which show its pace, or for this long.
const LEAST_READINGS: usize = 5;
const LONGEST_WATCH_S: f64 = 5.0;
pub(crate) const POLL: Duration = Duration::from_millis(10);

/// The robot to check, as its config describes it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Checkup {
    /// The `[robot]` section.
    pub robot: Robot,
    /// The `[lidar]` section.
    pub lidar: LidarSettings,
    /// The `[imu]` section.
    pub imu: ImuSettings,
    /// The `[base]` section.
    pub base: BaseSettings,
    /// The `[safety]` section, whose time-outs decide how fast a job drives on slow devices.
    pub safety: SafetySettings,
    /// The voltage at which a job would end.
    pub battery_low_v: f64,
    /// Whether the wheels may turn.
    pub may_move: bool,
    /// Whether to wait for someone to trip each input, which is the only proof of its wiring.
    pub asks_for_presses: bool,
    /// The program that guards the motors while they turn; see [`MotorBase::start_guard`].
    pub guard_program: Option<PathBuf>,
    /// Set from another thread or a signal handler, it stops the wheels and ends the checkup.
    pub interrupted: Arc<AtomicBool>,
}

/// One device's readings, or the first error among them.
struct Watch<T>(Result<Vec<T>, DeviceError>);

impl<T> Watch<T> {
    /// Takes the readings that have arrived, and gives them.
    fn collect(&mut self, mut poll: impl FnMut() -> Result<Option<T>, DeviceError>) -> &[T] {
        let before = self.0.as_ref().map_or(0, Vec::len);
        while let Ok(readings) = &mut self.0 {
            match poll() {
                Ok(Some(reading)) => readings.push(reading),
                Ok(None) => break,
                Err(error) => self.0 = Err(error),
            }
        }
        self.0.as_ref().map_or(&[], |readings| &readings[before..])
    }

    fn needs_longer(&self) -> bool {
        self.0.as_ref().is_ok_and(|readings| (1..LEAST_READINGS).contains(&readings.len()))
    }
}

struct Opened {
    base: Option<MotorBase>,
    lidar: Option<Rplidar>,
    imu: Option<InertialUnit>,
}

impl Checkup {
    /// Checks every device, and gives each finding to `show` as it is made.
    pub fn run(&self, mut show: impl FnMut(&Finding)) -> Diagnosis {
        let mut notes = Notes { diagnosis: Diagnosis::default(), show: &mut show };
        if notes.pass(check_ports_differ(&self.lidar, &self.base)).is_some() {
            self.examine(&mut notes);
        }
        notes.diagnosis
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn examine(&self, notes: &mut Notes) {
        let clock = Arc::new(WallClock::default());
        let mut devices = self.open(clock.clone(), notes);
        let simulated = [
            ("lidar", self.lidar.driver == LidarDriver::Sim),
            ("base", self.base.driver == BaseDriver::Sim),
            ("imu", self.imu.driver == ImuDriver::Sim),
        ];
        for (name, _) in simulated.iter().filter(|(_, is_simulated)| *is_simulated) {
            notes.add(
                Verdict::Warning,
                format!("{name}: a job would simulate it. Set `{name}.driver` for a real one"),
            );
        }
        let inputs = Inputs::open(&self.base, notes);
        inputs.try_out(self, notes);
        let failed_before_mounting = notes.diagnosis.count(Verdict::Failed);
        let stillness = self.watch(&mut devices, &*clock, notes);
        if self.is_interrupted() {
            return notes.add(Verdict::Failed, "interrupted before the checks were done");
        } else if !self.may_move {
            return;
        }
        let healthy = failed_before_mounting == 0
            && notes.diagnosis.count(Verdict::Failed) == notes.diagnosis.corrections.len();
        let (Some(lidar), Some(mut base), true) = (devices.lidar, devices.base, healthy) else {
            return notes
                .add(Verdict::Failed, "move: skipped. It needs a real lidar and base, and no failed device");
        };
        let guarded = self.guard_program.as_ref().map_or(Ok(()), |program| base.start_guard(program));
        if notes.pass(guarded).is_some() {
            let imu = devices.imu.zip(stillness);
            let result = TestDrive::new(self, base, lidar, imu, inputs, clock).run(notes);
            notes.pass(result.map_err(|error| format!("move: {error}")));
        }
    }

    fn open(&self, clock: Arc<WallClock>, notes: &mut Notes) -> Opened {
        // The IMU is read along its own axes, so that its mounting can be measured.
        let mut chip = ImuSettings::default();
        chip.set_axes(Axis::X, Axis::Z);
        (chip.driver, chip.bus, chip.address) = (self.imu.driver, self.imu.bus.clone(), self.imu.address);
        let lidar =
            (self.lidar.driver == LidarDriver::Rplidar).then(|| Rplidar::open(&self.lidar, clock.clone()));
        let lidar = introduce("lidar", lidar, Rplidar::identity, notes);
        if let Some(code) = lidar.as_ref().and_then(Rplidar::health_warning) {
            notes.add(Verdict::Warning, format!("lidar: it warns with code {code:#06x}. Check its supply"));
        }
        let base = self.base.driver.is_hardware().then(|| MotorBase::open(&self.base, &chip, clock.clone()));
        let board_failed = matches!(base, Some(Err(_))) && chip.driver == ImuDriver::Rosmaster;
        let base = introduce("base", base, MotorBase::identity, notes);
        if board_failed {
            notes.add(Verdict::Warning, "imu: not checked, because it is on the motor board");
            return Opened { base, lidar, imu: None };
        }
        let imu = InertialUnit::open(&chip, &self.base, base.as_ref(), clock).transpose();
        let imu = introduce("imu", imu, InertialUnit::identity, notes);
        Opened { base, lidar, imu }
    }

    /// Watches the devices at rest. Gives what the IMU reads then.
    fn watch(&self, devices: &mut Opened, clock: &dyn Clock, notes: &mut Notes) -> Option<Stillness> {
        let Opened { base, lidar, imu } = devices;
        let mut scans = Watch::<Scan>(Ok(Vec::new()));
        let mut reports = Watch::<BaseSample>(Ok(Vec::new()));
        let mut readings = Watch::<ImuSample>(Ok(Vec::new()));
        // A job's own rules say what the devices' pace costs.
        let mut monitor = Monitor::new(&self.safety, &self.robot, self.lidar.rate_hz, imu.is_some());
        let began = clock.now();
        while (base.is_some() || lidar.is_some() || imu.is_some()) && !self.is_interrupted() {
            std::thread::sleep(POLL);
            let now = clock.now();
            for scan in scans.collect(|| lidar.as_mut().map_or(Ok(None), Lidar::poll)) {
                monitor.scan(now, scan.time, &deskew(scan, self.lidar.mount, &Track::default()));
            }
            for report in reports.collect(|| base.as_mut().map_or(Ok(None), Base::poll)) {
                monitor.wheels(now, report);
            }
            for reading in readings.collect(|| imu.as_mut().map_or(Ok(None), Imu::poll)) {
                monitor.imu(now, reading);
            }
            let needs_longer = scans.needs_longer() || reports.needs_longer() || readings.needs_longer();
            if now - began >= if needs_longer { LONGEST_WATCH_S } else { WATCH_S } {
                break;
            }
        }
        if self.is_interrupted() {
            return None;
        }
        if let (Some(lidar), Some(scans)) = (lidar.as_ref(), notes.pass(scans.0)) {
            at_rest::judge_lidar(self, &scans, lidar.stream_breaks(), notes);
        }
        if let (Some(_), Some(reports)) = (base.as_ref(), notes.pass(reports.0)) {
            at_rest::judge_base(self, &reports, notes);
        }
        if lidar.is_some() || base.is_some() || imu.is_some() {
            at_rest::judge_speed(self, monitor.speed_share(), notes);
        }
        let (imu, readings) = imu.as_ref().zip(notes.pass(readings.0))?;
        let usual_up = imu.usual_axes().filter(|_| !self.imu.has_axes()).map(|(_, up)| up);
        at_rest::judge_imu(usual_up.unwrap_or(self.imu.up), self.imu.forward, &readings, notes)
    }
}

fn introduce<D>(
    name: &str,
    opened: Option<Result<D, DeviceError>>,
    identity: fn(&D) -> String,
    notes: &mut Notes,
) -> Option<D> {
    let Some(opened) = opened else {
        notes.add(Verdict::Ok, format!("{name}: no hardware is configured"));
        return None;
    };
    let device = notes.pass(opened)?;
    notes.add(Verdict::Ok, format!("{name}: {}", identity(&device)));
    Some(device)
}
