//! Borrowed views of a decoder's pictures.

use framemend_kernels::{BLOCK, Coding, Kernels, Plane, PlaneMut};

use super::format::{Format, Layout};
use crate::error::{Result, ensure};

/// A picture in someone else's memory, read-only. Planes may have any stride and any alignment.
#[derive(Clone, Copy, Debug)]
pub struct Picture<'a> {
    format: Format,
    planes: [(&'a [u8], usize); 3],
}

/// A picture in someone else's memory, to be repaired.
#[derive(Debug)]
pub struct PictureMut<'a> {
    format: Format,
    planes: [(&'a mut [u8], usize); 3],
    /// Where U and V begin, if both are in the second plane's bytes.
    shared: Option<[usize; 2]>,
}

impl<'a> Picture<'a> {
    /// A view of `planes`: for each, its bytes and the bytes from one row to the next.
    ///
    /// # Errors
    /// The format has another number of planes, or a stride or a plane is too short.
    pub fn new(
        format: Format,
        planes: impl IntoIterator<Item = (&'a [u8], usize)>,
    ) -> Result<Self> {
        Ok(Self { format, planes: checked(format, planes)? })
    }

    /// A view of planes that follow each other without gaps, as in a raw YUV file.
    ///
    /// # Errors
    /// `data` is not [`Format::packed_len`] long.
    pub fn packed(format: Format, mut data: &'a [u8]) -> Result<Self> {
        check_packed(format, data.len())?;
        let split = |(row, rows)| (data.split_off(..row * rows).unwrap_or_default(), row);
        Self::new(format, format.planes().map(split))
    }

    /// The size and layout.
    pub fn format(&self) -> Format {
        self.format
    }

    /// A plane's bytes and stride.
    pub(crate) fn plane(&self, plane: usize) -> (&'a [u8], usize) {
        self.planes[plane]
    }

    /// Every other row, if the height is a multiple of four, as it is where H.264 has fields.
    pub(crate) fn field(&self, bottom: bool) -> Result<Self> {
        let whole = self.format;
        let format = Format::new(whole.width(), whole.height() / 2, whole.chroma(), whole.depth())?;
        let planes = self.planes.iter().take(whole.planes().len()).map(|&(data, stride)| {
            (data.get(stride * usize::from(bottom)..).unwrap_or_default(), 2 * stride)
        });
        Self::new(format.with_layout(whole.layout()), planes)
    }

    /// Y, U or V.
    #[inline]
    pub(crate) fn component(&self, component: usize) -> Plane<'a> {
        let (plane, skip, coding) = locate(self.format, component);
        let ((data, stride), [width, height]) = (self.planes[plane], self.format.size(component));
        Plane::new(&data[skip..], stride, width, height, coding).expect("the planes were checked")
    }

    pub(crate) fn luma(&self) -> Plane<'a> {
        self.component(0)
    }
}

impl<'a> PictureMut<'a> {
    /// As [`Picture::new`].
    ///
    /// # Errors
    /// The format has another number of planes, or a stride or a plane is too short.
    pub fn new(
        format: Format,
        planes: impl IntoIterator<Item = (&'a mut [u8], usize)>,
    ) -> Result<Self> {
        Ok(Self { format, planes: checked(format, planes)?, shared: None })
    }

    /// A planar picture whose U and V lie side by side in the rows of `chroma`, from these offsets on.
    ///
    /// # Errors
    /// As [`Self::new`], or the two overlap.
    pub fn side_by_side(
        format: Format,
        luma: (&'a mut [u8], usize),
        chroma: (&'a mut [u8], usize),
        offsets: [usize; 2],
    ) -> Result<Self> {
        let [u, v] = offsets.map(|offset| (chroma.0.get(offset..).unwrap_or_default(), chroma.1));
        checked(format, [(&*luma.0, luma.1), u, v])?;
        let row = format.planes().last().map_or(0, |(row, _)| row);
        let apart = (row..=chroma.1 - row).contains(&offsets[0].abs_diff(offsets[1]));
        ensure!(apart, Invalid, "U and V overlap in the rows that they share");
        let first = offsets[0].min(offsets[1]);
        let planes = [luma, (&mut chroma.0[first..], chroma.1), Default::default()];
        Ok(Self { format, planes, shared: Some(offsets.map(|offset| offset - first)) })
    }

    /// As [`Picture::packed`].
    ///
    /// # Errors
    /// `data` is not [`Format::packed_len`] long.
    pub fn packed(format: Format, mut data: &'a mut [u8]) -> Result<Self> {
        check_packed(format, data.len())?;
        let split = |(row, rows)| (data.split_off_mut(..row * rows).unwrap_or_default(), row);
        Self::new(format, format.planes().map(split))
    }

    /// The size and layout.
    pub fn format(&self) -> Format {
        self.format
    }

    /// A read-only view.
    pub fn as_picture(&self) -> Picture<'_> {
        let plane = |plane| {
            let (index, offset) = self.position(plane);
            (&self.planes[index].0[offset..], self.planes[index].1)
        };
        Picture { format: self.format, planes: [0, 1, 2].map(plane) }
    }

    /// Copies all of another picture.
    ///
    /// # Errors
    /// It is of another format.
    pub fn copy_from(&mut self, from: &Picture<'_>) -> Result<()> {
        let (ours, theirs) = (self.format, from.format);
        ensure!(ours == theirs, Invalid, "a {theirs} picture cannot be copied to a {ours} one");
        self.copy(Kernels::detect(), from, [Format::MAX_SIDE; 2], &[true]);
        Ok(())
    }

    /// Itself in bands of a macroblock's height from the line `top` on, which is even. Threads can
    /// each write one.
    pub(crate) fn bands(&mut self, top: usize) -> impl Iterator<Item = PictureMut<'_>> + Send {
        let (format, shared) = (self.format, self.shared);
        let (mut rest, down) = (
            self.planes.each_mut().map(|(data, stride)| (&mut **data, *stride)),
            format.subsampling(1)[1],
        );
        let mut take = move |lines: usize| {
            let mut shifts = [0, down, down].into_iter();
            rest.each_mut().map(|(data, stride)| {
                let len = ((lines >> shifts.next().unwrap_or(0)) * *stride).min(data.len());
                (data.split_off_mut(..len).unwrap_or_default(), *stride)
            })
        };
        take(top);
        (top..format.height()).step_by(BLOCK).map(move |top| PictureMut {
            format: format.with_height(BLOCK.min(format.height() - top)),
            planes: take(BLOCK),
            shared,
        })
    }

    pub(crate) fn plane_mut(&mut self, plane: usize) -> &mut [u8] {
        self.bytes(plane).0
    }

    /// Which of the slices a plane is in, and from where on.
    fn position(&self, plane: usize) -> (usize, usize) {
        self.shared.filter(|_| plane > 0).map_or((plane, 0), |offsets| (1, offsets[plane - 1]))
    }

    fn bytes(&mut self, plane: usize) -> (&mut [u8], usize) {
        let (index, offset) = self.position(plane);
        let (data, stride) = &mut self.planes[index];
        (&mut data[offset..], *stride)
    }

    #[inline]
    pub(crate) fn component(&mut self, component: usize) -> PlaneMut<'_> {
        let (plane, skip, coding) = locate(self.format, component);
        let ([width, height], (data, stride)) = (self.format.size(component), self.bytes(plane));
        PlaneMut::new(&mut data[skip..], stride, width, height, coding)
            .expect("the planes were checked")
    }

    /// Copies the macroblocks set in `mask` from a picture of the same format.
    pub(crate) fn copy_blocks(&mut self, kernels: Kernels, from: &Picture<'_>, mask: &[bool]) {
        self.copy(kernels, from, [BLOCK; 2], mask);
    }

    /// `block` is in luma samples.
    fn copy(&mut self, kernels: Kernels, from: &Picture<'_>, block: [usize; 2], mask: &[bool]) {
        let (format, coding) = (self.format, self.format.coding());
        for (plane, (row, rows)) in format.planes().enumerate() {
            // Interleaved chroma is copied as one component of twice the width.
            let width = row / coding.bytes();
            let [across, down] = format.subsampling(plane);
            let size = [width / format.size(plane)[0] * (block[0] >> across), block[1] >> down];
            let ((target, stride), (source, step)) = (self.bytes(plane), from.planes[plane]);
            let target = PlaneMut::new(target, stride, width, rows, coding);
            let source = Plane::new(source, step, width, rows, coding);
            let (mut target, source) = target.zip(source).expect("the planes were checked");
            kernels.copy_blocks(&mut target, &source, size, mask);
        }
    }
}

/// A component's plane, the offset of its first byte there, and its coding.
fn locate(format: Format, component: usize) -> (usize, usize, Coding) {
    let coding = format.coding();
    match format.layout() {
        Layout::SemiPlanar if component > 0 => {
            (1, (component - 1) * coding.bytes(), coding.interleaved())
        }
        _ => (component, 0, coding),
    }
}

fn check_packed(format: Format, len: usize) -> Result<()> {
    let expected = format.packed_len();
    ensure!(len == expected, Invalid, "a {format} picture has {expected} bytes, not {len}");
    Ok(())
}

fn checked<D: AsRef<[u8]> + Default>(
    format: Format,
    planes: impl IntoIterator<Item = (D, usize)>,
) -> Result<[(D, usize); 3]> {
    let (mut given, mut checked) = (planes.into_iter(), <[(D, usize); 3]>::default());
    let mut count = 0;
    for ((row, rows), (data, stride)) in format.planes().zip(&mut given) {
        ensure!(
            stride >= row,
            Invalid,
            "plane {count}: a stride of {stride} cannot hold rows of {row} bytes"
        );
        let (len, needed) =
            (data.as_ref().len(), stride.saturating_mul(rows - 1).saturating_add(row));
        ensure!(len >= needed, Invalid, "plane {count} has {len} bytes and needs {needed}");
        checked[count] = (data, stride);
        count += 1;
    }
    let (count, expected) = (count + given.count(), format.planes().len());
    ensure!(count == expected, Invalid, "a {format} picture has {expected} planes, not {count}");
    Ok(checked)
}
