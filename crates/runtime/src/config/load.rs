//! Lays a file and single settings over the defaults, and says where a mistake is.

use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::Config;

/// A config that cannot be used. The message gives the place, the key and what would be right.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl Config {
    /// The defaults, with `file` laid over them, and over that each `KEY=VALUE` of `sets` in turn.
    ///
    /// A relative path in the file starts at the file's folder; one in `sets` at the working directory.
    pub fn load(file: Option<&Path>, sets: &[impl AsRef<str>]) -> Result<Self, ConfigError> {
        load(file.map(File::read).transpose()?, sets.iter().map(AsRef::as_ref).collect())
    }

    /// Like [`load`](Self::load), for `text` as if it were the contents of the file `name`.
    pub fn parse(name: &str, text: &str, sets: &[impl AsRef<str>]) -> Result<Self, ConfigError> {
        load(Some(File { path: name.into(), text: text.into() }), sets.iter().map(AsRef::as_ref).collect())
    }

    /// Every setting that names a file.
    fn anchor_paths(&mut self, folder: &Path) {
        let Self { lidar, imu, base, area, replay, sim, .. } = self;
        let lines = [&mut base.tool, &mut base.emergency_stop, &mut base.bumper, &mut base.cliff];
        let lines = lines.into_iter().flatten().map(|line| &mut line.path);
        let maps = area.keep_out.iter_mut().chain(&mut area.prior_map).chain(&mut replay.file);
        for path in [&mut lidar.port, &mut imu.bus, &mut base.port].into_iter().chain(lines).chain(maps) {
            *path = folder.join(&path);
        }
        if !tracebot_sim::is_builtin(&sim.world) {
            sim.world = folder.join(&sim.world).to_string_lossy().into_owned();
        }
    }
}

fn load(file: Option<File>, sets: Vec<&str>) -> Result<Config, ConfigError> {
    let mut config = file.as_ref().map_or_else(|| Ok(Config::default()), File::parse)?;
    if !sets.is_empty() {
        let mut table = Table::try_from(&config).map_err(|error| ConfigError(error.to_string()))?;
        let mut culprit: Option<(&str, String)> = None;
        for set in &sets {
            let refuse = |problem: &str| ConfigError(format!("--set {set}: {problem}"));
            let (key, value) = split(set).ok_or_else(|| refuse("give KEY=VALUE, as in job.seed=3"))?;
            // An inline table may need several settings before it is whole, so only the last verdict counts.
            match lay(&mut table, key, value) {
                Ok(whole) => (config, culprit) = (whole, None),
                Err(problem) if culprit.as_ref().is_some_and(|(_, known)| *known == problem) => {}
                Err(problem) => culprit = Some((set, problem)),
            }
        }
        if let Some((set, problem)) = culprit {
            return Err(ConfigError(format!("--set {set}: {problem}")));
        }
    }
    config.validate().map_err(|invalid| {
        let related = |key: &str| within(&invalid.key, key) || within(key, &invalid.key);
        let set = sets.iter().rfind(|set| split(set).is_some_and(|(key, _)| related(key)));
        let place = set.map(|set| format!("--set {set}")).or(file.map(|file| file.place_of(&invalid.key)));
        ConfigError(place.map_or_else(|| invalid.to_string(), |place| format!("{place}: {invalid}")))
    })?;
    Ok(config)
}

fn split(set: &str) -> Option<(&str, &str)> {
    set.split_once('=').map(|(key, value)| (key.trim(), value.trim())).filter(|(key, _)| !key.is_empty())
}

/// Whether the dotted `key` is `outer` or a part of it.
fn within(key: &str, outer: &str) -> bool {
    key.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// Sets a dotted key. A value that does not fit as TOML is taken as a string, so that words need no quotes.
fn lay(table: &mut Table, key: &str, value: &str) -> Result<Config, String> {
    let mut attempt = |value: Value| {
        put(table, key, value);
        table.clone().try_into::<Config>().map_err(|error| plain(error.message()))
    };
    let word = Value::String(value.to_owned());
    match value.parse::<Value>() {
        Ok(typed) => attempt(typed.clone()).or_else(|_| attempt(word)).or_else(|_| attempt(typed)),
        Err(_) => attempt(word),
    }
}

fn put(table: &mut Table, key: &str, value: Value) {
    let Some((section, rest)) = key.split_once('.') else {
        match (table.get_mut(key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => old.extend(new),
            (_, value) => drop(table.insert(key.to_owned(), value)),
        }
        return;
    };
    let mut inner = match table.remove(section) {
        Some(Value::Table(inner)) => inner,
        _ => Table::new(),
    };
    put(&mut inner, rest, value);
    table.insert(section.to_owned(), Value::Table(inner));
}

/// Serde's message in a user's words.
fn plain(message: &str) -> String {
    [
        ("unknown field", "unknown key"),
        ("unknown variant", "unknown choice"),
        ("missing field", "missing key"),
        ("expected f64", "expected a number"),
        ("expected u64", "expected a whole number from 0 up"),
        ("expected u32", "expected a whole number from 0 up"),
        ("expected u8", "expected a whole number from 0 to 255"),
    ]
    .into_iter()
    .fold(message.trim().to_owned(), |text, (jargon, words)| text.replace(jargon, words))
}

struct File {
    path: PathBuf,
    text: String,
}

impl File {
    fn read(path: &Path) -> Result<Self, ConfigError> {
        let text = tracebot_map::read_text(path).map_err(|error| ConfigError(error.to_string()))?;
        Ok(Self { path: path.to_owned(), text })
    }

    fn parse(&self) -> Result<Config, ConfigError> {
        let refuse = |error: toml::de::Error| {
            let at = error.span().map(|span| span.start);
            let key = self.keys().into_iter().rfind(|(_, span)| at.is_some_and(|at| span.contains(&at)));
            let key = key.map(|(key, _)| format!("`{key}`: ")).unwrap_or_default();
            ConfigError(format!("{}: {key}{}", self.place(at), plain(error.message())))
        };
        /// A newer file is refused for its version, not for the first key that is new.
        #[derive(serde::Deserialize)]
        struct Versioned {
            #[serde(default, rename = "version")]
            _version: super::Version,
        }
        toml::from_str::<Versioned>(&self.text).map_err(refuse)?;
        let mut config: Config = toml::from_str(&self.text).map_err(refuse)?;
        config.anchor_paths(self.path.parent().unwrap_or(Path::new("")));
        Ok(config)
    }

    /// The file and the line of `key`, or of the nearest table that holds it.
    fn place_of(&self, key: &str) -> String {
        let nearest = self.keys().into_iter().filter(|(outer, _)| within(key, outer));
        self.place(nearest.max_by_key(|(outer, _)| outer.len()).map(|(_, span)| span.start))
    }

    fn place(&self, offset: Option<usize>) -> String {
        let line = |offset| 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        let line = offset.map(|offset| format!(":{}", line(offset))).unwrap_or_default();
        format!("{}{line}", self.path.display())
    }

    /// Every dotted key with the text that it spans, outer ones first.
    fn keys(&self) -> Vec<(String, Range<usize>)> {
        let mut keys = Vec::new();
        collect_keys("", DeTable::parse_recoverable(&self.text).0.get_ref(), &mut keys);
        keys
    }
}

fn collect_keys(prefix: &str, table: &DeTable, keys: &mut Vec<(String, Range<usize>)>) {
    for (key, value) in table {
        let name = format!("{prefix}{}", key.get_ref());
        let span = key.span().start.min(value.span().start)..key.span().end.max(value.span().end);
        keys.push((name.clone(), span));
        match value.get_ref() {
            DeValue::Table(inner) => collect_keys(&format!("{name}."), inner, keys),
            DeValue::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    if let DeValue::Table(inner) = item.get_ref() {
                        keys.push((format!("{name}[{index}]"), item.span()));
                        collect_keys(&format!("{name}[{index}]."), inner, keys);
                    }
                }
            }
            _ => {}
        }
    }
}
