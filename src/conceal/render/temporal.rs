//! Runs the kernels that a motion-compensated plan calls for.

use arrayvec::ArrayVec;
use framemend_kernels::{self as kernels, History, Kernels, Nodes, Source};

use super::tiles::{Sources, Tiles, locate, predict, subsampling};
use crate::{
    conceal::{
        plan::{Blend, MOST_LAYERS},
        references::{Chosen, time_ratio},
    },
    fixed::ONE,
    motion::vector::Vector,
};

/// Renders blends from a picture's chosen references.
pub(super) struct Blender<'a> {
    kernels: Kernels,
    nearest: Sources<'a>,
    partner: Option<Sources<'a>>,
    /// What turns a vector into the nearest reference into one from there to the partner.
    to_partner: i32,
    /// The partner's weight in the blend, where it lies on the other side in time.
    partner_share: i32,
}

impl<'a> Blender<'a> {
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
            source.prefetch(locate(shape, place, blend.layers[0].vector));
            let [across, down] = subsampling(shape);
            let mut layers = ArrayVec::<_, { 2 * MOST_LAYERS }>::new();
            for layer in &blend.layers {
                // Past the heaviest layer, the dearer filter gains a hundredth of a dB.
                let softness = layers
                    .is_empty()
                    .then_some([blend.softness[0] >> across, blend.softness[1] >> down]);
                let position = locate(shape, place, layer.vector);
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
            let vector = layer.vector + (layer.vector - blend.acceleration).scaled(self.to_partner);
            let whole = if blend.layers.len() == 1 { [[i16::MAX; 3]; 3] } else { layer.weights };
            let part = |share: i32| {
                whole.map(|row| row.map(|weight| (i32::from(weight) * share / ONE) as i16))
            };
            layers[i].weights = part(ONE - share);
            let position = locate(source.shape(), place, vector);
            layers.push(kernels::Layer { source, position, weights: part(share), ..layers[i] });
        }
    }
}
