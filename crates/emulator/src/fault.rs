//! What can go wrong.

use tracebot_sim::Device;

/// Something wrong with the emulated hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// About one byte in 2,000 from the device is changed, lost or added.
    Noise(Device),
    /// Every byte is scrambled, as at a wrong baud rate.
    Garbage(Device),
    /// The device hears but says nothing. A lidar also ends its scan.
    Silence(Device),
    /// The port disappears. A motor controller has its own battery, and runs on.
    Unplug(Device),
    /// The lidar ignores scan requests for 2 s after the first.
    SlowSpinUp,
    /// The lidar reports an internal error and will not scan.
    BadHealth,
    /// The same, until it is reset.
    BadHealthOnce,
    /// The lidar reports a sample time of zero.
    ZeroSampleTime,
    /// The lidar turns at a third of its speed.
    SlowTurn,
    /// The IMU repeats one reading.
    FrozenImu,
    /// The chip on the I2C bus is an MPU6050.
    WrongChip,
    /// The chip on the I2C bus is an MPU6500, as on many boards sold as MPU9250.
    CloneChip,
    /// The motor controller cuts its motors. A RoboClaw also reports a driver fault.
    ControllerFault,
    /// The motor controller ignores everything for its first 2 s, as an Arduino does.
    SlowBoot,
    /// A RoboClaw acknowledges its serial time-out and does not keep it.
    NoTimeout,
    /// The encoders start 500 counts short of wrapping.
    EncoderWrap,
    /// The emergency stop is pressed.
    EmergencyStop,
    /// The first channel's encoder counts backwards, so that its speed loop runs away.
    ReversedEncoder,
    /// The wheels turn twice as fast as they are told.
    DoubleSpeed,
    /// The Arduino is a Mega 2560. Opening its port restarts it, and a byte in the next second holds its bootloader.
    MegaBootloader,
    /// A RoboClaw has the old firmware, whose status has 16 bits.
    OldFirmware,
    /// The IMU on a Rosmaster board is an ICM20948.
    Icm20948,
}

const NAMES: [(&str, Fault); 29] = [
    ("lidar-noise", Fault::Noise(Device::Lidar)),
    ("lidar-garbage", Fault::Garbage(Device::Lidar)),
    ("lidar-silence", Fault::Silence(Device::Lidar)),
    ("lidar-unplug", Fault::Unplug(Device::Lidar)),
    ("lidar-slow-spin-up", Fault::SlowSpinUp),
    ("lidar-bad-health", Fault::BadHealth),
    ("lidar-bad-health-once", Fault::BadHealthOnce),
    ("lidar-zero-sample-time", Fault::ZeroSampleTime),
    ("lidar-slow-turn", Fault::SlowTurn),
    ("motors-noise", Fault::Noise(Device::Base)),
    ("motors-garbage", Fault::Garbage(Device::Base)),
    ("motors-silence", Fault::Silence(Device::Base)),
    ("motors-unplug", Fault::Unplug(Device::Base)),
    ("motors-fault", Fault::ControllerFault),
    ("motors-slow-boot", Fault::SlowBoot),
    ("motors-no-timeout", Fault::NoTimeout),
    ("motors-encoder-wrap", Fault::EncoderWrap),
    ("motors-reversed-encoder", Fault::ReversedEncoder),
    ("motors-double-speed", Fault::DoubleSpeed),
    ("motors-mega-bootloader", Fault::MegaBootloader),
    ("motors-old-firmware", Fault::OldFirmware),
    ("imu-noise", Fault::Noise(Device::Imu)),
    ("imu-silence", Fault::Silence(Device::Imu)),
    ("imu-unplug", Fault::Unplug(Device::Imu)),
    ("imu-frozen", Fault::FrozenImu),
    ("imu-wrong-chip", Fault::WrongChip),
    ("imu-clone-chip", Fault::CloneChip),
    ("imu-icm20948", Fault::Icm20948),
    ("emergency-stop", Fault::EmergencyStop),
];

impl Fault {
    /// The names that [`ScheduledFault`](crate::ScheduledFault) parses.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMES.iter().map(|(name, _)| *name)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, fault)| fault)
    }
}
