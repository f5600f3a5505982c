//! A pseudo-terminal with a device at its far end, and the faults of the cable between.

use std::collections::VecDeque;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::PathBuf;

use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{BaudRate, SetArg, cfmakeraw, cfsetspeed, tcgetattr, tcsetattr};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use tracebot_sim::{Device, Simulator};

use crate::Fault;
use crate::firmware::{Firmware, Moment};

/// Real devices drop a half-sent request sooner, but a busy host may pause in the middle of one.
const FORGET_AFTER_S: f64 = 0.25;
const BYTES_PER_GLITCH: u32 = 2000;

struct Terminal {
    master: PtyMaster,
    /// Held open so that the master does not hang up between clients.
    slave: File,
    link: PathBuf,
}

impl Terminal {
    fn create(link: PathBuf) -> io::Result<Self> {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC)?;
        grantpt(&master)?;
        unlockpt(&master)?;
        let name = ptsname_r(&master)?;
        let slave =
            OpenOptions::new().read(true).write(true).custom_flags(OFlag::O_NOCTTY.bits()).open(&name)?;
        let mut mode = tcgetattr(&slave)?;
        cfmakeraw(&mut mode);
        tcsetattr(&slave, SetArg::TCSANOW, &mode)?;
        if link.is_symlink() {
            fs::remove_file(&link)?;
        }
        symlink(name, &link)?;
        Ok(Self { master, slave, link })
    }

    /// Whether a host has opened the port since the last call.
    ///
    /// A pseudo-terminal has no DTR line to show that. But a host sets the baud rate, which is otherwise unused.
    fn was_opened(&self) -> nix::Result<bool> {
        let mode = tcgetattr(&self.slave)?;
        let mut fresh = mode.clone();
        cfsetspeed(&mut fresh, BaudRate::B38400)?;
        let was_opened = fresh.control_flags != mode.control_flags;
        if was_opened {
            tcsetattr(&self.slave, SetArg::TCSANOW, &fresh)?;
        }
        Ok(was_opened)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        // The terminal's number will be given to someone else.
        let _ = fs::remove_file(&self.link);
    }
}

/// Bytes on their way to the host.
struct Parcel {
    arrival: f64,
    bytes: Vec<u8>,
}

pub(crate) struct Socket {
    device: Device,
    pub link: PathBuf,
    terminal: Option<Terminal>,
    firmware: Box<dyn Firmware>,
    input: Vec<u8>,
    heard_at: f64,
    output: Vec<u8>,
    in_transit: VecDeque<Parcel>,
    rng: Pcg32,
}

impl Socket {
    pub fn new(device: Device, link: PathBuf, firmware: Box<dyn Firmware>, seed: u64) -> Self {
        let rng = Pcg32::seed_from_u64(seed.wrapping_add(device as u64));
        Self {
            device,
            link,
            terminal: None,
            firmware,
            input: Vec::new(),
            heard_at: 0.0,
            output: Vec::new(),
            in_transit: VecDeque::new(),
            rng,
        }
    }

    /// Makes the port appear or disappear, as the faults say.
    pub fn plug(&mut self, now: &Moment) -> io::Result<()> {
        if now.has(Fault::Unplug(self.device)) {
            self.terminal = None;
            self.in_transit.clear();
        } else if self.terminal.is_none() {
            self.terminal = Some(Terminal::create(self.link.clone())?);
        }
        Ok(())
    }

    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.terminal.as_ref().map(|terminal| terminal.master.as_fd())
    }

    pub fn step(&mut self, now: &Moment) {
        self.firmware.step(now, &mut self.output);
    }

    pub fn discard_output(&mut self) {
        self.output.clear();
        self.in_transit.clear();
    }

    /// Takes the host's commands in the middle of a stall. Encoder counts of this moment are already old.
    pub fn obey_late(&mut self, now: &Moment) {
        if self.device == Device::Base {
            self.listen(now);
            self.discard_output();
        }
    }

    /// Serves the host's requests, and sends what the device has said once the link's delay has passed.
    pub fn exchange(&mut self, now: &Moment, sim: &Simulator) {
        self.listen(now);
        self.spoil(now);
        if !self.output.is_empty() {
            let bytes = std::mem::take(&mut self.output);
            self.in_transit.push_back(Parcel { arrival: sim.arrival(self.device, now.time), bytes });
        }
        let arrived = self.in_transit.partition_point(|parcel| parcel.arrival <= now.time + 1e-6);
        for parcel in self.in_transit.drain(..arrived) {
            if let Some(terminal) = &mut self.terminal {
                // What the host has no room for is lost, as on a UART.
                let _ = terminal.master.write(&parcel.bytes);
            }
        }
    }

    fn listen(&mut self, now: &Moment) {
        let mut chunk = [0; 4096];
        let count = self.terminal.as_mut().and_then(|terminal| terminal.master.read(&mut chunk).ok());
        let restarts = self.device == Device::Base && now.has(Fault::MegaBootloader);
        if restarts && self.terminal.as_ref().is_some_and(|terminal| terminal.was_opened() == Ok(true)) {
            self.firmware.port_opened(now);
        }
        match count {
            Some(count @ 1..) => {
                self.input.extend_from_slice(&chunk[..count]);
                self.heard_at = now.time;
            }
            _ if now.time - self.heard_at > FORGET_AFTER_S => self.input.clear(),
            _ => {}
        }
        let mut used = 0;
        while let Some(length) = self.firmware.serve(&self.input[used..], now, &mut self.output) {
            used += length;
        }
        self.input.drain(..used);
    }

    fn spoil(&mut self, now: &Moment) {
        if now.has(Fault::Silence(self.device)) {
            self.output.clear();
        } else if now.has(Fault::Garbage(self.device)) {
            self.rng.fill(&mut self.output[..]);
        } else if now.has(Fault::Noise(self.device)) {
            for at in (0..self.output.len()).rev() {
                match self.rng.random_range(0..3 * BYTES_PER_GLITCH) {
                    0 => self.output[at] = self.rng.random(),
                    1 => drop(self.output.remove(at)),
                    2 => self.output.insert(at, self.rng.random()),
                    _ => {}
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tracebot_core::Pose;
    use tracebot_hal::LidarSettings;
    use tracebot_sim::{Floorplan, SimSettings};

    use super::*;

    /// Sends one byte in each step.
    struct Ticker;

    impl Firmware for Ticker {
        fn serve(&mut self, _: &[u8], _: &Moment, _: &mut Vec<u8>) -> Option<usize> {
            None
        }

        fn step(&mut self, _: &Moment, output: &mut Vec<u8>) {
            output.push(b'.');
        }
    }

    #[test]
    fn bytes_are_held_for_their_own_devices_delay() {
        let mut settings = SimSettings::ideal();
        (settings.scan_delay_s, settings.odometry_delay_s) = (0.05, 0.02);
        let (world, start) = (Floorplan::new(2.0, 2.0).build(), Pose::new(1.0, 1.0, 0.0));
        let sim = Simulator::new(&world, &Default::default(), &settings, &LidarSettings::default(), start, 0)
            .unwrap();
        for (device, held) in [(Device::Lidar, 5), (Device::Base, 2), (Device::Imu, 0)] {
            let mut socket = Socket::new(device, PathBuf::new(), Box::new(Ticker), 0);
            for step in 0..20 {
                let now = Moment { time: f64::from(step) / 100.0, ..Moment::default() };
                socket.step(&now);
                socket.exchange(&now, &sim);
            }
            assert_eq!(socket.in_transit.len(), held, "{device:?}");
        }
    }
}
