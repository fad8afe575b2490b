//! SEI NAL units that carry spares.

use super::{MutualSpares, SpareSet};
use crate::{
    bitstream::{
        Codec,
        sei::{self, Sei, USER_DATA_UNREGISTERED},
        syntax::Syntax,
    },
    error::Result,
};

const SEI: u8 = 6;
const SPARE_PICTURE: usize = 8;

/// The proposal's message never got a payload type, so it travels as user data under this UUID.
const MUTUAL_UUID: [u8; 16] = *b"\x6f\x1d\xb3\x52\x9c\x47\x4e\x8a\xa5\x31\x7b\xe2\xd8\x64\x19\xc6";

/// The spares in an SEI NAL unit, given without its start code, and an error for each message that
/// is malformed. Other messages are passed over.
pub fn read_sei(unit: &[u8], syntax: &Syntax) -> Vec<Result<SpareSet>> {
    let mut sets = Vec::new();
    for message in Sei::new(Codec::H264, unit).messages() {
        match message {
            (Some(SPARE_PICTURE), payload) => {
                sets.push(payload.and_then(|payload| SpareSet::from_payload(payload, syntax)));
            }
            (Some(USER_DATA_UNREGISTERED), Ok(payload)) => {
                let Some(payload) = payload.strip_prefix(&MUTUAL_UUID) else { continue };
                match MutualSpares::from_payload(payload, syntax)
                    .and_then(|message| message.to_sets(syntax))
                {
                    Ok(mutual) => sets.extend(mutual.into_iter().map(Ok)),
                    Err(error) => sets.push(Err(error)),
                }
            }
            _ => {}
        }
        // A few bytes can stand for many large maps.
        if sets.len() >= 32 {
            break;
        }
    }
    sets
}

impl SpareSet {
    /// An SEI NAL unit with this message, without a start code.
    ///
    /// # Errors
    /// As [`Self::to_payload`].
    pub fn to_sei(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        Ok(sei::write(&[SEI], SPARE_PICTURE, &self.to_payload(syntax)?))
    }
}

impl MutualSpares {
    /// An SEI NAL unit with this message as unregistered user data, without a start code.
    ///
    /// # Errors
    /// As [`Self::to_payload`].
    pub fn to_sei(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        Ok(sei::write(
            &[SEI],
            USER_DATA_UNREGISTERED,
            &[&MUTUAL_UUID[..], &self.to_payload(syntax)?].concat(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Grid;

    fn syntax() -> Syntax {
        Syntax::new(Grid::covering(64, 48).unwrap(), 4)
    }

    #[test]
    fn example_units_are_read_and_written() {
        for unit in [
            &[0x06, 0x08, 0x02, 0x33, 0xc0, 0x80][..],
            &[0x06, 0x08, 0x05, 0x45, 0x78, 0xb4, 0xd0, 0xa8, 0x80],
        ] {
            let [Ok(set)] = &read_sei(unit, &syntax())[..] else { panic!("one message") };
            assert_eq!(set.to_sei(&syntax()).unwrap(), unit);
        }
    }

    #[test]
    fn a_bad_message_does_not_hide_the_next() {
        let unit = [0x06, 0x01, 0x01, 0xff, 0x08, 0x01, 0x00, 0x08, 0x02, 0x33, 0xc0, 0x80];
        let [Err(_), Ok(set)] = &read_sei(&unit, &syntax())[..] else {
            panic!("one bad and one good")
        };
        assert_eq!(set.target.number, 5);
    }
}
