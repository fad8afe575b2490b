//! Telling the sender.

use std::ffi::c_int;

use framemend::{
    feedback::{
        Abilities, Policy,
        backchannel::{Message, ParameterSets},
        rtcp::{Feedback, Packet},
    },
    h263::{Acknowledgement, Channel, Verdict, reference_check},
    partition::Scheme,
    spare::Syntax,
};

use crate::{
    boundary::{Result, array, choice, guard, invalid, object, sized},
    constants::*,
    context::{FramemendContext, LOSSES},
};

/// The way back to the sender.
#[repr(C)]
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
}

/// Bytes that the context holds until its next feedback call.
#[repr(C)]
pub struct FramemendBytes {
    /// The first.
    pub data: *const u8,
    /// How many.
    pub len: usize,
}

#[derive(Default)]
pub(crate) struct Sender {
    /// The policy, and the round trip and the abilities that it was made for.
    policy: Option<(Policy, (u64, u32))>,
    sets: ParameterSets,
    bytes: Vec<u8>,
}

impl Sender {
    fn hand_over(&self, out: &mut FramemendBytes) -> Result<c_int> {
        *out = FramemendBytes { data: self.bytes.as_ptr(), len: self.bytes.len() };
        Ok(if self.bytes.is_empty() { FRAMEMEND_AGAIN } else { FRAMEMEND_OK })
    }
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
        let is_rtcp = choice(channel.format, &[true, false], "feedback format")?;
        let (mut abilities, sender, key) =
            (Abilities::default(), &mut context.sender, (channel.round_trip, channel.abilities));
        let ways = [(false, false), (true, false), (false, true), (true, true)];
        (abilities.refresh_blocks, abilities.select_reference) =
            choice(channel.abilities, &ways, "set of abilities")?;
        let ((info, advice), loss) = context
            .last
            .take()
            .zip(context.loss.as_ref())
            .ok_or_else(|| invalid("no picture awaits feedback"))?;
        sender.policy.take_if(|(_, made_for)| *made_for != key);
        let (policy, _) =
            sender.policy.get_or_insert_with(|| (Policy::new(channel.round_trip, abilities), key));
        sender.bytes.clear();
        match policy.decide(now, &info, loss, advice) {
            Some(request) if is_rtcp => {
                let feedback = Feedback::for_request(request, loss, channel.payload_type);
                Packet { sender: channel.sender_ssrc, media: channel.media_ssrc, feedback }
                    .write(&mut sender.bytes)?;
            }
            Some(request) => {
                let syntax = Syntax::new(loss.grid(), (info.max_number.max(16) - 1).ilog2() + 1);
                Message::for_request(request, loss)
                    .iter()
                    .try_for_each(|message| message.write(&mut sender.bytes, &syntax))?;
            }
            None => {}
        }
        sender.hand_over(out)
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
        sender.hand_over(out)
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
        sender.hand_over(out)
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
            &[Scheme::H264, Scheme::Frame, Scheme::ProgressiveFrame],
            "partitioning scheme",
        )?;
        let loss = scheme
            .loss(partition, choice(kind, &[None, Some(true), Some(false)], "kind of motion")?)?;
        Ok(LOSSES.iter().position(|&each| each == loss).unwrap_or(1) as c_int)
    })
}
