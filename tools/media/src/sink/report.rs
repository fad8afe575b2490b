//! The report's line for a picture.

use framemend_tools::report;
use serde_json::Value;

use super::{gaps::Gap, pacing::Timed, verdict::Verdict};

/// With the gaps before and after it. The last line has the verdict.
pub(super) fn line(
    index: u64,
    timed: &Timed,
    gaps: [Option<Gap>; 2],
    verdict: Option<&Verdict>,
) -> Value {
    let picture = &timed.picture;
    let mut line = report::line(index, &picture.report, &picture.loss);
    line["time"] = timed.seconds.into();
    line["inherited"] = picture.report.inherited.into();
    let mut end = 0;
    let runs = picture.damaged.chunk_by(bool::eq).filter_map(|run| {
        end += run.len();
        run[0].then_some(vec![end - run.len(), end - 1])
    });
    line["damaged"] = runs.collect();
    if let Some(seconds) = timed.jump {
        line["break"] = seconds.into();
    }
    if let Some(mended) = &picture.mended {
        line["mended"] = mended.runs().map(|(run, _)| vec![run.start, run.end - 1]).collect();
    }
    if picture.missing {
        line["missing"] = true.into();
    }
    for (name, gap) in ["missing_before", "missing_after"].into_iter().zip(gaps) {
        gap.inspect(|gap| line[name] = gap.length.into());
    }
    verdict.inspect(|verdict| line["verdict"] = verdict.finding().word().into());
    line
}
