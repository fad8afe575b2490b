//! Data partitioning: what a macroblock is left with when one of its partitions is lost.
//!
//! ```
//! use framemend::{Grid, LossMap, partition::{Packet, Scheme, Trace}};
//!
//! fn losses(mut file: &[u8], grid: Grid) -> Result<Vec<LossMap>, Box<dyn std::error::Error>> {
//!     let (mut trace, mut losses) = (Trace::new(Scheme::Frame, grid), Vec::new());
//!     while let Some(packet) = Packet::read(&mut file)? {
//!         losses.extend(trace.push(&packet)?);
//!     }
//!     losses.extend(trace.finish()?);
//!     Ok(losses)
//! }
//! ```

use std::io::{self, Read, Write};

use crate::{
    error::{Result, ensure},
    picture::{
        format::Grid,
        loss::{Loss, LossMap},
    },
};

/// A way to split a picture's syntax elements into partitions, which count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// H.26L's H26LPACKETMODE: one packet a picture.
    Packet,
    /// H.26L's FRAMEMODE: headers; modes and vectors; CBP and DC; AC.
    Frame,
    /// H.26L's PROGFRAMEMODE: headers; modes and vectors; intra CBP and DC; intra AC; and the last
    /// two again for inter macroblocks.
    ProgressiveFrame,
    /// H.264's partitions: A (headers and vectors), B (intra residual), C (inter residual). A block's
    /// coefficients are parsed by how many its neighbours have (9.2.1), and an intra block is
    /// predicted from its neighbours' samples. So the loss of either B or C spoils the other.
    H264,
    /// The same with `constrained_intra_pred_flag`, by which intra blocks ignore inter ones. B then
    /// does without C, but C still needs B.
    H264Constrained,
}

impl Scheme {
    /// For each partition, what its loss costs an intra and an inter macroblock. Without the coded
    /// block pattern no coefficient can be placed; without later ones, a block just ends early.
    fn table(self) -> &'static [[Loss; 2]] {
        use Loss::{All, Detail, None, Residual};
        match self {
            Self::Packet => &[[All; 2]],
            Self::Frame => &[[All; 2], [All; 2], [Residual; 2], [Detail; 2]],
            Self::ProgressiveFrame => &[
                [All; 2],
                [All; 2],
                [Residual, None],
                [Detail, None],
                [None, Residual],
                [None, Detail],
            ],
            Self::H264 => &[[All; 2], [Residual; 2], [Residual; 2]],
            Self::H264Constrained => &[[All; 2], [Residual; 2], [None, Residual]],
        }
    }

    /// What a macroblock lacks without `partition`. If it is not known whether the macroblock is
    /// `intra`, the worse case.
    ///
    /// # Errors
    /// The scheme has no such partition.
    pub fn loss(self, partition: u8, intra: Option<bool>) -> Result<Loss> {
        let (table, last) = (self.table(), self.table().len() - 1);
        ensure!(
            usize::from(partition) <= last,
            Invalid,
            "there is no partition {partition}: they are 0 to {last}"
        );
        let [if_intra, if_inter] = table[usize::from(partition)];
        Ok(intra.map_or(if_intra.max(if_inter), |intra| if intra { if_intra } else { if_inter }))
    }
}

/// A record of H.26L's packet file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// EI: the payload is right as far as it goes, but is not all there.
    pub incomplete: bool,
    /// The logical channel, which is the partition.
    pub channel: u8,
    /// The partition's bytes.
    pub payload: Vec<u8>,
}

impl Packet {
    /// The longest payload.
    pub(crate) const MAX_LEN: usize = 64 << 20;

    /// Reads a record: EI, the channel, a little-endian 32-bit length, and the payload. `None` at
    /// the end of the file. A payload that the file's end cuts short is incomplete.
    ///
    /// # Errors
    /// Reading fails, the file ends in a header, or a channel or a length is out of range.
    pub fn read(file: &mut impl Read) -> io::Result<Option<Self>> {
        let invalid = |why: String| Err(io::Error::new(io::ErrorKind::InvalidData, why));
        let mut bytes = Vec::new();
        file.take(6).read_to_end(&mut bytes)?;
        let (flag, channel, len) = match bytes[..] {
            [] => return Ok(None),
            [flag, channel, a, b, c, d] => {
                (flag, channel, u32::from_le_bytes([a, b, c, d]) as usize)
            }
            _ => return invalid("the file ends in a packet's header".into()),
        };
        if channel >= 16 || len > Self::MAX_LEN {
            return invalid(format!(
                "channel {channel} or length {len} is over its limit, 15 or {}",
                Self::MAX_LEN
            ));
        }
        bytes.clear();
        file.take(len as u64).read_to_end(&mut bytes)?;
        Ok(Some(Self { incomplete: flag != 0 || bytes.len() < len, channel, payload: bytes }))
    }

    /// Writes the record.
    ///
    /// # Errors
    /// Writing fails, or the channel or the length is out of range.
    pub fn write(&self, file: &mut impl Write) -> io::Result<()> {
        if self.channel >= 16 || self.payload.len() > Self::MAX_LEN {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "a packet's channel or length is over its limit",
            ));
        }
        file.write_all(&[self.incomplete.into(), self.channel])?;
        file.write_all(&(self.payload.len() as u32).to_le_bytes())?;
        file.write_all(&self.payload)
    }
}

/// Reads a file's packets as a trace of losses.
///
/// Channels rise within a picture, and one that is absent was lost. Payloads are not parsed, so a
/// truncated one is taken to cover the same share of the macroblocks as it has of the bytes of the
/// last whole packet on its channel, or none if there was no such packet or that was no longer.
#[derive(Clone, Debug)]
pub struct Trace {
    scheme: Scheme,
    grid: Grid,
    /// For each channel of the picture being read, how many macroblocks its packet covers.
    covered: [usize; 6],
    last_channel: Option<u8>,
    whole_len: [usize; 6],
}

impl Trace {
    /// A trace of pictures of this size.
    pub fn new(scheme: Scheme, grid: Grid) -> Self {
        Self { scheme, grid, covered: [0; 6], last_channel: None, whole_len: [0; 6] }
    }

    /// Takes the next packet. If that begins a picture, returns the loss of the one before.
    ///
    /// # Errors
    /// The scheme has no such channel.
    pub fn push(&mut self, packet: &Packet) -> Result<Option<LossMap>> {
        self.scheme.loss(packet.channel, None)?;
        let finished =
            if self.last_channel >= Some(packet.channel) { self.finish()? } else { None };
        let (channel, len, blocks) =
            (usize::from(packet.channel), packet.payload.len(), self.grid.blocks());
        self.covered[channel] = match self.whole_len[channel] {
            whole if packet.incomplete && len < whole => {
                (blocks as u64 * len as u64 / whole as u64) as usize
            }
            _ if packet.incomplete => 0,
            _ => {
                self.whole_len[channel] = len;
                blocks
            }
        };
        self.last_channel = Some(packet.channel);
        Ok(finished)
    }

    /// The loss of the picture being read, if there is one. Call it after the last packet.
    ///
    /// # Errors
    /// None arise from packets that [`Self::push`] took.
    pub fn finish(&mut self) -> Result<Option<LossMap>> {
        let (mut loss, last) = (LossMap::new(self.grid), self.grid.blocks() - 1);
        for (channel, covered) in
            (0..self.scheme.table().len() as u8).zip(std::mem::take(&mut self.covered))
        {
            if covered <= last {
                loss.mark(covered..=last, self.scheme.loss(channel, None)?)?;
            }
        }
        Ok(self.last_channel.take().map(|_| loss))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Table 1 of the proposal: the macroblock is skipped, or only motion-compensated, or its
    /// blocks are ended early.
    fn action(element: &str) -> Loss {
        match element {
            "Psync" | "Ptype" | "MBtype" | "REFframe" | "IPM" | "MVD" => Loss::All,
            "CBP" => Loss::Residual,
            _ => Loss::Detail,
        }
    }

    #[test]
    fn a_partition_costs_what_its_worst_element_does() {
        let (headers, modes, dc, ac) =
            ("Psync Ptype MBtype REFframe", "IPM MVD", "CBP LUM_DC CHR_DC", "LUM_AC CHR_AC");
        let cases = [
            (Scheme::Frame, true, &[headers, modes, dc, ac][..]),
            (Scheme::Frame, false, &[headers, modes, dc, ac]),
            (Scheme::ProgressiveFrame, true, &[headers, modes, dc, ac, "", ""]),
            (Scheme::ProgressiveFrame, false, &[headers, modes, "", "", dc, ac]),
            (Scheme::H264, true, &[headers, dc, dc]),
            (Scheme::H264, false, &[headers, dc, dc]),
            (Scheme::H264Constrained, true, &[headers, dc, ""]),
            (Scheme::H264Constrained, false, &[headers, dc, dc]),
        ];
        for (scheme, intra, partitions) in cases {
            for (partition, elements) in (0..).zip(partitions) {
                let worst = elements.split_whitespace().map(action).max().unwrap_or(Loss::None);
                assert_eq!(
                    scheme.loss(partition, Some(intra)),
                    Ok(worst),
                    "{scheme:?} {partition}"
                );
            }
            assert!(scheme.loss(partitions.len() as u8, None).is_err());
        }
    }

    #[test]
    fn records_are_flag_channel_length_payload() {
        let (bytes, mut written) = ([1, 2, 3, 0, 0, 0, 7, 8, 9], Vec::new());
        let packet = Packet { incomplete: true, channel: 2, payload: vec![7, 8, 9] };
        packet.write(&mut written).unwrap();
        assert_eq!(written, bytes);
        assert_eq!(Packet::read(&mut &bytes[..]).unwrap(), Some(packet));
        assert!(Packet::read(&mut &[0, 2, 3, 0, 0, 0, 7][..]).unwrap().unwrap().incomplete);
        assert!(
            Packet::read(&mut &bytes[..4]).is_err()
                && Packet::read(&mut &[0, 0, 0, 0, 0, 255][..]).is_err()
        );
    }

    #[test]
    fn a_trace_has_lost_absent_and_truncated_packets() {
        use Loss::{All, Detail, None, Residual};
        let mut trace = Trace::new(Scheme::Frame, Grid::covering(64, 16).unwrap());
        let whole = |channel| (false, channel, 8);
        let packets = [
            [whole(0), whole(1), whole(2), whole(3)].as_slice(),
            &[whole(0), (true, 1, 6), (true, 2, 4), (true, 3, 2)],
            &[whole(0), whole(1), whole(3)],
            &[(true, 0, 0), whole(1), whole(2), whole(3)],
        ]
        .concat();
        let push = |(incomplete, channel, len)| {
            trace.push(&Packet { incomplete, channel, payload: vec![0; len] }).unwrap()
        };
        let mut maps: Vec<_> = packets.into_iter().filter_map(push).collect();
        maps.extend(trace.finish().unwrap());
        let blocks: Vec<_> = maps.iter().map(LossMap::blocks).collect();
        assert_eq!(blocks, [[None; 4], [None, Detail, Residual, All], [Residual; 4], [All; 4]]);
    }
}
