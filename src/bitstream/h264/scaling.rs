//! Scaling lists (7.3.2.1.1.1), and the scans that they and coefficients are in (8.5.6).

use crate::{bitstream::bits::Reader, error::Result};

/// For each step, a place in a 4x4 block in raster order: in a frame, and in a field.
pub(crate) const SCANS: [[usize; 16]; 2] = [
    [0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15],
    [0, 4, 1, 8, 12, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15],
];

/// Table 7-3, for intra and for inter blocks.
const DEFAULTS: [[u8; 16]; 2] = [
    [6, 13, 13, 20, 20, 20, 28, 28, 28, 28, 32, 32, 32, 37, 37, 42],
    [10, 14, 14, 20, 20, 20, 24, 24, 24, 24, 27, 27, 27, 30, 30, 34],
];

/// The lists of 4x4 blocks, as far as they are sent: for each plane of intra blocks, and then of inter ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ScalingLists([Option<[u8; 16]>; 6]);

impl ScalingLists {
    /// Passes over `larger` lists of 8x8 blocks.
    pub(super) fn read(reader: &mut Reader<'_>, larger: usize) -> Result<Self> {
        let mut lists = [None; 6];
        for index in 0..6 + larger {
            if !reader.flag("scaling_list_present_flag")? {
                continue;
            }
            let (mut list, mut last, mut next) = ([0; 64], 8_u8, 8);
            for scale in &mut list[..if index < 6 { 16 } else { 64 }] {
                next =
                    if next == 0 { 0 } else { last.wrapping_add(reader.se("delta_scale")? as u8) };
                (*scale, last) = (next, if next == 0 { last } else { next });
            }
            if let Some(own) = lists.get_mut(index) {
                let repeated =
                    std::array::from_fn(|step| if list[step] == 0 { last } else { list[step] });
                *own = Some(if list[0] == 0 { DEFAULTS[index / 3] } else { repeated });
            }
        }
        Ok(Self(lists))
    }

    /// `weightScale4x4` in raster order, by table 7-2. `sets` are the lists of the PPS and of the SPS.
    pub(crate) fn weights(sets: [Option<&Self>; 2], inter: bool, plane: usize) -> [u8; 16] {
        let (first, mut sets) = (3 * usize::from(inter), sets.into_iter().flatten());
        let Some(nearest) = sets.next() else { return [16; 16] };
        let own = nearest.0[first..=first + plane].iter().rev().find_map(|list| *list);
        let list = own.or_else(|| sets.next()?.0[first]).unwrap_or(DEFAULTS[usize::from(inter)]);
        let mut weights = [0; 16];
        SCANS[0].into_iter().zip(list).for_each(|(place, weight)| weights[place] = weight.max(1));
        weights
    }
}
