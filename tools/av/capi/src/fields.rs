//! The fields that libavcodec gives a frame from its packet and from the stream's parameters.

use std::collections::VecDeque;

use framemend_av::{
    Picture,
    ffmpeg::ffi::{self, AVFrameSideDataType as OfFrame, AVPacketSideDataType as OfPacket},
};
use framemend_boundary::{Result, array};

/// Packets that gave no frame are forgotten after so many more.
const MOST_PACKETS: usize = 1024;

const SIDE_DATA: [(OfPacket, OfFrame); 8] = [
    (OfPacket::AV_PKT_DATA_DISPLAYMATRIX, OfFrame::AV_FRAME_DATA_DISPLAYMATRIX),
    (OfPacket::AV_PKT_DATA_SPHERICAL, OfFrame::AV_FRAME_DATA_SPHERICAL),
    (OfPacket::AV_PKT_DATA_STEREO3D, OfFrame::AV_FRAME_DATA_STEREO3D),
    (
        OfPacket::AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
        OfFrame::AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
    ),
    (OfPacket::AV_PKT_DATA_CONTENT_LIGHT_LEVEL, OfFrame::AV_FRAME_DATA_CONTENT_LIGHT_LEVEL),
    (OfPacket::AV_PKT_DATA_A53_CC, OfFrame::AV_FRAME_DATA_A53_CC),
    (OfPacket::AV_PKT_DATA_ICC_PROFILE, OfFrame::AV_FRAME_DATA_ICC_PROFILE),
    (OfPacket::AV_PKT_DATA_S12M_TIMECODE, OfFrame::AV_FRAME_DATA_S12M_TIMECODE),
];

type SideData = Vec<(OfFrame, Vec<u8>)>;

/// Copies the kinds that frames have too.
///
/// # Safety
/// `list` has `len` valid entries.
unsafe fn side_data(list: *const ffi::AVPacketSideData, len: i32) -> Result<SideData> {
    let mut copies = Vec::new();
    // SAFETY: by the contract.
    for side in unsafe { array(list, len.max(0) as usize, "side_data") }? {
        if let Some(&(_, kind)) = SIDE_DATA.iter().find(|kinds| kinds.0 == side.type_) {
            // SAFETY: an entry owns that many bytes.
            copies.push((kind, unsafe { array(side.data, side.size, "side_data") }?.to_vec()));
        }
    }
    Ok(copies)
}

pub(crate) fn known(time: i64) -> Option<i64> {
    Some(time).filter(|&time| time != ffi::AV_NOPTS_VALUE)
}

struct Sent {
    pts: Option<i64>,
    duration: i64,
    side_data: SideData,
}

pub(crate) struct Fields {
    /// A copy whose pointers are never followed.
    parameters: ffi::AVCodecParameters,
    side_data: SideData,
    packets: VecDeque<Sent>,
    /// The `dts` of the packets that no frame has come out with, but for the first few of a stream
    /// that reorders, for which libavcodec gives out nothing.
    decode_times: VecDeque<i64>,
    unskipped: i32,
    /// The last frame's best-effort time and its duration.
    last: (Option<i64>, i64),
}

impl Fields {
    pub(crate) fn new(parameters: &ffi::AVCodecParameters) -> Result<Self> {
        #[cfg(not(side_data_in_parameters))]
        let side_data = Vec::new();
        #[cfg(side_data_in_parameters)]
        // SAFETY: the parameters own their side data.
        let side_data =
            unsafe { side_data(parameters.coded_side_data, parameters.nb_coded_side_data) }?;
        let (packets, decode_times) = Default::default();
        Ok(Self {
            parameters: *parameters,
            side_data,
            packets,
            decode_times,
            unskipped: parameters.video_delay,
            last: (None, 0),
        })
    }

    pub(crate) fn flush(&mut self) {
        (self.packets, self.decode_times, self.last) = Default::default();
        self.unskipped = self.parameters.video_delay;
    }

    pub(crate) fn note(&mut self, packet: &ffi::AVPacket) -> Result<()> {
        // SAFETY: the packet owns its side data.
        let side_data = unsafe { side_data(packet.side_data, packet.side_data_elems) }?;
        self.packets.push_back(Sent {
            pts: known(packet.pts),
            duration: packet.duration,
            side_data,
        });
        self.decode_times.extend(known(packet.dts).filter(|_| self.unskipped <= 0));
        self.unskipped -= i32::from(self.unskipped > 0);
        self.packets.drain(..self.packets.len().saturating_sub(MOST_PACKETS));
        self.decode_times.drain(..self.decode_times.len().saturating_sub(MOST_PACKETS));
        Ok(())
    }

    /// Returns whether there was memory for it all.
    pub(crate) fn fill(&mut self, frame: &mut ffi::AVFrame, picture: &Picture) -> bool {
        let own = self
            .packets
            .iter()
            .position(|packet| packet.pts == picture.timestamp && !picture.missing);
        let packet = own.and_then(|index| self.packets.remove(index));
        let dts = packet.as_ref().and_then(|_| self.decode_times.pop_front());
        let duration = packet.as_ref().map_or(self.last.1, |packet| packet.duration);
        let next = self.last.0.map(|last| last.saturating_add(self.last.1.max(1)));
        let time = picture.timestamp.or(dts.max(next.filter(|_| dts <= self.last.0)));
        self.last = (time, duration);
        [frame.pts, frame.pkt_dts, frame.best_effort_timestamp] =
            [picture.timestamp, dts, time].map(|time| time.unwrap_or(ffi::AV_NOPTS_VALUE));
        #[cfg(frame_has_duration)]
        let field = &mut frame.duration;
        #[cfg(not(frame_has_duration))]
        let field = &mut frame.pkt_duration;
        *field = duration;
        self.describe(frame);
        let side_data = packet.iter().flat_map(|packet| &packet.side_data).chain(&self.side_data);
        side_data.into_iter().all(|(kind, bytes)| attach(frame, *kind, bytes))
    }

    /// What the stream itself says outranks the container.
    fn describe(&self, frame: &mut ffi::AVFrame) {
        fn default<T: PartialEq>(own: &mut T, unspecified: T, given: T) {
            if *own == unspecified {
                *own = given;
            }
        }
        let given = &self.parameters;
        default(
            &mut frame.color_range,
            ffi::AVColorRange::AVCOL_RANGE_UNSPECIFIED,
            given.color_range,
        );
        default(&mut frame.colorspace, ffi::AVColorSpace::AVCOL_SPC_UNSPECIFIED, given.color_space);
        default(
            &mut frame.color_primaries,
            ffi::AVColorPrimaries::AVCOL_PRI_UNSPECIFIED,
            given.color_primaries,
        );
        default(
            &mut frame.color_trc,
            ffi::AVColorTransferCharacteristic::AVCOL_TRC_UNSPECIFIED,
            given.color_trc,
        );
        if frame.sample_aspect_ratio.num == 0 && given.sample_aspect_ratio.num > 0 {
            frame.sample_aspect_ratio = given.sample_aspect_ratio;
        }
    }
}

fn attach(frame: &mut ffi::AVFrame, kind: OfFrame, bytes: &[u8]) -> bool {
    // SAFETY: the frame is valid, and owns the new side data, which is as long as the bytes.
    unsafe {
        if !ffi::av_frame_get_side_data(frame, kind).is_null() {
            return true;
        }
        let side = ffi::av_frame_new_side_data(frame, kind, bytes.len()).as_mut();
        side.map(|side| side.data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())).is_some()
    }
}
