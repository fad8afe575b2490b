//! The structs that C fills in or reads, and what they mean in Rust.

use std::ffi::{c_int, c_void};

use framemend::{Advice, BlockMotion, PictureInfo, Report, Source};
use framemend_boundary::growing;

use crate::{
    boundary::{Result, choice, invalid},
    constants::*,
};

/// What is chosen once for a context.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct FramemendSettings {
    /// sizeof(FramemendSettings).
    pub size: usize,
    /// A FRAMEMEND_METHOD_. Default: BEST.
    pub method: c_int,
    /// A FRAMEMEND_CPU_ level that this CPU has. Default: AUTO.
    pub cpu: c_int,
    /// Threads to repair with, up to 256. Default: only the caller's.
    pub threads: u32,
    /// Reference pictures to keep, up to 64. Default: 3. Spares want one more than the encoder
    /// looks back.
    pub references: u32,
    /// Default: the context keeps copies. If this is set it keeps the pictures themselves: after
    /// framemend_conceal() succeeds, the planes must stay valid and unchanged until this is called
    /// with the picture's `opaque`. It is called from within a framemend_ call, and must make none.
    /// A picture that is not kept, for having FramemendInfo.references, is released at once.
    pub release: Option<unsafe extern "C" fn(opaque: *mut c_void)>,
}

/// A picture in the caller's memory, of any alignment and without padding.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendPicture {
    /// sizeof(FramemendPicture).
    pub size: usize,
    /// Luma samples in a row, 1 to 16384.
    pub width: u32,
    /// Rows of luma, 1 to 16384.
    pub height: u32,
    /// A FRAMEMEND_CHROMA_. Default: 4:2:0.
    pub chroma: c_int,
    /// Bits a sample, up to 16. Default: 8. More than 8 are stored as uint16_t.
    pub depth: c_int,
    /// A FRAMEMEND_LAYOUT_. Default: planar.
    pub layout: c_int,
    /// Y, U and V; or if semi-planar, Y and interleaved UV, and the third is not read; or if grey, Y
    /// alone. They must not overlap, but U and V may lie side by side in rows of one stride.
    pub data: [*mut u8; 3],
    /// For each of those planes, the bytes from one row to the next. There is no default: it is at
    /// least a row's own bytes. For 8-bit 4:2:0 those are `(width + 1) / 2` in U and in V, and twice
    /// that in NV12's UV. Each of them has `(height + 1) / 2` rows.
    pub stride: [isize; 3],
    /// For FramemendSettings.release.
    pub opaque: *mut c_void,
}

/// What a decoder knows of one macroblock's motion.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendMotion {
    /// The display time of the reference that the vectors point into.
    pub time: i64,
    /// For each 8x8 quarter in raster order, x and y in quarter samples.
    pub vectors: [[i16; 2]; 4],
    /// A FRAMEMEND_MOTION_.
    pub kind: i32,
}

/// A picture's place in its stream, and what else is known of it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendInfo {
    /// sizeof(FramemendInfo).
    pub size: usize,
    /// Its display time, in any unit. It must not start again at a keyframe.
    pub time: i64,
    /// Its frame_num.
    pub number: u32,
    /// MaxFrameNum. Default: pictures are numbered as they come, and `number` is not read.
    pub max_number: u32,
    /// FRAMEMEND_INFO_ bits.
    pub flags: u32,
    /// An entry for each macroblock. Default: none.
    pub motion: *const FramemendMotion,
    /// References lent for this call, in any order. Default: none. If this is not null the context
    /// uses only these, and keeps nothing of the picture.
    pub references: *const *const FramemendPicture,
    /// Their display times.
    pub reference_times: *const i64,
    /// How many there are, up to 32.
    pub reference_count: usize,
}

/// What was done to a picture.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendReport {
    /// sizeof(FramemendReport), set by the caller.
    pub size: usize,
    /// The picture's macroblocks.
    pub blocks: u32,
    /// How many were replaced: the sum of the next six.
    pub lost_blocks: u32,
    /// From a spare, or in agreement with one.
    pub spare_blocks: u32,
    /// Along their own vectors.
    pub vector_blocks: u32,
    /// Along estimated motion.
    pub motion_blocks: u32,
    /// From the same place in the nearest reference.
    pub copy_blocks: u32,
    /// From the samples around them.
    pub spatial_blocks: u32,
    /// With mid-grey, for want of anything else.
    pub grey_blocks: u32,
    /// 0 to 100: the expected luma PSNR is 15 dB plus 0.3 dB a point. It is that of the replaced
    /// area, or of the whole picture if what that inherits is worse.
    pub confidence: c_int,
    /// Non-zero if what arrived is unlike every reference.
    pub scene_cut: c_int,
    /// A FRAMEMEND_ADVICE_.
    pub advice: c_int,
    /// Means nothing.
    pub reserved: c_int,
}

growing!(FramemendSettings, release, release);
growing!(FramemendPicture, opaque, opaque);
growing!(FramemendInfo, reference_count, reference_count);
growing!(FramemendReport, advice, reserved);

impl FramemendMotion {
    pub(crate) fn to_rust(self) -> Result<BlockMotion> {
        let inter = BlockMotion::Inter { vectors: self.vectors, time: self.time };
        choice(self.kind, &[BlockMotion::Unknown, BlockMotion::Intra, inter], "kind of motion")
    }
}

/// The bits of `FramemendInfo.flags` that are fields in Rust.
fn flags(info: &mut PictureInfo) -> [(u32, &mut bool); 6] {
    [
        (FRAMEMEND_INFO_RESTARTS, &mut info.restarts),
        (FRAMEMEND_INFO_INTRA, &mut info.intra),
        (FRAMEMEND_INFO_JOINED, &mut info.joined),
        (FRAMEMEND_INFO_REFRESH_BEGINS, &mut info.refresh_begins),
        (FRAMEMEND_INFO_REFRESH_ENDS, &mut info.refresh_ends),
        (FRAMEMEND_INFO_TEMPORAL_VECTORS, &mut info.temporal_vectors),
    ]
}

impl FramemendInfo {
    pub(crate) fn new(info: &PictureInfo) -> Self {
        let mut copy = *info;
        let set = flags(&mut copy).into_iter().filter(|(_, set)| **set).map(|(bit, _)| bit);
        Self {
            size: size_of::<Self>(),
            time: info.time,
            number: info.number.unwrap_or(0),
            max_number: info.max_number,
            flags: set.chain(info.number.is_none().then_some(FRAMEMEND_INFO_DISPOSABLE)).sum(),
            motion: std::ptr::null(),
            references: std::ptr::null(),
            reference_times: std::ptr::null(),
            reference_count: 0,
        }
    }

    /// `count` is how many references have come before it.
    pub(crate) fn to_rust(self, count: u64) -> Result<PictureInfo> {
        let (mut info, has) = (PictureInfo::counted(count), |bit: u32| self.flags & bit != 0);
        if self.max_number > 0 {
            (info.number, info.max_number) = (Some(self.number), self.max_number);
        }
        info.number = info.number.filter(|_| !has(FRAMEMEND_INFO_DISPOSABLE));
        info.time = self.time;
        let mut unknown = self.flags & !FRAMEMEND_INFO_DISPOSABLE;
        for (bit, set) in flags(&mut info) {
            (*set, unknown) = (has(bit), unknown & !bit);
        }
        if unknown != 0 {
            return Err(invalid(format!("info.flags has unknown bits: {:#x}", self.flags)));
        }
        Ok(info)
    }
}

impl FramemendReport {
    pub(crate) fn new(report: &Report) -> Self {
        let from = |source| report.blocks_from(source) as u32;
        Self {
            size: size_of::<Self>(),
            reserved: 0,
            blocks: report.blocks as u32,
            lost_blocks: report.lost_blocks as u32,
            spare_blocks: from(Source::Spare),
            vector_blocks: from(Source::Vectors),
            motion_blocks: from(Source::Motion),
            copy_blocks: from(Source::Copy),
            spatial_blocks: from(Source::Spatial),
            grey_blocks: from(Source::Grey),
            confidence: report.confidence.into(),
            scene_cut: report.scene_cut.into(),
            advice: match report.advice {
                Advice::Show => FRAMEMEND_ADVICE_SHOW,
                Advice::Refresh => FRAMEMEND_ADVICE_REFRESH,
                _ => FRAMEMEND_ADVICE_FREEZE,
            },
        }
    }
}
