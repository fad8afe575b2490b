//! Borrowed views of one colour component.

use crate::{BLOCK, tile::Tile};

/// How samples lie in memory: in bytes up to 8 bits, else in native-endian 16-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    depth: u8,
    padding: u8,
    interleaved: bool,
}

impl Coding {
    /// One byte a sample.
    pub const BYTE: Self = Self { depth: 8, padding: 0, interleaved: false };

    /// Samples of 8 to 16 bits, in the low bits of their words.
    pub fn new(depth: u8) -> Option<Self> {
        (8..=16).contains(&depth).then_some(Self { depth, ..Self::BYTE })
    }

    /// The same, in the high bits of their words, as in P010.
    pub fn msb_aligned(self) -> Self {
        Self { padding: 8 * self.bytes() as u8 - self.depth, ..self }
    }

    /// The same, alternating with the samples of another component, as in NV12.
    pub fn interleaved(self) -> Self {
        Self { interleaved: true, ..self }
    }

    /// The size of a sample.
    #[inline]
    pub fn bytes(self) -> usize {
        1 + usize::from(self.depth > 8)
    }

    /// How many bits a stored value, and so a SAD, lies above the 8-bit scale.
    #[inline]
    pub fn extra_bits(self) -> u32 {
        u32::from(self.depth + self.padding) - 8
    }

    #[inline]
    pub(crate) fn depth(self) -> u32 {
        self.depth.into()
    }

    /// The unused low bits of a word.
    #[inline]
    pub(crate) fn padding(self) -> u32 {
        self.padding.into()
    }

    /// Bytes from one sample to the next.
    #[inline]
    pub(crate) fn step(self) -> usize {
        self.bytes() << usize::from(self.interleaved)
    }

    /// A stored value at the tiles' precision. Bits above the depth are dropped.
    #[inline]
    pub(crate) fn widen(self, stored: u16) -> i16 {
        ((stored << (8 - self.extra_bits())) >> (16 - Tile::BITS)) as i16
    }
}

/// The size and layout of a plane, checked against the length of its data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    pub(crate) stride: usize,
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) coding: Coding,
}

impl Geometry {
    #[inline]
    fn fit(self, len: usize) -> Option<Self> {
        let row = self.width.checked_sub(1)?.checked_mul(self.coding.step())?;
        let row = row.checked_add(self.coding.bytes())?;
        let end = self.height.checked_sub(1)?.checked_mul(self.stride)?.checked_add(row)?;
        // Positions are signed, and carry fractional bits.
        let addressable = self.width.max(self.height) <= 1 << 24;
        (row <= self.stride && end <= len && addressable).then_some(self)
    }

    #[inline]
    pub(crate) fn offset(&self, x: usize, y: usize) -> usize {
        y * self.stride + x * self.coding.step()
    }
}

/// One component of a picture, read-only. It needs no alignment and no padding.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    pub(crate) data: &'a [u8],
    pub(crate) geometry: Geometry,
}

impl<'a> Plane<'a> {
    /// A view of `data`, whose rows begin `stride` bytes apart. `None` if the plane is empty, its
    /// rows overlap or `data` is too short.
    #[inline]
    pub fn new(
        data: &'a [u8],
        stride: usize,
        width: usize,
        height: usize,
        coding: Coding,
    ) -> Option<Self> {
        Some(Self { data, geometry: Geometry { stride, width, height, coding }.fit(data.len())? })
    }

    /// Samples in a row.
    #[inline]
    pub fn width(&self) -> usize {
        self.geometry.width
    }

    /// The number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.geometry.height
    }

    /// How the samples are stored.
    #[inline]
    pub fn coding(&self) -> Coding {
        self.geometry.coding
    }

    /// The nearest top left for a macroblock that lies inside the plane, as far as one can.
    #[inline]
    pub fn nearest_block(&self, [x, y]: [i32; 2]) -> [i32; 2] {
        let within = |at: i32, len: usize| at.min(len as i32 - BLOCK as i32).max(0);
        [within(x, self.width()), within(y, self.height())]
    }

    /// The stored value at a position, which is clamped to the plane.
    #[inline]
    pub(crate) fn stored(&self, x: i32, y: i32) -> u16 {
        let at = self.geometry.offset(clamp(x, self.width()), clamp(y, self.height()));
        match self.coding().bytes() {
            1 => self.data[at].into(),
            _ => u16::from_ne_bytes([self.data[at], self.data[at + 1]]),
        }
    }

    /// The sample at a position, which is clamped to the plane, at a [`Tile`]'s precision.
    #[inline]
    pub fn sample(&self, x: i32, y: i32) -> i16 {
        self.coding().widen(self.stored(x, y))
    }

    /// [`Self::sample`] for a line from `at` on: to the right, or else down.
    #[inline]
    pub fn line(&self, [x, y]: [i32; 2], down: bool, samples: &mut [i16]) {
        let (len, geometry) = (samples.len(), &self.geometry);
        let [across, rows] = if down { [1, len] } else { [len, 1] };
        let inside = x >= 0
            && y >= 0
            && x as usize + across <= self.width()
            && y as usize + rows <= self.height();
        if !inside || geometry.coding != Coding::BYTE {
            for (i, sample) in (0..).zip(samples) {
                *sample = if down { self.sample(x, y + i) } else { self.sample(x + i, y) };
            }
            return;
        }
        let bytes = &self.data[geometry.offset(x as usize, y as usize)..];
        let widen =
            |(sample, &byte): (&mut i16, &u8)| *sample = i16::from(byte) << (Tile::BITS - 8);
        match down {
            true => samples.iter_mut().zip(bytes.iter().step_by(geometry.stride)).for_each(widen),
            false => samples.iter_mut().zip(&bytes[..len]).for_each(widen),
        }
    }
}

/// One component of a picture, writable.
#[derive(Debug)]
pub struct PlaneMut<'a> {
    pub(crate) data: &'a mut [u8],
    pub(crate) geometry: Geometry,
}

impl<'a> PlaneMut<'a> {
    /// As [`Plane::new`].
    #[inline]
    pub fn new(
        data: &'a mut [u8],
        stride: usize,
        width: usize,
        height: usize,
        coding: Coding,
    ) -> Option<Self> {
        Some(Self { geometry: Geometry { stride, width, height, coding }.fit(data.len())?, data })
    }
}

/// The index in `0..len` nearest to `position`.
#[inline]
pub(crate) fn clamp(position: i32, len: usize) -> usize {
    (position.max(0) as usize).min(len - 1)
}
