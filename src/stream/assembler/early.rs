//! Keeps what comes before the first parameter sets, until they make it readable.

use std::mem::take;

use super::Assembler;
use crate::{
    bitstream::{annexb::body, codec::Codec},
    error::Result,
    stream::splitter::{Mark, Piece},
};

/// How much is kept from before the first parameter sets. Anything older goes.
const MOST_EARLY_BYTES: usize = 32 << 20;

/// A [`Piece`] that waits for the first parameter sets.
#[derive(Debug)]
pub(super) enum Early {
    Unit(Vec<u8>, u64, bool),
    Mark(Mark),
}

impl Early {
    fn size(&self) -> usize {
        size_of::<Self>() + if let Self::Unit(bytes, ..) = self { bytes.len() } else { 0 }
    }
}

impl Assembler {
    pub(super) fn keep_early(&mut self, early: Early) {
        self.early_bytes += early.size();
        self.early.push_back(early);
        while self.early_bytes > MOST_EARLY_BYTES
            && let Some(oldest) = self.early.pop_front()
        {
            self.early_bytes -= oldest.size();
            self.reports_losses |= matches!(oldest, Early::Mark(Mark::ReportsLosses));
        }
    }

    pub(in crate::stream) fn has_early_units(&self) -> bool {
        self.early.iter().rev().any(|early| matches!(early, Early::Unit(..)))
    }

    /// What the transport warned of, if no parameter sets ever came.
    pub(super) fn early_warnings(&mut self) {
        for early in take(&mut self.early) {
            if let Early::Mark(Mark::Warning(place, what)) = early {
                self.prefix.units.warn(place, what);
            }
        }
    }

    /// Streams repeat their parameter sets, so the first to arrive fit what came before them.
    pub(super) fn start(&mut self, codec: Codec) -> Result<()> {
        self.started = true;
        take(&mut self.early).into_iter().try_for_each(|early| match early {
            Early::Mark(mark) => self.take(Piece::Mark(mark)),
            // It came before any sequence's, and must not replace the one that has just come.
            Early::Unit(bytes, ..) if codec.is_parameter_set(body(&bytes)) => Ok(()),
            Early::Unit(bytes, offset, cut) => {
                self.prefix.announced &= !codec.is_slice(body(&bytes));
                self.take_unit(&bytes, offset, cut)
            }
        })
    }
}
