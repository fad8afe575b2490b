//! Reports on mended pictures from what is known without pixels.

use crate::{
    Error, LossMap, Report, Source,
    bitstream::Structure,
    mend::{Mended, note},
    receiver::drift::Drift,
    stream::{CodedPicture, coverage},
};

/// So many references' errors are followed.
const REFERENCES: usize = 16;

/// What is known of a whole frame.
pub(super) struct Forecast {
    pub(super) report: Report,
    pub(super) loss: LossMap,
    /// What an earlier mending made up.
    pub(super) noted: LossMap,
}

#[derive(Default)]
pub(super) struct Outlook {
    /// With their times.
    references: Vec<(i64, Drift)>,
    /// Of a first field: what is lost and noted, and whether it is intra.
    first_field: Option<([LossMap; 2], bool)>,
}

impl Outlook {
    /// Takes each frame or field. `None` until a frame is whole.
    pub(super) fn take(
        &mut self,
        coded: &CodedPicture,
        mended: &Mended,
    ) -> Result<Option<Forecast>, Error> {
        let (grid, mut info) = (coverage::frame_grid(&coded.geometry)?, coded.info);
        let first = self
            .first_field
            .take()
            .filter(|([own, _], _)| coded.is_second_field() && own.grid() == grid);
        let ([mut loss, mut noted], intra) =
            first.unwrap_or_else(|| ([grid; 2].map(LossMap::new), info.intra));
        coverage::add_to_frame(&mended.loss, &mut loss)?;
        note::read(coded, &mut noted);
        if let Structure::Field { second: false, .. } = coded.geometry.structure {
            self.first_field = Some(([loss, noted], intra));
            return Ok(None);
        }
        info.intra = intra;
        info.joined |= coded.unrooted && !intra && !coded.missing;
        let (mut report, before) =
            (Report::new(grid), Drift::nearest(self.references.iter().copied(), info.time));
        if !loss.is_intact() {
            let source = if mended.is_predicted() { Source::Motion } else { Source::Grey };
            loss.runs().flat_map(|(run, _)| run).for_each(|_| report.count(source));
            report
                .judge(report.lost_blocks as i64 * i64::from(mended.error + before.total()), false);
        }
        let drift = before.follow(&info, true, &mut report);
        if info.number.is_some() {
            let kept = if info.restarts { 0 } else { REFERENCES - 1 };
            self.references.drain(..self.references.len().saturating_sub(kept));
            self.references.push((info.time, drift));
        }
        Ok(Some(Forecast { report, loss, noted }))
    }
}
