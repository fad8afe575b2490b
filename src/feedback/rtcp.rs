//! RTCP payload-specific feedback: PLI, SLI and RPSI of RFC 4585, and FIR of RFC 5104.
//!
//! The RFCs leave it to the codec how a picture is named, and H.264's payload format does not say.
//! Here a picture is its `frame_num`: the low 6 bits in an SLI, and 16 bits in an RPSI.

use rtcp_types::{
    Fir, PayloadFeedback, Pli, ReceiverReport, Rpsi, RtcpPacketWriterExt, Sdes, SdesChunk,
    SdesItem, Sli,
};

use super::policy::Request;
use crate::{
    bitstream::bits::Reader,
    error::{Error, Result, ensure},
    picture::loss::LossMap,
};

const PAYLOAD_SPECIFIC: u8 = 206;
/// The most that an SLI's 13-bit fields hold.
const MOST_BLOCKS: usize = 8191;

/// A run of lost macroblocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SliceLoss {
    /// The address of the first, from 0. On the wire it counts from 1.
    pub first: usize,
    /// How many.
    pub count: usize,
    /// The low 6 bits of the picture's number.
    pub picture: u8,
}

/// What a packet says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feedback {
    /// PLI: some of the video was lost.
    PictureLoss,
    /// SLI: these macroblocks were lost.
    SliceLoss(Vec<SliceLoss>),
    /// RPSI: predict from this picture.
    ReferencePicture {
        /// The RTP payload type of the video, under 128.
        payload_type: u8,
        /// The picture's number.
        number: u16,
    },
    /// FIR: send a keyframe.
    FullIntraRequest {
        /// One more for each new request, and the same for a repeat.
        sequence: u8,
    },
}

impl Feedback {
    /// The feedback that makes a request. `loss` is that of the picture it was made for.
    pub fn for_request(request: Request, loss: &LossMap, payload_type: u8) -> Self {
        match request {
            Request::RefreshBlocks { number } => Self::for_loss(number, loss),
            Request::PredictFrom { number, .. } => {
                Self::ReferencePicture { payload_type, number: number as u16 }
            }
            Request::Keyframe => Self::PictureLoss,
        }
    }

    /// An SLI of a picture's lost macroblocks, or a PLI where an SLI cannot say them: when a run
    /// begins past the 8191st, or there are more runs than fit a datagram, or none.
    pub fn for_loss(number: u32, loss: &LossMap) -> Self {
        let pieces = loss.runs().flat_map(|(run, _)| {
            let piece = move |first| SliceLoss {
                first,
                count: MOST_BLOCKS.min(run.end - first),
                picture: number as u8 & 63,
            };
            (run.start..run.end).step_by(MOST_BLOCKS).map(piece)
        });
        let runs: Vec<_> = pieces.collect();
        let fits = runs.len() <= 256 && runs.last().is_some_and(|last| last.first < MOST_BLOCKS);
        if fits { Self::SliceLoss(runs) } else { Self::PictureLoss }
    }
}

/// One feedback packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// The SSRC of the one who sends the feedback.
    pub sender: u32,
    /// The SSRC of the video.
    pub media: u32,
    /// What it says.
    pub feedback: Feedback,
}

impl Packet {
    /// Appends the least compound packet of RFC 4585 section 3.1: an empty receiver report, the
    /// sender's `cname`, and this packet.
    ///
    /// # Errors
    /// As [`Self::write`], or `cname` is not 1 to 255 bytes long.
    pub fn write_compound(&self, cname: &str, bytes: &mut Vec<u8>) -> Result<()> {
        let (len, mut feedback) = (cname.len(), Vec::new());
        ensure!((1..=255).contains(&len), Invalid, "a CNAME has 1 to 255 bytes, not {len}");
        self.write(&mut feedback)?;
        let chunk =
            SdesChunk::builder(self.sender).add_item(SdesItem::builder(SdesItem::CNAME, cname));
        append(bytes, &ReceiverReport::builder(self.sender))?;
        append(bytes, &Sdes::builder().add_chunk(chunk))?;
        bytes.extend(feedback);
        Ok(())
    }

    /// Appends the bare packet. Send it in a compound one, unless RFC 5506 has been agreed.
    ///
    /// # Errors
    /// A value does not fit its field, or an SLI has no runs. Nothing is appended then.
    pub fn write(&self, bytes: &mut Vec<u8>) -> Result<()> {
        let packet = match self.feedback {
            Feedback::PictureLoss => PayloadFeedback::builder_owned(Pli::builder()),
            Feedback::SliceLoss(ref runs) => {
                ensure!(
                    (1..65534).contains(&runs.len()),
                    Invalid,
                    "an SLI cannot have {} runs",
                    runs.len()
                );
                let mut sli = Sli::builder();
                for &SliceLoss { first, count, picture } in runs {
                    let fits = first < MOST_BLOCKS && count <= MOST_BLOCKS && picture < 64;
                    ensure!(
                        fits,
                        Invalid,
                        "{count} macroblocks from address {first} do not fit an SLI's 13 bits"
                    );
                    sli = sli.add_lost_macroblock(first as u16 + 1, count as u16, picture);
                }
                PayloadFeedback::builder_owned(sli)
            }
            Feedback::ReferencePicture { payload_type, number } => {
                let rpsi = Rpsi::builder().payload_type(payload_type);
                PayloadFeedback::builder_owned(
                    rpsi.native_data_owned(number.to_be_bytes().to_vec(), 0),
                )
            }
            Feedback::FullIntraRequest { sequence } => {
                // Its entry names the video, and its header none (RFC 5104, 4.3.1.2).
                let fir =
                    PayloadFeedback::builder_owned(Fir::builder().add_ssrc(self.media, sequence));
                return append(bytes, &fir.sender_ssrc(self.sender));
            }
        };
        append(bytes, &packet.sender_ssrc(self.sender).media_ssrc(self.media))
    }

    /// Takes one RTCP packet off the front of `bytes`. `None` if it is of any other kind, such as
    /// the receiver report that begins a compound packet. Of a FIR, the first entry is returned.
    ///
    /// # Errors
    /// It is not RTCP, or ends early, or an RPSI names its picture in some other way.
    pub fn read(bytes: &mut &[u8]) -> Result<Option<Self>> {
        // rtcp-types does not give an SLI's fields, so this is read by hand.
        let &[flags, kind, high, low, ..] = *bytes else {
            return Err(Error::Malformed("the data ends in an RTCP header".into()));
        };
        ensure!(flags >> 6 == 2, Malformed, "the RTCP version is {}, not 2", flags >> 6);
        let (len, left) = (4 * (usize::from(u16::from_be_bytes([high, low])) + 1), bytes.len());
        let packet = bytes
            .split_off(..len)
            .ok_or_else(|| Error::Malformed(format!("a packet of {len} bytes has only {left}")))?;
        if kind != PAYLOAD_SPECIFIC || !(1..=4).contains(&(flags & 31)) {
            return Ok(None);
        }
        let padding = if flags & 0x20 == 0 { 0 } else { usize::from(packet[len - 1]) };
        let mut reader =
            Reader::new(packet.get(4..len.saturating_sub(padding)).unwrap_or_default());
        let (sender, mut media) =
            (reader.bits(32, "the sender's SSRC")?, reader.bits(32, "the media's SSRC")?);
        let feedback = match flags & 31 {
            1 => Feedback::PictureLoss,
            2 => {
                let mut runs = Vec::new();
                while runs.is_empty() || reader.remaining() > 0 {
                    let (first, count) =
                        (reader.bits(13, "an SLI")? as usize, reader.bits(13, "an SLI")? as usize);
                    ensure!(
                        first > 0,
                        Malformed,
                        "an SLI begins at macroblock 0, but they count from 1"
                    );
                    runs.push(SliceLoss {
                        first: first - 1,
                        count,
                        picture: reader.bits(6, "an SLI")? as u8,
                    });
                }
                Feedback::SliceLoss(runs)
            }
            3 => {
                let (unused, payload_type) =
                    (reader.bits(8, "an RPSI")?, reader.bits(8, "an RPSI")? as u8 & 127);
                let bits = reader.remaining().saturating_sub(unused as usize);
                ensure!(
                    (1..=16).contains(&bits),
                    Unsupported,
                    "an RPSI names its picture in {bits} bits, not 1 to 16"
                );
                Feedback::ReferencePicture {
                    payload_type,
                    number: reader.bits(bits as u32, "an RPSI")? as u16,
                }
            }
            _ => {
                media = reader.bits(32, "a FIR")?;
                Feedback::FullIntraRequest { sequence: (reader.bits(32, "a FIR")? >> 24) as u8 }
            }
        };
        Ok(Some(Self { sender, media, feedback }))
    }
}

fn append(bytes: &mut Vec<u8>, packet: &impl rtcp_types::RtcpPacketWriter) -> Result<()> {
    let invalid = |error: rtcp_types::RtcpWriteError| Error::Invalid(error.to_string());
    let mut own = vec![0; packet.calculate_size().map_err(invalid)?];
    packet.write_into(&mut own).map_err(invalid)?;
    bytes.extend(own);
    Ok(())
}
