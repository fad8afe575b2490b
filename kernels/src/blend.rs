//! The overlapped blend of several predictions.

use std::ops::Range;

use crate::{
    Kernels, Nodes, Source, Tile,
    linear::{self, Linear},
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
    /// Its top left there, in [`SUBSAMPLES`](crate::SUBSAMPLES).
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
    /// Only `rows` of the shape are wanted, and the others may be written too.
    ///
    /// Panics if there is no layer. The layers must have one shape.
    #[inline]
    pub fn blend(self, tile: &mut Tile, layers: &[Layer<'_>], rows: Range<usize>) {
        assert!(rows.end <= layers[0].source.shape().rows());
        self.predict_layer(tile, &layers[0], rows.clone());
        if layers.len() > 1 {
            self.add_rows(tile, &layers[1..], rows);
        }
    }

    /// Finishes a blend whose first layer is in `tile`, given the others.
    #[inline]
    pub fn add_layers(self, tile: &mut Tile, layers: &[Layer<'_>]) {
        if let Some(layer) = layers.first() {
            self.add_rows(tile, layers, 0..layer.source.shape().rows());
        }
    }

    fn add_rows(self, tile: &mut Tile, layers: &[Layer<'_>], rows: Range<usize>) {
        dispatch!(self, add_reference(self, tile, layers, rows), |simd| {
            by_sample_size!(
                layers[0].source.planes[0].coding(),
                add_vector(simd, self, tile, layers, rows)
            )
        })
    }

    #[inline]
    fn predict_layer(self, tile: &mut Tile, layer: &Layer<'_>, rows: Range<usize>) {
        let &Layer { source, position, softness, .. } = layer;
        match softness {
            Some(softness) => self.predict(tile, source, position, softness),
            None => dispatch!(self, linear::reference(tile, source, position), |simd| {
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
    let (first, mut margins) = (*tile, [Margin::<B>::new(), Margin::new()]);
    for layer in layers {
        let weights = Surface::new(s, &layer.weights, layer.source.shape());
        macro_rules! add {
            (|$y:ident| $row:expr) => {
                for (half, rows) in weights.halves(rows.clone()) {
                    for $y in rows {
                        let change = s.mul_round(s.sub($row, s.load(&first.0[$y])), half.row($y));
                        tile.0[$y] = s.lanes(s.add(s.load(&tile.0[$y]), change));
                    }
                }
            };
        }
        if layer.softness.is_none() && layer.source.planes[0].coding().bytes() == B {
            let mut linear =
                Linear::new(s, layer.source, layer.position, rows.clone(), &mut margins);
            add!(|y| linear.next_row());
        } else {
            let mut other = Tile::default();
            kernels.predict_layer(&mut other, layer, rows.clone());
            add!(|y| s.load(&other.0[y]));
        }
    }
}

#[inline(always)]
fn linear_vector<S: Simd, const B: usize>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    position: [i32; 2],
    rows: Range<usize>,
) {
    let mut margins = [Margin::<B>::new(), Margin::new()];
    let mut linear = Linear::new(s, source, position, rows.clone(), &mut margins);
    for row in &mut tile.0[rows] {
        *row = s.lanes(linear.next_row());
    }
}
