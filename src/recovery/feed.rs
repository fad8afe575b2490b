//! Writes the input to a stream, and gives up on late packets in time.

use std::time::Duration;

use super::record::{read_record, take_number};
use crate::{
    bitstream::Codec,
    error::{Error, Result},
    stream::Stream,
    transport::{Counts, Transport},
};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// How the input's bytes are framed.
#[derive(Debug)]
#[non_exhaustive]
pub enum Framing {
    /// A raw stream of either codec, cut anywhere.
    AnnexB,
    /// A picture at a time, as containers and parsers give them. Units have start codes, unless
    /// [extradata](super::Input::Extradata) says that they have lengths.
    Packets(Codec),
    /// What this reader takes.
    Transport(Box<dyn Transport>),
}

/// A wait for a missing packet.
#[derive(Clone, Copy, Debug)]
struct Wait {
    since: Duration,
    /// How many packets had been used by then. Any more, and the wait is for another.
    used: u64,
}

#[derive(Debug)]
pub(super) struct Feed {
    pub(super) stream: Stream,
    pub(super) arrival: Option<i64>,
    framing: Framing,
    /// The bytes in the length before each unit of a packet, if there is one.
    length_size: Option<usize>,
    wait: Option<Wait>,
}

impl Feed {
    pub(super) fn new(stream: Stream, framing: Framing) -> Self {
        Self { stream, arrival: None, framing, length_size: None, wait: None }
    }

    pub(super) fn add_sets(&mut self, sets: &[u8]) -> Result<()> {
        self.stream.push(sets)?;
        self.stream.end_picture();
        Ok(())
    }

    pub(super) fn configure(&mut self, extradata: &[u8]) -> Result<()> {
        let Framing::Packets(codec) = self.framing else { return self.add_sets(extradata) };
        if matches!(extradata, [] | [0, 0, 0 | 1, ..]) {
            self.length_size = None;
            return self.stream.push(extradata);
        }
        let cut_short = || Error::Malformed("the codec's configuration record is cut short".into());
        let (length_size, sets) = read_record(codec, extradata).ok_or_else(cut_short)?;
        self.length_size = Some(length_size);
        sets.into_iter().try_for_each(|set| self.push_unit(set))
    }

    pub(super) fn send(&mut self, mut data: &[u8], timestamp: Option<i64>) -> Result<()> {
        if let Framing::Transport(transport) = &mut self.framing {
            self.stream.stamps.arrival = self.arrival;
            return transport.push(data, &mut self.stream);
        }
        timestamp.into_iter().for_each(|timestamp| self.stream.set_time(timestamp));
        match self.length_size {
            None => self.stream.push(data)?,
            // A length that is too great was damaged, or the packet is cut short.
            Some(size) => {
                while let Some(len) = take_number(&mut data, size) {
                    self.push_unit(data.split_off(..len.min(data.len())).unwrap_or_default())?;
                }
            }
        }
        if let Framing::Packets(_) = self.framing {
            self.stream.end_picture();
        }
        Ok(())
    }

    pub(super) fn tick(&mut self, now: Duration, patience: Duration) -> Result<()> {
        let Framing::Transport(transport) = &mut self.framing else { return Ok(()) };
        let used = transport.counts().received;
        let wait = self.wait.filter(|wait| wait.used == used).unwrap_or(Wait { since: now, used });
        if now >= wait.since.saturating_add(patience) {
            transport.flush(&mut self.stream)?;
        }
        self.wait = transport.is_waiting().then_some(wait);
        Ok(())
    }

    pub(super) fn waiting_since(&self) -> Option<Duration> {
        self.wait.map(|wait| wait.since)
    }

    pub(super) fn end(&mut self) -> Result<()> {
        self.wait = None;
        match &mut self.framing {
            Framing::Transport(transport) => transport.end(&mut self.stream)?,
            _ => self.stream.end(),
        }
        Ok(())
    }

    pub(super) fn counts(&self) -> Option<Counts> {
        if let Framing::Transport(transport) = &self.framing {
            Some(transport.counts())
        } else {
            None
        }
    }

    pub(super) fn take_multiplex(&mut self) -> Vec<u8> {
        let Framing::Transport(transport) = &mut self.framing else { return Vec::new() };
        transport.take_multiplex()
    }

    fn push_unit(&mut self, unit: &[u8]) -> Result<()> {
        self.stream.push(&START_CODE)?;
        self.stream.push(unit)
    }
}
