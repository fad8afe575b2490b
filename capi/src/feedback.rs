//! Telling the sender.

use std::ffi::{CStr, c_char, c_int};

use framemend::{
    feedback::{
        Abilities, Policy,
        backchannel::Message,
        rtcp::{Feedback, Packet},
    },
    h263::{Acknowledgement, Channel, Verdict, reference_check},
    partition::Scheme,
    spare::Syntax,
};
use framemend_boundary::{growing, growing::sized};

use crate::{
    boundary::{Result, array, choice, guard, invalid, object},
    constants::*,
    context::{FramemendContext, LOSSES},
    sender::Sender,
};

/// The way back to the sender.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendChannel {
    /// sizeof(FramemendChannel).
    pub size: usize,
    /// In the unit of framemend_feedback()'s `now`. No request is repeated sooner.
    pub round_trip: u64,
    /// A FRAMEMEND_FEEDBACK_. Default: RTCP.
    pub format: c_int,
    /// FRAMEMEND_SENDER_ bits. Default: it can only send a keyframe.
    pub abilities: u32,
    /// For RTCP, our SSRC.
    pub sender_ssrc: u32,
    /// For RTCP, the video's.
    pub media_ssrc: u32,
    /// For RTCP, the video's payload type.
    pub payload_type: u8,
    /// Not read.
    pub reserved: [u8; 7],
    /// For compound RTCP, our CNAME, of 1 to 255 bytes. Default: our SSRC in hexadecimal.
    pub cname: *const c_char,
}

growing!(FramemendChannel, payload_type, cname);

/// Bytes that the context holds until its next feedback call.
#[repr(C)]
pub struct FramemendBytes {
    /// The first.
    pub data: *const u8,
    /// How many.
    pub len: usize,
}

fn hand_over(sender: &Sender, out: &mut FramemendBytes) -> Result<c_int> {
    *out = FramemendBytes { data: sender.bytes.as_ptr(), len: sender.bytes.len() };
    Ok(if sender.bytes.is_empty() { FRAMEMEND_AGAIN } else { FRAMEMEND_OK })
}

/// Decides what to tell the sender about the picture last concealed. Call it once after every
/// framemend_conceal(). Returns FRAMEMEND_AGAIN, and no bytes, if there is nothing to send.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_feedback(
    context: *mut FramemendContext,
    channel: *const FramemendChannel,
    now: u64,
    out: *mut FramemendBytes,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (context, channel, out) = unsafe {
            (object(context, "context")?, sized(channel, "channel")?, object(out, "out")?)
        };
        let is_rtcp = choice(channel.format, &[true, false, true], "feedback format")?;
        let cname = (channel.format == FRAMEMEND_FEEDBACK_RTCP_COMPOUND).then(|| {
            match channel.cname.is_null() {
                true => format!("{:08x}", channel.sender_ssrc).into(),
                // SAFETY: as above.
                false => unsafe { CStr::from_ptr(channel.cname) }.to_string_lossy(),
            }
        });
        let (mut abilities, sender, key) =
            (Abilities::default(), &mut context.sender, (channel.round_trip, channel.abilities));
        let ways = [(false, false), (true, false), (false, true), (true, true)];
        (abilities.refresh_blocks, abilities.select_reference) =
            choice(channel.abilities, &ways, "set of abilities")?;
        let ((info, advice), loss) = context
            .last
            .zip(context.loss.as_ref())
            .ok_or_else(|| invalid("no picture awaits feedback"))?;
        // A copy decides, so that a refusal changes nothing.
        let kept = sender.policy.clone().filter(|(_, made_for)| *made_for == key);
        let mut policy = kept.map_or_else(|| Policy::new(channel.round_trip, abilities), |it| it.0);
        let mut bytes = Vec::new();
        match policy.decide(now, &info, loss, advice) {
            Some(request) if is_rtcp => {
                let feedback = Feedback::for_request(request, loss, channel.payload_type);
                let packet =
                    Packet { sender: channel.sender_ssrc, media: channel.media_ssrc, feedback };
                match cname {
                    Some(cname) => packet.write_compound(&cname, &mut bytes)?,
                    None => packet.write(&mut bytes)?,
                }
            }
            Some(request) => {
                let syntax = Syntax::new(loss.grid(), (info.max_number.max(16) - 1).ilog2() + 1);
                let messages = Message::for_request(request, loss);
                messages.iter().try_for_each(|message| message.write(&mut bytes, &syntax))?;
            }
            None => {}
        }
        (context.last, sender.policy, sender.bytes) = (None, Some((policy, key)), bytes);
        hand_over(sender, out)
    })
}

/// Takes an H.264 parameter set NAL unit, without its start code. Writes the back-channel message
/// with the CRC of all that the context has been given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_parameter_set_crc(
    context: *mut FramemendContext,
    unit: *const u8,
    len: usize,
    out: *mut FramemendBytes,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (sender, unit, out) = unsafe {
            (
                &mut object(context, "context")?.sender,
                array(unit, len, "unit")?,
                object(out, "out")?,
            )
        };
        sender.sets.insert(unit)?;
        sender.bytes.clear();
        // This message depends on no size.
        sender
            .sets
            .overall_crc()
            .write(&mut sender.bytes, &Syntax::new(framemend::Grid::covering(1, 1)?, 16))?;
        hand_over(sender, out)
    })
}

/// Writes an H.263 Annex U message for the segment at `address`, which has `address_bits`: a NACK
/// that asks for the temporal reference `requested`, or an ACK if that is negative.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_acknowledge(
    context: *mut FramemendContext,
    temporal_reference: u16,
    address: u16,
    address_bits: u32,
    requested: i16,
    out: *mut FramemendBytes,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (sender, out) =
            unsafe { (&mut object(context, "context")?.sender, object(out, "out")?) };
        let verdict =
            u16::try_from(requested).map_or(Verdict::Ack, |requested| Verdict::Nack { requested });
        let message = Acknowledgement::new(verdict, temporal_reference, address);
        sender.bytes = Channel { address_bits, videomux: false }.write(&[message])?;
        hand_over(sender, out)
    })
}

/// Returns H.263 Annex U's 12-bit TRC of temporal references in the order of their use, or an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_reference_check(
    temporal_references: *const u16,
    count: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let used = unsafe { array(temporal_references, count, "temporal_references") }?;
        Ok(reference_check(used.iter().copied()).into())
    })
}

/// Returns the FRAMEMEND_LOSS_ of a macroblock that lacks a data partition, or an error. `scheme`
/// is a FRAMEMEND_PARTITIONS_, partitions count from 0, and `kind` is a FRAMEMEND_MOTION_.
#[unsafe(no_mangle)]
pub extern "C" fn framemend_partition_loss(scheme: c_int, partition: u8, kind: i32) -> c_int {
    guard(|| {
        let scheme = choice(
            scheme,
            &[Scheme::H264, Scheme::Frame, Scheme::ProgressiveFrame, Scheme::H264Constrained],
            "partitioning scheme",
        )?;
        let loss = scheme
            .loss(partition, choice(kind, &[None, Some(true), Some(false)], "kind of motion")?)?;
        Ok(LOSSES.iter().position(|&each| each == loss).unwrap_or(1) as c_int)
    })
}
