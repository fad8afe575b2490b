//! Pictures as buffers.

use framemend_av::Frame;
use gst_video::{VideoFrameFlags, VideoInfo, VideoMeta};

/// One plane of a frame, as memory that keeps the frame alive.
struct Plane(Frame, usize);

impl AsRef<[u8]> for Plane {
    fn as_ref(&self) -> &[u8] {
        self.0.planes().nth(self.1).map_or(&[], |(bytes, _)| bytes)
    }
}

/// The decoder's own memory, read-only, for a peer that takes any strides.
pub(crate) fn shared(frame: &Frame, info: &VideoInfo) -> Option<gst::Buffer> {
    let (mut buffer, mut offsets, mut strides) = (gst::Buffer::new(), Vec::new(), Vec::new());
    let own = buffer.make_mut();
    for (plane, (_, stride)) in frame.planes().enumerate() {
        offsets.push(own.size());
        strides.push(stride.try_into().ok()?);
        own.append_memory(gst::Memory::from_slice(Plane(frame.share().ok()?, plane)));
    }
    VideoMeta::add_full(
        own,
        VideoFrameFlags::empty(),
        info.format(),
        info.width(),
        info.height(),
        &offsets,
        &strides,
    )
    .ok()?;
    Some(buffer)
}

/// A copy in the layout that `info` gives.
pub(crate) fn copied(frame: &Frame, info: &VideoInfo) -> gst::Buffer {
    let mut bytes = Vec::with_capacity(info.size());
    for (plane, ((data, stride), (len, _))) in
        frame.planes().zip(frame.layout().planes()).enumerate()
    {
        for (y, row) in data.chunks(stride).enumerate() {
            bytes.resize(info.offset()[plane] + y * info.stride()[plane] as usize, 0);
            bytes.extend_from_slice(&row[..len]);
        }
    }
    bytes.resize(info.size(), 0);
    gst::Buffer::from_mut_slice(bytes)
}
