//! Finds what is wrong in a decoded picture: blocks that were never decoded, and garbage.
//!
//! Where a transport has cut a slice at its hole, only the place where its bytes ran out is to be
//! found. Where nothing marks the hole, a slice is altered only on proof that it did not end where
//! its bytes did. That proof costs a parse of HEVC, and several decodes of H.264, so it is sought
//! only on suspicion.

use super::{backend::Backend, probe::Probe, scan::Scan, sets::ParameterSets};
use crate::{
    Loss, LossMap,
    bitstream::{Codec, UnitKind},
    error::Result,
    stream::{
        CodedPicture, Coverage, Unit,
        garbage::{Detector, Suspect},
        paint,
    },
};

/// libavcodec's H.264 reads a little past the end of a slice before it stops: this many blocks.
const OVERRUN: usize = 2;
/// So many pictures of one slice show that the sender makes no others.
const UNSLICED: u32 = 8;
/// One block in so many, at the end of each slice, is looked at for garbage.
const GLANCE: usize = 96;
/// For how many pictures after a hole that nothing marked all slices are probed.
const ALERT: u32 = 100;
/// Otherwise a slice is probed in vain at most once in so many pictures, and so many times in a row.
const PROBE_INTERVAL: u32 = 120;
const PROBES_SAVED: u32 = 2;

#[derive(Default)]
pub(super) struct Inspector {
    pub(super) sets: ParameterSets,
    detector: Detector,
    /// The last picture's, which is mostly the next one's too.
    scan: Option<Scan>,
    /// The picture in hand has been parsed.
    parsed: bool,
    pub(super) suspicion: Suspicion,
}

/// What earlier pictures say of how closely to look.
#[derive(Clone, Copy)]
pub(super) struct Suspicion {
    /// How many whole pictures in a row have had one slice.
    unsliced: u32,
    /// This counts down, and the credit for probes up, with each picture.
    alert: u32,
    credit: u32,
}

impl Default for Suspicion {
    fn default() -> Self {
        Self { alert: 0, unsliced: 0, credit: PROBES_SAVED * PROBE_INTERVAL }
    }
}

/// One slice of a picture, as the decoder left it.
struct Slice<'a> {
    coded: &'a CodedPicture,
    suspect: &'a Suspect<'a>,
    unit: Unit<'a>,
    /// The macroblocks that it wrote, in order; and whether that was short of the next slice to arrive.
    blocks: &'a [usize],
    stopped: bool,
}

impl Inspector {
    /// Parses an HEVC picture before it is decoded, if there is reason to. `None` unless it is damaged.
    pub(super) fn foresee_loss<'a>(&mut self, coded: &'a CodedPicture) -> Option<Coverage<'a>> {
        self.suspicion.alert = self.suspicion.alert.saturating_sub(1);
        self.suspicion.credit = (self.suspicion.credit + 1).min(PROBES_SAVED * PROBE_INTERVAL);
        let coverage =
            (coded.suspect || self.suspicion.alert > 0).then(|| coded.coverage()).flatten();
        self.parsed = coverage.is_some();
        coverage.filter(|coverage| !coverage.is_whole())
    }

    /// What was not parsed, and the garbage before it.
    pub(super) fn loss_in(
        &mut self,
        coverage: &Coverage<'_>,
        suspect: &Suspect<'_>,
    ) -> Result<LossMap> {
        let mut loss = coverage.loss();
        if loss.grid() != suspect.picture.format().grid() {
            loss = LossMap::new(suspect.picture.format().grid());
            loss.fill(Loss::All);
            return Ok(loss);
        }
        for blocks in coverage.doubtful() {
            self.suspicion.alert = ALERT;
            for &address in &blocks[self.before_garbage(suspect, &blocks)?..] {
                loss.mark(address..=address, Loss::All)?;
            }
        }
        Ok(loss)
    }

    /// `suspect` is the picture, or the field, that `coded` was decoded to as it came.
    pub(super) fn find_loss<B: Backend>(
        &mut self,
        backend: &mut B,
        coded: &CodedPicture,
        suspect: &Suspect<'_>,
    ) -> Result<LossMap, B::Error> {
        let (geometry, format) = (&coded.geometry, suspect.picture.format());
        let mut loss = LossMap::new(format.grid());
        paint::find(&suspect.picture, &mut loss)?;
        if geometry.size != [format.width(), format.height()] {
            return Ok(loss);
        }
        let kept = self.scan.take().filter(|scan| scan.geometry == *geometry);
        let scan = kept.unwrap_or_else(|| Scan::new(geometry));
        let start = |unit: &Unit<'_>| {
            if let UnitKind::Slice(address) = unit.kind { scan.position(address) } else { None }
        };
        let mut slices: Vec<_> =
            coded.units().filter_map(|unit| Some((start(&unit)?, unit))).collect();
        slices.sort_by_key(|(start, _)| *start);
        self.suspicion.unsliced = if slices.len() > 1 {
            0
        } else {
            self.suspicion.unsliced.saturating_add(loss.is_intact().into())
        };

        let mut worth_parsing = !loss.is_intact();
        for (index, &(start, unit)) in slices.iter().enumerate() {
            let end = slices.get(index + 1).map_or(scan.macroblocks.len(), |next| next.0);
            let span = &scan.macroblocks[start..end];
            let stop = span.iter().position(|&address| loss.blocks()[address] == Loss::All);
            let blocks = &span[..stop.unwrap_or(span.len())];
            let slice = Slice { coded, suspect, unit, blocks, stopped: stop.is_some() };
            if coded.codec == Codec::Hevc {
                worth_parsing = worth_parsing
                    || (!self.parsed && !blocks.is_empty() && self.is_worth_a_probe(&slice)?);
                continue;
            }
            for &address in &span[self.good_blocks(backend, &slice)?..] {
                loss.mark(address..=address, Loss::All)?;
            }
        }
        self.scan = Some(scan);
        if coded.codec == Codec::Hevc && worth_parsing && !self.parsed {
            match coded.coverage().filter(|coverage| !coverage.is_whole()) {
                Some(coverage) => {
                    self.suspicion.alert = ALERT;
                    return Ok(self.loss_in(&coverage, suspect)?);
                }
                None => {
                    self.suspicion.credit = self.suspicion.credit.saturating_sub(PROBE_INTERVAL)
                }
            }
        }
        Ok(loss)
    }

    /// How many of the blocks that an H.264 slice wrote are right.
    fn good_blocks<B: Backend>(
        &mut self,
        backend: &mut B,
        slice: &Slice<'_>,
    ) -> Result<usize, B::Error> {
        let Slice { coded, unit, blocks, stopped, .. } = *slice;
        // With one slice a picture, no other can have been lost to leave those blocks unwritten.
        let broke_off = stopped && self.suspicion.unsliced >= UNSLICED;
        let known = unit.cut
            || unit.short
            || self.suspicion.alert > 0
            || (stopped && self.suspicion.unsliced > 0);
        if blocks.is_empty() || !(known || self.is_worth_a_probe(slice)?) {
            return Ok(blocks.len());
        }
        let mut probe = Probe::new(backend, &self.sets.annex_b, coded.geometry.structure, unit);
        let overread = (stopped && (unit.cut || broke_off || probe.fails()?))
            .then(|| blocks.len().saturating_sub(OVERRUN * coded.geometry.block[1] / 16));
        let blocks = &blocks[..overread.unwrap_or(blocks.len())];
        if unit.cut {
            return Ok(blocks.len());
        }
        if !(overread.is_some() || broke_off || probe.ends_early(blocks)?) {
            self.suspicion.credit =
                self.suspicion.credit.saturating_sub(if known { 0 } else { PROBE_INTERVAL });
            return Ok(blocks.len());
        }
        self.suspicion.alert = ALERT;
        Ok(self.before_garbage(slice.suspect, blocks)?)
    }

    /// How many of the blocks of a slice that is known to be broken look right.
    fn before_garbage(&mut self, suspect: &Suspect<'_>, blocks: &[usize]) -> Result<usize> {
        let onset = self.detector.onset(suspect, blocks)?;
        // Without a reference, busy texture looks like garbage from the start, and so little that
        // is left of a picture is nothing to interpolate from. Only the tail is sure to be wrong.
        let picture = suspect.picture.format().grid().blocks();
        let baseless = suspect.references.is_empty() && 8 * onset < blocks.len();
        let most_of_it = 2 * blocks.len() > picture;
        Ok(if baseless && most_of_it { blocks.len() - blocks.len().div_ceil(16) } else { onset })
    }

    fn is_worth_a_probe(&mut self, slice: &Slice<'_>) -> Result<bool> {
        if self.suspicion.credit < PROBE_INTERVAL && !slice.stopped {
            return Ok(false);
        }
        let glance = (slice.blocks.len() / GLANCE).clamp(2, 24);
        let last = &slice.blocks[slice.blocks.len().saturating_sub(glance)..];
        self.detector.suspects(slice.suspect, last)
    }
}
