//! Lays a file and single settings over the defaults, and says where a mistake is.

use std::path::Path;

use toml::{Table, Value};

use super::error::ConfigError;
use super::file::File;
use super::schema::Config;
use super::text::{DECIMAL_POINT, has_decimal_comma, is_choice, plain, within};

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
                Ok(whole) => {
                    config = whole;
                    culprit = None;
                }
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
    for warning in config.warnings() {
        log::warn!(target: "tracebot", "{warning}");
    }
    Ok(config)
}

fn split(set: &str) -> Option<(&str, &str)> {
    set.split_once('=').map(|(key, value)| (key.trim(), value.trim())).filter(|(key, _)| !key.is_empty())
}

/// Sets a dotted key. A value that does not fit as TOML is taken as a string, so that words need no quotes.
fn lay(table: &mut Table, key: &str, value: &str) -> Result<Config, String> {
    let mut attempt = |mut value: Value| {
        lower_choices(key, &mut value);
        put(table, key, value);
        table.clone().try_into::<Config>().map_err(|error| plain(error.message()))
    };
    let word = Value::String(value.to_owned());
    match value.parse::<Value>() {
        Ok(typed) => attempt(typed.clone()).or_else(|_| attempt(word)).or_else(|_| attempt(typed)),
        Err(_) if has_decimal_comma(value) => {
            attempt(word).map_err(|problem| format!("{problem}; {DECIMAL_POINT}"))
        }
        Err(_) => attempt(word),
    }
}

fn lower_choices(key: &str, value: &mut Value) {
    match value {
        Value::String(word) if is_choice(key) => word.make_ascii_lowercase(),
        Value::Array(items) => items.iter_mut().for_each(|item| lower_choices(key, item)),
        Value::Table(table) => table.iter_mut().for_each(|(key, value)| lower_choices(key, value)),
        _ => {}
    }
}

fn put(table: &mut Table, key: &str, value: Value) {
    let Some((section, rest)) = key.split_once('.') else {
        match (table.get_mut(key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => old.extend(new),
            (_, value) => {
                table.insert(key.to_owned(), value);
            }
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
