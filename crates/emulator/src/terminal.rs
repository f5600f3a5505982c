//! A pseudo-terminal, and the link by which a host finds it.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::PathBuf;

use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{BaudRate, SetArg, cfmakeraw, cfsetspeed, tcgetattr, tcsetattr};

pub(crate) struct Terminal {
    pub master: PtyMaster,
    /// Held open so that the master does not hang up between clients.
    slave: File,
    link: PathBuf,
}

impl Terminal {
    pub fn create(link: PathBuf) -> io::Result<Self> {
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
    pub fn take_opened(&self) -> nix::Result<bool> {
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
