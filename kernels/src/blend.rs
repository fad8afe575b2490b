//! The overlapped blend of several predictions.

use std::ops::Range;

use crate::{
    Kernels, Nodes, SUBSAMPLES, Source, Tile,
    simd::Simd,
    surface::{Surface, surface_reference},
    tile::mul_round,
    window::Margin,
};

/// One prediction in a blend.
#[derive(Clone, Copy, Debug)]
pub struct Layer<'a> {
    /// Where it is taken from.
    pub source: &'a Source<'a>,
    /// Its top left there, in [`SUBSAMPLES`].
    pub position: [i32; 2],
    /// As for [`Kernels::predict`], or `None` for bilinear interpolation at a third of the cost.
    pub softness: Option<[u8; 2]>,
    /// Its share of the blend, out of 32768.
    pub weights: Nodes,
}

impl Kernels {
    /// The weighted sum of the layers' predictions. The first takes whatever share the others
    /// leave, so its own weights are not read and layers that agree blend to exactly their value.
    ///
    /// Panics if there is no layer. The layers must have one shape.
    pub fn blend(self, tile: &mut Tile, layers: &[Layer<'_>]) {
        self.blend_rows(tile, layers, 0..layers[0].source.shape().rows());
    }

    /// The same, where only these of the shape's rows are wanted. The others may be written too.
    pub fn blend_rows(self, tile: &mut Tile, layers: &[Layer<'_>], rows: Range<usize>) {
        assert!(rows.end <= layers[0].source.shape().rows());
        self.predict_layer(tile, &layers[0], rows.clone());
        if layers.len() > 1 {
            dispatch!(self, add_reference(self, tile, &layers[1..], rows), |simd| {
                by_sample_size!(
                    layers[0].source.planes[0].coding(),
                    add_vector(simd, self, tile, &layers[1..], rows)
                )
            })
        }
    }

    #[inline]
    fn predict_layer(self, tile: &mut Tile, layer: &Layer<'_>, rows: Range<usize>) {
        let &Layer { source, position, softness, .. } = layer;
        match softness {
            Some(softness) => self.predict(tile, source, position, softness),
            None => dispatch!(self, linear_reference(tile, source, position), |simd| {
                by_sample_size!(
                    source.planes[0].coding(),
                    linear_vector(simd, tile, source, position, rows)
                )
            }),
        }
    }
}

fn add_reference(kernels: Kernels, tile: &mut Tile, layers: &[Layer<'_>], rows: Range<usize>) {
    let (first, mut other) = (*tile, Tile::default());
    for layer in layers {
        kernels.predict_layer(&mut other, layer, rows.clone());
        for y in rows.clone() {
            for (x, sample) in tile.0[y].iter_mut().enumerate() {
                let weight = surface_reference(&layer.weights, layer.source.shape(), x, y);
                *sample = sample.wrapping_add(mul_round(other.0[y][x] - first.0[y][x], weight));
            }
        }
    }
}

#[inline(always)]
fn add_vector<S: Simd, const B: usize>(
    s: S,
    kernels: Kernels,
    tile: &mut Tile,
    layers: &[Layer<'_>],
    rows: Range<usize>,
) {
    let (first, mut other) = (*tile, *tile);
    for layer in layers {
        match layer.softness {
            None if layer.source.planes[0].coding().bytes() == B => {
                linear_vector::<S, B>(s, &mut other, layer.source, layer.position, rows.clone())
            }
            _ => kernels.predict_layer(&mut other, layer, rows.clone()),
        }
        let weights = Surface::new(s, &layer.weights, layer.source.shape());
        for y in rows.start..rows.end.min(16) {
            let change =
                s.mul_round(s.sub(s.load(&other.0[y]), s.load(&first.0[y])), weights.row(y));
            tile.0[y] = s.lanes(s.add(s.load(&tile.0[y]), change));
        }
    }
}

/// A position's whole samples, and its fraction out of 32768.
#[inline(always)]
fn split(position: i32) -> (i32, i16) {
    (
        position.div_euclid(SUBSAMPLES),
        (position.rem_euclid(SUBSAMPLES) * (32768 / SUBSAMPLES)) as i16,
    )
}

pub(crate) fn linear_reference(tile: &mut Tile, source: &Source<'_>, position: [i32; 2]) {
    let ((left, across), (top, down), shape) =
        (split(position[0]), split(position[1]), source.shape());
    let between = |a: i16, b: i16, fraction| a + mul_round(b - a, fraction);
    for (y, row) in (top..).zip(&mut tile.0[..shape.rows()]) {
        for (lane, sample) in row.iter_mut().enumerate() {
            let (plane, x) = (&source.planes[lane / 8], left + (lane % shape.columns()) as i32);
            let line = |y| between(plane.sample(x, y), plane.sample(x + 1, y), across);
            *sample = between(line(y), line(y + 1), down);
        }
    }
}

#[inline(always)]
pub(crate) fn linear_vector<S: Simd, const B: usize>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    position: [i32; 2],
    rows: Range<usize>,
) {
    let ((x, across), (y, down)) = (split(position[0]), split(position[1]));
    let mut margins = [Margin::<B>::new(), Margin::new()];
    let (top, tile) = (y + rows.start as i32, &mut tile.0[rows]);
    let strips = source.strips([x, top], [9, tile.len() + 1], &mut margins);
    let mut above = strips.between(s, [0; 2], across);
    for (y, out) in tile.iter_mut().enumerate() {
        let below = strips.between(s, [y + 1; 2], across);
        *out = s.lanes(s.mix(above, below, s.splat(down)));
        above = below;
    }
}
