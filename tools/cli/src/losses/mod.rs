//! Which macroblocks each frame lost, from any of the files that can say so.

mod json;
mod list;
mod messages;
mod pattern;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use framemend::{Advice, Grid, Loss, LossMap};
use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
    progress::{percent, summary, warn},
    text,
};
pub(crate) use list::write_list;
pub(crate) use pattern::{Pattern, Polarity};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LossFormat {
    /// A loss list: plain, CSV, JSON Lines, or a report
    List,
    /// A mark for each packet: 0s and 1s, or G.192
    Pattern,
    /// Back-channel messages
    Backchannel,
    /// An H.26L packet file with one packet a picture
    Packetmode,
    /// An H.26L packet file with four partitions
    Framemode,
    /// An H.26L packet file with six partitions
    Progframemode,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Other forms of loss")]
pub(crate) struct LossOptions {
    /// What the loss file holds [default: a pattern with --lost-is or --slice-size or in G.192, else a list]
    #[arg(long, value_name = "FORMAT")]
    loss_format: Option<LossFormat>,
    /// Which digit marks a lost packet in a pattern of 0s and 1s. Both conventions are in use
    #[arg(long, value_name = "0|1")]
    lost_is: Option<Polarity>,
    /// The intact H.264 stream: its slices are a pattern's packets, and its frame_nums a message's numbers
    #[arg(long, value_name = "X.264", conflicts_with = "slice_size")]
    pub(crate) stream: Option<PathBuf>,
    /// The macroblocks in each of a pattern's packets
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    slice_size: Option<u32>,
    /// The length of frame_num in messages, where no stream says
    #[arg(long, value_name = "BITS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(4..=16))]
    pub(crate) number_bits: u32,
}

/// Some macroblocks of a picture, by address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Span {
    All,
    Run(usize, usize),
    Rectangle(usize, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Entry {
    frame: u64,
    span: Span,
    loss: Loss,
    /// The line, message or packet it came from, counted from 1.
    place: usize,
}

impl Entry {
    fn mark(&self, map: &mut LossMap) -> Result<(), framemend::Error> {
        match self.span {
            Span::All => map.mark(0..=map.grid().blocks() - 1, self.loss),
            Span::Run(first, last) => map.mark(first..=last, self.loss),
            Span::Rectangle(first, last) => map.mark_rectangle(first, last, self.loss),
        }
    }

    fn all_of(map: &LossMap, frame: u64, place: usize) -> impl Iterator<Item = Self> {
        map.runs().map(move |(run, loss)| Self {
            frame,
            span: Span::Run(run.start, run.end - 1),
            loss,
            place,
        })
    }
}

#[derive(Default)]
pub(crate) struct Losses {
    name: String,
    /// What an entry's place counts.
    unit: &'static str,
    /// By frame.
    entries: Vec<Entry>,
    /// A pattern that repeats for as long as the clip does, and the macroblocks in each packet.
    repeating: Option<(Pattern, usize)>,
    /// Each frame's advice, if the file is a report.
    pub(crate) advice: BTreeMap<u64, Advice>,
}

impl Losses {
    pub(crate) fn read(path: &Path, options: &LossOptions, grid: Grid) -> Result<Self> {
        use framemend::partition::Scheme;
        let mut input = Input::open(path)?;
        let patterned = options.lost_is.is_some()
            || options.slice_size.is_some()
            || pattern::is_g192(input.peek()?);
        let format = options.loss_format.unwrap_or(if patterned {
            LossFormat::Pattern
        } else {
            LossFormat::List
        });
        let mut losses = Self { name: input.name.clone(), unit: "packet", ..Self::default() };
        match format {
            LossFormat::List => losses.read_list(&input.read_all()?, grid, |line, title| {
                warn(format_args!(
                    "{}: line {line}: taking {} for a title",
                    input.name,
                    text::quoted(title)
                ));
            })?,
            LossFormat::Pattern => {
                losses.read_pattern(Pattern::read(&mut input, options.lost_is)?, options, grid)?
            }
            LossFormat::Backchannel => {
                (losses.entries, losses.unit) =
                    (messages::backchannel(&mut input, options, grid)?, "message")
            }
            LossFormat::Packetmode => {
                losses.entries = messages::packets(&mut input, Scheme::Packet, grid)?
            }
            LossFormat::Framemode => {
                losses.entries = messages::packets(&mut input, Scheme::Frame, grid)?
            }
            LossFormat::Progframemode => {
                losses.entries = messages::packets(&mut input, Scheme::ProgressiveFrame, grid)?
            }
        }
        losses.entries.sort_by_key(|entry| entry.frame);
        Ok(losses)
    }

    fn read_list(
        &mut self,
        bytes: &[u8],
        grid: Grid,
        title: impl FnMut(usize, &str),
    ) -> Result<()> {
        let text = text::decode(bytes).at(&self.name)?;
        self.unit = "line";
        let parsed = match text::lines(&text).any(|(_, line)| line.starts_with('{')) {
            true => json::parse(&text, &mut self.advice),
            false => list::parse(&text, title),
        };
        self.entries = parsed.map_err(|(line, why)| format!("line {line}: {why}")).at(&self.name)?;
        let ends = |entry: &Entry| match entry.span {
            Span::All => None,
            Span::Run(first, last) | Span::Rectangle(first, last) => Some((first, last)),
        };
        let from_one = self
            .entries
            .iter()
            .filter_map(ends)
            .all(|(first, last)| first > 0 && last <= grid.blocks());
        let mut scratch = LossMap::new(grid);
        for entry in self.entries.iter().filter(|entry| entry.span != Span::All) {
            let hint = if from_one && ends(entry).is_some_and(|(_, last)| last == grid.blocks()) {
                FROM_ONE
            } else {
                ""
            };
            entry
                .mark(&mut scratch)
                .map_err(|error| format!("line {}: {error}{hint}", entry.place))
                .at(&self.name)?;
        }
        Ok(())
    }

    fn read_pattern(&mut self, pattern: Pattern, options: &LossOptions, grid: Grid) -> Result<()> {
        let (lost, len) = (pattern.lost(), pattern.len());
        summary(format_args!(
            "{}: {lost} of its {len} packets are lost ({})",
            self.name,
            percent(lost, len)
        ));
        match (&options.stream, options.slice_size) {
            (Some(stream), _) => self.entries = messages::through_slices(&pattern, stream, grid)?,
            (_, Some(size)) => self.repeating = Some((pattern, size as usize)),
            _ => bail!(
                Usage,
                "{} marks packets, not macroblocks: give --stream X.264 or --slice-size N",
                self.name
            ),
        }
        Ok(())
    }

    /// Sets `map` to a frame's loss.
    pub(crate) fn fill(&self, frame: u64, map: &mut LossMap) -> Result<()> {
        if !map.is_intact() {
            map.fill(Loss::None);
        }
        if let Some((pattern, size)) = &self.repeating {
            let blocks = map.grid().blocks();
            for (packet, first) in
                (frame * blocks.div_ceil(*size) as u64..).zip((0..blocks).step_by(*size))
            {
                let loss = if pattern.is_lost(packet) { Loss::All } else { Loss::None };
                map.mark(first..=blocks.min(first + size) - 1, loss).at(&self.name)?;
            }
        }
        let entries = self.from(frame).iter().take_while(|entry| entry.frame == frame);
        entries.into_iter().try_for_each(|entry| entry.mark(map)).at(&self.name)
    }

    fn from(&self, frame: u64) -> &[Entry] {
        &self.entries[self.entries.partition_point(|entry| entry.frame < frame)..]
    }

    /// The first frame from this one on that may have a loss.
    pub(crate) fn next_damaged(&self, frame: u64) -> Option<u64> {
        self.repeating.as_ref().map(|_| frame).or(self.from(frame).first().map(|entry| entry.frame))
    }

    /// Whether it goes on for as long as a clip does.
    pub(crate) fn is_endless(&self) -> bool {
        self.repeating.is_some()
    }

    /// Refuses losses beyond the end of a clip of `frames`.
    pub(crate) fn check_within(&self, frames: u64) -> Result<()> {
        let Some(entry) = self.from(frames).iter().min_by_key(|entry| entry.place) else {
            return Ok(());
        };
        let from_one = self.entries.iter().all(|entry| (1..=frames).contains(&entry.frame))
            && self.unit == "line";
        let (Self { name, unit, .. }, Entry { frame, place, .. }) = (self, entry);
        let hint = if from_one { FROM_ONE } else { "" };
        bail!(
            Data,
            "{name}: {unit} {place}: frame {frame} is beyond the clip, which has {frames} frames{hint}"
        )
    }
}

const FROM_ONE: &str = ". The list looks counted from 1, but frames and macroblocks count from 0";

/// Gives bytes to every text parser here, none of which may panic.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_anything(bytes: &[u8]) {
    _ = pattern::g192(bytes);
    _ = text::decode(bytes).map(|text| pattern::digits(&text));
    let (mut losses, grid) = (Losses::default(), Grid::covering(352, 288).expect("CIF"));
    if losses.read_list(bytes, grid, |_, _| {}).is_ok() {
        losses.entries.sort_by_key(|entry| entry.frame);
        let frame = losses.next_damaged(0).unwrap_or(0);
        losses.fill(frame, &mut LossMap::new(grid)).expect("what was read fits");
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::SEEDED.clone())]

    #[test]
    fn no_text_is_a_panic(text in r#"([0-9]{1,3}|[0-9]{19,21}|[-,;#" \t\n\r]|all|rect|frame|first|count|–|\{"frame":[0-9],|"lost":\[\[|\]\]\}){0,30}"#) {
        parse_anything(text.as_bytes());
    }
}
