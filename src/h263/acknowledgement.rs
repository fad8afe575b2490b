//! Annex U's back-channel message, BCM.

use crate::{
    bitstream::bits::{Reader, Writer},
    error::{Result, ensure},
};

/// Which messages the encoder asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// None.
    Neither,
    /// Only for segments that were decoded.
    Ack,
    /// Only for segments that were not.
    Nack,
    /// For all.
    Both,
}

/// What became of a picture segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It was decoded correctly.
    Ack,
    /// It was not.
    Nack {
        /// The temporal reference to predict from: usually the last good one at that place.
        requested: u16,
    },
}

impl Mode {
    /// Whether a message is sent for a segment with this verdict.
    pub fn sends(self, verdict: Verdict) -> bool {
        matches!(
            (self, verdict),
            (Self::Both, _) | (Self::Ack, Verdict::Ack) | (Self::Nack, Verdict::Nack { .. })
        )
    }
}

/// What both ends must know to read the messages.
///
/// ```
/// use framemend::h263::{Acknowledgement, Channel, Verdict};
///
/// let channel = Channel { address_bits: 5, videomux: false };
/// let frame = channel.write(&[Acknowledgement::new(Verdict::Ack, 17, 3)])?;
/// assert_eq!(channel.read(&frame)?[0].temporal_reference, 17);
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel {
    /// The length of GN (5) or of MBA (6 to 14) in the video that is reported on.
    pub address_bits: u32,
    /// The messages travel inside video, and so have bits that prevent start codes.
    pub videomux: bool,
}

/// One message. Temporal references have 10 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Acknowledgement {
    /// BT, and for a NACK, RTR.
    pub verdict: Verdict,
    /// URF: the decoder is unsure of the temporal reference or the address.
    pub unreliable: bool,
    /// TR: the segment's picture.
    pub temporal_reference: u16,
    /// ELNUM: its enhancement layer, under 16.
    pub layer: Option<u8>,
    /// BSBI: its sub-bitstream in continuous presence mode, under 4.
    pub sub_bitstream: Option<u8>,
    /// GN or MBA: where it begins.
    pub address: u16,
}

impl Acknowledgement {
    /// A reliable message about the base layer of a single bitstream.
    pub fn new(verdict: Verdict, temporal_reference: u16, address: u16) -> Self {
        Self {
            verdict,
            unreliable: false,
            temporal_reference,
            layer: None,
            sub_bitstream: None,
            address,
        }
    }
}

impl Channel {
    /// One frame of the back channel: the messages without gaps, and zeros to the byte's end.
    ///
    /// # Errors
    /// A value does not fit its field.
    pub fn write(self, messages: &[Acknowledgement]) -> Result<Vec<u8>> {
        self.check()?;
        let (mut writer, guard) = (Writer::new(), u32::from(self.videomux));
        for message in messages {
            writer.flag(true).flag(message.verdict == Verdict::Ack).flag(message.unreliable);
            writer.field(10, message.temporal_reference.into(), "TR")?;
            for (value, bits, name) in
                [(message.layer, 4, "ELNUM"), (message.sub_bitstream, 2, "BSBI")]
            {
                writer.flag(value.is_some()).field(
                    value.map_or(0, |_| bits),
                    value.unwrap_or(0).into(),
                    name,
                )?;
            }
            writer
                .bits(guard, 1)
                .field(self.address_bits, message.address.into(), "GN/MBA")?
                .bits(guard, 1);
            if let Verdict::Nack { requested } = message.verdict {
                writer.field(10, requested.into(), "RTR")?;
            }
        }
        Ok(writer.finish())
    }

    /// The messages in one frame of the back channel.
    ///
    /// # Errors
    /// One ends early or has a reserved type.
    pub fn read(self, frame: &[u8]) -> Result<Vec<Acknowledgement>> {
        self.check()?;
        let (mut reader, mut messages) = (Reader::new(frame), Vec::new());
        // Both types begin with a one, so a zero begins the stuffing.
        while reader.remaining() > 0 && reader.flag("BT")? {
            let (acknowledged, unreliable) = (reader.flag("BT")?, reader.flag("URF")?);
            let temporal_reference = reader.bits(10, "TR")? as u16;
            let mut optional = |bits, name| {
                reader.flag(name)?.then(|| reader.bits(bits, name).map(|v| v as u8)).transpose()
            };
            let (layer, sub_bitstream) = (optional(4, "ELNUM")?, optional(2, "BSBI")?);
            ensure!(!self.videomux || reader.flag("BEPB1")?, Malformed, "BEPB1 is 0");
            let address = reader.bits(self.address_bits, "GN/MBA")? as u16;
            ensure!(!self.videomux || reader.flag("BEPB2")?, Malformed, "BEPB2 is 0");
            let verdict = if acknowledged {
                Verdict::Ack
            } else {
                Verdict::Nack { requested: reader.bits(10, "RTR")? as u16 }
            };
            messages.push(Acknowledgement {
                verdict,
                unreliable,
                temporal_reference,
                layer,
                sub_bitstream,
                address,
            });
        }
        while reader.remaining() > 0 {
            ensure!(
                !reader.flag("BSTUF")?,
                Malformed,
                "message {} has a reserved type",
                messages.len() + 1
            );
        }
        Ok(messages)
    }

    fn check(self) -> Result<()> {
        let bits = self.address_bits;
        ensure!((5..=14).contains(&bits), Invalid, "GN/MBA has 5 to 14 bits, not {bits}");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bitstream::bits::tests::bit_string;

    const ACK: Acknowledgement = Acknowledgement {
        verdict: Verdict::Ack,
        unreliable: false,
        temporal_reference: 14,
        layer: None,
        sub_bitstream: None,
        address: 3,
    };
    const NACK: Verdict = Verdict::Nack { requested: 10 };

    fn check(channel: Channel, bits: &str, messages: &[Acknowledgement]) {
        assert_eq!(channel.write(messages).unwrap(), bit_string(bits));
        assert_eq!(channel.read(&bit_string(bits)).unwrap(), messages);
    }

    #[test]
    fn messages_follow_each_other_and_stuffing_ends_the_frame() {
        let bits = "11 0 0000001110 0 0 00011   10 0 0000001110 0 0 00011 0000001010";
        check(
            Channel { address_bits: 5, videomux: false },
            bits,
            &[ACK, Acknowledgement { verdict: NACK, ..ACK }],
        );
    }

    #[test]
    fn optional_fields_and_videomux_guards() {
        let full = Acknowledgement {
            verdict: NACK,
            unreliable: true,
            layer: Some(5),
            sub_bitstream: Some(2),
            ..ACK
        };
        let bits = "10 1 0000001110 1 0101 1 10 1 000000011 1 0000001010";
        check(Channel { address_bits: 9, videomux: true }, bits, &[full]);
    }

    #[test]
    fn reserved_types_and_large_values_are_refused() {
        let channel = Channel { address_bits: 5, videomux: false };
        assert!(channel.read(&bit_string("01 0 0000001110 0 0 00011")).is_err());
        assert!(channel.write(&[Acknowledgement { address: 32, ..ACK }]).is_err());
    }

    #[test]
    fn each_mode_sends_its_own() {
        let sent = [Mode::Neither, Mode::Ack, Mode::Nack, Mode::Both]
            .map(|mode| [Verdict::Ack, NACK].map(|v| mode.sends(v)));
        assert_eq!(sent, [[false, false], [true, false], [false, true], [true, true]]);
    }
}
