//! The picture under repair, and the account of what has been put into it.

use framemend_kernels::{BLOCK, Kernels};

use super::{Job, Samples, deblock::Join, tiles};
use crate::{
    conceal::{
        evidence::Reference,
        judge,
        plan::{Fill, Plan},
        report::{Report, Source},
        workers::Workers,
    },
    picture::view::PictureMut,
};

pub(in crate::conceal) struct Canvas<'a, 'p> {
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
    pub(in crate::conceal) fn put(&mut self, workers: &Workers, jobs: &[Job]) {
        let store = |picture: &mut PictureMut<'_>, jobs: &[Job], top: i32| {
            let rendered =
                jobs.iter().filter(|job| matches!(job.samples, Samples::Tiles | Samples::Overlaid));
            let placed = rendered
                .map(|Job { plan: Plan { place: [x, y], .. }, tiles, .. }| ([*x, y - top], tiles));
            tiles::store(self.kernels, picture, placed);
        };
        if let [first, .., last] = jobs
            && workers.are_several()
        {
            let rows = first.plan.place[1]..=last.plan.place[1];
            let from = |row| jobs.partition_point(|job| job.plan.place[1] < row);
            let bands = self.picture.bands(BLOCK * *rows.start() as usize);
            workers.each(rows.zip(bands), |(row, mut band)| {
                store(&mut band, &jobs[from(row)..from(row + 1)], row)
            });
        } else {
            store(self.picture, jobs, 0);
        }
        for Job { plan, samples, .. } in jobs {
            let (address, blend) = (plan.address, &plan.blend);
            self.copies[address] = match *samples {
                Samples::Tiles | Samples::Overlaid => 0,
                Samples::Nearest => 1,
                Samples::Spare(index) => 2 + index as u8,
            };
            self.copied |= 1 << self.copies[address];
            let blended = plan.fill == Fill::Blend && *samples == Samples::Tiles;
            self.joins[address] = match (blended, blend.uneven) {
                (false, _) => Join::Untouched,
                (true, false) => Join::Even,
                (true, true) => Join::Uneven,
            };
            let (source, error) = judge::verdict(plan);
            self.sources[address] = source;
            self.report.count(source);
            self.error += i64::from(error);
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
