//! A picture's slice segments: parsed, and written again with another header or with less data.

use std::ops::Range;

use super::{
    data::{Layout, PictureParser, Predictor, Tools},
    slice::SliceHeader,
};
use crate::bitstream::{
    Geometry,
    annexb::frame,
    bits::stop_bit,
    cabac,
    extent::{Extent, Parse, Slice},
    motion::Derivation,
};

/// `None` if they use a tool that is not parsed here.
pub(crate) fn parse(slices: &[Slice<'_, SliceHeader>], geometry: &Geometry) -> Option<Parse> {
    let layout = Layout::new(geometry);
    let mut parse = Parse::new(layout.len());
    let Some(first) = slices.first() else { return Some(parse) };
    let mut parser = PictureParser::new(&layout, &first.header.sps);
    for &Slice { header, rbsp, ref span } in slices {
        let (tools, mut extent) = (Tools::of(header)?, Extent::at(span.start));
        let goes_on = |last: &Extent| last.whole && last.positions().end == span.start;
        if header.data_at.is_some()
            && (!header.dependent || parse.extents.last().is_some_and(goes_on))
        {
            extent = parser.parse(tools, rbsp, span.clone(), &mut parse);
        }
        parse.push(extent);
    }
    Some(parse)
}

/// The motion of what was parsed.
pub(crate) fn derive(headers: &[SliceHeader], parse: &Parse, motion: Derivation<'_>) {
    let Derivation { field, lists, collocated } = motion;
    let ends = parse.regions.iter().skip(1).map(|&(_, first)| first).chain([parse.units.len()]);
    for (&(slice, first), end) in parse.regions.iter().zip(ends) {
        Predictor::new(&headers[slice], field, &lists[slice], collocated)
            .derive(&parse.units[first..end]);
    }
}

/// The unit of a whole segment, with another header.
pub(crate) fn with_header(header: &SliceHeader, rbsp: &[u8]) -> Vec<u8> {
    let data = rbsp.get(header.data_at.unwrap_or(0)..=stop_bit(rbsp) / 8).unwrap_or_default();
    frame(&[&header.write(rbsp, None), data].concat())
}

/// A unit with some of a segment's CTUs, from the start of a substream. `slice_rbsp` is that of the
/// segment whose header it has.
pub(crate) fn excerpt(
    header: &SliceHeader,
    [slice_rbsp, rbsp]: [&[u8]; 2],
    parse: &Parse,
    positions: Range<usize>,
) -> Vec<u8> {
    let data = cabac::end(rbsp, parse.endings[positions.end - 1]);
    let starts: Vec<_> =
        parse.alignments_in(positions).map(|bit| bit / 8).chain([data.len()]).collect();
    let substreams: Vec<_> = starts.windows(2).map(|pair| &data[pair[0]..pair[1]]).collect();
    header.unit(slice_rbsp, &substreams)
}

/// The units of the segment at `index`, if it is cut or its header is not what it was.
///
/// A slice that spans tiles must have all of each (6.3.1). So where it stops in a later tile, what
/// it has of that one becomes a slice of its own. A tile owes nothing to those before it.
pub(crate) fn rewrite(
    slices: &[Slice<'_, SliceHeader>],
    changed: bool,
    parse: &Parse,
    kept: &[Extent],
    index: usize,
) -> Option<Vec<u8>> {
    let (Slice { header, rbsp, .. }, own) = (&slices[index], kept[index].positions());
    let split = header.pps.has_tiles().then(|| last_tile(slices, kept, index)).flatten();
    let Some((tile, address, slice_rbsp)) = split.filter(|(tile, ..)| own.contains(tile)) else {
        return match kept[index].whole {
            true => changed.then(|| with_header(header, rbsp)),
            false => Some(excerpt(header, [rbsp; 2], parse, own)),
        };
    };
    let before = (own.start < tile).then(|| excerpt(header, [rbsp; 2], parse, own.start..tile));
    let independent = SliceHeader { dependent: false, address, ..(*header).clone() };
    Some(
        [
            before.unwrap_or_default(),
            excerpt(&independent, [slice_rbsp, rbsp], parse, tile..own.end),
        ]
        .concat(),
    )
}

/// If the slice that a segment is of stops within another tile than it began in: the position and
/// the address at which that tile begins, and the RBSP of the slice's first segment.
fn last_tile<'a>(
    slices: &[Slice<'a, SliceHeader>],
    kept: &[Extent],
    index: usize,
) -> Option<(usize, usize, &'a [u8])> {
    let first = (0..=index).rfind(|&other| !slices[other].header.dependent)?;
    let goes_on = |&other: &usize| slices[other].header.dependent && kept[other].parsed > 0;
    let last = (index + 1..slices.len()).take_while(goes_on).last().unwrap_or(index);
    let (layout, end) = (Layout::new(&slices[index].header.geometry()), kept[last].positions().end);
    let begins_tile =
        |&position: &usize| position == layout.len() || layout.begins_substream(position, false);
    let tile = (kept[first].first + 1..=end).rfind(begins_tile).filter(|&tile| tile < end)?;
    Some((tile, layout.address(tile), slices[first].rbsp))
}
