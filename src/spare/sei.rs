//! SEI NAL units that carry spares.

use super::{MutualSpares, SpareSet};
use crate::{
    bitstream::{
        annexb::{escape, unescape},
        bits::{push_extended, take_extended, take_payload},
        syntax::Syntax,
    },
    error::Result,
};

const SEI: u8 = 6;
const USER_DATA: usize = 5;
const SPARE_PICTURE: usize = 8;

/// The proposal's message never got a payload type, so it travels as user data under this UUID.
const MUTUAL_UUID: [u8; 16] = *b"\x6f\x1d\xb3\x52\x9c\x47\x4e\x8a\xa5\x31\x7b\xe2\xd8\x64\x19\xc6";

/// The spares in an SEI NAL unit, given without its start code, and an error for each message that
/// is malformed. Other messages are passed over.
pub fn read_sei(unit: &[u8], syntax: &Syntax) -> Vec<Result<SpareSet>> {
    let (payloads, mut sets) = (unescape(unit.get(1..).unwrap_or_default()), Vec::new());
    let mut rest = &payloads[..];
    while !matches!(rest, [] | [0x80]) {
        let Ok(kind) = take_extended(&mut rest, "a payload's type") else { break };
        match (kind, take_payload(&mut rest)) {
            (SPARE_PICTURE, Ok(payload)) => sets.push(SpareSet::from_payload(payload, syntax)),
            (USER_DATA, Ok(payload)) => {
                let Some(payload) = payload.strip_prefix(&MUTUAL_UUID) else { continue };
                match MutualSpares::from_payload(payload, syntax)
                    .and_then(|message| message.to_sets(syntax))
                {
                    Ok(mutual) => sets.extend(mutual.into_iter().map(Ok)),
                    Err(error) => sets.push(Err(error)),
                }
            }
            (_, Ok(_)) => {}
            (_, Err(error)) => {
                sets.extend((kind == SPARE_PICTURE).then_some(Err(error)));
                break;
            }
        }
        // A few bytes can stand for many large maps.
        if sets.len() >= 32 {
            break;
        }
    }
    sets
}

fn unit(kind: usize, payload: &[u8]) -> Vec<u8> {
    let mut bytes = vec![SEI];
    push_extended(&mut bytes, kind);
    push_extended(&mut bytes, payload.len());
    bytes.extend(payload);
    bytes.push(0x80);
    escape(&bytes)
}

impl SpareSet {
    /// An SEI NAL unit with this message, without a start code.
    ///
    /// # Errors
    /// As [`Self::to_payload`].
    pub fn to_sei(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        Ok(unit(SPARE_PICTURE, &self.to_payload(syntax)?))
    }
}

impl MutualSpares {
    /// An SEI NAL unit with this message as unregistered user data, without a start code.
    ///
    /// # Errors
    /// As [`Self::to_payload`].
    pub fn to_sei(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        Ok(unit(USER_DATA, &[&MUTUAL_UUID[..], &self.to_payload(syntax)?].concat()))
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
