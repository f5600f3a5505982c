//! The `mpu9250` crate on an embedded-hal 1.0 bus.

use std::convert::Infallible;
use std::os::unix::fs::FileTypeExt;
use std::time::Duration;

use embedded_hal::i2c::I2c;
use embedded_hal_02::blocking::{delay, i2c};
use linux_embedded_hal::I2cdev;
use mpu9250::{AccelDataRate, AccelScale, Dlpf, GyroScale, GyroTempDataRate, Mpu9250, MpuConfig};
use tracebot_core::ImuSample;

use super::bridge::BridgedBus;
use crate::imu_output::ImuOutput;
use crate::link::Link;
use crate::serial::Port;
use crate::worker::Shutdown;
use crate::{Clock, DeviceError, Problem};

const WHO_AM_I: u8 = 0x75;
const READ_PERIOD: Duration = Duration::from_millis(10);
/// The chip samples at 1 kHz divided by one more than this: twice for each read.
const SAMPLE_RATE_DIVISOR: u8 = 4;
/// Only the emulator's bridged bus has a baud rate.
const BRIDGE_BAUD: u32 = 115_200;
/// Motor noise corrupts an occasional transfer; this many in a row mean that the chip has gone.
const MAX_FAILURES: u32 = 3;

pub(super) fn connect_and_read(
    output: &mut ImuOutput,
    clock: &dyn Clock,
    shutdown: &Shutdown,
) -> Result<Infallible, DeviceError> {
    let link = Link {
        key: "imu.bus",
        device: "MPU9250",
        path: output.settings.bus.clone(),
        baud: BRIDGE_BAUD,
        no_answer_hint: "Check 3.3 V, ground, SDA and SCL, and `imu.bus`",
    };
    let path = link.path.canonicalize().map_err(|error| link.cannot_open(&error, "i2c"))?;
    if path.starts_with("/dev/pts") {
        return read(BridgedBus(Port::open(&link)?), &link, output, clock, shutdown);
    }
    if !path.metadata().is_ok_and(|file| file.file_type().is_char_device()) {
        return Err(link.error(Problem::WrongDevice, "not an I2C bus. Correct `imu.bus`"));
    }
    let bus = I2cdev::new(path).map_err(|error| link.cannot_open(&error.into(), "i2c"))?;
    read(bus, &link, output, clock, shutdown)
}

fn read(
    mut bus: impl I2c,
    link: &Link,
    output: &mut ImuOutput,
    clock: &dyn Clock,
    shutdown: &Shutdown,
) -> Result<Infallible, DeviceError> {
    let address = output.settings.address;
    // The crate would reset whatever chip is there before asking what it is.
    let name = identify(&mut bus, address, link)?;
    output.feed.set_identity(format!("{name} at {address:#04x}"));
    let disconnected =
        || link.error(Problem::Disconnected, format!("it stopped answering. {}", link.no_answer_hint));
    let mut config = MpuConfig::imu();
    config
        .gyro_scale(GyroScale::_500DPS)
        .accel_scale(AccelScale::_4G)
        .gyro_temp_data_rate(GyroTempDataRate::DlpfConf(Dlpf::_3))
        .accel_data_rate(AccelDataRate::DlpfConf(Dlpf::_3))
        .sample_rate_divisor(SAMPLE_RATE_DIVISOR);
    let mut chip =
        Mpu9250::imu(AtAddress { bus, address }, &mut Sleep, &mut config).map_err(|_| disconnected())?;
    let mut failures = 0;
    while failures < MAX_FAILURES {
        shutdown.sleep(READ_PERIOD)?;
        let Ok(reading) = chip.all::<[f32; 3]>() else {
            failures += 1;
            continue;
        };
        failures = 0;
        output.publish(ImuSample::new(
            clock.now(),
            reading.gyro.map(f64::from),
            reading.accel.map(f64::from),
        ))?;
    }
    Err(disconnected())
}

fn identify(bus: &mut impl I2c, address: u8, link: &Link) -> Result<&'static str, DeviceError> {
    let mut ask = |address| {
        let mut identity = [0];
        bus.write_read(address, &[WHO_AM_I], &mut identity).ok().map(|()| identity[0])
    };
    let name = |identity| match identity {
        0x70 => Some("MPU6500"),
        0x71 => Some("MPU9250"),
        0x73 => Some("MPU9255"),
        _ => None,
    };
    let found = ask(address);
    if let Some(name) = found.and_then(name) {
        return Ok(name);
    }
    // The AD0 pin sets the lowest bit of the address.
    let other = address ^ 1;
    let found_at_other = ask(other);
    Err(match (found, found_at_other.and_then(name)) {
        (_, Some(name)) => {
            let what = format!("the {name} is at {other:#04x}, not {address:#04x}. Set `imu.address = {other:#04x}`");
            link.error(Problem::WrongDevice, what)
        }
        (Some(identity), None) => link.error(
            Problem::WrongDevice,
            format!(
                "wrong chip at {address:#04x}: its WHO_AM_I is {identity:#04x}, not that of an MPU9250, MPU9255 \
                 or MPU6500. Fit one of those, or set `imu.driver = \"none\"`"
            ),
        ),
        (None, None) => link.no_answer(&[]),
    })
}

/// The embedded-hal 0.2 bus that the crate wants, with its fixed address replaced.
struct AtAddress<B> {
    bus: B,
    address: u8,
}

impl<B: I2c> i2c::Read for AtAddress<B> {
    type Error = B::Error;

    fn read(&mut self, _: u8, buffer: &mut [u8]) -> Result<(), B::Error> {
        self.bus.read(self.address, buffer)
    }
}

impl<B: I2c> i2c::Write for AtAddress<B> {
    type Error = B::Error;

    fn write(&mut self, _: u8, bytes: &[u8]) -> Result<(), B::Error> {
        self.bus.write(self.address, bytes)
    }
}

impl<B: I2c> i2c::WriteRead for AtAddress<B> {
    type Error = B::Error;

    fn write_read(&mut self, _: u8, bytes: &[u8], buffer: &mut [u8]) -> Result<(), B::Error> {
        self.bus.write_read(self.address, bytes, buffer)
    }
}

struct Sleep;

impl delay::DelayMs<u8> for Sleep {
    fn delay_ms(&mut self, milliseconds: u8) {
        std::thread::sleep(Duration::from_millis(milliseconds.into()));
    }
}
