//! Runs the kernels that a motion-compensated plan calls for.

use arrayvec::ArrayVec;
use framemend_kernels::{
    self as kernels, BLOCK, History, Kernels, Nodes, SUBSAMPLES, Shape, Source, Tile,
};

use super::{
    evidence::{Chosen, time_ratio},
    plan::{Blend, MOST_LAYERS},
};
use crate::{
    Chroma, Format, Picture, PictureMut,
    fixed::ONE,
    motion::{Vector, origin},
};

/// A repaired macroblock: luma, then subsampled chroma side by side or full chroma apart.
pub(super) type Tiles = [Tile; 3];

/// A picture as the sources of [`Tiles`].
pub(super) struct Sources<'a>(ArrayVec<Source<'a>, 3>);

impl<'a> Sources<'a> {
    pub(super) fn new(picture: &Picture<'a>) -> Self {
        let source = |(tile, &shape): (usize, &Shape)| match shape {
            Shape::Square => Source::square(picture.component(tile)),
            _ => Source::pair(picture.component(1), picture.component(2), shape == Shape::TallPair),
        };
        Self(shapes(picture.format()).iter().enumerate().map(source).collect())
    }

    /// The luma of a macroblock, as it is.
    pub(super) fn load_luma(&self, kernels: Kernels, tile: &mut Tile, place: [i32; 2]) {
        predict(kernels, tile, &self.0[0], place, Vector::ZERO);
    }

    /// Predicts each 8x8 quarter along its own vector.
    pub(super) fn quarters(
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

pub(super) fn shapes(format: Format) -> &'static [Shape] {
    match format.chroma() {
        Chroma::Grey => &[Shape::Square],
        Chroma::Yuv420 => &[Shape::Square, Shape::Pair],
        Chroma::Yuv422 => &[Shape::Square, Shape::TallPair],
        Chroma::Yuv444 => &[Shape::Square; 3],
    }
}

/// By how many bits a shape is smaller than luma, across and down.
fn subsampling(shape: Shape) -> [u32; 2] {
    [u32::from(shape.columns() < BLOCK), u32::from(shape.rows() < BLOCK)]
}

fn position(shape: Shape, place: [i32; 2], vector: Vector) -> [i32; 2] {
    let ([x, y], [across, down]) = (origin(place), subsampling(shape));
    let halved = |at: i32, bits: u32| (at + (at >> 1 & bits as i32)) >> bits;
    [halved(x * SUBSAMPLES + vector.x, across), halved(y * SUBSAMPLES + vector.y, down)]
}

fn predict(
    kernels: Kernels,
    tile: &mut Tile,
    source: &Source<'_>,
    place: [i32; 2],
    vector: Vector,
) {
    kernels.predict(tile, source, position(source.shape(), place, vector), [0; 2]);
}

/// Renders blends from a picture's chosen references.
pub(super) struct Renderer<'a> {
    kernels: Kernels,
    nearest: Sources<'a>,
    partner: Option<Sources<'a>>,
    /// What turns a vector into the nearest reference into one from there to the partner.
    to_partner: i32,
    /// The partner's weight in the blend, where it lies on the other side in time.
    partner_share: i32,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(kernels: Kernels, references: &Chosen<'a>) -> Self {
        let Chosen { time, nearest, partner, .. } = *references;
        let span = [nearest.time, partner.map_or(time, |partner| partner.time)];
        Self {
            kernels,
            nearest: Sources::new(&nearest.picture),
            partner: partner.map(|partner| Sources::new(&partner.picture)),
            to_partner: time_ratio(span, [time, nearest.time]),
            partner_share: if references.surround() {
                time_ratio([nearest.time, time], span)
            } else {
                0
            },
        }
    }

    /// Whether a blend is the nearest reference as it stands.
    pub(super) fn only_copies(&self, blend: &Blend) -> bool {
        self.partner_share == 0 && blend.is_still()
    }

    pub(super) fn render(&self, tiles: &mut Tiles, place: [i32; 2], blend: &Blend) {
        for (index, (tile, source)) in tiles.iter_mut().zip(&self.nearest.0).enumerate() {
            let shape = source.shape();
            source.prefetch(position(shape, place, blend.layers[0].vector));
            let [across, down] = subsampling(shape);
            let mut layers = ArrayVec::<_, { 2 * MOST_LAYERS }>::new();
            for layer in &blend.layers {
                // Past the heaviest layer, the dearer filter gains a hundredth of a dB.
                let softness = layers
                    .is_empty()
                    .then_some([blend.softness[0] >> across, blend.softness[1] >> down]);
                let position = position(shape, place, layer.vector);
                layers.push(kernels::Layer { source, position, softness, weights: layer.weights });
            }
            let partner = self.partner.as_ref().map(|partner| &partner.0[index]);
            if let Some(partner) = partner.filter(|_| self.partner_share > 0) {
                self.add_twins(&mut layers, partner, place, blend);
            }
            self.kernels.blend(tile, &layers);
            if index == 0 && blend.lift != Nodes::default() {
                self.kernels.lift(tile, &blend.lift, shape);
            }
        }
        if let Some((partner, motion)) = self.partner.as_ref().zip(blend.under_overlay) {
            self.hold_overlay(tiles, place, partner, motion.scaled(self.to_partner));
        }
    }

    /// Puts back what stands still on the block, if its luma shows that something does.
    fn hold_overlay(
        &self,
        tiles: &mut Tiles,
        place: [i32; 2],
        partner: &Sources<'_>,
        motion: Vector,
    ) {
        let mut history = History::default();
        for (index, (tile, (nearest, partner))) in
            tiles.iter_mut().zip(self.nearest.0.iter().zip(&partner.0)).enumerate()
        {
            predict(self.kernels, &mut history.last, nearest, place, Vector::ZERO);
            predict(self.kernels, &mut history.still, partner, place, Vector::ZERO);
            predict(self.kernels, &mut history.moved, partner, place, motion);
            let mut held = *tile;
            let [failed, standing] = self.kernels.hold(&mut held, &history, nearest.shape());
            if index == 0 && standing < 3 + failed * 3 / 8 {
                return;
            }
            *tile = held;
        }
    }

    /// Gives each layer a twin, which follows the same trajectory into the partner.
    fn add_twins<'s>(
        &self,
        layers: &mut ArrayVec<kernels::Layer<'s>, { 2 * MOST_LAYERS }>,
        source: &'s Source<'s>,
        place: [i32; 2],
        blend: &Blend,
    ) {
        let share = self.partner_share;
        for (i, layer) in blend.layers.iter().enumerate() {
            let vector = layer.vector + (layer.vector - blend.drift).scaled(self.to_partner);
            let whole = if blend.layers.len() == 1 { [[i16::MAX; 3]; 3] } else { layer.weights };
            let part = |share: i32| {
                whole.map(|row| row.map(|weight| (i32::from(weight) * share / ONE) as i16))
            };
            layers[i].weights = part(ONE - share);
            let position = position(source.shape(), place, vector);
            layers.push(kernels::Layer { source, position, weights: part(share), ..layers[i] });
        }
    }
}

/// Writes macroblocks into the picture, a component at a time.
pub(super) fn store<'t>(
    kernels: Kernels,
    picture: &mut PictureMut<'_>,
    blocks: impl Iterator<Item = ([i32; 2], &'t Tiles)> + Clone,
) {
    let format = picture.format();
    for component in 0..format.components() {
        let tile = component.min(shapes(format).len() - 1);
        let (shape, mut plane) = (shapes(format)[tile], picture.component(component));
        for ([column, row], tiles) in blocks.clone() {
            let at = [column as usize * shape.columns(), row as usize * shape.rows()];
            kernels.store(&mut plane, at, &tiles[tile], shape, tile < component);
        }
    }
}
