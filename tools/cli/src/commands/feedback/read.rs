//! `framemend feedback read`

use std::path::PathBuf;

use framemend::{
    Loss, LossMap,
    feedback::{
        backchannel::Message,
        rtcp::{Feedback, Packet},
    },
    h263::{Acknowledgement, Buffering, Selection, Verdict},
    spare::Syntax,
};
use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
    output::Output,
};

use crate::video::Size;

/// Print messages as text, a line each
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  framemend feedback read feedback.bin --format backchannel --size 352x288"
)]
pub(crate) struct Arguments {
    /// The messages, or - for standard input
    input: PathBuf,
    /// Which messages they are
    #[arg(long, default_value = "rtcp")]
    format: Format,
    /// The size of the video, for back-channel and Annex U messages
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The length of frame_num in back-channel messages
    #[arg(long, value_name = "BITS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(4..=16))]
    number_bits: u32,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// PLI, SLI, RPSI and FIR packets
    Rtcp,
    /// The messages proposed for H.264
    Backchannel,
    /// H.263 Annex U's ACK and NACK
    AnnexU,
    /// H.263 Annex U's ERPS layers, each padded to a whole byte
    Erps,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let (mut input, mut output) = (Input::open(&arguments.input)?, Output::stdout()?);
    let bytes = input.read_all()?;
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let here = format!("{}: byte {}", input.name, bytes.len() - rest.len());
        let text = match (arguments.format, arguments.size) {
            (Format::Rtcp, _) => Packet::read(&mut rest).map(rtcp),
            (Format::Erps, _) => Selection::read(rest, 0).map(|(layer, bits)| {
                rest = &rest[bits.div_ceil(8)..];
                erps(&layer)
            }),
            (_, None) => bail!(Usage, "these messages can only be read with the video's --size"),
            (Format::Backchannel, Some(size)) => {
                let syntax = Syntax::new(size.grid, arguments.number_bits);
                Message::read(&mut rest, &syntax).and_then(|message| backchannel(&message, &syntax))
            }
            (Format::AnnexU, Some(size)) => {
                let messages = super::slice_channel(size.grid).read(std::mem::take(&mut rest));
                messages.map(|messages| join(messages.iter().map(acknowledgement), "\n"))
            }
        };
        output.line(text.at(here)?)?;
    }
    Ok(())
}

fn join(items: impl IntoIterator<Item = impl ToString>, between: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(between)
}

fn rtcp(packet: Option<Packet>) -> String {
    match packet.map(|packet| packet.feedback) {
        Some(Feedback::PictureLoss) => "PLI".into(),
        Some(Feedback::SliceLoss(runs)) => {
            let runs = runs.iter().map(|run| {
                format!(
                    "picture {} macroblocks {}-{}",
                    run.picture,
                    run.first,
                    run.first + run.count.max(1) - 1
                )
            });
            format!("SLI {}", join(runs, ", "))
        }
        Some(Feedback::ReferencePicture { payload_type, number }) => {
            format!("RPSI picture {number}, payload type {payload_type}")
        }
        Some(Feedback::FullIntraRequest { sequence }) => format!("FIR sequence {sequence}"),
        _ => "other RTCP packet".into(),
    }
}

fn backchannel(message: &Message, syntax: &Syntax) -> Result<String, framemend::Error> {
    let crcs =
        |sets: &[(u8, u16)]| join(sets.iter().map(|(id, crc)| format!("{id}={crc:04x}")), " ");
    Ok(match message {
        Message::LastGood { long_term: true, id } => format!("last good: long-term picture {id}"),
        Message::LastGood { id, .. } => format!("last good: picture {id}"),
        Message::LostPictures { first, count } => format!("lost pictures: {count} from {first}"),
        Message::LostBlocks { number, partition, map } => {
            let mut loss = LossMap::new(syntax.grid);
            map.mark(&mut loss, Loss::All)?;
            let runs =
                join(loss.runs().map(|(run, _)| format!("{}-{}", run.start, run.end - 1)), " ");
            let part = ["", " (partition A)", " (partition B)", " (partition C)"]
                [usize::from(partition & 3)];
            format!("lost macroblocks{part} of picture {number}: {runs}")
        }
        Message::WrongParameterSets { sequence, picture } => {
            format!("wrong parameter sets: SPS {}, PPS {}", join(sequence, " "), join(picture, " "))
        }
        Message::ParameterSetCrcs { sequence, picture } => {
            format!("CRCs: SPS {}, PPS {}", crcs(sequence), crcs(picture))
        }
        Message::AllParameterSetsCrc(crc) => format!("CRC of all parameter sets: {crc:04x}"),
        Message::Reset => "reset".into(),
        other => format!("{other:?}"),
    })
}

fn acknowledgement(message: &Acknowledgement) -> String {
    let place = format!(
        "TR {} from macroblock {}{}",
        message.temporal_reference,
        message.address,
        if message.unreliable { " (unreliable)" } else { "" }
    );
    match message.verdict {
        Verdict::Ack => format!("ACK {place}"),
        Verdict::Nack { requested } => format!("NACK {place}, predict from TR {requested}"),
    }
}

fn erps(layer: &Selection) -> String {
    let references = layer
        .sub_sampling
        .as_ref()
        .map_or_else(|| join(0..layer.active, " "), |indices| join(indices, " "));
    let index =
        |index: Option<usize>| index.map_or("nothing".into(), |index| format!("at {index}"));
    let buffering = match layer.buffering {
        Buffering::SlidingWindow => "sliding window".into(),
        Buffering::Inherited => "inherited buffering".into(),
        Buffering::Adaptive { remove, add } => {
            format!("remove {}, add {}", index(remove), index(add))
        }
    };
    format!("references {references}; {buffering}")
}
