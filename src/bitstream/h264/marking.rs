//! `dec_ref_pic_marking()` (7.3.3.3).

use arrayvec::ArrayVec;

use crate::{
    bitstream::bits::{Reader, Writer},
    error::{Result, ensure},
};

/// Two for each field of a full DPB, and the picture's own.
pub(crate) const MOST_MMCOS: usize = 68;

/// `memory_management_control_operation` 1 to 6, with their numbers as they are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mmco {
    /// `difference_of_pic_nums_minus1`.
    ShortToUnused(u32),
    /// `long_term_pic_num`.
    LongToUnused(u32),
    /// The same difference, and `long_term_frame_idx`.
    ShortToLong(u32, u32),
    /// `max_long_term_frame_idx_plus1`.
    LimitLong(u32),
    Reset,
    CurrentToLong(u32),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marking {
    /// An IDR picture's flags.
    pub(crate) no_output_of_prior_pics: bool,
    pub(crate) long_term_reference: bool,
    /// `None` for the sliding window.
    pub(crate) operations: Option<ArrayVec<Mmco, MOST_MMCOS>>,
}

impl Marking {
    pub(super) fn read(reader: &mut Reader<'_>, idr: bool) -> Result<Self> {
        const WHAT: &str = "memory_management_control_operation";
        let mut marking = Self::default();
        if idr {
            marking.no_output_of_prior_pics = reader.flag("no_output_of_prior_pics_flag")?;
            marking.long_term_reference = reader.flag("long_term_reference_flag")?;
        } else if reader.flag("adaptive_ref_pic_marking_mode_flag")? {
            let operations = marking.operations.insert(ArrayVec::new());
            while let operation @ 1.. = reader.ue(6, WHAT)? {
                ensure!(!operations.is_full(), Malformed, "there are too many of {WHAT}");
                let mut number = || reader.ue(1 << 17, WHAT);
                operations.push(match operation {
                    1 => Mmco::ShortToUnused(number()?),
                    2 => Mmco::LongToUnused(number()?),
                    3 => Mmco::ShortToLong(number()?, number()?),
                    4 => Mmco::LimitLong(number()?),
                    5 => Mmco::Reset,
                    _ => Mmco::CurrentToLong(number()?),
                });
            }
        }
        Ok(marking)
    }

    /// The least `max_long_term_frame_idx_plus1` that will do for all its operations.
    pub(super) fn needed_limit(&self) -> u32 {
        let needed = self.operations.iter().flatten().map(|&operation| match operation {
            Mmco::LimitLong(count) => count,
            Mmco::ShortToLong(_, index) | Mmco::CurrentToLong(index) => index + 1,
            _ => 0,
        });
        needed.max().unwrap_or(0)
    }

    pub(super) fn write(&self, out: &mut Writer, idr: bool) {
        if idr {
            out.flag(self.no_output_of_prior_pics).flag(self.long_term_reference);
            return;
        }
        out.flag(self.operations.is_some());
        let Some(operations) = &self.operations else { return };
        for &operation in operations {
            match operation {
                Mmco::ShortToUnused(difference) => out.ue(1).ue(difference),
                Mmco::LongToUnused(number) => out.ue(2).ue(number),
                Mmco::ShortToLong(difference, index) => out.ue(3).ue(difference).ue(index),
                Mmco::LimitLong(count) => out.ue(4).ue(count),
                Mmco::Reset => out.ue(5),
                Mmco::CurrentToLong(index) => out.ue(6).ue(index),
            };
        }
        out.ue(0);
    }

    /// Whether it has `memory_management_control_operation` 5.
    pub(crate) fn resets(&self) -> bool {
        self.operations.iter().flatten().any(|&operation| operation == Mmco::Reset)
    }
}
