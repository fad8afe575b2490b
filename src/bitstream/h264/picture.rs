//! A picture's slices: parsed, and written again with another header or with less of their data.

use super::{
    data::{Job, Neighbours, Predictor},
    slice::SliceHeader,
};
use crate::bitstream::{
    annexb::frame,
    bits::stop_bit,
    cabac,
    extent::{Extent, Parse, Slice},
    motion::Derivation,
};

/// `blocks` is how many the picture has.
pub(crate) fn parse(
    slices: &[Slice<'_, SliceHeader>],
    blocks: usize,
    is_old_x264: bool,
    mut motion: Option<Derivation<'_>>,
) -> Parse {
    let Some(first) = slices.first() else { return Parse::new(blocks) };
    let mut neighbours = Neighbours::new(first.header);
    let mut run = |as_old_x264, motion: &mut Option<Derivation<'_>>| {
        let mut parse = Parse::new(blocks);
        for (index, &Slice { header, rbsp, ref span }) in slices.iter().enumerate() {
            let motion = motion.as_mut().map(|Derivation { field, lists, collocated }| {
                Predictor::new(header, field, &lists[index], collocated)
            });
            let (span, neighbours) = (span.clone(), &mut neighbours);
            Job { header, rbsp, span, neighbours, motion, as_old_x264 }.run(&mut parse);
        }
        parse
    };
    // A stream that is joined late has no version message. Only a whole picture proves the other
    // reading, as the wrong one may go further in a cut slice.
    let SliceHeader { sps, pps, .. } = first.header;
    let as_old_x264 = sps.chroma == 3 && pps.cabac && pps.transform_8x8(sps) && {
        let parse = run(is_old_x264, &mut None);
        let is_other = !parse.is_whole() && run(!is_old_x264, &mut None).is_whole();
        if !is_other && motion.is_none() {
            return parse;
        }
        is_old_x264 != is_other
    };
    run(as_old_x264, &mut motion)
}

/// The unit of a whole slice with another header. `None` if only parsing shows where `I_PCM` is aligned.
pub(crate) fn with_header(header: &SliceHeader, rbsp: &[u8]) -> Option<Vec<u8>> {
    let (mut out, end) = (header.write(rbsp), stop_bit(rbsp));
    if header.pps.cabac {
        return Some(frame(&[&out.finish(), rbsp.get(header.data_at / 8..=end / 8)?].concat()));
    }
    (out.len() % 8 == header.data_at % 8).then(|| {
        out.copy(rbsp, header.data_at..end);
        frame(&out.finish_unit())
    })
}

/// The unit of a slice with `header`, and the blocks of `kept`.
pub(crate) fn rewrite(header: &SliceHeader, rbsp: &[u8], parse: &Parse, kept: Extent) -> Vec<u8> {
    let (mut out, ending) = (header.write(rbsp), parse.endings[kept.positions().end - 1]);
    if header.pps.cabac {
        let data = cabac::end(rbsp, ending);
        return frame(
            &[&out.finish(), data.get(header.data_at / 8..).unwrap_or_default()].concat(),
        );
    }
    let mut from = header.data_at;
    for padding in parse.alignments_in(kept.positions()) {
        out.copy(rbsp, from..padding).align(false);
        from = padding.next_multiple_of(8);
    }
    out.copy(rbsp, from..ending.bits as usize);
    if ending.pending > 0 {
        out.ue(ending.pending as u32);
    }
    frame(&out.finish_unit())
}
