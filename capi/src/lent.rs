//! Pictures in C's memory.

use std::{cell::Cell, ffi::c_void, ops::Range, slice};

use framemend::{Chroma, Format, Layout, Picture, PictureMut, Surface};
use framemend_boundary::growing::sized;

use crate::{
    boundary::{Result, choice, invalid},
    types::FramemendPicture,
};

/// A checked picture. Invariant: its planes are valid while it lives, and do not overlap,
/// unless they are U and V side by side.
#[derive(Debug)]
pub(crate) struct Lent {
    pub(crate) format: Format,
    /// Each plane's first byte, its length and its stride.
    planes: [(*mut u8, usize, usize); 3],
    side_by_side: bool,
    opaque: *mut c_void,
    /// Set once the picture has been accepted, so that a refused one stays the caller's.
    pub(crate) release: Cell<Option<unsafe extern "C" fn(*mut c_void)>>,
}

impl Lent {
    /// # Safety
    /// `picture` is null, or describes planes that stay valid while the result lives.
    pub(crate) unsafe fn new(picture: *const FramemendPicture, name: &str) -> Result<Self> {
        // SAFETY: by the contract.
        let picture = unsafe { sized(picture, name) }?;
        let chroma = choice(
            picture.chroma,
            &[Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444, Chroma::Grey],
            "chroma format",
        )?;
        let layout = choice(picture.layout, &[Layout::Planar, Layout::SemiPlanar], "layout")?;
        let depth = u8::try_from(picture.depth)
            .map_err(|_| invalid(format!("{name}.depth is {}", picture.depth)))?;
        let format = Format::new(
            picture.width as usize,
            picture.height as usize,
            chroma,
            if depth == 0 { 8 } else { depth },
        )?;
        let mut lent = Self {
            format: format.with_layout(layout),
            planes: Default::default(),
            side_by_side: false,
            opaque: picture.opaque,
            release: Cell::new(None),
        };
        for (index, (row, rows)) in lent.format.planes().enumerate() {
            let (data, stride) = (picture.data[index], picture.stride[index]);
            let len =
                stride.checked_mul(rows as isize - 1).and_then(|len| len.checked_add(row as isize));
            let Some(len) = len.filter(|_| stride >= row as isize) else {
                return Err(invalid(format!(
                    "{name}.stride[{index}] is {stride}, for rows of {row} bytes"
                )));
            };
            let apart = data.addr().abs_diff(picture.data[1].addr());
            lent.side_by_side = index == 2
                && rows > 1
                && stride == picture.stride[1]
                && (row..=stride as usize - row).contains(&apart);
            let earlier = &lent.planes[..if lent.side_by_side { 1 } else { index }];
            if data.is_null() || overlaps(earlier, &span(data, len as usize)) {
                return Err(invalid(format!(
                    "{name}.data[{index}] is null, or overlaps another plane"
                )));
            }
            lent.planes[index] = (data, len as usize, stride as usize);
        }
        Ok(lent)
    }

    /// A picture that is written must not also be read as another.
    pub(crate) fn check_apart(&self, other: &Self) -> Result<()> {
        match other.planes.iter().any(|&(data, len, _)| overlaps(&self.planes, &span(data, len))) {
            true => Err(invalid("the picture shares memory with a reference")),
            false => Ok(()),
        }
    }

    fn planes(&self) -> impl Iterator<Item = (*mut u8, usize, usize)> + use<> {
        self.planes.into_iter().take(self.format.planes().len())
    }
}

fn overlaps(planes: &[(*mut u8, usize, usize)], other: &Range<usize>) -> bool {
    let mut spans = planes.iter().map(|&(data, len, _)| span(data, len));
    spans.any(|own| own.start < other.end && other.start < own.end)
}

fn span(data: *mut u8, len: usize) -> Range<usize> {
    data.addr()..data.addr().saturating_add(len)
}

impl Surface for Lent {
    fn picture(&self) -> Picture<'_> {
        // SAFETY: the planes are valid by the type's invariant.
        let planes = self
            .planes()
            .map(|(data, len, stride)| (unsafe { slice::from_raw_parts(data, len) }, stride));
        Picture::new(self.format, planes).expect("the planes were checked")
    }

    fn picture_mut(&mut self) -> PictureMut<'_> {
        if self.side_by_side {
            let [(y, y_len, y_stride), (u, len, stride), (v, ..)] = self.planes;
            let offsets = [u, v].map(|plane| plane.addr() - u.min(v).addr());
            let len = len + offsets[0] + offsets[1];
            // SAFETY: as below. The chroma is the bytes of U and of V together.
            let (luma, chroma) = unsafe {
                (slice::from_raw_parts_mut(y, y_len), slice::from_raw_parts_mut(u.min(v), len))
            };
            return PictureMut::side_by_side(
                self.format,
                (luma, y_stride),
                (chroma, stride),
                offsets,
            )
            .expect("the planes were checked");
        }
        // SAFETY: the planes are valid and apart by the type's invariant, and `self` is borrowed.
        let planes = self
            .planes()
            .map(|(data, len, stride)| (unsafe { slice::from_raw_parts_mut(data, len) }, stride));
        PictureMut::new(self.format, planes).expect("the planes were checked")
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Some(release) = self.release.get() {
            // SAFETY: the caller gave this function, to be called once with this argument.
            unsafe { release(self.opaque) };
        }
    }
}
