//! Picks one stream's datagrams out of all.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use framemend::transport::{Source, parity_port_offset};

use super::chunk::{Chunk, Path};

/// A sender that starts again has another port. Its bare datagrams, which have nothing else to tell
/// them by, are taken once it has had so long, or so many of them, to itself.
const TAKEOVER: (Duration, usize) = (Duration::from_millis(200), 256);

#[derive(Clone, Debug, Default)]
pub(crate) enum Filter {
    #[default]
    All,
    Rtp {
        to: SocketAddr,
        /// The ports that a description names for its retransmissions and its FEC.
        repair_ports: Vec<u16>,
        /// The senders of other video to the same address.
        rivals: Vec<(SocketAddr, u32)>,
    },
    Bare {
        to: SocketAddr,
        senders: Vec<SocketAddr>,
        rivals: Vec<SocketAddr>,
    },
}

impl Filter {
    pub(super) fn rtp(to: SocketAddr) -> Self {
        Self::Rtp { to, repair_ports: Vec::new(), rivals: Vec::new() }
    }
}

/// A [`Filter`] at work.
#[derive(Default)]
pub(super) struct Sieve {
    filter: Filter,
    /// When the stream's last datagram came, and those of an unknown sender since.
    heard: Option<Instant>,
    strangers: Vec<Chunk>,
}

impl Sieve {
    pub(super) fn new(filter: Filter) -> Self {
        Self { filter, ..Self::default() }
    }

    /// Gives `pass` whatever is now known to be of the stream.
    pub(super) fn push(&mut self, chunk: Chunk, mut pass: impl FnMut(Chunk)) {
        let own = match (&mut self.filter, chunk.path) {
            (Filter::All, _) | (_, None) => true,
            (Filter::Rtp { to, repair_ports, rivals }, Some(path)) => {
                let above =
                    path.to.port().checked_sub(to.port()).filter(|_| path.to.ip() == to.ip());
                let is_repair = repair_ports.contains(&path.to.port())
                    || (above.is_some() && above == parity_port_offset(&chunk.data));
                let source = Source::of(&chunk.data);
                let is_rival =
                    source.is_some_and(|(own, _)| rivals.contains(&(path.from, own.ssrc)));
                (path.to == *to || is_repair) && !is_rival
            }
            (Filter::Bare { to, senders, rivals }, Some(Path { from, to: own })) => {
                if own != *to || rivals.contains(&from) {
                    return;
                }
                if !senders.contains(&from) {
                    self.strangers.retain(|stranger| stranger.path == chunk.path);
                    let silence = chunk.arrived - self.heard.unwrap_or(chunk.arrived);
                    if silence < TAKEOVER.0 && self.strangers.len() < TAKEOVER.1 {
                        return self.strangers.push(chunk);
                    }
                    *senders = vec![from];
                    self.strangers.drain(..).for_each(&mut pass);
                }
                self.strangers.clear();
                self.heard = Some(chunk.arrived);
                true
            }
        };
        if own {
            pass(chunk);
        }
    }
}
