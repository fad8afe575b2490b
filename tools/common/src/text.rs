//! Text files as editors and spreadsheets save them.

use std::borrow::Cow;

const LONGEST_LINE: usize = 1 << 20;

/// Decodes UTF-8, or UTF-16 with a byte order mark, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let mut text = encoding_rs::UTF_8.decode(bytes).0;
    if text.contains(['\r', '\u{feff}', '\x1a']) {
        text =
            text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\x1a'], "").into();
    }
    if text.contains(|c: char| c < ' ' && !c.is_whitespace()) {
        return Err("it is not text in UTF-8, or in UTF-16 with a byte order mark. Save a spreadsheet as CSV; for messages or packets, give --loss-format".into());
    }
    Ok(text)
}

/// The lines that hold more than a comment, trimmed, each with its number.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let content = |line: &str| !line.is_empty() && !line.trim_start_matches('"').starts_with('#');
    (1..).zip(text.lines().map(str::trim)).filter(move |(_, line)| content(line))
}

/// Refuses a spreadsheet's failed formula, which would otherwise pass for a comment.
pub fn check_formulas(line: &str) -> Result<(), String> {
    const ERRORS: [&str; 7] = ["N/A", "REF!", "VALUE!", "DIV/0!", "NAME?", "NUM!", "NULL!"];
    let comment = line.split_once('#').map_or("", |(_, comment)| comment);
    match ERRORS.iter().find(|error| comment.starts_with(*error)) {
        Some(error) => Err(format!("#{error} is a spreadsheet's error, not a number")),
        None => Ok(()),
    }
}

pub fn check_len(line: &str) -> Result<(), String> {
    if line.len() > LONGEST_LINE { Err("it is longer than 1 MiB".into()) } else { Ok(()) }
}

/// The start of a user's text, safe to print.
pub fn quoted(text: &str) -> String {
    format!("{:?}", format!("{text:.40}"))
}
