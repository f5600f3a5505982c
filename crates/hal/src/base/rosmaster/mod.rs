//! The Yahboom Rosmaster board, which streams its encoders, battery and IMU.

mod chassis;

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use chassis::Chassis;
use tracebot_core::ImuSample;

use super::controller::{Connected, Controller, LONGEST_DELAY_S, Profile, TICK};
use super::wheels::Counts;
use crate::imu_output::ImuOutput;
use crate::protocol::rosmaster::{
    CAR_TYPE, Chip, Frame, FrameDecoder, NAME, REPORTS, REQUEST, VERSION, motion, packet,
};
use crate::serial::Port;
use crate::worker::Closing;
use crate::{Axis, BaseSettings, Clock, DeviceError, Problem};

const FRAME_PERIOD_S: f64 = 0.01;
const IMU_WITHIN: Duration = Duration::from_secs(1);
const ANSWER_WITHIN: Duration = Duration::from_millis(150);
/// The firmware locks itself, until it is restarted, on a battery outside these. They suit two cells and three.
const ACCEPTED_V: [RangeInclusive<f64>; 2] = [6.5..=8.5, 9.6..=13.0];

pub(super) fn profile(settings: &BaseSettings) -> Profile {
    Profile {
        name: NAME,
        default_baud: 115_200,
        if_silent: "Check its battery and power switch, and that the cable is in its USB data socket",
        stop_packet: motion(settings.car_type, 0.0, 0.0),
        encoders_per_channel: 2.0,
        boot_time: Duration::ZERO,
        has_imu: true,
        // It has no time-out of its own.
        needs_guard: true,
        connect,
    }
}

struct Rosmaster<'a> {
    car_type: u8,
    chassis: Chassis,
    decoder: FrameDecoder,
    imu: &'a mut ImuOutput,
    chip: Option<Chip>,
    imu_heard: Instant,
    battery_v: Option<f64>,
    /// The time of the newest frame.
    last_time: Option<f64>,
}

fn connect<'a>(
    port: &mut Port,
    settings: &BaseSettings,
    imu: &'a mut ImuOutput,
    closing: &Closing,
) -> Result<Connected<'a>, DeviceError> {
    let mut heard = Vec::new();
    for _ in 0..6 {
        closing.sleep(TICK)?;
        port.send(&packet(REPORTS, &[1, 0]))?;
        closing.sleep(TICK)?;
        // Five frames are a whole round of reports and the version, if this firmware gives one.
        let round =
            |bytes: &[u8]| Some(FrameDecoder::default().feed(bytes)).filter(|frames| frames.len() >= 5);
        match port.ask(&packet(REQUEST, &[VERSION, 0]), Duration::from_millis(300), round)? {
            Ok(frames) => {
                let car_type = check_car_type(port, settings.car_type)?;
                let mut board = Rosmaster::new(settings, imu);
                let identity = format!("{}, {car_type}, no time-out of its own", board.introduce(&frames));
                return Ok(Connected { identity, controller: Box::new(board) });
            }
            Err(bytes) => heard.extend(bytes),
        }
        if !FrameDecoder::default().feed(&heard).is_empty() {
            check_battery(port)?;
        }
    }
    Err(port.link.no_answer(&heard))
}

/// Asks for one frame, and gives what `pick` finds in it. Old firmware may not know the request.
fn request<T>(
    port: &mut Port,
    what: u8,
    pick: impl Fn(Frame) -> Option<T>,
) -> Result<Option<T>, DeviceError> {
    let parse = |bytes: &[u8]| FrameDecoder::default().feed(bytes).into_iter().find_map(&pick);
    for _ in 0..3 {
        if let Ok(answer) = port.ask(&packet(REQUEST, &[what, 0]), ANSWER_WITHIN, parse)? {
            return Ok(Some(answer));
        }
    }
    Ok(None)
}

/// The board drives by the type that it has stored, whatever a command says. Gives that type in words.
fn check_car_type(port: &mut Port, expected: u8) -> Result<String, DeviceError> {
    let pick = |frame| if let Frame::CarType(stored) = frame { Some(stored) } else { None };
    match request(port, CAR_TYPE, pick)? {
        Some(stored) if stored != expected => {
            let adopt = match stored {
                1 | 2 | 4 => {
                    format!("If that is this robot's, set `base.car_type = {stored}`. If not, store")
                }
                _ => "Store".into(),
            };
            let what = format!(
                "it has stored car type {stored}, but `base.car_type` is {expected}, so it could run away. \
                 {adopt} the right type with `set_car_type` in Yahboom's Rosmaster_Lib"
            );
            Err(port.link.error(Problem::Setting, what))
        }
        Some(stored) => Ok(format!("car type {stored}")),
        None => Ok("car type unreadable".into()),
    }
}

/// A board that answers requests but sends no reports may have locked itself.
fn check_battery(port: &mut Port) -> Result<(), DeviceError> {
    let pick = |frame| if let Frame::Battery(volts) = frame { Some(volts) } else { None };
    let is_refused = |volts: &f64| !ACCEPTED_V.iter().any(|range| range.contains(volts));
    let Some(volts) = request(port, REPORTS, pick)?.filter(is_refused) else { return Ok(()) };
    let (state, fix) = match volts > *ACCEPTED_V[1].end() {
        true => ("high", "Fit one of 12 V"),
        false => ("low", "Charge it"),
    };
    let what = format!(
        "it has locked itself because its battery is too {state}, at {volts:.1} V. {fix}, then switch the \
         board off and on"
    );
    Err(port.link.error(Problem::Fault, what))
}

impl<'a> Rosmaster<'a> {
    fn new(settings: &BaseSettings, imu: &'a mut ImuOutput) -> Self {
        Self {
            car_type: settings.car_type,
            chassis: Chassis::new(settings),
            decoder: FrameDecoder::default(),
            imu,
            chip: None,
            imu_heard: Instant::now(),
            battery_v: None,
            last_time: None,
        }
    }

    fn introduce(&mut self, frames: &[Frame]) -> String {
        let mut identity = NAME.to_owned();
        for frame in frames {
            match *frame {
                Frame::Version(major, minor) => identity = format!("{NAME} firmware {major}.{minor}"),
                Frame::Battery(volts) => self.battery_v = Some(volts),
                _ => {}
            }
        }
        identity
    }

    fn publish_imu(&mut self, chip: Chip, sample: ImuSample) {
        if self.chip.replace(chip) != Some(chip) {
            // As the board lies in an X3. The firmware turns the ICM20948's axes, and not the other's.
            let (name, forward, up) = match chip {
                Chip::Mpu9250 => ("MPU9250", Axis::Y, Axis::Z),
                Chip::Icm20948 => ("ICM20948", Axis::MinusY, Axis::MinusZ),
            };
            self.imu.feed.set_identity(format!("{name} on the {NAME} board"));
            self.imu.assume_axes(forward, up);
        }
        self.imu_heard = Instant::now();
        if let Err(frozen) = self.imu.publish(sample) {
            self.imu.feed.fail(frozen);
        }
    }
}

impl Controller for Rosmaster<'_> {
    fn command(&mut self, port: &mut Port, speeds: [f64; 2]) -> Result<(), DeviceError> {
        let (linear, angular) = self.chassis.motion_for(speeds);
        port.send(&motion(self.car_type, linear, angular))
    }

    fn read(&mut self, port: &mut Port, clock: &dyn Clock) -> Result<Vec<Counts>, DeviceError> {
        let mut bytes = Vec::new();
        port.receive(&mut bytes, TICK)?;
        let (now, frames) = (clock.now(), self.decoder.feed(&bytes));
        let elapsed = now - self.last_time.unwrap_or(now);
        // Frames too few for the time that has passed may be from either end of it. The next counts make up
        // for these, and a gap in the gyro's readings tells that it missed the turn.
        if !frames.is_empty() && elapsed - frames.len() as f64 * FRAME_PERIOD_S > LONGEST_DELAY_S {
            (self.decoder, self.last_time, self.imu_heard) =
                (FrameDecoder::default(), Some(now), Instant::now());
            return port.discard_input().map(|()| Vec::new());
        }
        let mut readings = Vec::new();
        for (index, frame) in frames.iter().enumerate() {
            // Frames that waited in the port were sent at the board's steady pace.
            let sent = now - (frames.len() - 1 - index) as f64 * FRAME_PERIOD_S;
            let time = self.last_time.map_or(sent, |last| sent.max(last + 1e-6));
            self.last_time = Some(time);
            match *frame {
                Frame::Battery(volts) => self.battery_v = Some(volts),
                Frame::Encoders([m1, m2, m3, m4]) => {
                    let ticks = [m1.wrapping_add(m2), m3.wrapping_add(m4)];
                    readings.push(Counts { time, ticks, battery_v: self.battery_v });
                }
                Frame::Imu(chip, gyro, accel) => self.publish_imu(chip, ImuSample::new(time, gyro, accel)),
                Frame::Version(..) | Frame::CarType(_) | Frame::Other => {}
            }
        }
        if !readings.is_empty() && self.imu_heard.elapsed() > IMU_WITHIN {
            let message =
                "imu: the Rosmaster board sends no IMU reports. Restart it, or set `imu.driver = \"none\"`";
            self.imu.feed.fail(DeviceError::new(Problem::Silent, message));
        }
        Ok(readings)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use serialport::{SerialPort, TTYPort};

    use super::*;
    use crate::base::controller::tests::ManualClock;
    use crate::{BaseDriver, ImuSettings};

    #[test]
    fn a_report_from_before_a_freeze_does_not_pass_for_fresh() {
        let (mut board, host) = TTYPort::pair().unwrap();
        let port = host.name().unwrap().into();
        let settings = BaseSettings { driver: BaseDriver::Rosmaster, port, ..BaseSettings::default() };
        let mut port = Port::open(&profile(&settings).link(&settings)).unwrap();
        let (mut imu, clock) = (ImuOutput::new(&ImuSettings::default()), ManualClock::default());
        let mut driver = Rosmaster::new(&settings, &mut imu);
        let mut times_of_counts_read_at = |time| {
            clock.set(time);
            board.write_all(&[&[0xFF, 0xFB, 0x13, 0x0D], &[0; 16][..], &[0x20]].concat()).unwrap();
            let mut times = Vec::new();
            for _ in 0..2000 {
                times.extend(driver.read(&mut port, &clock).unwrap().iter().map(|counts| counts.time));
                if driver.last_time == Some(time) {
                    break;
                }
            }
            times
        };
        assert_eq!([0.0, 0.04, 1.2, 1.24].map(&mut times_of_counts_read_at).concat(), [0.0, 0.04, 1.24]);
    }
}
