//! Putting a self-contained web page together.

use std::io::Write;
use std::path::Path;

use serde::Serialize;

use crate::OutputError;
use crate::files::write_file;

/// What differs between our pages.
pub(crate) struct Page {
    pub title: &'static str,
    pub body: &'static str,
    pub scripts: &'static [&'static str],
}

impl Page {
    /// The whole page, with `json` in the element `#data`.
    pub fn render(&self, json: &str) -> String {
        let Self { title, body, scripts } = self;
        let style = include_str!("../assets/style.css");
        let shared = [include_str!("../assets/common.js"), include_str!("../assets/map.js")].concat();
        // With no `<`, no text in the data can close its element.
        let json = json.replace('<', "\\u003c");
        let scripts = scripts.concat();
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{title}</title>\n<style>\n{style}</style>\n</head>\n\
             <body>\n<noscript>This page needs JavaScript.</noscript>\n{body}\
             <script id=\"data\" type=\"application/json\">{json}</script>\n\
             <script type=\"module\">\n{shared}{scripts}</script>\n</body>\n</html>\n"
        )
    }

    /// Writes the page with `data` inside it.
    pub fn write(&self, path: &Path, data: &impl Serialize) -> Result<(), OutputError> {
        write_file(path, |file| file.write_all(self.render(&serde_json::to_string(data)?).as_bytes()))
    }
}
