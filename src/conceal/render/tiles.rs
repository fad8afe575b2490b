//! Macroblocks as tiles: out of pictures, and back into them.

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, Kernels, SUBSAMPLES, Shape, Source, Tile};

use crate::{
    conceal::motion::{estimator::origin, vector::Vector},
    picture::{
        format::{Chroma, Format},
        view::{Picture, PictureMut},
    },
};

/// A repaired macroblock: luma, then subsampled chroma side by side or full chroma apart.
pub(crate) type Tiles = [Tile; 3];

/// A picture as the sources of [`Tiles`].
pub(crate) struct Sources<'a>(pub(crate) ArrayVec<Source<'a>, 3>);

impl<'a> Sources<'a> {
    pub(crate) fn new(picture: &Picture<'a>) -> Self {
        let source = |(tile, &shape): (usize, &Shape)| match shape {
            Shape::Square => Source::square(picture.component(tile)),
            _ => Source::pair(picture.component(1), picture.component(2), shape == Shape::TallPair),
        };
        Self(shapes(picture.format()).iter().enumerate().map(source).collect())
    }

    /// The luma of a macroblock, as it is.
    pub(crate) fn load_luma(&self, kernels: Kernels, tile: &mut Tile, place: [i32; 2]) {
        predict(kernels, tile, &self.0[0], place, Vector::ZERO);
    }

    /// A macroblock along one vector.
    pub(crate) fn predict(
        &self,
        kernels: Kernels,
        tiles: &mut Tiles,
        place: [i32; 2],
        vector: Vector,
    ) {
        for (tile, source) in tiles.iter_mut().zip(&self.0) {
            predict(kernels, tile, source, place, vector);
        }
    }

    /// Predicts each 8x8 quarter along its own vector.
    pub(crate) fn quarters(
        &self,
        kernels: Kernels,
        tiles: &mut Tiles,
        place: [i32; 2],
        vectors: [Vector; 4],
    ) {
        let mut predicted = Tile::default();
        for (tile, source) in tiles.iter_mut().zip(&self.0) {
            let (columns, rows) = (source.shape().columns(), source.shape().rows());
            for (quarter, &vector) in vectors.iter().enumerate() {
                if quarter == 0 || vector != vectors[quarter - 1] {
                    predict(kernels, &mut predicted, source, place, vector);
                }
                for y in quarter / 2 * rows / 2..(quarter / 2 + 1) * rows / 2 {
                    for x in (0..16).filter(|x| x % columns / (columns / 2) == quarter % 2) {
                        tile.0[y][x] = predicted.0[y][x];
                    }
                }
            }
        }
    }
}

pub(crate) fn shapes(format: Format) -> &'static [Shape] {
    match format.chroma() {
        Chroma::Grey => &[Shape::Square],
        Chroma::Yuv420 => &[Shape::Square, Shape::Pair],
        Chroma::Yuv422 => &[Shape::Square, Shape::TallPair],
        Chroma::Yuv444 => &[Shape::Square; 3],
    }
}

/// By how many bits a shape is smaller than luma, across and down.
pub(crate) fn subsampling(shape: Shape) -> [u32; 2] {
    [u32::from(shape.columns() < BLOCK), u32::from(shape.rows() < BLOCK)]
}

pub(crate) fn locate(shape: Shape, place: [i32; 2], vector: Vector) -> [i32; 2] {
    let ([x, y], [across, down]) = (origin(place), subsampling(shape));
    let halved = |at: i32, bits: u32| (at + (at >> 1 & bits as i32)) >> bits;
    [halved(x * SUBSAMPLES + vector.x, across), halved(y * SUBSAMPLES + vector.y, down)]
}

pub(crate) fn predict(
    kernels: Kernels,
    tile: &mut Tile,
    source: &Source<'_>,
    place: [i32; 2],
    vector: Vector,
) {
    kernels.predict(tile, source, locate(source.shape(), place, vector), [0; 2]);
}

/// Writes macroblocks into the picture, a component at a time.
pub(crate) fn store<'t>(
    kernels: Kernels,
    picture: &mut PictureMut<'_>,
    blocks: impl Iterator<Item = ([i32; 2], &'t Tiles)> + Clone,
) {
    let format = picture.format();
    for component in 0..format.components() {
        let tile = component.min(shapes(format).len() - 1);
        let (shape, mut plane) = (shapes(format)[tile], picture.component(component));
        let (across, down) = (shape.columns(), shape.rows());
        let placed = blocks.clone().map(move |([column, row], tiles)| {
            ([column as usize * across, row as usize * down], &tiles[tile])
        });
        kernels.store_each(&mut plane, placed, shape, tile < component);
    }
}
