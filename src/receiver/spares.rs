//! How a receiver takes spares: at once for a picture that it keeps, or for one that is to come.

use super::{
    Receiver,
    buffer::Stored,
    health::{self, Health},
    pending,
    surface::Surface,
};
use crate::{
    conceal::{evidence::Evidence, report::Report},
    error::{Result, ensure},
    picture::{
        format::Format,
        loss::{Loss, LossMap},
    },
    spare::{PictureId, SpareSet, steps},
};

impl<S: Surface> Receiver<S> {
    /// Takes note of spares. If their target is kept and has concealed blocks, it is repaired anew
    /// at once, and its new report returned. If it is yet to come, they wait for it.
    ///
    /// # Errors
    /// The spares are fields, or their target has left the buffer, or their maps are of another
    /// size. They are then ignored, and concealment goes on without them.
    pub fn add_spares(&mut self, spares: &SpareSet) -> Result<Option<Report>> {
        let target = spares.target;
        check_frames(spares)?;
        let ahead = self
            .numbering
            .is_none_or(|(last, max)| (1..=max / 2).contains(&steps(last, target.number, max)));
        let index = pending::find(&self.store.buffer, target).filter(|_| !ahead);
        ensure!(
            ahead || index.is_some(),
            Invalid,
            "picture {}, which the spares are for, is no longer kept",
            target.number
        );
        if let Some(grid) = self.format.map(Format::grid).filter(|_| !ahead) {
            let fits = spares.spares.iter().all(|spare| spare.usable.len() == grid.blocks());
            ensure!(fits, Invalid, "the spares' maps are not of {grid}");
        }
        self.pending.add(spares);
        let Some((index, mut stored)) =
            index.and_then(|index| Some((index, self.store.buffer.entries[index].stored.take()?)))
        else {
            return Ok(None);
        };
        let report = self.repair_again(&mut stored, target);
        self.store.buffer.entries[index].stored = Some(stored);
        report
    }

    /// Has spares wait for the next picture. Unlike [`Self::add_spares`], it writes to none that is kept.
    pub(crate) fn expect_spares(&mut self, spares: &SpareSet) -> Result<()> {
        check_frames(spares)?;
        self.pending.add(spares);
        Ok(())
    }

    fn repair_again(&mut self, stored: &mut Stored<S>, id: PictureId) -> Result<Option<Report>> {
        if !stored.health.contains(&Health::Concealed) {
            self.pending.forget(Some(id));
            return Ok(None);
        }
        let mut loss = LossMap::new(stored.picture.picture().format().grid());
        for (address, _) in
            stored.health.iter().enumerate().filter(|(_, health)| **health == Health::Concealed)
        {
            loss.mark(address..=address, Loss::All)?;
        }
        let when = (stored.time, stored.serial);
        let report =
            self.conceal_with(&mut stored.picture, when, Some(id), &loss, &Evidence::default())?;
        health::record(&mut stored.health, &loss, self.concealer.sources());
        stored.drift.revise(&report);
        Ok(Some(report))
    }
}

fn check_frames(spares: &SpareSet) -> Result<()> {
    ensure!(
        spares.target.field.is_none(),
        Unsupported,
        "the spare pictures are fields of interlaced video"
    );
    Ok(())
}
