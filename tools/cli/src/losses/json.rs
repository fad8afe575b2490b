//! The loss list as JSON Lines. A report is one too.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use framemend::Advice;
use framemend_tools::{
    report::ADVICE,
    text::{check_len, lines, quoted},
};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::{
    entry::Entry,
    schema::{self, Field, Rows, normalised, number},
};

const FORMS: &str = "an object has \"frame\" and one of \"first\" (with \"last\" or \"count\"), \
    \"rect\", \"all\" and \"lost\"";

/// Whether a list is meant as JSON, even if as one array.
pub(super) fn is_json(text: &str) -> bool {
    let mut marks = rows(text).flat_map(|(_, line)| line.chars());
    marks.find(|c| !matches!(c, '[' | ' ')) == Some('{')
}

fn rows(text: &str) -> impl Iterator<Item = (usize, &str)> {
    lines(text).filter(|(_, line)| !line.starts_with("//"))
}

/// Returns the entries, or a line's number and its fault. `warn` is told of what is passed over.
pub(super) fn parse(
    text: &str,
    advice: &mut BTreeMap<u64, Advice>,
    mut warn: impl FnMut(usize, String),
) -> Result<Vec<Entry>, (usize, String)> {
    let (mut read, mut warned, mut blocks) = (Rows::default(), BTreeSet::new(), String::new());
    for (place, line) in rows(text) {
        let mut read_row = || {
            let (names, cells) = columns(object(line)?)?;
            let fields = schema::fields(&names, true);
            for name in schema::unknown(&names, &fields) {
                if warned.len() < 20 && warned.insert(name.to_string()) {
                    warn(place, format!("the key {} is not known, and is ignored", quoted(name)));
                }
            }
            let index = |wanted| fields.iter().position(|&field| field == wanted).ok_or(FORMS);
            let frame = number(&cells[index(Field::Frame)?])?;
            blocks.clone_from(&names[index(Field::Blocks)?]);
            if let Some((_, given)) = names.iter().zip(&cells).find(|(name, _)| *name == "advice") {
                let known = ADVICE.iter().find(|(_, known)| known == given);
                advice.insert(
                    frame,
                    known.ok_or_else(|| format!("{} is no advice", quoted(given)))?.0,
                );
            }
            let row: Vec<_> =
                fields.iter().copied().zip(cells.iter().map(String::as_str)).collect();
            read.push(&row, place)
        };
        read_row().map_err(|why| (place, why))?;
    }
    read.finish(Some(&blocks))
}

/// An object's names and values as the columns of a CSV file would have them.
fn columns(object: Vec<(String, Value)>) -> Result<(Vec<String>, Vec<String>), String> {
    let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), normalised);
    let run = |pair: &Value| match pair.as_array().map(Vec::as_slice) {
        Some([first, last]) => Ok(format!("{}-{}", number(&cell(first))?, number(&cell(last))?)),
        _ => Err(format!("{} is not a run: [FIRST, LAST]", quoted(&pair.to_string()))),
    };
    let mut columns: Vec<(String, String)> = Vec::new();
    for (name, value) in object {
        let name = name.to_lowercase();
        let mut add = |name: &str, cell: &str| columns.push((name.into(), cell.into()));
        match (name.as_str(), &value) {
            (_, Value::Null) | ("all", Value::Bool(false)) => {}
            ("all" | "lost", Value::Bool(true)) => add("lost", "all"),
            ("lost", Value::Bool(false)) => add("lost", "none"),
            ("rect", _) => {
                add("lost", &run(&value)?);
                add("shape", "rect");
            }
            ("lost", Value::Array(runs)) if runs.is_empty() => add("lost", "none"),
            ("lost", Value::Array(runs)) => {
                add("lost", &runs.iter().map(run).collect::<Result<Vec<_>, _>>()?.join(";"));
            }
            _ => add(&name, &cell(&value)),
        }
    }
    let given =
        |wanted: &[&str]| columns.iter().filter(|(name, _)| wanted.contains(&&name[..])).count();
    if [&["frame"][..], &["first", "address", "lost"], &["last"]]
        .into_iter()
        .any(|it| given(it) > 1)
    {
        return Err(FORMS.into());
    }
    Ok(columns.into_iter().unzip())
}

/// Its keys in order, with any that is there twice.
fn object(line: &str) -> Result<Vec<(String, Value)>, String> {
    struct Pairs;

    impl<'de> Visitor<'de> for Pairs {
        type Value = Vec<(String, Value)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Self::Value, M::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }

    check_len(line)?;
    if !line.starts_with('{') {
        return Err(format!("JSON Lines has an object on each line, not {}", quoted(line)));
    }
    let mut json = serde_json::Deserializer::from_str(line);
    let pairs = json.deserialize_map(Pairs).and_then(|pairs| json.end().map(|()| pairs));
    pairs.map_err(|error| error.to_string().replace(" at line 1 column", " at column"))
}
