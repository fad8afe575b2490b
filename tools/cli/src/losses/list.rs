//! The loss list, plain or in columns.

use std::fmt::Write;

use framemend::{Loss, LossMap};

use super::{
    Entry, Span,
    text::{check_formulas, check_len, lines, quoted},
};

/// The most lines that are looked at for a header row, and taken for a title.
const PREAMBLE: usize = 8;

const FORMS: &str = "a line is FRAME FIRST-LAST, FRAME ADDRESS, FRAME all or FRAME rect FIRST-LAST";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Frame,
    /// The first address, or a whole span.
    Blocks,
    Last,
    Count,
    /// A shape or a kind of loss.
    Word,
    Other,
}

impl Column {
    fn named(name: &str) -> Self {
        let words: Vec<_> = name.split(|c: char| !c.is_alphabetic()).collect();
        let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
        match () {
            () if has(&["frame", "frames", "picture"]) => Self::Frame,
            () if has(&["last", "end", "to"]) => Self::Last,
            () if has(&["count", "length", "num"]) => Self::Count,
            () if has(&[
                "first",
                "start",
                "from",
                "address",
                "range",
                "mb",
                "mbs",
                "block",
                "blocks",
                "macroblock",
                "macroblocks",
                "lost",
            ]) =>
            {
                Self::Blocks
            }
            () if has(&["shape", "kind", "loss"]) => Self::Word,
            () => Self::Other,
        }
    }
}

/// A line's cells in lower case, and whether a delimiter other than spaces made them.
fn cells(line: &str) -> (Vec<String>, bool) {
    let line =
        line.split('#').next().unwrap_or_default().to_lowercase().replace(['–', '—', '−'], "-");
    let line = line.split('-').map(str::trim).collect::<Vec<_>>().join("-");
    let outside_quotes = || line.split('"').step_by(2);
    let delimiter = [';', ',', '|', '\t']
        .into_iter()
        .find(|&each| outside_quotes().any(|part| part.contains(each)));
    let mut quoting = false;
    let parts = line.split(|c| {
        quoting ^= c == '"';
        !quoting && Some(c) == delimiter
    });
    let mut cells: Vec<_> =
        parts.map(|cell| cell.trim().trim_matches(['"', '\'']).trim().to_string()).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    match &cells[..] {
        [only] => {
            (only.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect(), false)
        }
        _ => (cells, true),
    }
}

/// Returns the entries, or a line's number and its fault. `title` is told of each line taken for one.
pub(super) fn parse(
    text: &str,
    mut title: impl FnMut(usize, &str),
) -> Result<Vec<Entry>, (usize, String)> {
    for (number, line) in (1..).zip(text.lines()) {
        check_len(line).and_then(|()| check_formulas(line)).map_err(|why| (number, why))?;
    }
    let rows = lines(text)
        .map(|(number, line)| (number, line, cells(line)))
        .filter(|(.., (cells, _))| !cells.is_empty());
    let is_data = |cells: &[String]| {
        cells.len() >= 2
            && cells.iter().all(|cell| cell.is_empty() || span(cell).is_ok() || word(cell))
    };
    // All above the first line of data is a title, but for the header row that ends it.
    let preamble: Vec<_> = rows
        .clone()
        .take(PREAMBLE)
        .take_while(|(.., (cells, _))| !cells.iter().any(|cell| span(cell).is_ok()))
        .collect();
    let header = rows
        .clone()
        .take(PREAMBLE)
        .take_while(|(.., (cells, _))| !is_data(cells))
        .enumerate()
        .filter_map(|(index, (.., (cells, _)))| {
            let columns: Vec<_> = cells.iter().map(|name| Column::named(name)).collect();
            let once = |column| columns.iter().filter(|&&each| each == column).count() == 1;
            let named = once(Column::Frame)
                && once(Column::Blocks)
                && !cells.iter().any(|cell| span(cell).is_ok());
            named.then_some((index, columns))
        });
    let header = header.last();
    let skipped = match &header {
        Some((index, _)) => index + 1,
        // A title may have a number in it, but not where a line of data has its macroblocks.
        None => {
            let prose = |cells: &[String]| {
                number(&cells[0]).is_err()
                    && (cells.len() > 3 || cells.get(1).is_none_or(|cell| span(cell).is_err()))
            };
            let titles = rows
                .clone()
                .take(PREAMBLE)
                .take_while(|(.., (cells, _))| prose(cells))
                .count()
                .max(preamble.len());
            if rows.clone().nth(titles).is_some() { titles } else { 0 }
        }
    };
    rows.clone()
        .take(skipped - usize::from(header.is_some()))
        .for_each(|(number, line, _)| title(number, line));
    let entry = |(place, _, (cells, delimited)): (usize, &str, (Vec<String>, bool))| {
        let entry = match &header {
            Some((_, columns)) => by_columns(&cells, columns, place),
            None => by_position(&cells, delimited && skipped == 0, place),
        };
        entry.map_err(|why| (place, why))
    };
    rows.skip(skipped).map(entry).collect()
}

fn by_position(cells: &[String], columns_are_known: bool, place: usize) -> Result<Entry, String> {
    use Column::{Blocks, Frame, Last, Word};
    let is_pattern = cells.iter().all(|cell| cell.bytes().all(|digit| b"01".contains(&digit)));
    let cells: Vec<_> = cells.iter().filter(|cell| !cell.is_empty()).cloned().collect();
    let mut roles = [Frame, Blocks, Last].into_iter();
    let columns: Option<Vec<_>> =
        cells.iter().map(|cell| if word(cell) { Some(Word) } else { roles.next() }).collect();
    match columns {
        Some(columns) if columns.contains(&Last) && !columns_are_known && cells.iter().all(|cell| span(cell).is_ok()) => {
            Err("three numbers could be a first and a last, or a first and a count: write FIRST-LAST, or head the columns frame,first,last".into())
        }
        Some(columns) if columns.contains(&Blocks) => by_columns(&cells, &columns, place),
        _ if is_pattern => Err(format!("{FORMS}. If this is a pattern of packets, say which digit is a loss with --lost-is")),
        _ => Err(format!("{FORMS}, not {}", quoted(&cells.join(" ")))),
    }
}

fn by_columns(cells: &[String], columns: &[Column], place: usize) -> Result<Entry, String> {
    let cell = |column| {
        cells
            .iter()
            .zip(columns)
            .find(|(cell, each)| **each == column && !cell.is_empty())
            .map(|(cell, _)| cell)
    };
    let needed = |column, name| cell(column).ok_or_else(|| format!("it has no {name}"));
    let (frame, mut span) =
        (number(needed(Column::Frame, "frame")?)?, span(needed(Column::Blocks, "macroblocks")?)?);
    span = match (span, cell(Column::Last), cell(Column::Count)) {
        (_, None, None) | (Span::All, ..) => span,
        (Span::Run(first, same), Some(last), _) if first == same => {
            Span::Run(first, number(last)? as usize)
        }
        (Span::Run(first, same), _, Some(count)) if first == same => Span::Run(
            first,
            first.saturating_add((number(count)? as usize).checked_sub(1).ok_or("its count is 0")?),
        ),
        _ => return Err(format!("it has two runs: {FORMS}")),
    };
    let mut loss = Loss::All;
    for (index, cell) in cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
        match (columns.get(index).unwrap_or(&Column::Word), cell.as_str(), span) {
            (Column::Word, "rect", Span::Run(first, last)) => span = Span::Rectangle(first, last),
            (Column::Word, "run", _) => {}
            (Column::Word, name, _) => loss = named_loss(name)?,
            _ => {}
        }
    }
    Ok(Entry { frame, span, loss, place })
}

fn word(cell: &str) -> bool {
    ["rect", "residual", "detail"].contains(&cell)
}

pub(super) fn named_loss(name: &str) -> Result<Loss, String> {
    match name {
        "all" => Ok(Loss::All),
        "residual" => Ok(Loss::Residual),
        "detail" => Ok(Loss::Detail),
        _ => {
            Err(format!("{} is not rect, or a kind of loss: all, residual or detail", quoted(name)))
        }
    }
}

fn number(cell: &str) -> Result<u64, String> {
    // A spreadsheet may give whole numbers a decimal place.
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(".00")).unwrap_or(cell);
    whole
        .parse()
        .ok()
        .filter(|&number| number < 1 << 48)
        .ok_or_else(|| format!("{} is not a whole number from 0", quoted(cell)))
}

pub(super) fn span(cell: &str) -> Result<Span, String> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let (first, last) =
        cell.split_once('-').filter(|(first, _)| !first.is_empty()).unwrap_or((cell, cell));
    if MONTHS.contains(&first)
        || MONTHS.contains(&last)
        || cell.contains('/')
        || last.matches('-').count() == 1 && last != cell
    {
        return Err(format!(
            "{} looks like a run that a spreadsheet turned into a date: format the column as text",
            quoted(cell)
        ));
    }
    if cell == "all" {
        Ok(Span::All)
    } else {
        Ok(Span::Run(number(first)? as usize, number(last)? as usize))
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
