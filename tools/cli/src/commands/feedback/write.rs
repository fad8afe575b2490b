//! `framemend feedback write`

use std::path::PathBuf;

use framemend::{
    Advice, Loss, LossMap, PictureInfo,
    feedback::{
        Abilities, Policy, Request,
        backchannel::Message,
        rtcp::{Feedback, Packet},
    },
    h263::{Acknowledgement, Mode, Verdict},
    spare::Syntax,
};
use framemend_tools::{
    failure::{At, Result, bail},
    files::{Output, check_distinct},
    progress::summary,
};

use crate::{
    losses::{LossOptions, Losses},
    video::Size,
};

/// Write messages that describe a loss list, or that act on the advice in a report
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  framemend feedback write loss.txt --size 352x288 --format backchannel -o feedback.bin\n  \
    framemend feedback write report.jsonl --size 352x288 --round-trip 6 --sender-can refresh -o feedback.rtcp"
)]
pub(crate) struct Arguments {
    /// A loss list, or a report of `framemend patch`
    input: PathBuf,
    /// The size of the video
    #[arg(long, value_name = "WxH")]
    size: Size,
    /// The messages, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Which messages
    #[arg(long, default_value = "rtcp")]
    format: Format,
    /// For a report: how the sender can recover besides with a keyframe
    #[arg(long, value_name = "WAYS", value_delimiter = ',')]
    sender_can: Vec<Way>,
    /// For a report: the pictures until a request has its effect
    #[arg(long, value_name = "N", default_value_t = 6)]
    round_trip: u32,
    /// For RTCP: ask for a keyframe with FIR, not PLI
    #[arg(long)]
    fir: bool,
    /// For RTCP: the SSRC of the video
    #[arg(long, value_name = "N", default_value_t = 0)]
    ssrc: u32,
    /// For RTCP: the RTP payload type of the video
    #[arg(long, value_name = "N", default_value_t = 96, value_parser = clap::value_parser!(u8).range(..128))]
    payload_type: u8,
    /// For Annex U: which messages the encoder asks for
    #[arg(long, default_value = "nack")]
    mode: Acknowledged,
    #[command(flatten)]
    loss_options: LossOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// PLI, SLI, RPSI and FIR packets
    Rtcp,
    /// The messages proposed for H.264
    Backchannel,
    /// H.263 Annex U's ACK and NACK
    AnnexU,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Way {
    /// It refreshes the macroblocks that a loss has reached
    Refresh,
    /// It predicts from an older reference
    Select,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Acknowledged {
    Neither,
    Ack,
    Nack,
    Both,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    check_distinct(&[Some(&arguments.input)], &[Some(&arguments.output)])?;
    let losses = Losses::read(&arguments.input, &arguments.loss_options, arguments.size.grid)?;
    if losses.is_endless() {
        bail!(
            Usage,
            "a pattern has no end without --stream; `framemend damage` makes a loss list of it"
        );
    }
    let mut writer = Writer { arguments, bytes: Vec::new(), messages: 0, keyframes: 0 };
    match arguments.format {
        Format::AnnexU => writer.acknowledge(&losses)?,
        _ if losses.advice.is_empty() => writer.describe(&losses)?,
        _ => writer.follow_advice(&losses)?,
    }
    let mut output = Output::create(&arguments.output)?;
    output.write(&writer.bytes)?;
    Output::commit([output])?;
    summary(format_args!("wrote {} messages in {} bytes", writer.messages, writer.bytes.len()));
    Ok(())
}

struct Writer<'a> {
    arguments: &'a Arguments,
    bytes: Vec<u8>,
    messages: usize,
    keyframes: u8,
}

impl Writer<'_> {
    fn number(&self, frame: u64) -> u32 {
        (frame % (1 << self.arguments.loss_options.number_bits)) as u32
    }

    fn describe(&mut self, losses: &Losses) -> Result<()> {
        let (mut loss, mut next) = (LossMap::new(self.arguments.size.grid), 0);
        while let Some(frame) = losses.next_damaged(next) {
            losses.fill(frame, &mut loss)?;
            // RTCP has no way to name a picture lost whole.
            let whole = self.arguments.format == Format::Rtcp
                && loss.blocks().iter().all(|&block| block == Loss::All);
            self.request(
                if whole {
                    Request::Keyframe
                } else {
                    Request::RefreshBlocks { number: self.number(frame) }
                },
                &loss,
            )?;
            next = frame + 1;
        }
        Ok(())
    }

    fn follow_advice(&mut self, losses: &Losses) -> Result<()> {
        let (Arguments { sender_can, round_trip, size, .. }, mut abilities) =
            (self.arguments, Abilities::default());
        (abilities.refresh_blocks, abilities.select_reference) =
            (sender_can.contains(&Way::Refresh), sender_can.contains(&Way::Select));
        let (mut policy, mut loss, mut keyframe) =
            (Policy::new((*round_trip).into(), abilities), LossMap::new(size.grid), None);
        for (&frame, &advice) in &losses.advice {
            losses.fill(frame, &mut loss)?;
            let mut info = PictureInfo::counted(frame);
            // The sender is taken to answer.
            (info.number, info.restarts) =
                (Some(self.number(frame)), keyframe.take_if(|due| frame >= *due).is_some());
            if let Some(request) = policy.decide(
                frame,
                &info,
                &loss,
                if loss.is_intact() { Advice::Show } else { advice },
            ) {
                keyframe = (request == Request::Keyframe).then_some(frame + u64::from(*round_trip));
                self.request(request, &loss)?;
            }
        }
        Ok(())
    }

    fn request(&mut self, request: Request, loss: &LossMap) -> Result<()> {
        let Arguments { input, format, fir, ssrc, payload_type, loss_options, .. } = self.arguments;
        if *format == Format::Backchannel {
            let (messages, syntax) = (
                Message::for_request(request, loss),
                Syntax::new(loss.grid(), loss_options.number_bits),
            );
            self.messages += messages.len();
            return messages
                .iter()
                .try_for_each(|message| message.write(&mut self.bytes, &syntax))
                .at(input.display());
        }
        let mut feedback = Feedback::for_request(request, loss, *payload_type);
        if *fir && feedback == Feedback::PictureLoss {
            feedback = Feedback::FullIntraRequest { sequence: self.keyframes };
            self.keyframes = self.keyframes.wrapping_add(1);
        }
        self.messages += 1;
        Packet { sender: 1, media: *ssrc, feedback }.write(&mut self.bytes).at(input.display())
    }

    /// Each run of lost or received macroblocks counts as a slice, in the frames that the file names.
    fn acknowledge(&mut self, losses: &Losses) -> Result<()> {
        let (grid, mut messages) = (self.arguments.size.grid, Vec::new());
        let mode = [Mode::Neither, Mode::Ack, Mode::Nack, Mode::Both][self.arguments.mode as usize];
        // By address: the last frame in which it was lost, and the last good one before that.
        let (mut loss, mut history, mut next) = (LossMap::new(grid), vec![None; grid.blocks()], 0);
        let named = |from| {
            [losses.next_damaged(from), losses.advice.range(from..).next().map(|(&frame, _)| frame)]
                .into_iter()
                .flatten()
                .min()
        };
        while let Some(frame) = named(next) {
            losses.fill(frame, &mut loss)?;
            let (mut address, before) = (0, frame.wrapping_sub(1));
            for run in loss.blocks().chunk_by(|a, b| a == b) {
                let verdict = if run[0] == Loss::None {
                    Verdict::Ack
                } else {
                    let last_good = |past: Option<(u64, u64)>| {
                        past.filter(|&(lost, _)| lost == before).map_or(before, |(_, good)| good)
                    };
                    let requested = last_good(history[address]) as u16 % 1024;
                    for past in &mut history[address..address + run.len()] {
                        *past = Some((frame, last_good(*past)));
                    }
                    Verdict::Nack { requested }
                };
                let first = address.try_into().unwrap_or(u16::MAX);
                let message = Acknowledgement::new(verdict, frame as u16 % 1024, first);
                messages.extend(mode.sends(verdict).then_some(message));
                address += run.len();
            }
            next = frame + 1;
        }
        (self.bytes, self.messages) = (
            super::slice_channel(grid).write(&messages).at(self.arguments.input.display())?,
            messages.len(),
        );
        Ok(())
    }
}
