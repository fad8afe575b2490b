//! The picture under repair, and the account of what has been put into it.

use framemend_kernels::Kernels;

use super::{deblock::Join, tiles};
use crate::{
    conceal::{
        evidence::Reference,
        plan::{Blend, Job, Plan},
    },
    picture::PictureMut,
    report::{Report, Source},
};

/// Blocks may be put in any order, and so from any thread, with the same result.
pub(crate) struct Canvas<'a, 'p> {
    pub(crate) kernels: Kernels,
    pub(crate) picture: &'a mut PictureMut<'p>,
    pub(crate) sources: &'a mut [Source],
    pub(crate) joins: &'a mut [Join],
    /// By address: 0, or which picture the block is yet to be copied from. 1 is the nearest
    /// reference, and the spares follow.
    pub(crate) copies: &'a mut [u8],
    /// A bit for each value in `copies`.
    pub(crate) copied: u32,
    pub(crate) report: Report,
    /// The sum of the blocks' expected errors.
    pub(crate) error: i64,
}

impl Canvas<'_, '_> {
    pub(crate) fn put(&mut self, jobs: &[Job], addresses: &[u32]) {
        let rendered = jobs.iter().filter(|job| !matches!(job.plan, Plan::Copy | Plan::Spare(_)));
        tiles::store(self.kernels, self.picture, rendered.map(|job| (job.place, &job.tiles)));
        for (job, address) in jobs.iter().zip(addresses.iter().map(|&address| address as usize)) {
            self.copies[address] = match job.plan {
                Plan::Copy => 1,
                Plan::Spare(index) => 2 + index as u8,
                _ => 0,
            };
            self.copied |= 1 << self.copies[address];
            self.joins[address] = match job.plan {
                Plan::Blend(Blend { under_overlay: Some(_), .. }) => Join::Untouched,
                Plan::Blend(Blend { uneven: true, .. }) => Join::Uneven,
                Plan::Blend(_) => Join::Even,
                _ => Join::Untouched,
            };
            self.sources[address] = job.source;
            self.report.count(job.source);
            self.error += i64::from(job.error);
        }
    }

    /// Makes the copies, by runs of blocks, from the pictures that `copies` numbers.
    pub(crate) fn copy<'r>(
        &mut self,
        pictures: impl Iterator<Item = Option<Reference<'r>>>,
        mask: &mut Vec<bool>,
    ) {
        for (code, from) in (1..).zip(pictures) {
            if let Some(from) = from.filter(|_| self.copied >> code & 1 == 1) {
                mask.clear();
                mask.extend(self.copies.iter().map(|&copy| copy == code));
                self.picture.copy_blocks(self.kernels, &from.picture, mask);
            }
        }
    }
}
