//! Writes a picture's new slices again, with what a repair differs by from their prediction.
//!
//! A decoder has had the first draft, so what it left in the holes is that prediction. A player's
//! references then differ from that decoder's by rounding, which is far less than the error of both.

use framemend_kernels::Kernels;

use super::{Mended, draft::Draft};
use crate::{
    Frame, Layout, Picture,
    bitstream::{
        extent::Extent,
        filling::Residual,
        motion::{Motion, MotionField},
    },
    stream::{CodedPicture, coverage},
};

/// The QP of a repair with a confidence of 0 and of 100: a guess is not worth spelling exactly.
const QPS: [i32; 2] = [34, 16];
/// Under a half, since a level of 1 costs more than it gains.
const ROUNDING: f32 = 0.3;

/// The pixels of a frame or a field that was mended, decoded and repaired.
pub(crate) struct Repair<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) decoded: Frame,
    pub(crate) repaired: Picture<'a>,
    pub(crate) confidence: u8,
    /// What stays of each slice, once its garbage is gone.
    pub(crate) kept: Vec<Extent>,
    /// The last reference frames, with their times.
    pub(crate) references: Vec<(i64, Picture<'a>)>,
}

impl Mended {
    /// Its data with a repair in it. `None` if it needs none, or the pixels are not of its format.
    pub(crate) fn with_residual(
        &self,
        picture: &CodedPicture,
        repair: Repair<'_>,
    ) -> Option<Vec<u8>> {
        let (first, slices, format) =
            (self.draft.as_ref()?, picture.slices.as_ref()?, repair.repaired.format());
        let Repair { kernels, decoded, repaired, confidence, kept, references } = repair;
        (format.layout() == Layout::Planar && slices.headers.are_of(format)).then_some(())?;
        let mut draft = Draft { kept, ..first.clone() };
        let mut residual =
            Residual { kernels, target: repaired, prediction: decoded, rounding: ROUNDING };
        let cut = draft
            .kept
            .iter()
            .zip(&first.kept)
            .map(|(now, was)| now.positions().end..was.positions().end);
        let garbage = coverage::macroblocks(
            &picture.geometry,
            &cut.filter(|own| !own.is_empty()).collect::<Vec<_>>(),
        );
        predict_garbage(&mut draft, (picture, &garbage), &references, &mut residual);
        let [worst, best] = QPS;
        draft.plan.headers.set_last_qp(worst + (best - worst) * i32::from(confidence) / 100);
        let field = &mut MotionField::new(draft.plan.own, picture.geometry.size);
        Some(draft.write(picture, slices, field, Some(&mut residual)))
    }
}

/// Where the decoder left garbage, new blocks move by whole samples, so that their prediction is a copy.
/// With no reference at hand they get no residual.
fn predict_garbage(
    Draft { plan, wanted, .. }: &mut Draft,
    (picture, garbage): (&CodedPicture, &[usize]),
    references: &[(i64, Picture<'_>)],
    residual: &mut Residual<'_>,
) {
    let (columns, [across, down]) = (wanted.columns / 2, picture.geometry.block);
    let mut moves = Vec::new();
    for &address in garbage {
        let at @ [x, y] = [address % columns * 16, address / columns * 16];
        // No coding unit is larger than a block.
        let Motion { ref_idx: [ref_idx, _], mv: [mv, _] } =
            wanted.at([x / across * across, y / down * down]);
        let time = usize::try_from(ref_idx).ok().map(|index| plan.new_lists().lists[0][index].time);
        match references.iter().find(|(own, _)| Some(*own) == time && plan.own.bottom.is_none()) {
            Some((_, reference)) => {
                let mv = mv.map(|part| part / 8 * 8);
                residual.copy_macroblock(reference, at, mv.map(|part| isize::from(part) / 4));
                moves.push((at, Motion { ref_idx: [ref_idx, -1], mv: [mv, [0; 2]] }));
            }
            None => residual.copy_macroblock(&{ residual.target }, at, [0; 2]),
        }
    }
    moves.into_iter().for_each(|(at, motion)| wanted.set_macroblock(at, motion));
}
