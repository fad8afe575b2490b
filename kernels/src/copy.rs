//! Copying marked blocks from one plane to another.

use std::ops::Range;

use crate::{Kernels, Plane, PlaneMut, simd::Simd};

impl Kernels {
    /// Copies each block of `size` samples whose entry in `mask`, in raster order, is set.
    /// Neighbouring blocks are copied as one run, so a full mask is a frame copy.
    ///
    /// Panics unless the planes are alike in size and coding and `mask` has an entry for each block.
    pub fn copy_blocks(
        self,
        to: &mut PlaneMut<'_>,
        from: &Plane<'_>,
        size: [usize; 2],
        mask: &[bool],
    ) {
        let (geometry, [block_width, block_height]) = (to.geometry, size);
        let (width, height) = (geometry.width, geometry.height);
        assert_eq!((width, height, geometry.coding), (from.width(), from.height(), from.coding()));
        assert_eq!(mask.len(), width.div_ceil(block_width) * height.div_ceil(block_height));
        for (row, mask) in mask.chunks(width.div_ceil(block_width)).enumerate() {
            let rows = row * block_height..height.min((row + 1) * block_height);
            let mut column = 0;
            for run in mask.chunk_by(|a, b| a == b) {
                let columns = column * block_width..width.min((column + run.len()) * block_width);
                column += run.len();
                if !run[0] {
                    continue;
                }
                dispatch!(self, reference(to, from, columns, rows.clone()), |simd| {
                    vector(simd, to, from, columns, rows.clone())
                })
            }
        }
    }
}

fn reference(to: &mut PlaneMut<'_>, from: &Plane<'_>, columns: Range<usize>, rows: Range<usize>) {
    let bytes = from.coding().bytes();
    for y in rows {
        for x in columns.clone() {
            let (source, target) = (from.geometry.offset(x, y), to.geometry.offset(x, y));
            for byte in 0..bytes {
                to.data[target + byte] = from.data[source + byte];
            }
        }
    }
}

#[inline(always)]
fn vector<S: Simd>(
    _: S,
    to: &mut PlaneMut<'_>,
    from: &Plane<'_>,
    columns: Range<usize>,
    rows: Range<usize>,
) {
    if from.coding().step() != from.coding().bytes() {
        return reference(to, from, columns, rows);
    }
    let len = columns.len() * from.coding().bytes();
    let gapless = from.geometry.stride == len && to.geometry.stride == len;
    let (len, rows) =
        if gapless { (len * rows.len(), rows.start..rows.start + 1) } else { (len, rows) };
    for y in rows {
        let source = &from.data[from.geometry.offset(columns.start, y)..][..len];
        let target = &mut to.data[to.geometry.offset(columns.start, y)..][..len];
        // Two overlapping vectors cover a short run for less than a call to memcpy costs.
        match len {
            8..16 => copy_ends::<8>(target, source),
            16..32 => copy_ends::<16>(target, source),
            32..=64 => copy_ends::<32>(target, source),
            _ => target.copy_from_slice(source),
        }
    }
}

#[inline(always)]
fn copy_ends<const N: usize>(target: &mut [u8], source: &[u8]) {
    let tail = source.len() - N;
    target[..N].copy_from_slice(&source[..N]);
    target[tail..][..N].copy_from_slice(&source[tail..]);
}
