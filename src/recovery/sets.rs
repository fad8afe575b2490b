//! The parameter sets that a new decoder needs.

use crate::{
    bitstream::{Codec, NalHeader},
    stream::{CodedPicture, Unit},
};

/// How many are kept, and the longest.
const MOST_SETS: (usize, usize) = (320, 1 << 16);

#[derive(Debug, Default)]
pub(super) struct ParameterSets {
    /// Each once, the latest last.
    units: Vec<Vec<u8>>,
    /// As a byte stream in which no set comes before one that it refers to.
    pub(super) annex_b: Vec<u8>,
}

impl ParameterSets {
    pub(super) fn note(&mut self, coded: &CodedPicture) {
        let hevc = coded.codec == Codec::Hevc;
        // HEVC's other layers, such as alpha, have sets that only the decoder reads.
        let is_set = |unit: &Unit<'_>| {
            unit.kind.is_parameter_set() || (hevc && matches!(unit.body(), [0x42..=0x45, ..]))
        };
        for unit in coded.units().filter(|unit| is_set(unit) && unit.bytes.len() <= MOST_SETS.1) {
            self.units.retain(|known| known != unit.body());
            self.units.drain(..self.units.len().saturating_sub(MOST_SETS.0));
            self.units.push(unit.body().to_vec());
            self.annex_b.clear();
        }
        if self.annex_b.is_empty() {
            let mut sets: Vec<_> = self.units.iter().collect();
            sets.sort_by_key(|set| NalHeader::read(coded.codec, set).map(|nal| nal.nal_unit_type));
            self.annex_b.extend(sets.into_iter().flat_map(|set| [0, 0, 0, 1].iter().chain(set)));
        }
    }
}
