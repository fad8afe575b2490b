//! Runs the kernels that a motion-compensated plan calls for.

use arrayvec::ArrayVec;
use framemend_kernels::{
    self as kernels, History, Kernels, Plane, Prediction, Shape, Source, Tile,
};

use super::{
    BATCH, Job,
    seam::{self, Line},
    tiles::{Sources, Tiles, locate, predict, subsampling},
};
use crate::conceal::{
    fixed::ONE,
    holes::DIRECTIONS,
    motion::{estimator::origin, vector::Vector},
    plan::{Blend, MOST_LAYERS, Plan},
    references::{Chosen, time_ratio},
    sites::Known,
};

type KernelLayers<'a> = ArrayVec<kernels::Layer<'a>, { 2 * MOST_LAYERS }>;

/// Renders blends from a picture's chosen references.
pub(super) struct Blender<'a> {
    kernels: Kernels,
    nearest: Sources<'a>,
    partner: Option<Sources<'a>>,
    /// What turns a vector into the nearest reference into one from there to the partner.
    to_partner: i32,
    /// The partner's weight in the blend, where it lies on the other side in time.
    partner_share: i32,
    chroma_layers: usize,
    /// What is added to luma, at a tile's precision.
    lift: i16,
}

impl<'a> Blender<'a> {
    pub(super) fn new(
        kernels: Kernels,
        Known { tuning, scene, .. }: Known<'_>,
        references: &Chosen<'a>,
    ) -> Self {
        // Under half a step, a change of brightness is noise, and would spoil an exact copy.
        let brightening =
            Some(scene.global.brightening).filter(|own| !scene.extrapolates && own.abs() >= 3);
        let Chosen { time, nearest, partner, .. } = *references;
        let span = [nearest.time, partner.map_or(time, |partner| partner.time)];
        Self {
            kernels,
            lift: (brightening.unwrap_or(0) << (Tile::BITS - 11)).clamp(-8000, 8000) as i16,
            chroma_layers: tuning.most_chroma_layers as usize,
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
        self.partner_share == 0 && self.lift == 0 && blend.is_still()
    }

    /// Predicts the heaviest layer of up to [`BATCH`] blends. Most have no other.
    pub(super) fn begin(&self, jobs: &mut [&mut Job]) {
        for (index, source) in self.nearest.0.iter().enumerate() {
            let (shape, mut blocks) = (source.shape(), ArrayVec::<_, BATCH>::new());
            for Job { plan: Plan { place, blend, .. }, tiles, .. } in
                jobs.iter_mut().map(|job| &mut **job)
            {
                let position = locate(shape, *place, blend.ranked[0].vector);
                blocks.push(Prediction {
                    tile: &mut tiles[index],
                    position,
                    softness: softness(shape, blend),
                });
            }
            self.kernels.predict_each(source, &mut blocks);
        }
    }

    /// Adds the rest to what [`Self::begin`] made. Returns whether an overlay was found on the
    /// block, and held in place.
    #[inline]
    pub(super) fn finish(&self, tiles: &mut Tiles, place: [i32; 2], blend: &Blend) -> bool {
        if blend.count > 1 || self.partner_share > 0 {
            for (index, tile) in tiles.iter_mut().enumerate().take(self.nearest.0.len()) {
                let mut layers = KernelLayers::new();
                self.list(&mut layers, index, place, blend);
                self.kernels.add_layers(tile, &layers[1..]);
            }
        }
        if self.lift != 0 {
            self.kernels.lift(&mut tiles[0], &[[self.lift; 3]; 3], Shape::Square);
        }
        self.partner.as_ref().zip(blend.under_overlay).is_some_and(|(partner, motion)| {
            self.hold_overlay(tiles, place, partner, motion.scaled(self.to_partner))
        })
    }

    /// By how much the blend misses the received luma just beyond one side of the block.
    pub(super) fn miss(
        &self,
        place: [i32; 2],
        blend: &Blend,
        direction: usize,
        received: Plane<'_>,
    ) -> Line {
        let (offset, mut layers) =
            (Vector::from_samples(DIRECTIONS[direction]), KernelLayers::new());
        self.list(&mut layers, 0, place, blend);
        for layer in &mut layers {
            layer.position = [layer.position[0] + offset.x, layer.position[1] + offset.y];
            layer.softness = None;
        }
        let (mut tile, mut truth, [x, y]) = (Tile::default(), [0; 16], origin(place));
        self.kernels.blend(&mut tile, &layers, seam::rows(direction));
        let predicted = seam::edge(&tile, direction);
        received.line(
            [[x, y - 1], [x, y + 16], [x - 1, y], [x + 16, y]][direction],
            direction >= 2,
            &mut truth,
        );
        std::array::from_fn(|i| (truth[i] - predicted[i] - self.lift).clamp(-Tile::MAX, Tile::MAX))
    }

    /// The predictions of one of the tiles.
    #[inline(always)]
    fn list<'s>(
        &'s self,
        layers: &mut KernelLayers<'s>,
        index: usize,
        place: [i32; 2],
        blend: &Blend,
    ) {
        let source = &self.nearest.0[index];
        let most =
            if index == 0 || self.partner_share > 0 { MOST_LAYERS } else { self.chroma_layers };
        for layer in blend.layers().iter().take(most) {
            // Past the heaviest layer, the dearer filter gains a hundredth of a dB.
            let softness = layers.is_empty().then_some(softness(source.shape(), blend));
            let position = locate(source.shape(), place, layer.vector);
            layers.push(kernels::Layer { source, position, softness, weights: layer.weights });
        }
        if let Some(partner) = self.partner.as_ref().filter(|_| self.partner_share > 0) {
            self.add_twins(layers, &partner.0[index], place, blend);
        }
    }

    /// Puts back what stands still on the block, if its luma shows that something does.
    fn hold_overlay(
        &self,
        tiles: &mut Tiles,
        place: [i32; 2],
        partner: &Sources<'_>,
        motion: Vector,
    ) -> bool {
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
                return false;
            }
            *tile = held;
        }
        true
    }

    /// Gives each layer a twin, which follows the same trajectory into the partner.
    fn add_twins<'s>(
        &self,
        layers: &mut KernelLayers<'s>,
        source: &'s Source<'s>,
        place: [i32; 2],
        blend: &Blend,
    ) {
        let share = self.partner_share;
        for (i, layer) in blend.layers().iter().enumerate() {
            let vector = layer.vector + (layer.vector - blend.acceleration).scaled(self.to_partner);

            let part = |share: i32| {
                layer.weights.map(|row| row.map(|weight| (i32::from(weight) * share / ONE) as i16))
            };
            layers[i].weights = part(ONE - share);
            let position = locate(source.shape(), place, vector);
            layers.push(kernels::Layer { source, position, weights: part(share), ..layers[i] });
        }
    }
}

/// That of a blend's heaviest layer, in the samples of a shape.
#[inline(always)]
fn softness(shape: Shape, blend: &Blend) -> [u8; 2] {
    let [across, down] = subsampling(shape);
    [blend.softness[0] >> across, blend.softness[1] >> down]
}
