//! Rounding a tile back into a plane.

use std::ops::Range;

use crate::{
    Coding, Kernels, Plane, PlaneMut, Shape, Tile, plane::Geometry, simd::Simd, window::runs_mut,
};

impl Kernels {
    /// Writes a block of `tile` with its top left at `at`, less what falls outside the plane.
    /// `right` picks the second block of a pair.
    pub fn store(
        self,
        plane: &mut PlaneMut<'_>,
        at: [usize; 2],
        tile: &Tile,
        shape: Shape,
        right: bool,
    ) {
        self.store_each(plane, [(at, tile)], shape, right);
    }

    /// The same for many tiles, each with its place.
    #[inline]
    pub fn store_each<'t>(
        self,
        plane: &mut PlaneMut<'_>,
        tiles: impl IntoIterator<Item = ([usize; 2], &'t Tile)>,
        shape: Shape,
        right: bool,
    ) {
        let (mut tiles, coding) = (tiles.into_iter(), plane.geometry.coding);
        let lane = if right { 16 - shape.columns() } else { 0 };
        loop {
            // A loop for each common case, so that each copies a constant length a constant number of times.
            let other = dispatch!(self, tiles.next(), |simd| match (coding.step(), shape, right) {
                (1, Shape::Square, _) => while_whole(simd, plane, &mut tiles, 0..16, 16),
                (1, Shape::Pair, false) => while_whole(simd, plane, &mut tiles, 0..8, 8),
                (1, Shape::Pair, true) => while_whole(simd, plane, &mut tiles, 8..16, 8),
                _ => tiles.next(),
            });
            let Some((at, tile)) = other else { return };
            self.store_any(plane, at, &tile.0[..shape.rows()], lane..lane + shape.columns());
        }
    }

    /// These lanes of each row, as far as they lie in the plane.
    fn store_any(
        self,
        plane: &mut PlaneMut<'_>,
        at: [usize; 2],
        rows: &[[i16; 16]],
        lanes: Range<usize>,
    ) {
        let (geometry, lane) = (plane.geometry, lanes.start);
        let columns = lanes.len().min(geometry.width.saturating_sub(at[0]));
        let rows = &rows[..rows.len().min(geometry.height.saturating_sub(at[1]))];
        if columns > 0 && !rows.is_empty() {
            dispatch!(self, reference(plane, at, rows, lane, columns), |simd| {
                by_sample_size!(geometry.coding, vector(simd, plane, at, rows, lane, columns))
            })
        }
    }
}

/// Stores tiles in a plane of bytes, and returns the first that does not lie wholly inside it.
#[inline(always)]
fn while_whole<'t, S: Simd>(
    s: S,
    &mut PlaneMut { ref mut data, geometry }: &mut PlaneMut<'_>,
    tiles: &mut impl Iterator<Item = ([usize; 2], &'t Tile)>,
    lanes: Range<usize>,
    rows: usize,
) -> Option<([usize; 2], &'t Tile)> {
    let (geometry, data) = (Geometry { coding: Coding::BYTE, ..geometry }, &mut **data);
    for (at @ [x, y], tile) in tiles {
        if geometry.width.saturating_sub(x) < lanes.len()
            || geometry.height.saturating_sub(y) < rows
        {
            return Some((at, tile));
        }
        Plane { data, geometry }.prefetch([x as i32, y as i32], lanes.len(), rows);
        let data = &mut data[geometry.offset(x, y)..];
        whole::<S, 1>(s, data, geometry.stride, &tile.0[..rows], lanes.clone(), Coding::BYTE);
    }
    None
}

fn reference(
    plane: &mut PlaneMut<'_>,
    at: [usize; 2],
    rows: &[[i16; 16]],
    lane: usize,
    columns: usize,
) {
    let coding = plane.geometry.coding;
    for (y, row) in rows.iter().enumerate() {
        for (x, &sample) in row[lane..lane + columns].iter().enumerate() {
            let scaled = i32::from(sample.clamp(0, Tile::MAX)) << coding.depth();
            let rounded = (scaled + (1 << (Tile::BITS - 1))) >> Tile::BITS;
            let stored = (rounded.min((1 << coding.depth()) - 1) as u16) << coding.padding();
            let offset = plane.geometry.offset(at[0] + x, at[1] + y);
            match coding.bytes() {
                1 => plane.data[offset] = stored as u8,
                _ => plane.data[offset..offset + 2].copy_from_slice(&stored.to_ne_bytes()),
            }
        }
    }
}

#[inline(always)]
fn vector<S: Simd, const B: usize>(
    s: S,
    plane: &mut PlaneMut<'_>,
    at: [usize; 2],
    rows: &[[i16; 16]],
    lane: usize,
    columns: usize,
) {
    let (geometry, coding) = (plane.geometry, plane.geometry.coding);
    Plane { data: plane.data, geometry }.prefetch(at.map(|at| at as i32), columns, rows.len());
    let (data, stride) = (&mut plane.data[geometry.offset(at[0], at[1])..], geometry.stride);
    match (columns, coding.step() / B) {
        (16, 1) => whole::<S, B>(s, data, stride, rows, 0..16, coding),
        (8, 1) => whole::<S, B>(s, data, stride, rows, lane & 8..(lane & 8) + 8, coding),
        (_, step) => {
            let len = (columns - 1) * coding.step() + B;
            for (line, row) in runs_mut(data, stride, len, rows.len()).zip(rows) {
                let (stored, targets) =
                    (round::<S, B>(s, row, coding), line.as_chunks_mut::<B>().0);
                for (x, sample) in
                    stored.as_chunks::<B>().0[lane..lane + columns].iter().enumerate()
                {
                    targets[x * step] = *sample;
                }
            }
        }
    }
}

/// Writes these lanes of each row side by side.
#[inline(always)]
fn whole<S: Simd, const B: usize>(
    s: S,
    data: &mut [u8],
    stride: usize,
    rows: &[[i16; 16]],
    lanes: Range<usize>,
    coding: Coding,
) {
    for (line, row) in runs_mut(data, stride, lanes.len() * B, rows.len()).zip(rows) {
        line.copy_from_slice(&round::<S, B>(s, row, coding)[lanes.start * B..lanes.end * B]);
    }
}

/// A row's sixteen stored samples, at the start of the array.
#[inline(always)]
fn round<S: Simd, const B: usize>(s: S, row: &[i16; 16], coding: Coding) -> [u8; 32] {
    // Multiplying by a power of two shifts and rounds in one step, and narrowing saturates.
    if B == 1 {
        return bytemuck::cast(
            [s.narrow(s.mul_round(s.load(row), s.splat(1 << (15 + 8 - Tile::BITS)))); 2],
        );
    }
    let down = Tile::BITS.saturating_sub(coding.depth());
    let clamped = s.min(s.max(s.load(row), s.splat(0)), s.splat(Tile::MAX - (1 << down >> 1)));
    // With nothing to round, the greatest fraction leaves every sample as it is.
    let rounded = s.mul_round(clamped, s.splat((1i32 << (15 - down)).min(32767) as i16));
    bytemuck::cast(s.shl(rounded, coding.depth().saturating_sub(Tile::BITS) + coding.padding()))
}
