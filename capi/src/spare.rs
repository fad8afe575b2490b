//! Spare reference pictures.

use std::ffi::c_int;

use framemend::{
    Grid, Surface,
    spare::{Syntax, read_sei},
};
use framemend_boundary::growing::sized_out;

use crate::{
    boundary::{array, guard, invalid, object},
    constants::*,
    context::{FramemendContext, Keeper, either},
    lent::Lent,
    types::{FramemendPicture, FramemendReport},
};

/// Reads the spare picture messages in an H.264 SEI NAL unit, given without its start code. `width`
/// and `height` are the coded size, and `number_bits` the length of frame_num.
///
/// If a message's target is kept and has concealed blocks, they are repaired anew at once: then
/// `*repaired` is its frame_num and `report` describes it, and otherwise `*repaired` is -1. Both may
/// be null. An error means that a message was skipped. The unit's others have been used, and it
/// is no reason to stop.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_add_spare_sei(
    context: *mut FramemendContext,
    unit: *const u8,
    len: usize,
    width: u32,
    height: u32,
    number_bits: u32,
    repaired: *mut i32,
    report: *mut FramemendReport,
) -> c_int {
    guard(|| {
        let mut unwanted = -1;
        // SAFETY: the header's rule for pointers.
        let (context, unit, repaired, mut report) = unsafe {
            let repaired =
                if repaired.is_null() { &mut unwanted } else { object(repaired, "repaired")? };
            (
                object(context, "context")?,
                array(unit, len, "unit")?,
                repaired,
                sized_out(report, "report")?,
            )
        };
        *repaired = -1;
        let mut status = Ok(FRAMEMEND_OK);
        for set in read_sei(
            unit,
            &Syntax::new(Grid::covering(width as usize, height as usize)?, number_bits),
        ) {
            match set.and_then(|set| Ok((set.target.number, context.add_spares(&set)?))) {
                Ok((number, Some(made))) => {
                    *repaired = number as i32;
                    report.iter_mut().for_each(|report| report.set(FramemendReport::new(&made)));
                }
                Ok(_) => {}
                Err(error) => status = Err(error),
            }
        }
        status
    })
}

/// Copies the kept reference with this frame_num into `picture`. A decoder that lends no pictures
/// uses it to take over a late repair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_fetch(
    context: *mut FramemendContext,
    number: u32,
    picture: *const FramemendPicture,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (context, mut picture) =
            unsafe { (object(context, "context")?, Lent::new(picture, "picture")?) };
        if let Keeper::Lent(receiver, _) = &context.keeper {
            receiver.kept().try_for_each(|kept| picture.check_apart(kept))?;
        }
        let kept = either!(&context.keeper, |receiver| {
            receiver
                .buffer()
                .find(number)
                .and_then(|index| receiver.buffer()[index].picture())
                .map(Surface::picture)
        });
        picture
            .picture_mut()
            .copy_from(&kept.ok_or_else(|| invalid(format!("picture {number} is not kept")))?)?;
        Ok(FRAMEMEND_OK)
    })
}
