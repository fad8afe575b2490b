//! Sixteen-sample rows of a plane, bounds-checked once a block instead of once a load.

use std::{marker::PhantomData, mem::MaybeUninit};

use bytemuck::{cast, pod_read_unaligned};
use wide::{i16x8, u8x16, u16x8};

use crate::plane::{Geometry, Plane, clamp};

/// Sixteen samples of `B` bytes each.
pub(crate) type Row<const B: usize> = [[u8; B]; 16];

/// The rows a macroblock's interpolation reads.
const MOST_ROWS: usize = 21;

/// A row, and a row's worth of repeated edge samples on one side of it.
type Line<const B: usize> = [[u8x16; B]; 2];

/// Room for a window that crosses a plane's edge. It is rarely needed, so it starts uninitialised.
pub(crate) struct Margin<const B: usize>([MaybeUninit<Line<B>>; MOST_ROWS]);

impl<const B: usize> Margin<B> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; MOST_ROWS])
    }
}

/// Invariant: `rows` rows, `stride` bytes apart from `first` on, are readable for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a, const B: usize> {
    first: *const u8,
    stride: usize,
    rows: usize,
    samples: PhantomData<&'a [u8]>,
}

impl<'a, const B: usize> Window<'a, B> {
    /// The window whose top left is at `x`, `y`, if all of it lies in `plane` contiguously.
    #[inline(always)]
    pub(crate) fn inside(plane: &Plane<'a>, x: i32, y: i32, rows: usize) -> Option<Self> {
        let geometry = &plane.geometry;
        let inside = fits(x, 16, geometry.width) & fits(y, rows, geometry.height);
        // The plane's constructor checked that its data covers its width and height.
        (inside & (geometry.coding.step() == B)).then(|| Self {
            first: plane.data.as_ptr().wrapping_add(y as usize * geometry.stride + x as usize * B),
            stride: geometry.stride,
            rows,
            samples: PhantomData,
        })
    }

    /// The same if only the first `columns` of each row are wanted. The rest must be readable, and
    /// are whatever follows in memory.
    #[inline(always)]
    pub(crate) fn overhanging(
        plane: &Plane<'a>,
        [x, y]: [i32; 2],
        [columns, rows]: [usize; 2],
    ) -> Option<Self> {
        let geometry = &plane.geometry;
        let inside = fits(x, columns, geometry.width) & fits(y, rows, geometry.height);
        if !inside | (geometry.coding.step() != B) {
            return None;
        }
        let first = y as usize * geometry.stride + x as usize * B;
        let end = first + rows.saturating_sub(1) * geometry.stride + 16 * B;
        let first = plane.data.get(first..end)?.as_ptr();
        Some(Self { first, stride: geometry.stride, rows, samples: PhantomData })
    }

    /// The windows at `offsets` from `at`, if all lie in `plane` and its samples are `STEP` bytes
    /// with no gaps. A window's rows are as many bytes whatever that is.
    #[inline(always)]
    pub(crate) fn all_inside<const STEP: usize, const N: usize>(
        plane: &Plane<'a>,
        at: [i32; 2],
        offsets: &[[i32; 2]; N],
        rows: usize,
    ) -> Option<[Self; N]> {
        Self::each_inside::<STEP, N>(plane, at, std::slice::from_ref(offsets), rows)?.next()
    }

    /// The same for several sets of offsets. All are checked first, so that no load waits for that.
    #[inline(always)]
    pub(crate) fn each_inside<const STEP: usize, const N: usize>(
        plane: &Plane<'a>,
        at: [i32; 2],
        sets: &[[[i32; 2]; N]],
        rows: usize,
    ) -> Option<impl Iterator<Item = [Self; N]>> {
        let (&Geometry { stride, width, height, coding }, data) = (&plane.geometry, plane.data);
        let last = [width.checked_sub(16 * B / STEP)? as u32, height.checked_sub(rows)? as u32];
        // A negative position becomes one beyond any plane.
        let place =
            move |[x, y]: [i32; 2]| [at[0].wrapping_add(x) as u32, at[1].wrapping_add(y) as u32];
        let fit = |all, [x, y]: [u32; 2]| all & (x <= last[0]) & (y <= last[1]);
        let dense = coding.step() == STEP && coding.bytes() == STEP;
        let window = move |offset| {
            let [x, y] = place(offset);
            let first = data.as_ptr().wrapping_add(y as usize * stride + x as usize * STEP);
            Self { first, stride, rows, samples: PhantomData }
        };
        let inside = sets.as_flattened().iter().copied().map(place).fold(dense, fit);
        inside.then(|| sets.iter().map(move |offsets| offsets.map(window)))
    }

    /// The window at any position, with the plane's edge samples repeated beyond it.
    #[inline(always)]
    pub(crate) fn clamped(
        plane: &Plane<'a>,
        x: i32,
        y: i32,
        rows: usize,
        margin: &'a mut Margin<B>,
    ) -> Self {
        match Self::inside(plane, x, y, rows) {
            Some(window) => window,
            None => Self::gathered(plane, [x, y], rows, margin),
        }
    }

    /// The same, always as a copy.
    #[inline(always)]
    pub(crate) fn gathered(
        plane: &Plane<'a>,
        [x, y]: [i32; 2],
        rows: usize,
        margin: &'a mut Margin<B>,
    ) -> Self {
        let lines = &mut margin.0[..rows];
        // A copy, so that the caller's plane can stay in registers.
        let skip = gather(&{ *plane }, x, y, lines);
        assert!(skip <= 16);
        let first = lines.as_ptr().cast::<u8>().wrapping_add(skip * B);
        Self { first, stride: size_of::<Line<B>>(), rows, samples: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn row(&self, y: usize) -> &'a Row<B> {
        assert!(y < self.rows);
        // SAFETY: the row is readable by the type's invariant, and bytes need no alignment.
        unsafe { &*self.first.add(y * self.stride).cast() }
    }
}

/// Whether `len` samples from `at` on lie within `limit`.
#[inline(always)]
fn fits(at: i32, len: usize, limit: usize) -> bool {
    // A negative position becomes one beyond any plane.
    u64::from(at as u32) + len as u64 <= limit as u64
}

/// Initialises all of `lines`, and returns the column in them where the window begins.
#[inline(never)]
fn gather<const B: usize>(
    plane: &Plane<'_>,
    x: i32,
    y: i32,
    lines: &mut [MaybeUninit<Line<B>>],
) -> usize {
    assert_eq!(plane.coding().bytes(), B);
    let (width, height) = (plane.width(), plane.height());
    let left = clamp(x, width.saturating_sub(15).max(1));
    let [top, bottom] = [y, y + lines.len().max(1) as i32 - 1].map(|y| clamp(y, height));
    let beside = i64::from(x) - left as i64;
    let (above, rows) = (y - top as i32, bottom + 1 - top);
    match Window::<B>::inside(plane, left as i32, top as i32, rows) {
        Some(window) if rows == lines.len() => extend(lines, beside, |line| *window.row(line)),
        Some(window) => extend(lines, beside, |line| *window.row(clamp(above + line as i32, rows))),
        None => {
            extend(lines, beside, |line| scattered_row(plane, left, clamp(y + line as i32, height)))
        }
    }
}

/// Gives each row its edge, for a window that begins `beside` samples to the right of it.
#[inline(always)]
fn extend<const B: usize>(
    lines: &mut [MaybeUninit<Line<B>>],
    beside: i64,
    row: impl Fn(usize) -> Row<B>,
) -> usize {
    let whole = |row: &Row<B>| pod_read_unaligned(row.as_flattened());
    let repeated =
        |sample: [u8; B]| [cast(u16x8::splat(u16::from_ne_bytes([sample[0], sample[B - 1]]))); B];
    let lines = lines.iter_mut().zip((0..).map(row));
    match beside {
        ..0 => lines.for_each(|(line, row)| _ = line.write([repeated(row[0]), whole(&row)])),
        0 => lines.for_each(|(line, row)| _ = line.write([whole(&row); 2])),
        1.. => lines.for_each(|(line, row)| _ = line.write([whole(&row), repeated(row[15])])),
    }
    (beside + if beside < 0 { 16 } else { 0 }).clamp(0, 16) as usize
}

/// Sixteen samples of a plane that is interleaved, or narrower than that.
#[inline(always)]
fn scattered_row<const B: usize>(plane: &Plane<'_>, x: usize, y: usize) -> Row<B> {
    let (samples, last) =
        (plane.data[plane.geometry.offset(x, y)..].as_chunks().0, plane.width() - 1);
    match samples.first_chunk().filter(|_| last >= 15) {
        Some(run) => even_samples(run),
        None => std::array::from_fn(|i| samples[i.min(last) * (plane.coding().step() / B)]),
    }
}

/// One component of interleaved samples.
#[inline(always)]
fn even_samples<const B: usize>(run: &[[u8; B]; 32]) -> Row<B> {
    if B == 1 && cfg!(target_endian = "little") {
        let [low, high] = pod_read_unaligned::<[i16x8; 2]>(run.as_flattened());
        let even = u8x16::narrow_i16x8(low & i16x8::splat(0xff), high & i16x8::splat(0xff));
        return pod_read_unaligned(bytemuck::bytes_of(&even));
    }
    std::array::from_fn(|i| run[2 * i])
}

/// `N` bytes of `row`, from sample `from` on.
#[inline(always)]
pub(crate) fn bytes<const N: usize, const B: usize>(row: &Row<B>, from: usize) -> &[u8; N] {
    row[from..].as_flattened().first_chunk().expect("the row holds them")
}

/// `rows` runs of `len` bytes that begin `stride` apart in `data`. Panics unless all fit.
#[inline(always)]
pub(crate) fn runs_mut(
    data: &mut [u8],
    stride: usize,
    len: usize,
    rows: usize,
) -> impl Iterator<Item = &mut [u8]> {
    let end = rows.saturating_sub(1).checked_mul(stride).and_then(|last| last.checked_add(len));
    assert!(len <= stride && end.is_some_and(|end| end <= data.len()));
    let first = data.as_mut_ptr();
    // SAFETY: the runs have just been seen to lie within `data` and apart, and each is given once.
    (0..rows).map(move |y| unsafe { std::slice::from_raw_parts_mut(first.add(y * stride), len) })
}
