//! The loss list, plain or in columns.

use std::{cell::RefCell, collections::HashMap, fmt::Write, mem::take};

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use framemend::LossMap;
use framemend_tools::text::{check_formulas, check_len, lines, quoted};

use super::{
    entry::Entry,
    schema::{self, Field, Rows, is_word, normalised, number, span},
};

/// The most lines that are looked at for a header row, and taken for a title.
const PREAMBLE: usize = 8;

const SEPARATORS: [char; 4] = [';', ',', '|', '\t'];

const FORMS: &str = "a line is FRAME FIRST-LAST, FRAME ADDRESS, FRAME all or FRAME rect FIRST-LAST";

/// Returns the entries, or a line's number and its fault. `warn` is told of what is passed over.
pub(super) fn parse(
    text: &str,
    mut warn: impl FnMut(usize, String),
) -> Result<Vec<Entry>, (usize, String)> {
    for (place, line) in (1..).zip(text.lines()) {
        check_len(line).map_err(|why| (place, why))?;
    }
    let declared = lines(text).next().filter(|(_, line)| declares_separator(line));
    let rows = lines(text).skip(declared.is_some().into());
    let rows = rows.map(|(place, line)| (place, line, plain_cells(line).0));
    let rows = rows.filter(|(.., cells)| !cells.is_empty());
    let is_data = |cells: &[String]| {
        cells.len() >= 2
            && cells.iter().all(|cell| cell.is_empty() || span(cell).is_ok() || is_word(cell))
    };
    // All above the first line of data is a title, but for the header row that ends it.
    let preamble = rows.clone().take(PREAMBLE);
    let header = preamble.clone().take_while(|(.., cells)| !is_data(cells));
    // JSON's keys would pass for the names of columns.
    if let Some((place, ..)) = header.clone().find(|(_, line, _)| line.starts_with("{\"")) {
        return Err((place, "JSON Lines has no title: remove it, or begin it with #".into()));
    }
    let header = header.filter_map(|(place, line, _)| Header::new(place, line)).last();
    // A title may have a number in it, but not where a line of data has its macroblocks.
    let is_prose = |cells: &[String]| {
        let no_blocks = cells.len() > 3 || cells.get(1).is_none_or(|cell| span(cell).is_err());
        !cells[0].is_empty() && number(&cells[0]).is_err() && no_blocks
            || cells.iter().all(|cell| span(cell).is_err())
    };
    let titles = match &header {
        Some(header) => preamble.take_while(|(place, ..)| *place < header.place).count(),
        None => Some(preamble.take_while(|(.., cells)| is_prose(cells)).count())
            .filter(|&titles| rows.clone().nth(titles).is_some())
            .unwrap_or(0),
    };
    for (place, line, _) in rows.clone().take(titles) {
        warn(place, format!("taking {} for a title", quoted(line)));
    }
    if let Some(header) = header {
        for name in schema::unknown(&header.names, &header.fields) {
            warn(header.place, format!("the column {} is not known, and is ignored", quoted(name)));
        }
        return header.read_rows(text);
    }
    for (place, line) in (1..).zip(text.lines()) {
        check_formulas(line).map_err(|why| (place, why))?;
    }
    // A spreadsheet's table need not begin in its first column.
    let blanks = |cells: &[String]| cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.clone().skip(titles).map(|(.., cells)| blanks(&cells)).min().unwrap_or(0);
    let mut read = Rows::default();
    for (place, line, cells) in rows.skip(titles) {
        let columns_are_known = titles == 0 && plain_cells(line).1;
        let row = by_position(&cells[margin..], columns_are_known);
        row.and_then(|row| read.push(&row, place)).map_err(|why| (place, why))?;
    }
    read.finish(None)
}

/// Excel's first line.
fn declares_separator(line: &str) -> bool {
    let rest = line.trim_matches('"').strip_prefix("sep=");
    rest.is_some_and(|rest| rest.chars().all(|c| SEPARATORS.contains(&c)))
}

/// The cells of the record that `text` begins with, and its length. A quoted cell may span lines.
fn record(text: &str, separator: char) -> (Vec<String>, usize) {
    thread_local! {
        // Building one takes as long as reading a thousand lines.
        static READERS: RefCell<HashMap<char, Reader>> = RefCell::default();
    }
    READERS.with_borrow_mut(|readers| {
        let build = || ReaderBuilder::new().delimiter(separator as u8).build();
        let reader = readers.entry(separator).or_insert_with(build);
        let (mut len, mut cells, mut cell, mut buffer) = (0, Vec::new(), Vec::new(), [0; 64]);
        reader.reset();
        loop {
            let (result, read, written) = reader.read_field(&text.as_bytes()[len..], &mut buffer);
            len += read;
            cell.extend(&buffer[..written]);
            if let ReadFieldResult::Field { .. } = result {
                cells.push(String::from_utf8_lossy(&take(&mut cell)).into());
            }
            if let ReadFieldResult::Field { record_end: true } | ReadFieldResult::End = result {
                return (cells, len);
            }
        }
    })
}

/// The cells of a line that has no free text but for a comment, and whether a separator made them.
fn plain_cells(line: &str) -> (Vec<String>, bool) {
    let line = line.split('#').next().unwrap_or_default();
    let split = |separator| {
        let cells = line.contains(separator).then(|| record(line, separator))?.0;
        (cells.len() > 1).then(|| up_to_last_filled(cells.iter().map(String::as_str)))
    };
    let cells = SEPARATORS.into_iter().find_map(split).unwrap_or_else(|| vec![normalised(line)]);
    match &cells[..] {
        [only] => (up_to_last_filled(only.split_whitespace()), false),
        _ => (cells, true),
    }
}

/// Normalised. A row of empty cells has none, and so is a blank line.
fn up_to_last_filled<'a>(cells: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut cells: Vec<_> = cells.map(normalised).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn by_position(cells: &[String], columns_are_known: bool) -> Result<Vec<(Field, &str)>, String> {
    let mut roles = [Field::Frame, Field::Blocks, Field::Last].into_iter();
    if cells[0].is_empty() {
        return Err("its first cell is empty: give the frame on every line".into());
    }
    let filled = cells.iter().map(String::as_str).filter(|cell| !cell.is_empty());
    let role = |cell| Some((if is_word(cell) { Field::Word } else { roles.next()? }, cell));
    let row: Vec<_> = filled.clone().map(role).collect::<Option<_>>().unwrap_or_default();
    let has = |wanted| row.iter().any(|(field, _)| *field == wanted);
    if has(Field::Last) && !columns_are_known && filled.clone().all(|cell| span(cell).is_ok()) {
        Err("three numbers could be a first and a last, or a first and a count: write FIRST-LAST, or head the columns frame,first,last".into())
    } else if has(Field::Blocks) {
        Ok(row)
    } else if filled.flat_map(str::bytes).all(|digit| b"01".contains(&digit)) {
        Err(format!(
            "{FORMS}. If this is a pattern of packets, say which digit is a loss with --lost-is"
        ))
    } else {
        Err(format!("{FORMS}, not {}", quoted(&cells.join(" "))))
    }
}

/// The row that names the columns. Its separator is that of the whole file.
struct Header {
    place: usize,
    separator: Option<char>,
    names: Vec<String>,
    fields: Vec<Field>,
}

impl Header {
    fn new(place: usize, line: &str) -> Option<Self> {
        let line = line.split(" # ").next()?;
        SEPARATORS.map(Some).into_iter().chain([None]).find_map(|separator| {
            let names: Vec<_> = match separator {
                Some(separator) => {
                    record(line, separator).0.iter().map(|it| normalised(it)).collect()
                }
                None => plain_cells(line).0,
            };
            let fields = schema::fields(&names, false);
            let named = fields.contains(&Field::Frame) && fields.contains(&Field::Blocks);
            let named = named && names.iter().all(|name| span(name).is_err());
            named.then_some(Self { place, separator, names, fields })
        })
    }

    fn read_rows(&self, text: &str) -> Result<Vec<Entry>, (usize, String)> {
        let start: usize = text.split_inclusive('\n').take(self.place).map(str::len).sum();
        let separator = self.separator.unwrap_or(',');
        // CSV takes a quote for one only at the very start of a cell.
        let text = text[start..].replace(&format!("{separator} \""), &format!("{separator}\""));
        let (mut rest, mut place, mut read) = (&text[..], self.place + 1, Rows::default());
        while !rest.is_empty() {
            let len =
                self.read_row(rest, separator, place, &mut read).map_err(|why| (place, why))?;
            place += rest[..len].matches('\n').count();
            rest = &rest[len..];
        }
        let blocks = self.fields.iter().position(|&field| field == Field::Blocks);
        read.finish(blocks.map(|index| &self.names[index][..]))
    }

    /// Reads the row or the comment that `text` begins with, and returns its length.
    fn read_row(
        &self,
        text: &str,
        separator: char,
        place: usize,
        read: &mut Rows,
    ) -> Result<usize, String> {
        let line = text.split_inclusive('\n').next().unwrap_or_default();
        let commented = line.trim_start().starts_with('#');
        let (mut cells, len) = record(text, separator);
        if self.separator.is_none() || cells.len() == 1 {
            cells = plain_cells(line).0;
        }
        // Only in a column that is read does a # begin a comment.
        let (mut row, fields) = (Vec::new(), self.fields.iter().chain([&Field::Word; 3]));
        for (&field, cell) in fields.zip(&cells).filter(|(field, _)| **field != Field::Other) {
            check_formulas(cell)?;
            row.push((field, normalised(cell.split('#').next().unwrap_or_default())));
            if cell.contains('#') {
                break;
            }
        }
        let row: Vec<_> = row.iter().map(|(field, cell)| (*field, &cell[..])).collect();
        let blank = row.iter().all(|(_, cell)| cell.is_empty());
        let pushed = if blank { Ok(()) } else { read.push(&row, place) };
        if commented && (blank || pushed.is_err()) {
            return Ok(line.len());
        }
        if len > line.len() && len == text.len() && text.matches('"').count() % 2 == 1 {
            return Err("a quote is never closed".into());
        }
        pushed.map(|()| len)
    }
}

/// A frame's lines of a loss list.
pub(crate) fn write_list(frame: u64, map: &LossMap) -> String {
    let mut text = String::new();
    for (run, _) in map.runs() {
        _ = match run.len() == map.grid().blocks() {
            true => writeln!(text, "{frame} all"),
            false => writeln!(text, "{frame} {}-{}", run.start, run.end - 1),
        };
    }
    text
}
