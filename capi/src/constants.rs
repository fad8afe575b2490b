//! Status codes, and the values of the enumerations, which C passes as plain integers.

use std::ffi::c_int;

/// The call succeeded.
pub const FRAMEMEND_OK: c_int = 0;
/// There is nothing to return, or not yet.
pub const FRAMEMEND_AGAIN: c_int = 1;
/// An argument is null, out of range, or does not fit another. Nothing has changed.
pub const FRAMEMEND_ERROR_INVALID: c_int = -1;
/// Coded data breaks its syntax.
pub const FRAMEMEND_ERROR_MALFORMED: c_int = -2;
/// The input is valid but not handled, or the CPU lacks the level.
pub const FRAMEMEND_ERROR_UNSUPPORTED: c_int = -3;
/// A bug. The host is unharmed, and should close the context.
pub const FRAMEMEND_ERROR_INTERNAL: c_int = -4;
/// Memory ran out. The picture is as it was, and the context may be used again.
pub const FRAMEMEND_ERROR_MEMORY: c_int = -5;

/// Motion-compensated, with all the evidence.
pub const FRAMEMEND_METHOD_BEST: c_int = 0;
/// Motion-compensated, with a brief search.
pub const FRAMEMEND_METHOD_FAST: c_int = 1;
/// Spares to the letter, and a copy for the rest.
pub const FRAMEMEND_METHOD_SPARE: c_int = 2;
/// The same place in the nearest reference.
pub const FRAMEMEND_METHOD_COPY: c_int = 3;
/// From the picture itself.
pub const FRAMEMEND_METHOD_SPATIAL: c_int = 4;

/// The fastest level this CPU has. All levels give the same result.
pub const FRAMEMEND_CPU_AUTO: c_int = 0;
/// The plain reference code.
pub const FRAMEMEND_CPU_SCALAR: c_int = 1;
/// The target's baseline vectors.
pub const FRAMEMEND_CPU_PORTABLE: c_int = 2;
/// x86-64-v3.
pub const FRAMEMEND_CPU_AVX2: c_int = 3;
/// x86-64-v4. Kernels that have no AVX-512 form run their AVX2 one.
pub const FRAMEMEND_CPU_AVX512: c_int = 4;
/// AArch64.
pub const FRAMEMEND_CPU_NEON: c_int = 5;

/// Chroma of half the width and height, rounded up.
pub const FRAMEMEND_CHROMA_420: c_int = 0;
/// Chroma of half the width.
pub const FRAMEMEND_CHROMA_422: c_int = 1;
/// Chroma of full size.
pub const FRAMEMEND_CHROMA_444: c_int = 2;
/// No chroma.
pub const FRAMEMEND_CHROMA_GREY: c_int = 3;

/// A plane for each component, samples in the low bits.
pub const FRAMEMEND_LAYOUT_PLANAR: c_int = 0;
/// Luma and interleaved chroma, samples in the high bits: NV12, P010.
pub const FRAMEMEND_LAYOUT_SEMI_PLANAR: c_int = 1;

/// In a loss map: the macroblock arrived whole.
pub const FRAMEMEND_LOSS_NONE: u8 = 0;
/// Its header, its vectors or all of it is missing. It is concealed.
pub const FRAMEMEND_LOSS_ALL: u8 = 1;
/// Its residual is missing. It is predicted from its FramemendMotion, or else concealed.
pub const FRAMEMEND_LOSS_RESIDUAL: u8 = 2;
/// Only AC coefficients are missing. It is kept.
pub const FRAMEMEND_LOSS_DETAIL: u8 = 3;

/// In FramemendInfo.flags: the picture is no reference, and has no number.
pub const FRAMEMEND_INFO_DISPOSABLE: u32 = 1;
/// Numbering starts again with it, as with an IDR picture.
pub const FRAMEMEND_INFO_RESTARTS: u32 = 2;
/// It is predicted from no other picture.
pub const FRAMEMEND_INFO_INTRA: u32 = 4;
/// It is the first picture of a stream joined late, and what it predicts from never came.
pub const FRAMEMEND_INFO_JOINED: u32 = 256;
/// An intra refresh begins with it.
pub const FRAMEMEND_INFO_REFRESH_BEGINS: u32 = 512;
/// The refresh that began last, before it, ends with it.
pub const FRAMEMEND_INFO_REFRESH_ENDS: u32 = 1024;
/// Its vectors are predicted from earlier pictures' vectors, as HEVC's usually are.
pub const FRAMEMEND_INFO_TEMPORAL_VECTORS: u32 = 2048;

/// Nothing is known of the macroblock's motion.
pub const FRAMEMEND_MOTION_UNKNOWN: i32 = 0;
/// It is intra.
pub const FRAMEMEND_MOTION_INTRA: i32 = 1;
/// It has vectors.
pub const FRAMEMEND_MOTION_INTER: i32 = 2;

/// Show the picture.
pub const FRAMEMEND_ADVICE_SHOW: c_int = 0;
/// Show it, and tell the sender of the loss.
pub const FRAMEMEND_ADVICE_REFRESH: c_int = 1;
/// Hold the last good picture, and ask for a keyframe.
pub const FRAMEMEND_ADVICE_FREEZE: c_int = 2;

/// H.264.
pub const FRAMEMEND_CODEC_H264: c_int = 0;
/// H.265.
pub const FRAMEMEND_CODEC_HEVC: c_int = 1;

/// RTP with H.264, in packetization mode 0 or 1.
pub const FRAMEMEND_TRANSPORT_RTP_H264: c_int = 0;
/// RTP with HEVC.
pub const FRAMEMEND_TRANSPORT_RTP_HEVC: c_int = 1;
/// RTP with MPEG-TS.
pub const FRAMEMEND_TRANSPORT_RTP_TS: c_int = 2;
/// MPEG-TS, in packets of 188, 192 or 204 bytes.
pub const FRAMEMEND_TRANSPORT_TS: c_int = 3;

/// Feedback as a bare RTCP PLI, SLI or RPSI packet. Append it to a compound packet of your own. It
/// may be sent alone only where reduced-size RTCP (RFC 5506, `a=rtcp-rsize`) has been agreed.
pub const FRAMEMEND_FEEDBACK_RTCP: c_int = 0;
/// Feedback as the back-channel messages proposed for H.264.
pub const FRAMEMEND_FEEDBACK_BACKCHANNEL: c_int = 1;
/// Feedback as a compound RTCP packet, ready to send: an empty receiver report, the CNAME, and the
/// PLI, SLI or RPSI. Use this unless an RTCP stack of your own adds the first two.
pub const FRAMEMEND_FEEDBACK_RTCP_COMPOUND: c_int = 2;

/// The sender refreshes the macroblocks that a loss has reached.
pub const FRAMEMEND_SENDER_REFRESHES: u32 = 1;
/// The sender predicts from an older reference on request.
pub const FRAMEMEND_SENDER_SELECTS: u32 = 2;

/// H.264's data partitions A, B and C. The loss of B or C spoils the other too.
pub const FRAMEMEND_PARTITIONS_H264: c_int = 0;
/// H.26L's FRAMEMODE.
pub const FRAMEMEND_PARTITIONS_FRAME: c_int = 1;
/// H.26L's PROGFRAMEMODE.
pub const FRAMEMEND_PARTITIONS_PROGRESSIVE_FRAME: c_int = 2;
/// H.264's with constrained_intra_pred_flag, where intra macroblocks do without C.
pub const FRAMEMEND_PARTITIONS_H264_CONSTRAINED: c_int = 3;
