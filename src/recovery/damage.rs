//! Chooses where a slice that is proven bad went wrong, if nothing marked the place.

use crate::{
    bitstream::extent::Extent,
    error::Result,
    stream::{
        CodedPicture, Coverage,
        coverage::macroblocks,
        garbage::{Detector, Suspect},
    },
};

/// What stays of each slice once its garbage is gone. `suspect` is the picture or the field, decoded.
pub(super) fn sound_extents(
    detector: &mut Detector,
    (coded, coverage): (&CodedPicture, &Coverage<'_>),
    suspect: &Suspect<'_>,
) -> Result<Vec<Extent>> {
    let mut kept = coverage.parse.extents.clone();
    for (index, Extent { first, parsed, proved, .. }) in coverage.doubtful() {
        let (geometry, doubtful) = (&coded.geometry, first + proved..first + parsed);
        let blocks = macroblocks(geometry, std::slice::from_ref(&doubtful));
        // It did not end as it must, so its last block is wrong however it looks.
        if let Some(&onset) =
            blocks.get(before_garbage(detector, suspect, &blocks)?).or(blocks.last())
        {
            kept[index].parsed = geometry.position(geometry.block_of(onset)) - first;
        }
    }
    Ok(kept)
}

/// How many of the blocks of a slice that is known to be broken look right.
fn before_garbage(
    detector: &mut Detector,
    suspect: &Suspect<'_>,
    blocks: &[usize],
) -> Result<usize> {
    let onset = detector.onset(suspect, blocks)?;
    // Without a reference, busy texture looks like garbage from the start, and so little that
    // is left of a picture is nothing to interpolate from. Only the tail is sure to be wrong.
    let picture = suspect.picture.format().grid().blocks();
    let baseless = suspect.references.is_empty() && 8 * onset < blocks.len();
    let most_of_it = 2 * blocks.len() > picture;
    Ok(if baseless && most_of_it { blocks.len() - blocks.len().div_ceil(16) } else { onset })
}
