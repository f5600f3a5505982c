//! A config file's text, and where in it a mistake is.

use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::error::ConfigError;
use super::schema::{Config, Version};
use super::text::{DECIMAL_POINT, has_decimal_comma, is_choice, plain, within};

pub(super) struct File {
    pub path: PathBuf,
    pub text: String,
}

impl File {
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let text = tracebot_map::read_text(path).map_err(|error| ConfigError(error.to_string()))?;
        Ok(Self { path: path.to_owned(), text })
    }

    pub fn parse(&self) -> Result<Config, ConfigError> {
        let refuse = |error: toml::de::Error| self.explain(&error);
        /// A newer file is refused for its version, not for the first key that is new.
        #[derive(serde::Deserialize)]
        struct Versioned {
            #[serde(default, rename = "version")]
            _version: Version,
        }
        toml::from_str::<Versioned>(&self.text).map_err(refuse)?;
        let mut config: Config = toml::from_str(&self.with_plain_choices()).map_err(refuse)?;
        if let Some(key) = self.list_for_a_table(&config) {
            let place = self.place_of(&key);
            return Err(ConfigError(format!(
                "{place}: `{key}` is a list; give a table, with a key for each value"
            )));
        }
        config.anchor_paths(self.path.parent().unwrap_or(Path::new("")));
        Ok(config)
    }

    /// Serde fills a table from a list, by position, and drops the items that are left over.
    fn list_for_a_table(&self, config: &Config) -> Option<String> {
        first_list_for_a_table(&self.text.parse::<Table>().ok()?.into(), &Value::try_from(config).ok()?)
    }

    /// The text with each choice in lower case. Nothing moves, so an error's place still holds.
    fn with_plain_choices(&self) -> String {
        let mut text = self.text.clone();
        for (_, span) in self.keys().into_iter().filter(|(key, _)| is_choice(key)) {
            if let Some(choice) = text.get_mut(span) {
                choice.make_ascii_lowercase();
            }
        }
        text
    }

    fn explain(&self, error: &toml::de::Error) -> ConfigError {
        let at = error.span().map(|span| span.start);
        let place = self.place(at);
        if let Some(key) = at.and_then(|at| self.key_with_decimal_comma(at)) {
            return ConfigError(format!("{place}: `{key}`: {DECIMAL_POINT}"));
        }
        let key = self.keys().into_iter().rfind(|(_, span)| at.is_some_and(|at| span.contains(&at)));
        let key = key.map(|(key, _)| format!("`{key}`: ")).unwrap_or_default();
        ConfigError(format!("{place}: {key}{}", plain(error.message())))
    }

    /// The key on the line of `offset` whose value is like `0,25`, which is not TOML.
    fn key_with_decimal_comma(&self, offset: usize) -> Option<String> {
        let start = self.text.get(..offset)?.rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].split(['\n', '#']).next()?;
        let (equals, _) = line.match_indices('=').find(|&(at, _)| has_decimal_comma(&line[at + 1..]))?;
        let comma = start + equals + line[equals..].find(',')?;
        let mut mended = Self { path: PathBuf::new(), text: self.text.clone() };
        mended.text.replace_range(comma..=comma, ".");
        mended.keys().into_iter().rfind(|(_, span)| span.contains(&comma)).map(|(key, _)| key)
    }

    /// The file and the line of `key`, or of the nearest table that holds it.
    pub fn place_of(&self, key: &str) -> String {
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

/// The dotted key of a list that was `written`, and `understood` as a table.
fn first_list_for_a_table(written: &Value, understood: &Value) -> Option<String> {
    match (written, understood) {
        (Value::Array(_), Value::Table(_)) => Some(String::new()),
        (Value::Array(written), Value::Array(understood)) => {
            written.iter().zip(understood).find_map(|(a, b)| first_list_for_a_table(a, b))
        }
        (Value::Table(written), _) => written.iter().find_map(|(key, value)| {
            let inner = first_list_for_a_table(value, understood.get(key)?)?;
            Some(if inner.is_empty() { key.clone() } else { format!("{key}.{inner}") })
        }),
        _ => None,
    }
}
