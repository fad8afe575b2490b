//! A picture's slices in either codec: parsed on request, and written again.

use std::{ops::Range, sync::OnceLock};

use super::{
    Geometry,
    annexb::unescape_into,
    extent::{Extent, Parse, Slice},
    filling::Filling,
    h264, hevc,
    motion::Derivation,
    parser::Origin,
};
use crate::{Chroma, Format};

#[derive(Clone, Debug)]
pub(crate) enum Headers {
    H264(Vec<h264::slice::SliceHeader>),
    Hevc(Vec<hevc::slice::SliceHeader>),
}

impl Headers {
    /// That of the first slice.
    pub(crate) fn qp(&self) -> Option<i32> {
        match self {
            Self::H264(all) => all.first().map(|first| first.qp),
            Self::Hevc(all) => all.first().map(|first| first.coding.qp),
        }
    }

    pub(crate) fn set_last_qp(&mut self, qp: i32) {
        match self {
            Self::H264(all) => all.last_mut().into_iter().for_each(|last| last.qp = qp),
            Self::Hevc(all) => all.last_mut().into_iter().for_each(|last| last.coding.qp = qp),
        }
    }

    /// Whether pictures of a format have the planes that the slices code.
    pub(crate) fn are_of(&self, format: Format) -> bool {
        let fits = |chroma: u32, depths: [u32; 2]| {
            let own = [None, Some(Chroma::Yuv420), Some(Chroma::Yuv422), Some(Chroma::Yuv444)]
                [chroma as usize];
            depths[0] == format.depth().into()
                && own.is_none_or(|own| own == format.chroma() && depths[1] == depths[0])
        };
        match self {
            Self::H264(all) => all.iter().all(|own| fits(own.sps.chroma, own.sps.bit_depths)),
            Self::Hevc(all) => all.iter().all(|own| fits(own.sps.chroma, own.sps.bit_depths)),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    /// Its place among the picture's units.
    pub(crate) unit: usize,
    rbsp: Range<usize>,
    first: usize,
}

#[derive(Debug)]
pub(crate) struct Slices {
    pub(crate) geometry: Geometry,
    /// In decoding order.
    pub(crate) entries: Vec<Entry>,
    pub(crate) headers: Headers,
    pub(crate) origin: Origin,
    rbsp: Vec<u8>,
    parse: OnceLock<Option<Parse>>,
}

impl Slices {
    /// `units` are a picture's slices in decoding order, each with its place among all its units.
    /// One that does not fit the picture is left out.
    pub(crate) fn read<'a>(
        origin: &Origin,
        geometry: &Geometry,
        units: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> Self {
        let (mut entries, mut rbsp) = (Vec::<Entry>::new(), Vec::new());
        let mut headers = match origin {
            Origin::H264(_) => Headers::H264(Vec::new()),
            Origin::Hevc(_) => Headers::Hevc(Vec::new()),
        };
        for (unit, bytes) in units {
            let start = rbsp.len();
            unescape_into(&mut rbsp, bytes);
            let place = |own: Geometry, address| {
                let fits = (own.size, own.block, &own.tiles)
                    == (geometry.size, geometry.block, &geometry.tiles);
                let first = fits.then(|| geometry.position(address));
                first.filter(|&first| entries.last().is_none_or(|last| last.first < first))
            };
            let first = match (origin, &mut headers) {
                (Origin::H264(active), Headers::H264(headers)) => {
                    let header = h264::slice::SliceHeader::read(&rbsp[start..], &active.sets);
                    header.ok().flatten().filter(|own| own.sps == active.sps).and_then(|own| {
                        place(own.geometry(), own.first_mb_in_slice).inspect(|_| headers.push(own))
                    })
                }
                (Origin::Hevc(active), Headers::Hevc(headers)) => {
                    let header = hevc::slice::SliceHeader::read(
                        &rbsp[start..],
                        &active.sets,
                        headers.last(),
                    );
                    let header = header.ok().flatten().filter(|own| own.sps == active.sps);
                    header.filter(|own| !own.dependent || !headers.is_empty()).and_then(|own| {
                        place(own.geometry(), own.address).inspect(|_| headers.push(own))
                    })
                }
                _ => None,
            };
            entries.extend(first.map(|first| Entry { unit, rbsp: start..rbsp.len(), first }));
        }
        Self {
            geometry: geometry.clone(),
            entries,
            headers,
            origin: origin.clone(),
            rbsp,
            parse: OnceLock::new(),
        }
    }

    /// Parses the slices to their ends, once. `None` if they use a tool that is not parsed here.
    pub(crate) fn parse(&self) -> Option<&Parse> {
        self.parse.get_or_init(|| self.parse_with(None)).as_ref()
    }

    /// Their motion. H.264's is derived while they are parsed, as it is needed of few pictures.
    pub(crate) fn derive(&self, motion: Derivation<'_>) {
        match &self.headers {
            Headers::H264(_) => _ = self.parse.set(self.parse_with(Some(motion))),
            Headers::Hevc(headers) => {
                if let Some(parse) = self.parse() {
                    hevc::picture::derive(headers, parse, motion);
                }
            }
        }
    }

    fn parse_with(&self, motion: Option<Derivation<'_>>) -> Option<Parse> {
        match &self.headers {
            Headers::H264(headers) => {
                (headers.iter().all(|header| header.is_parsed())).then(|| {
                    h264::picture::parse(
                        &self.with(headers),
                        self.blocks(),
                        matches!(&self.origin, Origin::H264(active) if active.is_old_x264),
                        motion,
                    )
                })
            }
            Headers::Hevc(headers) => hevc::picture::parse(&self.with(headers), &self.geometry),
        }
    }

    pub(crate) fn blocks(&self) -> usize {
        self.geometry.blocks().iter().product()
    }

    fn rbsp(&self, index: usize) -> &[u8] {
        self.entries.get(index).map_or(&[], |entry| &self.rbsp[entry.rbsp.clone()])
    }

    fn with<'a, H>(&'a self, headers: &'a [H]) -> Vec<Slice<'a, H>> {
        let ends = self.entries.iter().skip(1).map(|next| next.first).chain([self.blocks()]);
        let slice = |(index, (header, end)): (usize, (&'a H, usize))| Slice {
            header,
            rbsp: self.rbsp(index),
            span: self.entries[index].first..end,
        };
        headers.iter().zip(ends).enumerate().map(slice).collect()
    }

    /// The units of a slice that has its header from `headers`. `None` if that is the unit as it came.
    /// `kept` is what stays of each slice, or `None` if all are taken to be whole.
    pub(crate) fn rewrite(
        &self,
        headers: &Headers,
        index: usize,
        kept: Option<&[Extent]>,
    ) -> Option<Vec<u8>> {
        let rbsp = self.rbsp(index);
        match (headers, &self.headers) {
            (Headers::H264(new), Headers::H264(old)) => {
                let known = kept.or_else(|| Some(&self.parse.get()?.as_ref()?.extents));
                let ends = known.is_none_or(|all| all[index].whole && !all[index].lacks_stop_bit);
                if new[index] == old[index] && ends {
                    return None;
                }
                if ends && let Some(unit) = h264::picture::with_header(&new[index], rbsp) {
                    return Some(unit);
                }
                let parse = self.parse()?;
                let kept = kept.unwrap_or(&parse.extents)[index];
                (kept.parsed > 0).then(|| h264::picture::rewrite(&new[index], rbsp, parse, kept))
            }
            (Headers::Hevc(new), Headers::Hevc(old)) => {
                let changed = new[index] != old[index];
                match kept {
                    None => changed.then(|| hevc::picture::with_header(&new[index], rbsp)),
                    Some(kept) => {
                        let slices = self.with(&new[..old.len()]);
                        hevc::picture::rewrite(&slices, changed, self.parse()?, kept, index)
                    }
                }
            }
            _ => None,
        }
    }

    /// New slices for the blocks at `positions`, like the last of `headers`, which was made from
    /// that of the slice at `model`.
    pub(crate) fn fill(
        &self,
        (headers, model): (&Headers, usize),
        positions: Range<usize>,
        filling: &mut Filling<'_, '_>,
    ) -> Vec<u8> {
        let rbsp = self.rbsp(model);
        match headers {
            Headers::H264(all) => {
                h264::data::write::slice(&all[all.len() - 1], rbsp, positions, filling)
            }
            Headers::Hevc(all) => {
                hevc::data::write::slices(&all[all.len() - 1], rbsp, positions, filling)
            }
        }
    }
}
