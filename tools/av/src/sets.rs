//! The parameter sets that a new decoder needs.

use framemend::stream::{Codec, CodedPicture, Unit};

/// How many are kept, and the longest.
const MOST_SETS: (usize, usize) = (320, 1 << 16);

/// The stream's parameter sets, each once, the latest last.
#[derive(Debug, Default)]
pub(crate) struct ParameterSets(Vec<Vec<u8>>);

impl ParameterSets {
    pub(crate) fn note(&mut self, coded: &CodedPicture) {
        // HEVC's other layers, such as alpha, have sets that only the decoder reads.
        let is_set = |unit: &Unit<'_>| {
            unit.kind.is_parameter_set()
                || (coded.syntax.is_none() && matches!(unit.body(), [0x42..=0x45, ..]))
        };
        for unit in coded.units().filter(|unit| is_set(unit) && unit.bytes.len() <= MOST_SETS.1) {
            self.0.retain(|known| known != unit.body());
            self.0.drain(..self.0.len().saturating_sub(MOST_SETS.0));
            self.0.push(unit.body().to_vec());
        }
    }

    /// As a byte stream in which no set comes before one that it refers to.
    pub(crate) fn to_annex_b(&self, codec: Codec) -> Vec<u8> {
        let mut sets: Vec<_> = self.0.iter().collect();
        sets.sort_by_key(|set| if codec == Codec::Hevc { set[0] >> 1 } else { set[0] & 31 });
        sets.into_iter().flat_map(|set| [0, 0, 0, 1].iter().chain(set)).copied().collect()
    }
}
