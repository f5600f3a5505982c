//! The one place where the bytes of a config or map file become text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::MapError;

const MAX_TEXT_FILE_MB: u64 = 4;

/// Reads a config or map file of up to 4 MB, as any editor may have saved it.
///
/// It takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark. Every kind of line end becomes
/// `\n`, and outside quotes every kind of space becomes a plain one. Line numbers are kept. Text in a
/// legacy code page is accepted in `#` comments only, where its meaning cannot matter.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, MapError> {
    read_within(path.as_ref(), MAX_TEXT_FILE_MB)
}

pub(super) fn read_within(path: &Path, limit_mb: u64) -> Result<String, MapError> {
    let unreadable = |error| MapError::new(path, format!("cannot read it: {error}"));
    let limit = limit_mb * 1_000_000;
    let file = File::open(path).map_err(unreadable)?;
    let stated = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if stated <= limit {
        // A pipe states no length.
        file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if stated.max(bytes.len() as u64) > limit {
        return Err(MapError::new(path, format!("it is over the limit of {limit_mb} MB for such a file")));
    }
    decode(&bytes).map_err(|problem| MapError::new(path, problem))
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    // With no mark, the zero bytes of the first character, which is ASCII, show the encoding.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(bytes, u16::from_be_bytes),
        _ => Some(String::from_utf8_lossy(bytes).into_owned()),
    };
    let text = text.filter(|text| !text.trim_end_matches('\0').contains('\0'));
    let text = text.ok_or("it is not text, or is damaged; save it as UTF-8")?;
    let text = text.trim_end_matches(['\0', '\x1a']);
    let mut tidied = String::with_capacity(text.len());
    let lines = text.split_terminator('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    for (number, line) in (1..).zip(lines) {
        let is_decoded = tidy_line(line, &mut tidied);
        if !is_decoded {
            return Err(format!("line {number} is not UTF-8; save the file as UTF-8"));
        }
        tidied.push('\n');
    }
    Ok(tidied)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, rest) = bytes.as_chunks();
    if !rest.is_empty() {
        return None;
    }
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, rest) = bytes.as_chunks();
    if !rest.is_empty() {
        return None;
    }
    units.iter().copied().map(unit).map(char::from_u32).collect()
}

/// Appends `line` with plain spaces. False if something outside a comment could not be decoded.
fn tidy_line(line: &str, tidied: &mut String) -> bool {
    if line.is_ascii() {
        tidied.push_str(line);
        return true;
    }
    let mut quote = None;
    let mut in_comment = false;
    for symbol in line.chars() {
        match symbol {
            char::REPLACEMENT_CHARACTER if !in_comment => return false,
            '#' if quote.is_none() => in_comment = true,
            '"' | '\'' if quote.is_none() && !in_comment => quote = Some(symbol),
            _ if quote == Some(symbol) => quote = None,
            _ => {}
        }
        match symbol {
            _ if quote.is_some() => tidied.push(symbol),
            '\u{feff}' | '\u{200b}' | '\u{2060}' => {}
            _ if symbol.is_whitespace() && !symbol.is_ascii() => tidied.push(' '),
            _ => tidied.push(symbol),
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "name = \"é\u{a0}#\"\nsize = 3\n";

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        for mark in ["", "\u{feff}"] {
            for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
                let text = format!("{mark}{}", CLEAN.replace('\n', line_end));
                let encodings: [Vec<u8>; 5] = [
                    text.clone().into_bytes(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    text.chars().flat_map(|symbol| u32::from(symbol).to_le_bytes()).collect(),
                    text.chars().flat_map(|symbol| u32::from(symbol).to_be_bytes()).collect(),
                ];
                for bytes in encodings {
                    assert_eq!(decode(&bytes).as_deref(), Ok(CLEAN), "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn spaces_pasted_from_a_web_page_become_plain() {
        assert_eq!(decode("size\u{a0}=\u{200b} 3".as_bytes()).as_deref(), Ok("size = 3\n"));
    }

    #[test]
    fn a_code_page_is_accepted_only_in_comments() {
        assert!(decode(b"angle = 90 # 90\xb0\n").unwrap().starts_with("angle = 90 # 90"));
        assert!(decode(b"a = 1\nname = \"#K\xfcche\"\n").unwrap_err().starts_with("line 2 is not UTF-8"));
    }

    #[test]
    fn binary_data_and_half_a_character_are_refused() {
        assert!(decode(b"P5 1 1 255 \0 ").is_err());
        assert!(decode(b"\xff\xfea\0b").is_err());
    }
}
