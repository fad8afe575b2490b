//! Which macroblocks each frame lost, from any of the files that can say so.

mod entry;
mod json;
mod list;
mod messages;
mod options;
mod pattern;
mod schema;

use std::{collections::BTreeMap, path::Path};

use framemend::{Advice, Grid, Loss, LossMap};
use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
    progress::{percent, summary, warn},
    text,
};
pub(crate) use list::write_list;
pub(crate) use options::LossOptions;
pub(crate) use pattern::{Pattern, Polarity};

use self::{
    entry::{Entry, Span},
    options::LossFormat,
};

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
            LossFormat::List => {
                let (bytes, name) = (input.read_all()?, &input.name);
                losses.read_list(&bytes, grid, |line, why| {
                    warn(format_args!("{name}: line {line}: {why}"))
                })?;
                if losses.entries.is_empty() && losses.advice.is_empty() {
                    summary(format_args!("note: {name} lists no losses"));
                }
            }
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
        warn: impl FnMut(usize, String),
    ) -> Result<()> {
        let text = text::decode(bytes).at(&self.name)?;
        self.unit = "line";
        let parsed = match json::is_json(&text) {
            true => json::parse(&text, &mut self.advice, warn),
            false => list::parse(&text, warn),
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
    fn no_text_is_a_panic(text in r#"([0-9]{1,3}|[0-9]{19,21}|[-,;#" \t\n\r]|all|rect|frame,|first,|note|sep=|count|–|\{"frame":[0-9],|"lost":\[\[|\]\]\}){0,30}"#) {
        parse_anything(text.as_bytes());
    }
}
