//! What the columns of a CSV file and the keys of a JSON object mean. They mean the same.

use framemend::Loss;
use framemend_tools::text::quoted;

use super::entry::{Entry, Span};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Frame,
    /// The first address, or whole spans.
    Blocks,
    Last,
    Count,
    /// A shape or a kind of loss.
    Word,
    /// Anything else, which is not read.
    Other,
}

/// A name means the first field that has one of its words. Of two names for one field, that with
/// the earlier word is taken.
const WORDS: [(Field, &str); 5] = [
    (Field::Frame, "frame frames picture"),
    (Field::Last, "last end to"),
    (Field::Count, "count length num"),
    (
        Field::Blocks,
        "first start from address range lost mb mbs macroblock macroblocks block blocks",
    ),
    (Field::Word, "shape kind loss"),
];

/// Words that change nothing in a name, and those that show it to be of something else.
const FILLERS: &str = "number no nr index idx id addr of";
const FOREIGN: &str = "time timestamp ms rate type packet packets byte bytes seq sequence";

/// Names that nobody expects to be read: remarks, and the rest of a report.
const PASSED_OVER: &str = "note notes comment comments remark remarks description advice confidence \
    scene_cut inherited break time lost_blocks spare_blocks motion_blocks copy_blocks spatial_blocks \
    grey_blocks damaged missing missing_before missing_after mended verdict";

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|each| each == word)
}

/// A name's field, and how poor a name for it that is. Unless `strict`, it may have any other words.
fn field(name: &str, strict: bool) -> Option<(Field, usize)> {
    let words = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    let known = |word| is_among(word, FILLERS) || WORDS.iter().any(|(_, all)| is_among(word, all));
    let plain = words.clone().all(known);
    if (strict && !plain) || words.clone().any(|word| is_among(word, FOREIGN)) {
        return None;
    }
    WORDS.into_iter().find_map(|(field, all)| {
        let rank = all.split(' ').position(|each| words.clone().any(|word| word == each))?;
        Some((field, 100 * rank + words.clone().count() + if plain { 0 } else { 10_000 }))
    })
}

/// The fields of a row with these names, in lower case. Each field but `Word` is there once at most.
pub(super) fn fields(names: &[impl AsRef<str>], strict: bool) -> Vec<Field> {
    let named: Vec<_> = names.iter().map(|name| field(name.as_ref(), strict)).collect();
    let mut fields = vec![Field::Other; names.len()];
    for (wanted, _) in WORDS {
        let rank = |&index: &usize| named[index].filter(|it| it.0 == wanted).map(|it| it.1);
        let all = (0..names.len()).filter(|index| rank(index).is_some());
        let best = all.clone().min_by_key(rank);
        for index in all.filter(|&index| wanted == Field::Word || Some(index) == best) {
            fields[index] = wanted;
        }
    }
    fields
}

/// Those of the names that are not read, though their writer may have expected it.
pub(super) fn unknown<'a>(
    names: &'a [String],
    fields: &'a [Field],
) -> impl Iterator<Item = &'a str> {
    let is_report = names.iter().any(|name| name == "lost_blocks");
    let expected = move |name: &str| {
        name.is_empty() || is_among(name, PASSED_OVER) || (is_report && name == "blocks")
    };
    let unread = names.iter().zip(fields).filter(|(_, field)| **field == Field::Other);
    unread.map(|(name, _)| name.as_str()).filter(move |name| !expected(name))
}

/// A cell as it is compared: in lower case, with plain dashes and no spaces around them.
pub(super) fn normalised(cell: &str) -> String {
    let cell = cell.trim().trim_matches(['"', '\'']).to_lowercase().replace(['–', '—', '−'], "-");
    cell.split('-').map(str::trim).collect::<Vec<_>>().join("-")
}

/// Collects the entries of a list's rows.
#[derive(Default)]
pub(super) struct Rows {
    pub(super) entries: Vec<Entry>,
    /// A row has said more than a bare 0 or 1 could.
    explicit: bool,
}

impl Rows {
    /// Takes a row's [`normalised`] cells, each with its field.
    pub(super) fn push(&mut self, row: &[(Field, &str)], place: usize) -> Result<(), String> {
        let filled = row.iter().filter(|(_, cell)| !cell.is_empty());
        let cell =
            |wanted| filled.clone().find(|(field, _)| *field == wanted).map(|(_, cell)| *cell);
        let frame = number(cell(Field::Frame).ok_or("it has no frame")?)?;
        let blocks = cell(Field::Blocks).ok_or("it has no macroblocks")?;
        let (mut spans, last, count) = (spans(blocks)?, cell(Field::Last), cell(Field::Count));
        self.explicit |= !matches!(blocks, "0" | "1") || last.or(count).is_some();
        match (&mut spans[..], last, count) {
            (_, None, None) | ([Span::All], ..) => {}
            ([Span::Run(first, end)], Some(last), _) if first == end => {
                *end = number(last)? as usize
            }
            ([Span::Run(first, end)], _, Some(count)) if first == end => {
                *end += (number(count)? as usize).checked_sub(1).ok_or("its count is 0")?;
            }
            (spans, None, Some(count)) if number(count) == Ok(spans.iter().map(len).sum()) => {}
            _ => return Err("it has a run, and a last or a count as well".into()),
        }
        let mut loss = Loss::All;
        for (_, word) in filled.filter(|(field, _)| *field == Field::Word) {
            match *word {
                "rect" | "rectangle" => spans.iter_mut().for_each(|span| {
                    if let Span::Run(first, last) = *span {
                        *span = Span::Rectangle(first, last);
                    }
                }),
                "run" => {}
                name => loss = named_loss(name)?,
            }
        }
        self.entries.extend(spans.into_iter().map(|span| Entry { frame, span, loss, place }));
        Ok(())
    }

    /// Refuses a list that may be a flag for each frame. `name` is that of its macroblocks, if any.
    pub(super) fn finish(self, name: Option<&str>) -> Result<Vec<Entry>, (usize, String)> {
        let every_frame = self.entries.len() > 2
            && self.entries.windows(2).all(|pair| pair[1].frame == pair[0].frame + 1);
        let vague = name.map_or(every_frame, |name| {
            name.contains("lost") && !name.contains("mb") && !name.contains("block")
        });
        match self.entries.first() {
            Some(first) if vague && !self.explicit => Err((first.place, FLAGS.into())),
            _ => Ok(self.entries),
        }
    }
}

const FLAGS: &str = "every row has a 0 or a 1, which could say whether its frame was lost or be a \
    macroblock's address. List only the lost frames, as FRAME all; or head the column macroblock";

fn len(span: &Span) -> u64 {
    if let Span::Run(first, last) = span { last.abs_diff(*first) as u64 + 1 } else { 0 }
}

pub(super) fn is_word(cell: &str) -> bool {
    ["rect", "residual", "detail"].contains(&cell)
}

fn named_loss(name: &str) -> Result<Loss, String> {
    match name {
        "all" => Ok(Loss::All),
        "residual" => Ok(Loss::Residual),
        "detail" => Ok(Loss::Detail),
        _ => {
            Err(format!("{} is not rect, or a kind of loss: all, residual or detail", quoted(name)))
        }
    }
}

pub(super) fn number(cell: &str) -> Result<u64, String> {
    // A spreadsheet may give whole numbers a decimal place.
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(".00")).unwrap_or(cell);
    // And numpy's `savetxt` an exponent.
    let scientific = || {
        let value = cell.parse::<f64>().ok().filter(|_| cell.contains("e+"))?;
        (value >= 0.0 && value.fract() == 0.0).then_some(value as u64)
    };
    let number = whole.parse().ok().or_else(scientific).filter(|&number| number < 1 << 48);
    number.ok_or_else(|| format!("{} is not a whole number from 0", quoted(cell)))
}

/// A cell's runs, between commas or semicolons. `none` has none.
fn spans(cell: &str) -> Result<Vec<Span>, String> {
    if let Some((whole, part)) = cell.split_once(',')
        && number(whole).is_ok()
        && number(part).is_ok()
        && !part.starts_with(' ')
        && (part.len() == 3 || part.starts_with('0'))
    {
        return Err(format!(
            "{} could be one number or two: write a run as FIRST-LAST",
            quoted(cell)
        ));
    }
    cell.split([',', ';']).filter(|_| cell != "none").map(|part| span(part.trim())).collect()
}

pub(super) fn span(cell: &str) -> Result<Span, String> {
    const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";
    let (first, last) =
        cell.split_once('-').filter(|(first, _)| !first.is_empty()).unwrap_or((cell, cell));
    let has_year = last.matches('-').count() == 1 && last != cell;
    if is_among(first, MONTHS) || is_among(last, MONTHS) || cell.contains('/') || has_year {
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
