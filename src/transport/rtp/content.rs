//! Gives packets that are in order to the reader of what they carry.

use super::{guess::Payload, nal, ps, window::Turn};
use crate::{
    error::Result,
    stream::Stream,
    transport::{reader::Transport, ts::Ts},
};

#[derive(Debug)]
enum Reader {
    Units(nal::Depacketiser),
    Ts(Box<Ts>),
    Ps(ps::Depacketiser),
}

impl Reader {
    fn new(payload: Payload) -> Self {
        match payload.codec() {
            Some(codec) => Self::Units(nal::Depacketiser::new(codec)),
            None if payload == Payload::Ps => Self::Ps(ps::Depacketiser::default()),
            None => Self::Ts(Box::new(Ts::new(None))),
        }
    }
}

#[derive(Debug)]
pub(super) struct Content {
    payload: Payload,
    /// A packet has borne that out since the sender last started.
    proven: bool,
    reader: Reader,
    /// A copy of the MPEG-TS, if one is wanted.
    pub(super) multiplex: Option<Vec<u8>>,
}

impl Content {
    pub(super) fn new(payload: Payload) -> Self {
        Self { payload, proven: false, reader: Reader::new(payload), multiplex: None }
    }

    pub(super) fn carrying(ts: Ts) -> Self {
        Self { reader: Reader::Ts(Box::new(ts)), ..Self::new(Payload::Ts) }
    }

    pub(super) fn take(&mut self, turn: Turn, stream: &mut Stream) -> Result<()> {
        let Turn::Packet(packet, lost) = turn else {
            self.proven = false;
            match &mut self.reader {
                Reader::Units(units) => units.restart(stream),
                Reader::Ts(ts) => ts.restart(stream)?,
                Reader::Ps(ps) => ps.restart(stream),
            }
            return Ok(());
        };
        self.follow(&packet.payload);
        stream.stamps.arrival = packet.arrival;
        match &mut self.reader {
            Reader::Units(units) => units.push(&packet, lost, stream),
            Reader::Ps(ps) => ps.push(&packet, lost, stream),
            Reader::Ts(ts) => {
                self.multiplex.iter_mut().for_each(|copy| copy.extend(&packet.payload));
                ts.lose(lost as usize * packet.payload.len());
                ts.push(&packet.payload, stream)
            }
        }
    }

    /// Payloads outrank what was said of them. Only the codec may change without a restart: a piece
    /// of a multiplex may begin with anything.
    fn follow(&mut self, bytes: &[u8]) {
        let Some(proved) = Payload::proved_by(bytes) else { return };
        match (&mut self.reader, proved.codec()) {
            (Reader::Units(units), Some(codec)) => units.codec = codec,
            _ if self.proven => return,
            (reader, _) if proved != self.payload => *reader = Reader::new(proved),
            _ => {}
        }
        (self.payload, self.proven) = (proved, true);
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(&self.reader, Reader::Ts(ts) if ts.is_waiting())
    }

    pub(super) fn flush(&mut self, stream: &mut Stream) -> Result<()> {
        if let Reader::Ts(ts) = &mut self.reader { ts.flush(stream) } else { Ok(()) }
    }

    pub(super) fn end(&mut self, stream: &mut Stream) -> Result<()> {
        match &mut self.reader {
            Reader::Units(units) => units.cut(stream),
            Reader::Ts(ts) => return ts.end(stream),
            Reader::Ps(_) => {}
        }
        stream.end();
        Ok(())
    }
}
