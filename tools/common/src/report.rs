//! The report's lines, and the summary of them all.

use std::fmt;

use framemend::{Advice, LossMap, Report, Source};
use serde_json::{Value, json};

use crate::progress::percent;

pub const ADVICE: [(Advice, &str); 3] =
    [(Advice::Show, "show"), (Advice::Refresh, "refresh"), (Advice::Freeze, "freeze")];

const SOURCES: [(Source, &str); 5] = [
    (Source::Spare, "spare"),
    (Source::Motion, "motion"),
    (Source::Copy, "copy"),
    (Source::Spatial, "spatial"),
    (Source::Grey, "grey"),
];

pub fn line(frame: u64, report: &Report, loss: &LossMap) -> Value {
    let mut line =
        json!({ "frame": frame, "blocks": report.blocks, "lost_blocks": report.lost_blocks });
    for (source, name) in SOURCES {
        line[format!("{name}_blocks")] = report.blocks_from(source).into();
    }
    line["confidence"] = report.confidence.into();
    line["scene_cut"] = report.scene_cut.into();
    line["advice"] =
        ADVICE.iter().find(|(advice, _)| *advice == report.advice).map(|(_, name)| *name).into();
    line["lost"] = loss
        .runs()
        .filter(|(_, loss)| loss.needs_repair())
        .map(|(run, _)| json!([run.start, run.end - 1]))
        .collect();
    line
}

#[derive(Default)]
pub struct Totals {
    pub pictures: u64,
    pub blocks: u64,
    pub damaged: u64,
    pub doubtful: u64,
    /// Those that lost something, or inherit from one that did.
    pub affected: u64,
    by_source: [u64; SOURCES.len()],
}

impl Totals {
    pub fn lost_blocks(&self) -> u64 {
        self.by_source.iter().sum()
    }

    pub fn add(&mut self, report: &Report) {
        self.damaged += u64::from(report.lost_blocks > 0);
        self.affected += u64::from(report.lost_blocks > 0 || report.inherited);
        self.doubtful += u64::from(report.advice == Advice::Freeze);
        self.by_source
            .iter_mut()
            .zip(SOURCES)
            .for_each(|(sum, (source, _))| *sum += report.blocks_from(source) as u64);
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { pictures, damaged, doubtful, .. }, lost) = (self, self.lost_blocks());
        if lost == 0 {
            return write!(f, "nothing to repair in {pictures} pictures");
        }
        let used = self.by_source.iter().zip(SOURCES).filter(|(count, _)| **count > 0);
        let sources: Vec<_> = used.map(|(count, (_, name))| format!("{count} {name}")).collect();
        let (share, sources) = (percent(lost, self.blocks), sources.join(", "));
        write!(
            f,
            "repaired {lost} macroblocks ({share}) in {damaged} of {pictures} pictures: {sources}; {doubtful} pictures doubtful"
        )
    }
}
