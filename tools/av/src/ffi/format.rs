//! libavformat's probe, and the fields of streams that the bindings hide.

use std::{
    ffi::{CStr, CString},
    path::Path,
    slice,
};

use ffmpeg_next::{
    DictionaryRef, Packet, Stream, StreamMut,
    codec::{Id, Parameters, packet::side_data::Type as SideData},
    ffi,
    format::{
        Flags,
        context::{Input, Output},
    },
    frame::Video,
    packet::Ref,
};

use super::encoders::field_order;
use crate::error::{Error, Result};

/// The name of the demuxer that recognises the start of a file, and its score out of 100.
pub(crate) fn probe(start: &[u8]) -> Option<(String, i32)> {
    let mut padded = [start, &[0; ffi::AVPROBE_PADDING_SIZE as usize]].concat();
    let data = ffi::AVProbeData {
        filename: c"".as_ptr(),
        buf: padded.as_mut_ptr(),
        buf_size: start.len().try_into().ok()?,
        mime_type: std::ptr::null(),
    };
    let mut score = 0;
    // SAFETY: the buffer has the padding that probes may read, and demuxers' names are static.
    let name =
        unsafe { CStr::from_ptr(ffi::av_probe_input_format3(&data, 1, &mut score).as_ref()?.name) };
    Some((name.to_string_lossy().into(), score))
}

pub(crate) fn extradata(parameters: &Parameters) -> &[u8] {
    // SAFETY: the parameters are valid, and own that many bytes there.
    unsafe {
        let ffi::AVCodecParameters { extradata, extradata_size, .. } = *parameters.as_ptr();
        if extradata.is_null() {
            &[]
        } else {
            slice::from_raw_parts(extradata, extradata_size as usize)
        }
    }
}

pub(crate) fn size(parameters: &Parameters) -> [usize; 2] {
    // SAFETY: the parameters are valid.
    let raw = unsafe { &*parameters.as_ptr() };
    [raw.width, raw.height].map(|side| side.max(0) as usize)
}

/// Whether an edit list says to decode a packet, and not to show it.
pub fn is_discarded(packet: &Packet) -> bool {
    // SAFETY: the packet is valid.
    unsafe { (*packet.as_ptr()).flags & ffi::AV_PKT_FLAG_DISCARD != 0 }
}

/// The indices of the streams in the first programme that has this one, and its tags.
pub(crate) fn programme_of(input: &Input, index: usize) -> Option<(Vec<usize>, DictionaryRef<'_>)> {
    // SAFETY: the context is valid, and owns the programme, its tags and its array of that length.
    unsafe {
        let programme = ffi::av_find_program_from_stream(
            input.as_ptr().cast_mut(),
            std::ptr::null_mut(),
            index as i32,
        )
        .as_ref()?;
        let streams =
            slice::from_raw_parts(programme.stream_index, programme.nb_stream_indexes as usize);
        let streams = streams.iter().map(|&stream| stream as usize).collect();
        Some((streams, DictionaryRef::wrap(programme.metadata)))
    }
}

/// Has the demuxer pass over a stream's packets.
pub(crate) fn discard(input: &mut Input, index: usize) {
    if let Some(mut stream) = input.stream_mut(index) {
        // SAFETY: the stream is valid, and this field is the user's at any time.
        unsafe { (*stream.as_mut_ptr()).discard = ffi::AVDiscard::AVDISCARD_ALL };
    }
}

/// One of libavformat's muxers.
#[derive(Clone, Copy)]
pub(crate) struct OutputFormat(&'static ffi::AVOutputFormat);

// SAFETY: muxers are static, and never written to.
unsafe impl Send for OutputFormat {}
// SAFETY: as above.
unsafe impl Sync for OutputFormat {}

impl OutputFormat {
    /// By its own name, or else by that of a file.
    pub(crate) fn of(own_name: Option<&CStr>, file_name: &str) -> Option<Self> {
        let (name, null) = (CString::new(file_name).ok()?, std::ptr::null());
        // SAFETY: the names end with a zero or are null, the type is optional, and muxers are static.
        unsafe {
            ffi::av_guess_format(own_name.map_or(null, CStr::as_ptr), name.as_ptr(), null).as_ref()
        }
        .map(Self)
    }

    pub(crate) fn name(self) -> &'static str {
        // SAFETY: every muxer has a name, which is static.
        unsafe { CStr::from_ptr(self.0.name) }.to_str().unwrap_or_default()
    }

    pub(crate) fn flags(self) -> Flags {
        Flags::from_bits_truncate(self.0.flags)
    }

    /// Its usual codecs for video and for sound.
    pub(crate) fn defaults(self) -> [Id; 2] {
        [self.0.video_codec, self.0.audio_codec].map(Id::from)
    }

    /// Whether it has a tag for the codec. Some muxers do not say.
    pub(crate) fn lists(self, codec: Id) -> bool {
        // Matroska holds G.711 only by its WAV tag, which every player reads.
        let strictness = ffi::FF_COMPLIANCE_UNOFFICIAL;
        // SAFETY: muxers are static.
        unsafe { ffi::avformat_query_codec(self.0, codec.into(), strictness) > 0 }
    }

    /// For a muxer that opens its files itself.
    pub(crate) fn open_by_name(self, path: &Path) -> Result<Output, ffmpeg_next::Error> {
        let name = CString::new(path.as_os_str().as_encoded_bytes())
            .map_err(|_| ffmpeg_next::Error::InvalidData)?;
        let (mut context, none) = (std::ptr::null_mut(), std::ptr::null());
        // SAFETY: the name ends with a zero. The new context is ours, and has no file to close.
        unsafe {
            match ffi::avformat_alloc_output_context2(&mut context, self.0, none, name.as_ptr()) {
                0.. => Ok(Output::wrap(context)),
                error => Err(error.into()),
            }
        }
    }
}

/// The SDP of RTP muxers whose headers are written.
pub(crate) fn session_description(outputs: &[&Output]) -> Option<String> {
    let mut text = vec![0_u8; 16 << 10];
    // SAFETY: the contexts are valid and only read, and the text has that length.
    let status = unsafe {
        let mut contexts: Vec<_> =
            outputs.iter().map(|output| output.as_ptr().cast_mut()).collect();
        ffi::av_sdp_create(
            contexts.as_mut_ptr(),
            contexts.len() as i32,
            text.as_mut_ptr().cast(),
            text.len() as i32,
        )
    };
    Some(CStr::from_bytes_until_nul(&text).ok().filter(|_| status == 0)?.to_string_lossy().into())
}

/// How a container says to show a video, which may be more than its parameter sets say.
#[derive(Clone)]
pub(crate) struct Appearance {
    aspect: ffi::AVRational,
    colours: (
        ffi::AVColorRange,
        ffi::AVColorSpace,
        ffi::AVColorPrimaries,
        ffi::AVColorTransferCharacteristic,
    ),
}

pub(crate) fn appearance(stream: &Stream<'_>) -> Appearance {
    // SAFETY: the stream is valid, and has its parameters.
    let (stream, own) = unsafe { (&*stream.as_ptr(), &*(*stream.as_ptr()).codecpar) };
    Appearance {
        aspect: stream.sample_aspect_ratio,
        colours: (own.color_range, own.color_space, own.color_primaries, own.color_trc),
    }
}

/// Completes a new stream that has an encoder's parameters.
pub(crate) fn set_appearance(stream: &mut StreamMut<'_>, given: Option<&Appearance>) {
    // SAFETY: the stream is valid and has its parameters, which are ours to set until the header.
    let (own, stream) =
        unsafe { (&mut *(*stream.as_mut_ptr()).codecpar, &mut *stream.as_mut_ptr()) };
    if let Some(given) = given {
        own.sample_aspect_ratio =
            if given.aspect.num > 0 { given.aspect } else { own.sample_aspect_ratio };
        if own.color_space == ffi::AVColorSpace::AVCOL_SPC_UNSPECIFIED
            && own.color_range != ffi::AVColorRange::AVCOL_RANGE_JPEG
        {
            (own.color_range, own.color_space, own.color_primaries, own.color_trc) = given.colours;
        }
    }
    stream.sample_aspect_ratio = own.sample_aspect_ratio;
}

/// With no `tag` the muxer chooses.
pub(crate) fn set_disposition(stream: &mut StreamMut<'_>, disposition: i32, tag: Option<[u8; 4]>) {
    // SAFETY: as in `set_appearance`.
    unsafe {
        (*stream.as_mut_ptr()).disposition = disposition;
        (*(*stream.as_mut_ptr()).codecpar).codec_tag = tag.map_or(0, u32::from_le_bytes);
    }
}

/// Returns whether there was memory for it.
pub(crate) fn add_side_data(stream: &mut StreamMut<'_>, kind: SideData, bytes: &[u8]) -> bool {
    // SAFETY: the stream is valid, and owns the new side data, which is as long as the bytes.
    unsafe {
        #[cfg(not(side_data_in_parameters))]
        let data = ffi::av_stream_new_side_data(stream.as_mut_ptr(), kind.into(), bytes.len());
        #[cfg(side_data_in_parameters)]
        let data = {
            let own = &mut *(*stream.as_mut_ptr()).codecpar;
            let (list, len) = (&mut own.coded_side_data, &mut own.nb_coded_side_data);
            let side = ffi::av_packet_side_data_new(list, len, kind.into(), bytes.len(), 0);
            side.as_ref().map_or(std::ptr::null_mut(), |side| side.data)
        };
        if !data.is_null() {
            data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        !data.is_null()
    }
}

pub(crate) fn set_extradata(parameters: &mut Parameters, bytes: &[u8]) -> Result<()> {
    // SAFETY: the parameters are valid, and own their extradata, which is padded as libavcodec wants.
    unsafe {
        let data =
            ffi::av_mallocz(bytes.len() + ffi::AV_INPUT_BUFFER_PADDING_SIZE as usize).cast::<u8>();
        if data.is_null() {
            return Err(Error::NO_MEMORY);
        }
        data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        let raw = &mut *parameters.as_mut_ptr();
        ffi::av_free(std::mem::replace(&mut raw.extradata, data).cast());
        raw.extradata_size = bytes.len() as i32;
    }
    Ok(())
}

/// Those of coded pictures like this one.
pub(crate) fn video_parameters(
    codec: Id,
    picture: &Video,
    top_first: Option<bool>,
    reorder_depth: usize,
) -> Parameters {
    let mut parameters = Parameters::new();
    // SAFETY: both are valid, and the parameters are ours.
    let (own, frame) = unsafe { (&mut *parameters.as_mut_ptr(), &*picture.as_ptr()) };
    (own.codec_type, own.codec_id) = (ffi::AVMediaType::AVMEDIA_TYPE_VIDEO, codec.into());
    (own.width, own.height, own.format) = (frame.width, frame.height, frame.format);
    (own.color_range, own.color_space) = (frame.color_range, frame.colorspace);
    (own.color_primaries, own.color_trc) = (frame.color_primaries, frame.color_trc);
    (own.chroma_location, own.sample_aspect_ratio) =
        (frame.chroma_location, frame.sample_aspect_ratio);
    (own.field_order, own.video_delay) = (field_order(top_first), reorder_depth as i32);
    parameters
}

/// `bits` are those of a sample, where the codec leaves that open.
pub(crate) fn sound_parameters(
    codec: Id,
    [rate, channels]: [i32; 2],
    bits: Option<i32>,
) -> Parameters {
    let mut parameters = Parameters::new();
    set_sound_shape(&mut parameters, [rate, channels]);
    // SAFETY: the parameters are valid and ours.
    unsafe {
        let own = &mut *parameters.as_mut_ptr();
        (own.codec_type, own.codec_id) = (ffi::AVMediaType::AVMEDIA_TYPE_AUDIO, codec.into());
        own.bits_per_coded_sample = bits.unwrap_or(ffi::av_get_bits_per_sample(codec.into()));
        own.block_align = own.bits_per_coded_sample * channels / 8;
        own.bit_rate = i64::from(own.bits_per_coded_sample * channels) * i64::from(rate);
    }
    parameters
}

/// The rate and the channels of sound, or zeros.
pub(crate) fn sound_shape(parameters: &Parameters) -> [i32; 2] {
    // SAFETY: the parameters are valid.
    let own = unsafe { &*parameters.as_ptr() };
    [own.sample_rate, own.ch_layout.nb_channels]
}

pub(crate) fn set_sound_shape(parameters: &mut Parameters, [rate, channels]: [i32; 2]) {
    // SAFETY: the parameters are valid and ours, and the old layout is freed first.
    unsafe {
        let own = &mut *parameters.as_mut_ptr();
        own.sample_rate = rate;
        ffi::av_channel_layout_uninit(&mut own.ch_layout);
        ffi::av_channel_layout_default(&mut own.ch_layout, channels);
    }
}

/// What its container called the codec.
pub(crate) fn codec_tag(parameters: &Parameters) -> [u8; 4] {
    // SAFETY: the parameters are valid.
    unsafe { (*parameters.as_ptr()).codec_tag }.to_le_bytes()
}

/// In microseconds, if the header says, and it is no guess from the bit rate.
pub(crate) fn declared_duration(input: &Input) -> Option<i64> {
    // SAFETY: the context is valid.
    let method = unsafe { (*input.as_ptr()).duration_estimation_method };
    Some(input.duration()).filter(|&duration| {
        duration > 0 && method == ffi::AVDurationEstimationMethod::AVFMT_DURATION_FROM_STREAM
    })
}
