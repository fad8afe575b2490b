//! What new slices are to hold, in terms that both codecs share.

use std::sync::Arc;

use super::motion::{Motion, MotionField, RefLists};
use crate::{Frame, Picture};
use framemend_kernels::Kernels;

/// The motion of each 8x8 block. It is inter wherever the slices have a reference.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub(crate) columns: usize,
    pub(crate) blocks: Vec<Motion>,
}

impl Wanted {
    /// `size` is in samples.
    pub(crate) fn intra(size: [usize; 2]) -> Self {
        let [columns, rows] = size.map(|side| 2 * side.div_ceil(16));
        Self { columns, blocks: vec![Motion::INTRA; columns * rows] }
    }

    /// That at a sample.
    pub(crate) fn at(&self, [x, y]: [usize; 2]) -> Motion {
        self.blocks[y / 8 * self.columns + x / 8]
    }

    pub(crate) fn set_macroblock(&mut self, [x, y]: [usize; 2], motion: Motion) {
        (y / 8..y / 8 + 2)
            .for_each(|row| self.blocks[row * self.columns + x / 8..][..2].fill(motion));
    }
}

pub(crate) struct Filling<'a, 'r> {
    pub(crate) wanted: &'a Wanted,
    /// The picture's, to which what is written is added.
    pub(crate) field: &'a mut MotionField,
    pub(crate) lists: &'a Arc<RefLists>,
    pub(crate) residual: Option<&'a mut Residual<'r>>,
}

/// The two pictures whose difference new slices carry. Both are planar, and of one format.
pub(crate) struct Residual<'a> {
    pub(crate) kernels: Kernels,
    /// What a decoder is to show.
    pub(crate) target: Picture<'a>,
    /// What it predicts. In intra blocks that is worked out here, and then what it makes of them.
    pub(crate) prediction: Frame,
    /// The quantiser's.
    pub(crate) rounding: f32,
}

impl Residual<'_> {
    fn is_wide(&self) -> bool {
        self.target.format().depth() > 8
    }

    /// Writes a rectangle of the difference into `samples`, whose rows are `stride` apart.
    pub(crate) fn difference(
        &self,
        plane: usize,
        [x, y]: [usize; 2],
        [width, height]: [usize; 2],
        (samples, stride): (&mut [f32], usize),
    ) {
        let planes = [self.target.plane(plane), self.prediction.picture().plane(plane)];
        for (row, samples) in (y..y + height).zip(samples.chunks_mut(stride)) {
            let [a, b] = planes
                .map(|(data, stride)| &data[row * stride + (x << u8::from(self.is_wide()))..]);
            let samples = samples[..width].iter_mut();
            if self.is_wide() {
                let [a, b] = [a, b]
                    .map(|row| row.as_chunks().0.iter().map(|&word| u16::from_ne_bytes(word)));
                samples.zip(a.zip(b)).for_each(|(own, (a, b))| *own = f32::from(a) - f32::from(b));
            } else {
                samples
                    .zip(a.iter().zip(b))
                    .for_each(|(own, (&a, &b))| *own = f32::from(a) - f32::from(b));
            }
        }
    }

    /// A sample of the prediction.
    pub(crate) fn get(&self, plane: usize, [x, y]: [usize; 2]) -> i32 {
        let (data, stride) = self.prediction.picture().plane(plane);
        match self.is_wide() {
            true => u16::from_ne_bytes([0, 1].map(|byte| data[y * stride + 2 * x + byte])).into(),
            false => data[y * stride + x].into(),
        }
    }

    /// Sets each sample of a square of the prediction, from its place in that and its present value.
    pub(crate) fn set(
        &mut self,
        plane: usize,
        [left, top]: [usize; 2],
        side: usize,
        value: impl Fn([usize; 2], i32) -> i32,
    ) {
        let (bytes, most) =
            (1 + usize::from(self.is_wide()), (1 << self.target.format().depth()) - 1);
        let stride = self.prediction.picture().plane(plane).1;
        let mut picture = self.prediction.picture_mut();
        for (y, row) in picture.plane_mut(plane).chunks_mut(stride).skip(top).take(side).enumerate()
        {
            for (x, sample) in row[left * bytes..].chunks_exact_mut(bytes).take(side).enumerate() {
                let new = |old: u16| value([x, y], old.into()).clamp(0, most) as u16;
                match sample {
                    [first, second] => {
                        [*first, *second] = new(u16::from_ne_bytes([*first, *second])).to_ne_bytes()
                    }
                    _ => sample[0] = new(sample[0].into()) as u8,
                }
            }
        }
    }

    /// Makes a macroblock's prediction a copy, from an even number of samples away.
    pub(crate) fn copy_macroblock(
        &mut self,
        from: &Picture<'_>,
        at: [usize; 2],
        offset: [isize; 2],
    ) {
        let (format, bytes) = (from.format(), 1 + usize::from(self.is_wide()));
        let mut picture = self.prediction.picture_mut();
        for plane in 0..format.components() {
            let (shifts, size, (data, stride)) =
                (format.subsampling(plane), format.size(plane), from.plane(plane));
            let span = |axis: usize| {
                let own =
                    at[axis] >> shifts[axis]..((at[axis] + 16) >> shifts[axis]).min(size[axis]);
                own.map(move |to| {
                    (to, to.saturating_add_signed(offset[axis] >> shifts[axis]).min(size[axis] - 1))
                })
            };
            let samples = picture.plane_mut(plane);
            for ((x, from_x), (y, from_y)) in
                span(1).flat_map(|row| span(0).map(move |column| (column, row)))
            {
                samples[(y * size[0] + x) * bytes..][..bytes]
                    .copy_from_slice(&data[from_y * stride + from_x * bytes..][..bytes]);
            }
        }
    }

    /// What is predicted where nothing is available.
    pub(crate) fn grey(&self) -> i32 {
        1 << (self.target.format().depth() - 1)
    }
}
