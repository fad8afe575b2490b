//! The loss list as JSON Lines. A report is one too.

use std::collections::BTreeMap;

use framemend::{Advice, Loss};
use framemend_tools::report::ADVICE;
use serde::Deserialize;

use super::{
    Entry, Span,
    list::{named_loss, span},
    text::{check_len, lines, quoted},
};

#[derive(Deserialize)]
struct Line {
    frame: u64,
    #[serde(alias = "address")]
    first: Option<usize>,
    last: Option<usize>,
    rect: Option<(usize, usize)>,
    #[serde(default)]
    all: bool,
    lost: Option<Lost>,
    loss: Option<String>,
    advice: Option<String>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "\"lost\" is a list of [FIRST, LAST] runs, or text such as \"all\" or \"3-9\""
)]
enum Lost {
    Text(String),
    Runs(Vec<(usize, usize)>),
}

/// Returns the entries, or a line's number and its fault.
pub(super) fn parse(
    text: &str,
    advice: &mut BTreeMap<u64, Advice>,
) -> Result<Vec<Entry>, (usize, String)> {
    let mut entries = Vec::new();
    for (place, line) in lines(text) {
        let mut read = || {
            check_len(line)?;
            if !line.starts_with('{') {
                return Err(format!("JSON Lines has an object on each line, not {}", quoted(line)));
            }
            let line: Line = serde_json::from_str(line)
                .map_err(|error| error.to_string().replace(" at line 1 column", " at column"))?;
            if line.frame >= 1 << 48 {
                return Err(format!("frame {} is beyond any clip", line.frame));
            }
            if let Some(name) = &line.advice {
                let known = ADVICE.iter().find(|(_, known)| known == name);
                advice.insert(
                    line.frame,
                    known.ok_or_else(|| format!("{} is no advice", quoted(name)))?.0,
                );
            }
            let loss = line
                .loss
                .as_ref()
                .map_or(Ok(Loss::All), |name| named_loss(&name.to_lowercase()))?;
            entries.extend(line.spans()?.into_iter().map(|span| Entry {
                frame: line.frame,
                span,
                loss,
                place,
            }));
            Ok(())
        };
        read().map_err(|why| (place, why))?;
    }
    Ok(entries)
}

impl Line {
    fn spans(&self) -> Result<Vec<Span>, String> {
        match (self.first, self.last, self.rect, self.all, &self.lost) {
            (Some(first), last, None, false, None) => Ok(vec![Span::Run(first, last.unwrap_or(first))]),
            (None, None, Some((first, last)), false, None) => Ok(vec![Span::Rectangle(first, last)]),
            (None, None, None, true, None) => Ok(vec![Span::All]),
            (None, None, None, false, Some(Lost::Text(text))) => Ok(vec![span(&text.trim().to_lowercase())?]),
            (None, None, None, false, Some(Lost::Runs(runs))) => Ok(runs.iter().map(|&(first, last)| Span::Run(first, last)).collect()),
            _ => Err("an object has \"frame\" and one of \"first\" (with \"last\"), \"rect\", \"all\" and \"lost\"".into()),
        }
    }
}
