//! Streams that come as RTP or MPEG-TS.

use std::ffi::{CStr, c_char, c_int};

use framemend::{
    stream::{Stream, UnitKind},
    transport::{Payload, Rtp, Transport, Ts},
};
use framemend_boundary::{
    growing,
    growing::{sized, sized_out},
};

use crate::{
    boundary::{choice, guard, invalid, object},
    constants::*,
    stream::FramemendStream,
};

/// What a stream comes in.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendTransport {
    /// sizeof(FramemendTransport).
    pub size: usize,
    /// A FRAMEMEND_TRANSPORT_. Default: RTP with H.264.
    pub kind: c_int,
    /// The RTP payload type to take. Default: the first packet's.
    pub payload_type: u16,
    /// The PID of the video in MPEG-TS. Default: the first H.264 or HEVC track's.
    pub pid: u16,
    /// The text of SDP's fmtp line after the payload type, for its parameter sets. Default: none.
    pub parameters: *const c_char,
}

/// What a transport knows of a picture.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendArrival {
    /// sizeof(FramemendArrival), set by the caller.
    pub size: usize,
    /// When to show it, at 90 kHz and without wraps, or INT64_MIN if that is not known. A lost
    /// picture gets a time between its neighbours'.
    pub timestamp: i64,
    /// Once it is decoded, no picture is still to come whose `info->time` is this or less.
    pub settled: i64,
    /// The side of the blocks that slice addresses count: 16, or for HEVC up to 64.
    pub block_size: usize,
}

/// One slice of a picture.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendSlice {
    /// sizeof(FramemendSlice), set by the caller.
    pub size: usize,
    /// Its NAL unit, within FramemendCoded.data.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// The address of its first block.
    pub address: u32,
    /// Non-zero if it ends at a hole. Its bytes are right, but where they run out a decoder makes
    /// garbage: mark that as lost too.
    pub cut: c_int,
}

growing!(FramemendTransport, parameters, parameters);
growing!(FramemendArrival, block_size, block_size);
growing!(FramemendSlice, cut, cut);

/// Makes an empty stream that takes RTP or MPEG-TS. Free it with framemend_stream_close().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_open_transport(
    stream: *mut *mut FramemendStream,
    transport: *const FramemendTransport,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (opened, given) =
            unsafe { (object(stream, "stream")?, sized(transport, "transport")?) };
        *opened = std::ptr::null_mut();
        // SAFETY: as above.
        let parameters =
            (!given.parameters.is_null()).then(|| unsafe { CStr::from_ptr(given.parameters) });
        if given.payload_type > 127 || given.pid > 0x1fff {
            return Err(invalid("a payload type is at most 127, and a PID at most 8191"));
        }
        let payload_type = Some(given.payload_type as u8).filter(|&number| number > 0);
        let (ts, mut stream) = (Ts::new(Some(given.pid).filter(|&pid| pid > 0)), Stream::new());
        let kinds = [Some(Payload::H264), Some(Payload::Hevc), Some(Payload::Ts), None];
        let transport: Box<dyn Transport> = match choice(given.kind, &kinds, "transport")? {
            None => Box::new(ts),
            Some(Payload::Ts) => Box::new(Rtp::carrying(ts, payload_type)),
            Some(payload) => {
                let mut rtp = Rtp::new(payload, payload_type);
                rtp.describe(&parameters.unwrap_or_default().to_string_lossy(), &mut stream)?;
                Box::new(rtp)
            }
        };
        *opened = FramemendStream::boxed(stream, Some(transport));
        Ok(FRAMEMEND_OK)
    })
}

/// Returns 1 if packets are held back because one before them may yet come, 0 if not, or an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_waiting(stream: *mut FramemendStream) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let transport = &unsafe { object(stream, "stream") }?.transport;
        Ok(transport.as_ref().is_some_and(|transport| transport.is_waiting()).into())
    })
}

/// Stops waiting for missing packets. A live receiver calls it when they are too late to be of use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_give_up(stream: *mut FramemendStream) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let FramemendStream { stream, transport, .. } = unsafe { object(stream, "stream") }?;
        transport.iter_mut().try_for_each(|transport| transport.flush(stream))?;
        Ok(FRAMEMEND_OK)
    })
}

/// Tells more of the picture that framemend_stream_next() gave last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_arrival(
    stream: *mut FramemendStream,
    arrival: *mut FramemendArrival,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (stream, arrival) =
            unsafe { (object(stream, "stream")?, sized_out(arrival, "arrival")?) };
        let (picture, mut arrival) =
            (&stream.picture, arrival.ok_or_else(|| invalid("arrival is null"))?);
        arrival.set(FramemendArrival {
            size: 0,
            timestamp: picture.timestamp.unwrap_or(i64::MIN),
            settled: picture.settled,
            block_size: picture.geometry.block[0],
        });
        Ok(FRAMEMEND_OK)
    })
}

/// Gets a slice of that picture, counting from 0, or returns FRAMEMEND_AGAIN after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_slice(
    stream: *mut FramemendStream,
    index: usize,
    slice: *mut FramemendSlice,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (stream, slice) = unsafe { (object(stream, "stream")?, sized_out(slice, "slice")?) };
        let mut slice = slice.ok_or_else(|| invalid("slice is null"))?;
        let mut slices = stream.picture.units().filter_map(|unit| match unit.kind {
            UnitKind::Slice(address) => Some((address, unit)),
            _ => None,
        });
        let Some((address, unit)) = slices.nth(index) else { return Ok(FRAMEMEND_AGAIN) };
        let (data, len) = (unit.body().as_ptr(), unit.body().len());
        slice.set(FramemendSlice {
            size: 0,
            data,
            len,
            address: address as u32,
            cut: unit.cut.into(),
        });
        Ok(FRAMEMEND_OK)
    })
}
