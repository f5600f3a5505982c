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
use crate::worker::Closing;
use crate::{Clock, DeviceError, Problem};

const WHO_AM_I: u8 = 0x75;
const READ_EVERY: Duration = Duration::from_millis(10);
/// Motor noise spoils the odd transfer; this many in a row mean that the chip has gone.
const FAILURES_TO_GIVE_UP: u32 = 3;

pub(super) fn connect_and_read(
    output: &mut ImuOutput,
    clock: &dyn Clock,
    closing: &Closing,
) -> Result<Infallible, DeviceError> {
    let link = Link {
        key: "imu.bus",
        device: "MPU9250",
        path: output.settings.bus.clone(),
        baud: 115_200,
        if_silent: "Check 3.3 V, ground, SDA and SCL, and `imu.bus`",
    };
    let path = link.path.canonicalize().map_err(|error| link.cannot_open(&error, "i2c"))?;
    if path.starts_with("/dev/pts") {
        return read(BridgedBus(Port::open(&link)?), &link, output, clock, closing);
    }
    if !path.metadata().is_ok_and(|file| file.file_type().is_char_device()) {
        return Err(link.error(Problem::WrongDevice, "not an I2C bus. Correct `imu.bus`"));
    }
    let bus = I2cdev::new(path).map_err(|error| link.cannot_open(&error.into(), "i2c"))?;
    read(bus, &link, output, clock, closing)
}

fn read(
    mut bus: impl I2c,
    link: &Link,
    output: &mut ImuOutput,
    clock: &dyn Clock,
    closing: &Closing,
) -> Result<Infallible, DeviceError> {
    let address = output.settings.address;
    // The crate would reset whatever chip is there before asking what it is.
    output.feed.set_identity(format!("{} at {address:#04x}", identify(&mut bus, address, link)?));
    let gone = || link.error(Problem::Disconnected, format!("it stopped answering. {}", link.if_silent));
    let mut config = MpuConfig::imu();
    config
        .gyro_scale(GyroScale::_500DPS)
        .accel_scale(AccelScale::_4G)
        .gyro_temp_data_rate(GyroTempDataRate::DlpfConf(Dlpf::_3))
        .accel_data_rate(AccelDataRate::DlpfConf(Dlpf::_3))
        .sample_rate_divisor(4);
    let mut chip = Mpu9250::imu(AtAddress(bus, address), &mut Sleep, &mut config).map_err(|_| gone())?;
    let mut failures = 0;
    while failures < FAILURES_TO_GIVE_UP {
        closing.sleep(READ_EVERY)?;
        failures += 1;
        if let Ok(reading) = chip.all::<[f32; 3]>() {
            failures = 0;
            let (gyro, accel) = (reading.gyro.map(f64::from), reading.accel.map(f64::from));
            output.publish(ImuSample::new(clock.now(), gyro, accel))?;
        }
    }
    Err(gone())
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
    let other = address ^ 1;
    Err(match (found, ask(other).and_then(name)) {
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
struct AtAddress<B>(B, u8);

impl<B: I2c> i2c::Read for AtAddress<B> {
    type Error = B::Error;

    fn read(&mut self, _: u8, buffer: &mut [u8]) -> Result<(), B::Error> {
        self.0.read(self.1, buffer)
    }
}

impl<B: I2c> i2c::Write for AtAddress<B> {
    type Error = B::Error;

    fn write(&mut self, _: u8, bytes: &[u8]) -> Result<(), B::Error> {
        self.0.write(self.1, bytes)
    }
}

impl<B: I2c> i2c::WriteRead for AtAddress<B> {
    type Error = B::Error;

    fn write_read(&mut self, _: u8, bytes: &[u8], buffer: &mut [u8]) -> Result<(), B::Error> {
        self.0.write_read(self.1, bytes, buffer)
    }
}

struct Sleep;

impl delay::DelayMs<u8> for Sleep {
    fn delay_ms(&mut self, milliseconds: u8) {
        std::thread::sleep(Duration::from_millis(milliseconds.into()));
    }
}
