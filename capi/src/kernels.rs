//! The bare kernels, at a context's CPU level.

use std::ffi::c_int;

use framemend::Surface;

use crate::{
    boundary::{array, array_mut, guard, invalid, object},
    constants::*,
    context::FramemendContext,
    lent::Lent,
    types::FramemendPicture,
};

/// Writes the luma SAD of each of the `blocks` macroblocks between two pictures of one format.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_sad_map(
    context: *mut FramemendContext,
    a: *const FramemendPicture,
    b: *const FramemendPicture,
    sads: *mut u32,
    blocks: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (context, a, b, sads) = unsafe {
            (
                object(context, "context")?,
                Lent::new(a, "a")?,
                Lent::new(b, "b")?,
                array_mut(sads, blocks, "sads")?,
            )
        };
        context.concealer().sad_map(&a.picture(), &b.picture(), sads).map(|()| FRAMEMEND_OK)
    })
}

/// Copies the macroblocks whose entry in `mask` is 1, between two pictures of one format. The other
/// entries are 0. A null mask copies all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_copy_blocks(
    context: *mut FramemendContext,
    to: *const FramemendPicture,
    from: *const FramemendPicture,
    mask: *const u8,
    blocks: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (context, mut to, from) = unsafe {
            (object(context, "context")?, Lent::new(to, "to")?, Lent::new(from, "from")?)
        };
        to.check_apart(&from)?;
        if mask.is_null() {
            return to.picture_mut().copy_from(&from.picture()).map(|()| FRAMEMEND_OK);
        }
        // SAFETY: as above.
        let entries = unsafe { array(mask, blocks, "mask") }?;
        if blocks != to.format.grid().blocks() || entries.iter().any(|&entry| entry > 1) {
            return Err(invalid(format!(
                "the mask must have a 0 or a 1 for each of {}",
                to.format.grid()
            )));
        }
        // SAFETY: as above, and every entry has been seen to be a valid `bool`.
        let mask = unsafe { array(mask.cast::<bool>(), blocks, "mask") }?;
        context
            .concealer()
            .copy_blocks(&mut to.picture_mut(), &from.picture(), mask)
            .map(|()| FRAMEMEND_OK)
    })
}
