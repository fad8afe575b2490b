//! Which track to read, while the tables are missing, wrong or changing.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{packet::Packet, tables::Tables};

/// A track that the tables do not point to is taken after so many PES packets without a rival.
const UNOPPOSED: u32 = 16;
/// How many packets are kept while the choice is open.
const MOST_KEPT: usize = 1 << 15;

#[derive(Debug, Default)]
pub(super) struct Choice {
    pub(super) pid: Option<u16>,
    /// The caller named the track, so no other programme may take its place.
    named: bool,
    /// Packets of it have come; and the tables have listed it, in this programme.
    heard: bool,
    programme: Option<u16>,
    /// The tracks that were listed beside it.
    neighbours: BTreeSet<u16>,
    /// The packets of other tracks since its last, and how many PES packets of each began in them.
    kept: VecDeque<Packet>,
    starts: BTreeMap<u16, u32>,
}

impl Choice {
    pub(super) fn new(pid: Option<u16>) -> Self {
        Self { pid, named: pid.is_some(), ..Self::default() }
    }

    /// Takes note of a packet of the chosen track.
    pub(super) fn hear(&mut self) {
        self.heard = true;
        self.kept.clear();
        self.starts.clear();
    }

    /// Takes note of the tables.
    pub(super) fn consult(&mut self, tables: &Tables) {
        let mut listed = tables.tracks.iter().filter(|track| track.programme != 0);
        if let Some(own) = listed.clone().find(|track| Some(track.pid) == self.pid) {
            self.programme = Some(own.programme);
            self.neighbours = listed.by_ref().map(|track| track.pid).collect();
        }
    }

    /// Keeps a packet of another track, if that may yet be chosen.
    pub(super) fn keep(&mut self, packet: Packet, tables: &Tables) {
        if (self.heard && self.is_listed(tables)) || (self.named && self.programme.is_none()) {
            return;
        }
        *self.starts.entry(packet.pid()).or_default() += u32::from(packet.starts_unit());
        self.kept.push_back(packet);
        self.kept.drain(..self.kept.len().saturating_sub(MOST_KEPT));
    }

    /// Turns to another track if it is time, and returns the packets that were kept of it.
    pub(super) fn turn(&mut self, tables: &Tables, at_end: bool) -> Option<VecDeque<Packet>> {
        let starts = |pid: u16| self.starts.get(&pid).copied().unwrap_or(0);
        let open = tables.tracks.iter().filter(|track| {
            track.codec().is_some() && !(self.named && self.neighbours.contains(&track.pid))
        });
        let listed = open.clone().filter(|track| track.programme != 0);
        let heir = listed.min_by_key(|track| Some(track.programme) != self.programme);
        let enough = if at_end && !self.heard { 1 } else { UNOPPOSED };
        let pid = heir
            .filter(|heir| starts(heir.pid) > 0 && !self.is_listed(tables))
            .or_else(|| open.clone().find(|track| starts(track.pid) >= enough))?
            .pid;
        let mut kept = std::mem::take(&mut self.kept);
        kept.retain(|packet| packet.pid() == pid);
        *self = Self { pid: Some(pid), named: self.named, ..Self::default() };
        self.consult(tables);
        Some(kept)
    }

    fn is_listed(&self, tables: &Tables) -> bool {
        tables.tracks.iter().any(|track| Some(track.pid) == self.pid && track.programme != 0)
    }
}
