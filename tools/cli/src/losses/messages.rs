//! Losses that are told in terms of a stream: its messages, its packets or its slices.

use std::path::Path;

use framemend::{
    Grid, Loss, LossMap,
    feedback::backchannel::Message,
    partition::{Packet, Scheme, Trace},
    spare::Syntax,
};
use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
    progress::warn,
};

use super::{
    entry::{Entry, Span},
    options::LossOptions,
    pattern::Pattern,
};
use crate::coded::{CodedFile, Numbers, slices};

/// The slices that a pattern loses, when each is a packet.
pub(super) fn through_slices(pattern: &Pattern, stream: &Path, grid: Grid) -> Result<Vec<Entry>> {
    let (mut file, order) = CodedFile::ordered(stream)?;
    let (mut entries, mut packet) = (Vec::new(), 0);
    for (frame, _) in order {
        let Some((picture, syntax)) = file.next()? else { break };
        file.check_grid(&picture, grid)?;
        for slice in slices(&picture, &syntax) {
            packet += 1;
            if pattern.is_lost(packet as u64 - 1) && *slice.start() < grid.blocks() {
                let span = Span::Run(*slice.start(), (*slice.end()).min(grid.blocks() - 1));
                entries.push(Entry { frame, span, loss: Loss::All, place: packet });
            }
        }
    }
    Ok(entries)
}

/// Numbers wrap, so each message is taken to mean the next picture of its number. With a stream, a
/// picture that is called good twice running is passed.
pub(super) fn backchannel(
    input: &mut Input,
    options: &LossOptions,
    grid: Grid,
) -> Result<Vec<Entry>> {
    // Without a stream, frames are numbered as they are counted.
    let numbers = options.stream.as_ref().map(|stream| Numbers::read(stream, grid)).transpose()?;
    let syntax = Syntax::new(grid, numbers.as_ref().map_or(options.number_bits, |it| it.bits));
    let reference = |index: usize| match &numbers {
        Some(numbers) => numbers.references.get(index).copied(),
        None => Some(((index % (1 << syntax.log2_max_frame_num)) as u32, index as u64)),
    };
    let (bytes, name) = (input.read_all()?, &input.name);
    let (mut rest, mut entries, mut index) = (&bytes[..], Vec::new(), 0);
    let mut called_good = None;
    for place in 1.. {
        if rest.is_empty() {
            break;
        }
        let here = format!("{name}: message {place}");
        let mut map = LossMap::new(grid);
        let (good, next) = (called_good.take(), |from, number| {
            (from..).map_while(reference).position(|(each, _)| each == number)
        });
        let (number, count) = match Message::read(&mut rest, &syntax).at(&here)? {
            Message::LastGood { long_term: false, id } if numbers.is_some() => {
                match good == Some(id) {
                    true => index += next(index, id).map_or(0, |steps| steps + 1),
                    false => called_good = Some(id),
                }
                continue;
            }
            Message::LostPictures { first, count } => {
                map.fill(Loss::All);
                (first, count as usize)
            }
            Message::LostBlocks { number, partition, map: blocks } => {
                blocks.mark(&mut map, Message::partition_loss(partition)).at(&here)?;
                (number, 1)
            }
            Message::Reset => {
                warn(format_args!(
                    "{here}: a reset does not say what was lost, and is passed over"
                ));
                continue;
            }
            _ => continue,
        };
        let absent = || format!("the stream has no further picture numbered {number}");
        index += next(index, number).ok_or_else(absent).at(&here)?;
        for (_, frame) in (index..index + count).map_while(reference) {
            entries.extend(Entry::all_of(&map, frame, place));
        }
        if entries.len() > 1 << 22 {
            bail!(Data, "{here}: the messages list more than {} runs", 1 << 22);
        }
    }
    Ok(entries)
}

pub(super) fn packets(input: &mut Input, scheme: Scheme, grid: Grid) -> Result<Vec<Entry>> {
    let (mut trace, mut entries, mut frame) = (Trace::new(scheme, grid), Vec::new(), 0);
    for place in 1.. {
        let here = format!("{}: packet {place}", input.name);
        let packet = Packet::read(&mut input.reader).at(&here)?;
        let finished = match &packet {
            Some(packet) => trace.push(packet),
            None => trace.finish(),
        };
        if let Some(map) = finished.at(&here)? {
            entries.extend(Entry::all_of(&map, frame, place - 1));
            frame += 1;
        }
        if packet.is_none() {
            break;
        }
    }
    Ok(entries)
}
