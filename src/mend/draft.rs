//! Writes a picture's units: those that stay, those that change, and new ones.

use super::{note, plan::Plan};
use crate::{
    LossMap,
    bitstream::{
        Codec, NalHeader, UnitKind,
        extent::Extent,
        filling::{Filling, Residual, Wanted},
        motion::MotionField,
        sei::Sei,
        slices::{Headers, Slices},
    },
    stream::{
        CodedPicture, Unit,
        coverage::{self, gaps},
    },
};

const HEVC_SUFFIX_SEI: u8 = 40;

/// All that a damaged picture is written from.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub(super) plan: Plan,
    /// What stays of each slice.
    pub(crate) kept: Vec<Extent>,
    pub(super) wanted: Wanted,
    /// From [`unfit_units`].
    pub(super) dropped: Vec<usize>,
}

impl Draft {
    /// Adds the new slices' motion to `field`.
    pub(super) fn write(
        &self,
        picture: &CodedPicture,
        slices: &Slices,
        field: &mut MotionField,
        residual: Option<&mut Residual<'_>>,
    ) -> Vec<u8> {
        let (Self { plan, kept, wanted, dropped }, codec) = (self, picture.codec);
        let (units, mut data): (Vec<_>, Vec<u8>) = (picture.units().collect(), Vec::new());
        let first_slice = slices.entries.first().map_or(units.len(), |first| first.unit);
        let last_slice = slices.entries.last().map_or(0, |last| last.unit);
        let nal = |unit: &Unit<'_>| NalHeader::read(codec, unit.body());
        // A redundant slice or a suffix SEI's checksum would be of another picture than this.
        let fits = |nal: NalHeader| {
            !nal.is_slice() && !nal.is_delimiter() && nal.nal_unit_type != HEVC_SUFFIX_SEI
        };
        let others = units
            .iter()
            .enumerate()
            .filter(|(_, unit)| nal(unit).is_some_and(fits))
            .filter(|(index, _)| !dropped.contains(index));
        let (before, after): (Vec<_>, Vec<_>) = others.partition(|(index, unit)| {
            *index < first_slice || (unit.kind != UnitKind::Other && *index < last_slice)
        });
        let temporal_id_plus1 =
            units.get(first_slice).and_then(nal).map_or(1, |nal| nal.nuh_temporal_id_plus1);
        if units.iter().filter_map(nal).any(NalHeader::is_delimiter) {
            data.extend(any_slice_delimiter(codec, temporal_id_plus1));
        }
        before.iter().for_each(|(_, unit)| data.extend(unit.bytes));
        if let Ok(mut frame) = coverage::frame_grid(&picture.geometry).map(LossMap::new)
            && coverage::add_to_frame(&coverage::loss(&picture.geometry, kept), &mut frame).is_ok()
        {
            data.extend(note::write(codec, temporal_id_plus1, &frame));
        }

        let mut filling = Filling { wanted, field, lists: plan.new_lists(), residual };
        let mut fill = |gap| slices.fill((&plan.headers, plan.model), gap, &mut filling);
        let mut gaps = gaps(&picture.geometry, kept).into_iter().peekable();
        for (index, extent) in kept.iter().enumerate().filter(|(_, extent)| extent.parsed > 0) {
            data.extend(
                gaps.next_if(|gap| gap.start < extent.first).map(&mut fill).unwrap_or_default(),
            );
            let rewritten = slices.rewrite(&plan.headers, index, Some(kept));
            data.extend(rewritten.as_deref().unwrap_or(units[slices.entries[index].unit].bytes));
        }
        data.extend(gaps.flat_map(fill));
        after.iter().for_each(|(_, unit)| data.extend(unit.bytes));
        data
    }
}

/// One that promises nothing of the slices' types.
fn any_slice_delimiter(codec: Codec, temporal_id_plus1: u8) -> Vec<u8> {
    match codec {
        Codec::H264 => vec![0, 0, 0, 1, 0x09, 0xf0],
        Codec::Hevc => vec![0, 0, 0, 1, 0x46, temporal_id_plus1, 0x50],
    }
}

/// The indices of the units that a picture is better without after a loss: an SEI unit that a hole has
/// broken, and if it `goes_on` in a keyframe's place, those that only a keyframe may follow. They are
/// the end of the sequence before, and a repeated SPS, at which libde265 would empty its DPB.
pub(super) fn unfit_units(picture: &CodedPicture, goes_on: bool) -> Vec<usize> {
    let prefix = picture.units().take_while(|unit| !matches!(unit.kind, UnitKind::Slice(_)));
    let is_unfit = |unit: &Unit<'_>| match unit.kind {
        UnitKind::Sei => !Sei::new(picture.codec, unit.body()).is_whole(),
        UnitKind::SequenceParameters => goes_on,
        _ => {
            goes_on
                && NalHeader::read(picture.codec, unit.body()).is_some_and(NalHeader::ends_sequence)
        }
    };
    prefix.enumerate().filter(|(_, unit)| is_unfit(unit)).map(|(index, _)| index).collect()
}

/// A whole picture with other slice headers, and without the units `dropped`. `None` if that changes nothing.
pub(super) fn with_headers(
    picture: &CodedPicture,
    slices: &Slices,
    headers: &Headers,
    dropped: &[usize],
) -> Option<Vec<u8>> {
    let rewrite =
        |index: usize| Some((slices.entries[index].unit, slices.rewrite(headers, index, None)?));
    let mut changed = (0..slices.entries.len()).filter_map(rewrite).peekable();
    if changed.peek().is_none() && dropped.is_empty() {
        return None;
    }
    let mut data = Vec::with_capacity(picture.data.len());
    for (index, unit) in picture.units().enumerate().filter(|(index, _)| !dropped.contains(index)) {
        let new = changed.next_if(|(own, _)| *own == index);
        data.extend(new.as_ref().map_or(unit.bytes, |(_, bytes)| bytes));
    }
    Some(data)
}
