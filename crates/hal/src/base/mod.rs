//! Motor controllers, behind one driver that keeps the safety rules for all of them.

pub(crate) mod arduino;
pub(crate) mod roboclaw;
pub(crate) mod rosmaster;
mod wheels;

use std::convert::Infallible;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tracebot_core::{BaseSample, Twist};
use wheels::{Counts, Odometry};

use crate::gpio::ToolSwitch;
use crate::guard::Guard;
use crate::imu::{ImuOutput, ImuTap};
use crate::serial::{Link, Port};
use crate::worker::{Closing, Feed, Stopwatch, Worker, lock};
use crate::{Base, BaseDriver, BaseSettings, Clock, DeviceError, ImuSettings, Problem};

/// A velocity that is not renewed for this long comes from a stalled control loop.
const COMMAND_LIFETIME: Duration = Duration::from_millis(250);
const RESEND_EVERY: Duration = Duration::from_millis(33);
/// A controller that reports nothing for this long is stopped and connected afresh.
const REPORT_WITHIN: Duration = Duration::from_millis(600);
/// A reading that may be this much older than its time is dropped.
const LONGEST_DELAY_S: f64 = 0.12;
/// The longest that an idle driver leaves a new command waiting.
const TICK: Duration = Duration::from_millis(5);

/// One make of controller, once it has answered.
trait Controller {
    /// Sets the speeds of the two channels, in metres a second. Two zeros cut the drive.
    fn command(&mut self, port: &mut Port, speeds: [f64; 2]) -> Result<(), DeviceError>;

    /// New encoder readings, if any. Waits a `TICK` when there is nothing to do.
    fn read(&mut self, port: &mut Port, clock: &dyn Clock) -> Result<Vec<Counts>, DeviceError>;
}

/// What is known of a make without talking to it.
struct Make {
    link: Link,
    /// Stops the motors whatever state the controller is in, and needs no answer.
    stop: Vec<u8>,
    encoders_per_channel: f64,
    /// How long nothing may be sent after the port is opened.
    boot: Duration,
}

impl Make {
    fn of(settings: &BaseSettings) -> Result<Self, DeviceError> {
        let (device, baud, if_silent, stop, encoders_per_channel) = match settings.driver {
            BaseDriver::Roboclaw => {
                (roboclaw::NAME, 115_200, roboclaw::IF_SILENT, roboclaw::stop(settings), 1.0)
            }
            BaseDriver::Rosmaster => {
                (rosmaster::NAME, 115_200, rosmaster::IF_SILENT, rosmaster::stop(settings), 2.0)
            }
            BaseDriver::Arduino => (arduino::NAME, 57_600, arduino::IF_SILENT, arduino::STOP.to_vec(), 1.0),
            BaseDriver::Sim | BaseDriver::Replay => {
                let message =
                    "base: `base.driver` is not a motor controller; choose roboclaw, rosmaster or arduino";
                return Err(DeviceError::new(Problem::Setting, message));
            }
        };
        let (path, baud) = (settings.port.clone(), settings.baud.unwrap_or(baud));
        Ok(Self {
            link: Link { key: "base.port", device, path, baud, if_silent },
            stop,
            encoders_per_channel,
            boot: if settings.driver == BaseDriver::Arduino { arduino::BOOT } else { Duration::ZERO },
        })
    }

    /// Sends the stop several times, since nothing confirms it and the first may join a cut-off packet.
    fn send_stop(&self, port: &mut Port) -> Result<(), DeviceError> {
        for _ in 0..3 {
            port.send(&self.stop)?;
            std::thread::sleep(Duration::from_millis(15));
        }
        Ok(())
    }
}

/// Stops the motors and switches the tool off, even while another process has the port open.
pub fn stop_motors(settings: &BaseSettings) -> Result<(), DeviceError> {
    let make = Make::of(settings)?;
    let stopped = Port::open_shared(&make.link).and_then(|mut port| make.send_stop(&mut port));
    let tool_off = settings.tool.as_ref().map(ToolSwitch::open).transpose();
    stopped.and(tool_off.map(drop))
}

/// The newest velocity asked for, and when.
type Command = Arc<Mutex<Option<(Twist, Instant)>>>;

/// A RoboClaw, Rosmaster or Arduino base on a serial port.
///
/// If [`Base::drive`] is not called for a quarter of a second while the wheels turn, the driver sends a
/// stop and then nothing more, so that the controller's own time-out runs out as well. Zero velocity cuts the
/// drive: no speed loop holds the wheels, so none can run away.
pub struct MotorBase {
    feed: Feed<BaseSample>,
    imu: Option<ImuTap>,
    command: Command,
    settings: BaseSettings,
    _worker: Worker,
    tool: Option<ToolSwitch>,
    /// Dropped last, since its final stop needs the tool's line.
    guard: Option<Guard>,
}

impl MotorBase {
    /// Connects, stops the wheels and waits for the first report. `imu` mounts a Rosmaster's own IMU.
    pub fn open(
        settings: &BaseSettings,
        imu: &ImuSettings,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, DeviceError> {
        settings.validate().map_err(DeviceError::in_section("base"))?;
        imu.validate().map_err(DeviceError::in_section("imu"))?;
        let tool = settings.tool.as_ref().map(ToolSwitch::open).transpose()?;
        let mut driver = Driver {
            make: Make::of(settings)?,
            settings: settings.clone(),
            clock,
            feed: Feed::new(),
            command: Command::default(),
            odometry: Odometry::default(),
        };
        let mut output = ImuOutput::new(imu);
        let imu = (settings.driver == BaseDriver::Rosmaster).then(|| output.tap());
        let (feed, command) = (driver.feed.clone(), driver.command.clone());
        let worker = Worker::spawn("base", &feed, move |closing| {
            driver.connect_and_run(&mut output, closing).inspect_err(|error| output.feed.fail(error.clone()))
        })?;
        feed.first_answer()?;
        Ok(Self { feed, imu, command, settings: settings.clone(), _worker: worker, tool, guard: None })
    }

    /// Starts a process that stops the motors if this one hangs, and the tool too if this one is killed. From
    /// then on the base moves only while that process is alive.
    ///
    /// `program` is the `tracebot` binary, or another that calls [`run_guard`](crate::run_guard). Nothing is
    /// started for a RoboClaw with no tool line, whose own time-out is enough.
    pub fn start_guard(&mut self, program: &Path) -> Result<(), DeviceError> {
        if self.settings.driver != BaseDriver::Roboclaw || self.tool.is_some() {
            self.guard = Some(Guard::start(&self.settings, program)?);
        }
        Ok(())
    }

    /// The controller, in words.
    pub fn identity(&self) -> String {
        self.feed.identity()
    }

    pub(crate) fn imu_tap(&self) -> Option<ImuTap> {
        self.imu.clone()
    }
}

impl Base for MotorBase {
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        let sound = velocity.linear.is_finite() && velocity.angular.is_finite();
        let health = self.guard.as_mut().map_or(Ok(()), |guard| guard.beat(velocity)).and(self.feed.check());
        // A refused velocity must not start the wheels when the controller comes back.
        let velocity = if sound && health.is_ok() { velocity } else { Twist::ZERO };
        *lock(&self.command) = Some((velocity, Instant::now()));
        health
    }

    fn set_tool(&mut self, on: bool) -> Result<(), DeviceError> {
        self.tool.as_mut().map_or(Ok(()), |tool| tool.set(on))
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        self.guard.as_mut().map_or(Ok(()), Guard::check)?;
        self.feed.poll()
    }
}

/// A port on which the motors are told to stop however the connection ends, a panic included.
struct StopOnDrop<'a>(Port, &'a Make);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        // The error that ended the connection already tells of a broken port.
        let _ = self.1.send_stop(&mut self.0);
    }
}

struct Driver {
    make: Make,
    settings: BaseSettings,
    clock: Arc<dyn Clock>,
    feed: Feed<BaseSample>,
    command: Command,
    odometry: Odometry,
}

impl Driver {
    fn connect_and_run(&mut self, imu: &mut ImuOutput, closing: &Closing) -> Result<Infallible, DeviceError> {
        let (settings, make) = (&self.settings, &self.make);
        let port = Port::open(&make.link)?;
        closing.sleep(make.boot)?;
        let port = &mut StopOnDrop(port, make).0;
        make.send_stop(port)?;
        let (identity, mut controller) = match settings.driver {
            BaseDriver::Roboclaw => roboclaw::connect(port, settings, closing)?,
            BaseDriver::Rosmaster => rosmaster::connect(port, settings, imu, closing)?,
            _ => arduino::connect(port, settings, closing)?,
        };
        self.feed.set_identity(identity);
        self.odometry.reconnect();
        let metres_per_tick = settings.metres_per_tick() / make.encoders_per_channel;
        let (mut sent, mut sent_at, mut reported_at) = (Twist::ZERO, Instant::now(), Instant::now());
        let mut stopwatch = Stopwatch::start();
        loop {
            closing.check()?;
            let command = *lock(&self.command);
            let fresh = command.filter(|(_, at)| at.elapsed() < COMMAND_LIFETIME);
            if fresh.is_none() && sent != Twist::ZERO {
                make.send_stop(port)?;
                // Any packet, even a read, may feed the controller's time-out.
                while *lock(&self.command) == command {
                    closing.sleep(TICK)?;
                }
                (sent, reported_at, stopwatch) = (Twist::ZERO, Instant::now(), Stopwatch::start());
                continue;
            }
            let velocity = fresh.map_or(Twist::ZERO, |(velocity, _)| velocity);
            if velocity != sent || sent_at.elapsed() >= RESEND_EVERY {
                (sent, sent_at) = (velocity, Instant::now());
                controller.command(port, settings.channel_speeds(velocity))?;
            }
            let readings = controller.read(port, &*self.clock)?;
            reported_at += stopwatch.held_up_for();
            for counts in readings {
                if let Some(sample) = self.odometry.update(counts, metres_per_tick, settings) {
                    self.feed.publish(sample);
                    reported_at = Instant::now();
                }
            }
            if reported_at.elapsed() > REPORT_WITHIN {
                return Err(make.link.error(Problem::Silent, "it fell silent. Check its battery and cable"));
            }
        }
    }
}

/// Asks a controller for its counts. They are dropped if the thread was held up meanwhile: they would be old
/// counts with a new time, and the way rolled since would look like a leap that the gyro never saw.
fn ask_counts(
    clock: &dyn Clock,
    battery_v: Option<f64>,
    ask: impl FnOnce() -> Result<Option<[i32; 2]>, DeviceError>,
) -> Result<Vec<Counts>, DeviceError> {
    let asked = clock.now();
    let (ticks, time) = (ask()?, clock.now());
    let timely = ticks.filter(|_| time - asked <= LONGEST_DELAY_S);
    Ok(timely.map(|ticks| Counts { time, ticks, battery_v }).into_iter().collect())
}

/// Paces the polling of a controller that reports only when asked.
struct Pace {
    period: Duration,
    next: Instant,
}

impl Pace {
    fn every(period: Duration) -> Self {
        Self { period, next: Instant::now() }
    }

    /// Whether it is time to ask. If not, waits a little first.
    fn is_due(&mut self) -> bool {
        std::thread::sleep(self.next.saturating_duration_since(Instant::now()).min(TICK));
        let now = Instant::now();
        let due = now >= self.next;
        if due {
            self.next = (self.next + self.period).max(now + self.period / 2);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A clock that moves only when it is set.
    #[derive(Default)]
    pub(super) struct SetClock(Mutex<f64>);

    impl SetClock {
        pub fn set(&self, time: f64) {
            *lock(&self.0) = time;
        }
    }

    impl Clock for SetClock {
        fn now(&self) -> f64 {
            *lock(&self.0)
        }
    }

    #[test]
    fn counts_that_were_asked_for_before_a_freeze_do_not_pass_for_fresh() {
        for (answered_at, kept) in [(0.01, 1), (1.0, 0)] {
            let clock = SetClock::default();
            let counts = ask_counts(&clock, None, || {
                clock.set(answered_at);
                Ok(Some([1, 2]))
            });
            assert_eq!(counts.unwrap().len(), kept);
        }
    }
}
