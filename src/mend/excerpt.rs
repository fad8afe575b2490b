//! Lets a part of a valid H.264 stream play alone.

use std::iter::once;

use super::naming::{mark_as, name_what_is_there, reaches_back};
use crate::bitstream::{
    annexb::{START_CODE, nal_units},
    h264::{Parser, dpb::Dpb, marking::Mmco},
    header::Parsed,
    motion::Reference,
    parser::Origin,
    slices::{Headers, Slices},
};

/// Takes the access units of an H.264 stream from a keyframe on, as for a new file.
///
/// Where that is no IDR picture, its lists and its markings name pictures from before it, and so
/// do those of the next few. They are rewritten as a [`Mender`](super::Mender) does after a late join.
#[derive(Debug, Default)]
pub struct Excerpt {
    parser: Parser,
    dpb: Dpb,
    /// Tells frames apart.
    count: i64,
    /// An IDR picture has come.
    is_closed: bool,
}

/// A frame or a field, with the DPB before it and the operations that it does.
type Begun = (Reference, Dpb, Option<Vec<Mmco>>);

impl Excerpt {
    /// What to write in place of a frame, or of both its fields. `None` if it can stay as it is.
    pub fn fit(&mut self, data: &[u8]) -> Option<Vec<u8>> {
        if self.is_closed {
            return None;
        }
        self.count += 1;
        let mut begun = None;
        let units: Vec<_> = nal_units(data).map(|own| (own, self.unit(own, &mut begun))).collect();
        let is_changed = units.iter().any(|(_, new)| new.is_some());
        let framed =
            |(old, new): (_, Option<_>)| new.unwrap_or_else(|| [&START_CODE[..], old].concat());
        is_changed.then(|| units.into_iter().map(framed).collect::<Vec<_>>().concat())
    }

    fn unit(&mut self, unit: &[u8], begun: &mut Option<Begun>) -> Option<Vec<u8>> {
        let Parsed::Slice(_, summary, active) = self.parser.parse(unit).ok()? else { return None };
        self.is_closed |= summary.identity.key.is_some();
        if self.is_closed {
            return None;
        }
        let slices = Slices::read(&Origin::H264(active), &summary.geometry, once((0, unit)));
        let Headers::H264(headers) = &slices.headers else { return None };
        let mut header = headers.first()?.clone();
        begun.take_if(|(own, ..)| own.bottom != header.bottom_field);
        let (own, before, done) = begun.get_or_insert_with(|| {
            let own = self.dpb.begin(&header, self.count);
            (own, self.dpb.clone(), self.dpb.finish(&header, own))
        });
        if reaches_back(before, &header, *own) {
            name_what_is_there(before, &mut header, *own);
        }
        mark_as(done.as_deref(), &mut header);
        slices.rewrite(&Headers::H264(vec![header]), 0, None)
    }
}
