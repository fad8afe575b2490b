//! What each payload type on a port is: the video, RED around it, its retransmission, or the video
//! that takes its place. Payloads show all of these, so no session description is needed.

use std::collections::BTreeSet;

use super::{
    guess::Payload,
    red,
    repair::Media,
    window::{Packet, Window},
};

/// Video of another type is followed once it has had so many timestamps, or packets.
const TAKEOVER: (usize, usize) = (12, 4096);
/// If more packets of ours than this come meanwhile, the two are sent side by side.
const MOST_OVERLAP: usize = 8;
/// A packet whose number is no further than this from the video's is numbered with it.
pub(super) const SAME_NUMBERING: i64 = 64;

/// Video that may be taking the place of ours.
#[derive(Debug)]
struct Successor {
    payload_type: u8,
    packets: Vec<Packet>,
    timestamps: BTreeSet<u32>,
    overlap: usize,
}

#[derive(Debug)]
pub(super) struct Types {
    own: Option<u8>,
    payload: Payload,
    /// The type of the RED that it comes in.
    wrapper: Option<u8>,
    /// The caller named the type; and a payload has shown it to be video.
    named: bool,
    proven: bool,
    successor: Option<Successor>,
    /// The types of other video that is sent beside ours.
    neighbours: BTreeSet<u8>,
}

impl Types {
    pub(super) fn new(payload: Payload, own: Option<u8>) -> Self {
        Self {
            own,
            payload,
            wrapper: None,
            named: own.is_some(),
            proven: false,
            successor: None,
            neighbours: BTreeSet::new(),
        }
    }

    pub(super) fn is_own(&self, payload_type: u8) -> bool {
        self.own == Some(payload_type)
    }

    pub(super) fn media(&self, window: &Window) -> Option<Media> {
        Some(Media { ssrc: window.ssrc()?, payload_type: self.own?, red: self.wrapper })
    }

    /// Gives the window whatever a packet has of the video.
    pub(super) fn sort(&mut self, payload_type: u8, packet: Packet, window: &mut Window) {
        let (own, proof) =
            (*self.own.get_or_insert(payload_type), Payload::proved_by(&packet.payload));
        let red = red::primary(&packet.payload);
        if !self.proven
            && proof.is_none()
            && payload_type == own
            && let Some((inner, _)) = red.filter(|red| Payload::proved_by(red.1).is_some())
        {
            (self.own, self.wrapper) = (Some(inner), Some(own));
            for held in window.payloads() {
                *held = self.primary(held).unwrap_or_default().to_vec();
            }
        }
        let in_line = window.lead(packet.number, packet.timestamp).is_none_or(|(leap, _)| {
            window.ssrc() == Some(packet.ssrc) && leap.abs() <= SAME_NUMBERING
        });
        let may_wrap = self.wrapper.map_or(in_line, |wrapper| wrapper == payload_type)
            && !self.neighbours.contains(&payload_type);
        let succeeds =
            self.successor.as_ref().is_some_and(|next| next.payload_type == payload_type);
        if self.is_own(payload_type) {
            self.take(packet, window);
        } else if succeeds || (proof.is_some() && !self.neighbours.contains(&payload_type)) {
            self.succeed(payload_type, packet, window);
        } else if let Some(primary) = self.primary(&packet.payload).filter(|_| may_wrap) {
            self.wrapper = Some(payload_type);
            self.take(Packet { payload: primary.to_vec(), ..packet }, window);
        } else if let Some(original) = self.original(&packet).filter(|_| !in_line) {
            let opens = Payload::proved_by(&original.payload).is_some();
            window.fill(original, opens);
        } else {
            pass_over(packet, window);
        }
    }

    pub(super) fn end(&mut self, window: &mut Window) {
        if self.successor.as_ref().is_some_and(|next| next.overlap == 0) {
            self.take_over(window);
        }
    }

    fn take(&mut self, packet: Packet, window: &mut Window) {
        let proof = Payload::proved_by(&packet.payload);
        (self.payload, self.proven) =
            (proof.unwrap_or(self.payload), self.proven || proof.is_some());
        // Any packet of MPEG-TS proves it, and none opens a sequence by that.
        window.push(packet, proof.is_some_and(|kind| kind != Payload::Ts));
        let overlaps = |next: &mut Successor| {
            next.overlap += 1;
            next.overlap > MOST_OVERLAP
        };
        if let Some(neighbour) = self.successor.take_if(overlaps) {
            self.neighbours.insert(neighbour.payload_type);
            neighbour.packets.into_iter().for_each(|packet| pass_over(packet, window));
        }
    }

    /// The video in a payload, if that is RED.
    fn primary<'a>(&self, payload: &'a [u8]) -> Option<&'a [u8]> {
        let (payload_type, primary) = red::primary(payload)?;
        let readable = self.wrapper.is_some()
            || self.payload.fits(primary)
            || Payload::proved_by(primary).is_some();
        (self.is_own(payload_type) && readable).then_some(primary)
    }

    /// What a packet is a copy of, if it may be a retransmission (RFC 4588, 4).
    fn original(&self, packet: &Packet) -> Option<Packet> {
        let (number, payload) = packet.payload.split_first_chunk()?;
        let payload = self.wrapper.and_then(|_| self.primary(payload)).unwrap_or(payload);
        let number = u16::from_be_bytes(*number);
        let copy = || Packet { number, payload: payload.to_vec(), ..*packet };
        (!payload.is_empty() && self.payload.fits(payload)).then(copy)
    }

    fn succeed(&mut self, payload_type: u8, packet: Packet, window: &mut Window) {
        if self.named && window.ssrc().is_none() {
            return;
        }
        let next = self.successor.get_or_insert_with(|| Successor {
            payload_type,
            packets: Vec::new(),
            timestamps: BTreeSet::new(),
            overlap: 0,
        });
        if next.payload_type != payload_type {
            return pass_over(packet, window);
        }
        next.timestamps.insert(packet.timestamp);
        next.packets.push(packet);
        let lasts = next.timestamps.len() >= TAKEOVER.0 || next.packets.len() >= TAKEOVER.1;
        if lasts || !(self.named || self.proven) {
            self.take_over(window);
        }
    }

    fn take_over(&mut self, window: &mut Window) {
        let Some(Successor { payload_type, packets, .. }) = self.successor.take() else { return };
        (self.own, self.wrapper) = (Some(payload_type), None);
        window.restart();
        packets.into_iter().for_each(|packet| self.take(packet, window));
    }
}

/// Another type from the same source, such as FEC, takes up a sequence number all the same.
pub(super) fn pass_over(packet: Packet, window: &mut Window) {
    if window.ssrc() == Some(packet.ssrc) {
        window.fill(Packet { payload: Vec::new(), ..packet }, false);
    }
}
