//! Errors that name a device, its port and the fix.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use crate::protocol::recognise::recognise;
use crate::{DeviceError, Problem};

/// A device on a port, as the config describes it.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    /// The config key of the path, such as `lidar.port`.
    pub key: &'static str,
    /// What should be there, such as `RPLIDAR`.
    pub device: &'static str,
    pub path: PathBuf,
    pub baud: u32,
    /// What to check when nothing answers.
    pub no_answer_hint: &'static str,
}

impl Link {
    fn section(&self) -> &'static str {
        self.key.split('.').next().unwrap_or(self.key)
    }

    pub fn error(&self, problem: Problem, what: impl std::fmt::Display) -> DeviceError {
        let message = format!("{}: {} on {}: {what}", self.section(), self.device, self.path.display());
        DeviceError::new(problem, message)
    }

    /// Explains why the port or bus would not open; `group` is the one that may use it.
    pub fn cannot_open(&self, error: &io::Error, group: &str) -> DeviceError {
        match error.kind() {
            ErrorKind::NotFound => {
                self.error(Problem::Missing, format!("no such device. Plug it in, or correct `{}`", self.key))
            }
            ErrorKind::PermissionDenied => self.error(
                Problem::NoPermission,
                format!("permission denied. Run `sudo usermod -aG {group} $USER`, then log in again"),
            ),
            ErrorKind::ResourceBusy => self.busy(),
            _ => self.error(Problem::Missing, format!("cannot open it: {error}. Check `{}`", self.key)),
        }
    }

    pub fn busy(&self) -> DeviceError {
        let fix =
            "another program is using it. Stop that first (`sudo systemctl stop tracebot`, or a ROS node)";
        self.error(Problem::NoPermission, fix)
    }

    /// Explains a missing answer from the bytes that came in its place.
    pub fn no_answer(&self, received: &[u8]) -> DeviceError {
        if received.is_empty() {
            return self.error(Problem::Silent, format!("no answer. {}", self.no_answer_hint));
        }
        if let Some(other) = recognise(received).filter(|&other| other != self.device) {
            let fix = format!("a different device answers ({other}). Correct `{}` or the driver", self.key);
            return self.error(Problem::WrongDevice, fix);
        }
        self.garbage()
    }

    /// Explains bytes that are in no known protocol.
    pub fn garbage(&self) -> DeviceError {
        let baud = self.baud;
        let section = self.section();
        let fix = format!(
            "garbage arrives instead of answers, so {baud} is probably the wrong baud rate. \
             Correct `{section}.baud`, and check the cable and its ground wire"
        );
        self.error(Problem::Garbage, fix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_port_names_the_group_to_join() {
        let link = Link {
            key: "lidar.port",
            device: "RPLIDAR",
            path: "port".into(),
            baud: 115_200,
            no_answer_hint: "",
        };
        let error = link.cannot_open(&ErrorKind::PermissionDenied.into(), "dialout");
        assert_eq!(error.problem, Problem::NoPermission);
        assert!(error.message.contains("usermod -aG dialout"), "{error}");
    }
}
