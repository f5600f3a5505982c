//! A second process that stops the motors when this one dies or hangs.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, Signal};
use tracebot_core::Twist;

use super::stop::stop_motors;
use crate::{BaseSettings, DeviceError, Problem};

/// The guard steps in when a moving robot's commands pause for this long.
const SILENCE: Duration = Duration::from_millis(400);
const READY_WITHIN: Duration = Duration::from_secs(20);
/// How long the guard waits for a missing port to come back after the runtime has gone.
const KEEP_TRYING: Duration = Duration::from_secs(2);

const STANDING: u8 = 0;
const MOVING: u8 = 1;

fn fault(what: impl std::fmt::Display) -> DeviceError {
    DeviceError::new(Problem::Fault, format!("base: the guard process that stops the motors {what}"))
}

/// The runtime's end. Dropping it lets the guard send a last stop, and waits for that.
pub(super) struct Guard {
    line: UnixStream,
    child: Child,
}

impl Guard {
    pub fn start(settings: &BaseSettings, program: &Path) -> Result<Self, DeviceError> {
        let start = || -> io::Result<Self> {
            let (line, far_end) = UnixStream::pair()?;
            // Its own process group keeps it clear of signals sent to ours.
            let child = Command::new(program)
                .args(["guard", &toml::to_string(settings).map_err(io::Error::other)?])
                .stdin(OwnedFd::from(far_end))
                .stdout(Stdio::null())
                .process_group(0)
                .spawn()?;
            let mut guard = Self { line, child };
            guard.line.set_read_timeout(Some(READY_WITHIN))?;
            guard.line.read_exact(&mut [0])?;
            guard.line.set_nonblocking(true)?;
            Ok(guard)
        };
        start().map_err(|error| fault(format!("did not start from {}: {error}", program.display())))
    }

    /// Tells the guard that the control loop is alive, and whether it wants the wheels to turn.
    pub fn beat(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        let beat = if velocity == Twist::ZERO { STANDING } else { MOVING };
        self.line.write_all(&[beat]).map_err(|error| fault(format!("has gone ({error})")))
    }

    pub fn check(&mut self) -> Result<(), DeviceError> {
        match self.child.try_wait() {
            Ok(None) => Ok(()),
            _ => Err(fault("has gone. Start the job again")),
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.line.shutdown(std::net::Shutdown::Both);
        let deadline = Instant::now() + 2 * KEEP_TRYING;
        while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// The whole life of the guard process.
///
/// A program given to [`MotorBase::start_guard`](crate::MotorBase::start_guard) is run as
/// `PROGRAM guard SETTINGS`, and must pass that last argument here. It returns when the runtime has gone and
/// the motors have been told to stop.
pub fn run_guard(settings: &str) -> Result<(), DeviceError> {
    let settings: BaseSettings =
        toml::from_str(settings).map_err(|error| fault(format!("got bad settings: {error}")))?;
    // A service manager signals every process of the unit, and `killall tracebot` goes by the name.
    let _ =
        SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGTTOU]).thread_block();
    let _ = nix::sys::prctl::set_name(c"motor-guard");
    let connect = || -> io::Result<UnixStream> {
        let mut line = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
        line.set_read_timeout(Some(SILENCE))?;
        line.write_all(&[STANDING])?;
        Ok(line)
    };
    let line =
        connect().map_err(|error| fault(format!("is started by `tracebot run`, not by hand ({error})")))?;
    let wheels_only = BaseSettings { tool: None, ..settings.clone() };
    watch(line, || stop_motors(&wheels_only).is_ok());
    let deadline = Instant::now() + KEEP_TRYING;
    loop {
        match stop_motors(&settings) {
            Err(_) if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(50)),
            result => return result,
        }
    }
}

/// Calls `stop` in each silence that may have left the wheels turning. Returns when the runtime has gone.
fn watch(mut line: impl Read, mut stop: impl FnMut() -> bool) {
    // A stop that was asked for just before a hang may never have reached the port.
    const BEATS_TO_TRUST_A_STOP: usize = 10;
    let (mut beats, mut standing_for) = ([0; 256], BEATS_TO_TRUST_A_STOP);
    loop {
        match line.read(&mut beats).map_err(|error| error.kind()) {
            Ok(count @ 1..) => {
                for &beat in &beats[..count] {
                    standing_for = if beat == MOVING { 0 } else { standing_for.saturating_add(1) };
                }
            }
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                if standing_for < BEATS_TO_TRUST_A_STOP && stop() {
                    standing_for = BEATS_TO_TRUST_A_STOP;
                }
            }
            Err(ErrorKind::Interrupted) => {}
            Ok(0) | Err(_) => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives each batch of beats in turn, and an empty one as a silence.
    struct Beats<'a>(std::slice::Iter<'a, &'a [u8]>);

    impl Read for Beats<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            match self.0.next() {
                Some([]) => Err(ErrorKind::WouldBlock.into()),
                Some(beats) => (&beats[..]).read(buffer),
                None => Ok(0),
            }
        }
    }

    fn stops_sent(beats: &[&[u8]], port_works: bool) -> usize {
        let mut stops = 0;
        watch(Beats(beats.iter()), || {
            stops += 1;
            port_works
        });
        stops
    }

    #[test]
    fn a_silence_is_answered_only_if_the_wheels_may_turn_and_until_a_stop_gets_through() {
        assert_eq!(stops_sent(&[&[], &[MOVING], &[STANDING; 10], &[]], true), 0);
        assert_eq!(stops_sent(&[&[MOVING, STANDING], &[], &[]], true), 1);
        assert_eq!(stops_sent(&[&[MOVING], &[], &[], &[]], false), 3);
    }
}
