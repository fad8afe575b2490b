//! `framemend feedback write`

use std::{
    collections::BTreeSet,
    iter::{repeat_n, successors},
    path::PathBuf,
};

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
    files::check_distinct,
    output::Output,
    progress::{summary, warn},
};

use crate::{
    coded::Numbers,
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
    /// For RTCP: write compound packets, with this CNAME. Bare ones need RFC 5506 to be agreed
    #[arg(long, value_name = "NAME")]
    cname: Option<String>,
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
    let stream = arguments.loss_options.stream.as_deref();
    check_distinct(&[Some(&arguments.input), stream], &[Some(&arguments.output)])?;
    let losses = Losses::read(&arguments.input, &arguments.loss_options, arguments.size.grid)?;
    if losses.is_endless() {
        bail!(
            Usage,
            "a pattern has no end without --stream; `framemend damage` makes a loss list of it"
        );
    }
    let numbers = stream.map(|stream| Numbers::read(stream, arguments.size.grid)).transpose()?;
    numbers.iter().try_for_each(|numbers| losses.check_within(numbers.frames))?;
    let mut writer =
        Writer { arguments, numbers, unpassed: 0, bytes: Vec::new(), messages: 0, keyframes: 0 };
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
    numbers: Option<Numbers>,
    /// The first of the stream's references that a reader of the messages so far has not passed.
    unpassed: usize,
    bytes: Vec<u8>,
    messages: usize,
    keyframes: u8,
}

impl Writer<'_> {
    /// Those of some frames that have a number, in decoding order: each one's position, number and frame.
    fn numbered(&self, frames: impl Iterator<Item = u64>) -> Vec<(u64, u32, u64)> {
        let Some(numbers) = &self.numbers else {
            let wrap = 1 << self.arguments.loss_options.number_bits;
            return frames.map(|frame| (frame, (frame % wrap) as u32, frame)).collect();
        };
        let frames: BTreeSet<_> = frames.collect();
        let references =
            (0..).zip(&numbers.references).map(|(at, &(number, frame))| (at, number, frame));
        references.filter(|(.., frame)| frames.contains(frame)).collect()
    }

    fn describe(&mut self, losses: &Losses) -> Result<()> {
        let mut loss = LossMap::new(self.arguments.size.grid);
        let damaged = successors(losses.next_damaged(0), |frame| losses.next_damaged(frame + 1));
        let numbered = self.numbered(damaged.clone());
        if let unnamed @ 1.. = damaged.count() - numbered.len() {
            let name = self.arguments.input.display();
            warn(format_args!(
                "{name}: {unnamed} damaged frames are no references, which messages cannot name"
            ));
        }
        for (position, number, frame) in numbered {
            losses.fill(frame, &mut loss)?;
            // RTCP has no way to name a picture lost whole.
            let whole = self.arguments.format == Format::Rtcp
                && loss.blocks().iter().all(|&block| block == Loss::All);
            let request = if whole { Request::Keyframe } else { Request::RefreshBlocks { number } };
            self.request(request, position, &loss)?;
        }
        Ok(())
    }

    /// A number is read as the next picture that has it. So those on the way to `position` that
    /// share its number are passed first, by calling a picture good twice.
    fn passing(&mut self, position: usize) -> Vec<Message> {
        let (Some(Numbers { references, .. }), mut messages) = (&self.numbers, Vec::new()) else {
            return Vec::new();
        };
        let next =
            |from: usize, of: usize| (from..of).find(|&at| references[at].0 == references[of].0);
        while let Some(namesake) = next(self.unpassed, position) {
            // If that is the last damaged picture, the one after it will do.
            let after =
                Some(namesake + 1).filter(|&at| at < position && next(self.unpassed, at).is_none());
            let good = after.unwrap_or(namesake);
            messages.extend(repeat_n(
                Message::LastGood { long_term: false, id: references[good].0 },
                2,
            ));
            self.unpassed = good + 1;
        }
        self.unpassed = position;
        messages
    }

    fn follow_advice(&mut self, losses: &Losses) -> Result<()> {
        let (Arguments { sender_can, round_trip, size, .. }, mut abilities) =
            (self.arguments, Abilities::default());
        (abilities.refresh_blocks, abilities.select_reference) =
            (sender_can.contains(&Way::Refresh), sender_can.contains(&Way::Select));
        let (mut policy, mut loss, mut keyframe) =
            (Policy::new((*round_trip).into(), abilities), LossMap::new(size.grid), None);
        for (position, number, frame) in self.numbered(losses.advice.keys().copied()) {
            let advice = losses.advice[&frame];
            losses.fill(frame, &mut loss)?;
            let mut info = PictureInfo::counted(frame);
            // The sender is taken to answer.
            (info.number, info.restarts) =
                (Some(number), keyframe.take_if(|due| position >= *due).is_some());
            if let Some(request) = policy.decide(
                position,
                &info,
                &loss,
                if loss.is_intact() { Advice::Show } else { advice },
            ) {
                keyframe =
                    (request == Request::Keyframe).then_some(position + u64::from(*round_trip));
                self.request(request, position, &loss)?;
            }
        }
        Ok(())
    }

    fn request(&mut self, request: Request, position: u64, loss: &LossMap) -> Result<()> {
        let Arguments { input, format, fir, ssrc, payload_type, loss_options, .. } = self.arguments;
        if *format == Format::Backchannel {
            let bits =
                self.numbers.as_ref().map_or(loss_options.number_bits, |numbers| numbers.bits);
            let syntax = Syntax::new(loss.grid(), bits);
            let mut messages = if request == Request::Keyframe {
                Vec::new()
            } else {
                self.passing(position as usize)
            };
            messages.extend(Message::for_request(request, loss));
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
        let packet = Packet { sender: 1, media: *ssrc, feedback };
        match &self.arguments.cname {
            Some(cname) => packet.write_compound(cname, &mut self.bytes),
            None => packet.write(&mut self.bytes),
        }
        .at(input.display())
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
