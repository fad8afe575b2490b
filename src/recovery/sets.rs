//! The parameter sets that a new decoder needs.

use std::collections::BTreeMap;

use crate::{
    bitstream::{annexb::START_CODE, sets::identity},
    stream::CodedPicture,
};

/// How many are kept, and the longest.
const MOST_SETS: (usize, usize) = (320, 1 << 16);

#[derive(Debug, Default)]
pub(super) struct ParameterSets {
    /// The latest of each identity. HEVC's other layers, such as alpha, have their own.
    units: BTreeMap<(u8, u8, u32), Vec<u8>>,
    /// As a byte stream in which no set comes before one that it refers to.
    pub(super) annex_b: Vec<u8>,
}

impl ParameterSets {
    pub(super) fn note(&mut self, coded: &CodedPicture) {
        let bodies = coded.units().map(|unit| unit.body()).filter(|own| own.len() <= MOST_SETS.1);
        for (key, body) in bodies.filter_map(|own| Some((identity(coded.codec, own)?, own))) {
            self.units.insert(key, [&START_CODE[..], body].concat());
            if self.units.len() > MOST_SETS.0 {
                self.units.pop_last();
            }
            self.annex_b.clear();
        }
        if self.annex_b.is_empty() {
            self.annex_b.extend(self.units.values().flatten());
        }
    }
}
