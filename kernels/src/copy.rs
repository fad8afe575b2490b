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
        let (per_row, mut first) = (width.div_ceil(block_width), 0);
        while first < mask.len() {
            let (column, row) = (first % per_row, first / per_row);
            let rest =
                if column == 0 { &mask[first..] } else { &mask[first..first - column + per_row] };
            let len = leading(rest, rest[0]);
            // A run from the left edge takes as many whole rows as it has, in one piece.
            let (across, down) = (len.min(per_row), (len / per_row).max(1));
            first += across * down;
            if rest[0] {
                let columns = column * block_width..width.min((column + across) * block_width);
                let rows = row * block_height..height.min((row + down) * block_height);
                dispatch!(self, reference(to, from, columns, rows), |simd| vector(
                    simd, to, from, columns, rows
                ))
            }
        }
    }
}

/// How many of the first entries are `value`.
fn leading(mask: &[bool], value: bool) -> usize {
    let whole = 16 * mask.as_chunks().0.iter().take_while(|&&chunk| chunk == [value; 16]).count();
    whole + mask[whole..].iter().take_while(|&&entry| entry == value).count()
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
