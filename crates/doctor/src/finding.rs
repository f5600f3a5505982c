//! What a checkup reports.

use std::fmt;

/// How serious a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// All is well.
    Ok,
    /// A job can run, but this deserves a look.
    Warning,
    /// A job cannot run safely until this is fixed.
    Failed,
    /// Something that only a person can do.
    Request,
}

/// One line of the report.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// How serious it is.
    pub verdict: Verdict,
    /// The device, what was found and any fix.
    pub text: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = match self.verdict {
            Verdict::Ok => "ok",
            Verdict::Warning => "warn",
            Verdict::Failed => "FAIL",
            Verdict::Request => "do",
        };
        write!(f, "{label:5} {}", self.text)
    }
}

/// A setting that should change.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Correction {
    section: &'static str,
    key: &'static str,
    /// In TOML.
    value: String,
}

/// The result of a checkup.
#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    verdicts: Vec<Verdict>,
    pub(crate) corrections: Vec<Correction>,
}

impl Diagnosis {
    /// How many findings have this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.verdicts.iter().filter(|&&given| given == verdict).count()
    }

    /// The settings to change, as TOML sections. Empty if there are none.
    pub fn corrected_settings(&self) -> String {
        let mut text = String::new();
        for section in ["lidar", "imu", "base"] {
            for (index, fix) in self.corrections.iter().filter(|fix| fix.section == section).enumerate() {
                let header = if index == 0 { format!("[{section}]\n") } else { String::new() };
                text += &format!("{header}{} = {}\n", fix.key, fix.value);
            }
        }
        text
    }
}

/// Collects findings, and shows each as it is made.
pub(crate) struct Reporter<'a> {
    pub diagnosis: Diagnosis,
    pub show: &'a mut dyn FnMut(&Finding),
}

impl Reporter<'_> {
    pub fn add(&mut self, verdict: Verdict, text: impl fmt::Display) {
        (self.show)(&Finding { verdict, text: text.to_string() });
        self.diagnosis.verdicts.push(verdict);
    }

    pub fn ask(&mut self, text: impl fmt::Display) {
        self.add(Verdict::Request, text);
    }

    /// Notes a failure, and gives the value otherwise.
    pub fn ok_or_report<T>(&mut self, result: Result<T, impl fmt::Display>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.add(Verdict::Failed, error);
                None
            }
        }
    }

    /// Notes that `section.key` is wrong, why, and its right value.
    pub fn correct(&mut self, section: &'static str, key: &'static str, value: impl fmt::Display, why: &str) {
        self.add(Verdict::Failed, format!("{section}: {why}. Set `{section}.{key} = {value}`"));
        self.diagnosis.corrections.push(Correction { section, key, value: value.to_string() });
    }
}
