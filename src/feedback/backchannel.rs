//! The back-channel messages proposed for H.264.
//!
//! H.271 grew out of this proposal but numbers and codes its messages otherwise: these are not
//! H.271 messages. In a byte string each is preceded by its size, coded as an SEI payload's is.
//!
//! ```
//! use framemend::{Error, LossMap, feedback::{Request, backchannel::Message}, spare::Syntax};
//!
//! fn ask(request: Request, loss: &LossMap, syntax: &Syntax, bytes: &mut Vec<u8>) -> Result<(), Error> {
//!     Message::for_request(request, loss).iter().try_for_each(|own| own.write(bytes, syntax))
//! }
//! ```

use std::collections::BTreeMap;

use crc::{CRC_16_SPI_FUJITSU, Crc};

use super::Request;
pub use super::block_map::BlockMap;
use crate::{
    Error, Loss, LossMap,
    bitstream::{
        annexb::unescape,
        bits::{Reader, Writer, push_extended, take_payload},
        syntax::Syntax,
    },
    error::{Result, ensure},
    partition::Scheme,
};

const SEQUENCE_SETS: u32 = 32;
const PICTURE_SETS: u32 = 256;

/// One message. Numbers are `frame_num`s.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// Type 0: the latest reference that was decoded correctly.
    LastGood {
        /// Whether `id` is a long-term index and not a number.
        long_term: bool,
        /// The picture.
        id: u32,
    },
    /// Type 1: consecutive references that were lost, wholly or in part.
    LostPictures {
        /// The number of the first.
        first: u32,
        /// How many, from 1.
        count: u32,
    },
    /// Type 2: the lost macroblocks of one reference.
    LostBlocks {
        /// The picture's number.
        number: u32,
        /// What they lost: 0 for everything, 1 to 3 for data partition A, B or C.
        partition: u8,
        /// Which they are.
        map: BlockMap,
    },
    /// Type 3: start again, with parameter sets and an IDR picture.
    Reset,
    /// Type 4: parameter sets that are known to be wrong. Neither list may be empty.
    WrongParameterSets {
        /// The ids of sequence parameter sets.
        sequence: Vec<u8>,
        /// The ids of picture parameter sets.
        picture: Vec<u8>,
    },
    /// Type 5: the ids and CRCs of parameter sets. Neither list may be empty.
    ParameterSetCrcs {
        /// Of sequence parameter sets.
        sequence: Vec<(u8, u16)>,
        /// Of picture parameter sets.
        picture: Vec<(u8, u16)>,
    },
    /// Type 6: one CRC of all parameter sets.
    AllParameterSetsCrc(u16),
}

impl Message {
    /// The messages that make a request. `loss` is that of the picture it was made for.
    pub fn for_request(request: Request, loss: &LossMap) -> Vec<Self> {
        match request {
            Request::RefreshBlocks { number } => Self::for_loss(number, loss),
            Request::PredictFrom { number, damaged } => {
                vec![
                    Self::LostPictures { first: damaged, count: 1 },
                    Self::LastGood { long_term: false, id: number },
                ]
            }
            Request::Keyframe => vec![Self::Reset],
        }
    }

    /// The shortest messages that describe a picture's loss. Macroblocks that lost only
    /// coefficients are reported as having lost partition C.
    pub(crate) fn for_loss(number: u32, loss: &LossMap) -> Vec<Self> {
        if loss.blocks().iter().all(|&block| block == Loss::All) {
            return vec![Self::LostPictures { first: number, count: 1 }];
        }
        let partition = |block| match block {
            Loss::None => None,
            Loss::All => Some(0),
            _ => Some(3),
        };
        let lost = [0, 3]
            .into_iter()
            .filter(|&each| loss.blocks().iter().any(|&block| partition(block) == Some(each)));
        let map = |each| BlockMap::shortest(loss, |block| partition(block) == Some(each));
        lost.map(|partition| Self::LostBlocks { number, partition, map: map(partition) }).collect()
    }

    /// What the macroblocks of a [`Self::LostBlocks`] message with this `partition` lack.
    pub fn partition_loss(partition: u8) -> Loss {
        Scheme::H264.loss(partition.saturating_sub(1), None).unwrap_or(Loss::All)
    }

    /// Appends its size and its payload.
    ///
    /// # Errors
    /// A field does not fit `syntax`, or a list is empty. Nothing is appended then.
    pub fn write(&self, bytes: &mut Vec<u8>, syntax: &Syntax) -> Result<()> {
        let (mut writer, max_number, bits) =
            (Writer::new(), syntax.max_number()?, syntax.log2_max_frame_num);
        match self {
            &Self::LastGood { long_term, id } => {
                _ = writer.ue(0).flag(long_term).field(bits, id, "the picture")?
            }
            &Self::LostPictures { first, count } => {
                ensure!(
                    (1..=max_number).contains(&count),
                    Invalid,
                    "{count} lost pictures are outside 1 to {max_number}"
                );
                writer.ue(1).ue(count - 1).field(bits, first, "the first lost picture")?;
            }
            Self::LostBlocks { number, partition, map } => {
                map.check(syntax.grid)?;
                map.write(writer.ue(2).field(bits, *number, "the picture")?.field(
                    2,
                    (*partition).into(),
                    "the partition",
                )?);
            }
            Self::Reset => _ = writer.ue(3),
            Self::WrongParameterSets { sequence, picture } => {
                write_sets(writer.ue(4), SEQUENCE_SETS, sequence.iter().map(|&id| (id, None)))?;
                write_sets(&mut writer, PICTURE_SETS, picture.iter().map(|&id| (id, None)))?;
            }
            Self::ParameterSetCrcs { sequence, picture } => {
                write_sets(
                    writer.ue(5),
                    SEQUENCE_SETS,
                    sequence.iter().map(|&(id, crc)| (id, Some(crc))),
                )?;
                write_sets(
                    &mut writer,
                    PICTURE_SETS,
                    picture.iter().map(|&(id, crc)| (id, Some(crc))),
                )?;
            }
            &Self::AllParameterSetsCrc(crc) => _ = writer.ue(6).bits(16, crc.into()),
        }
        let payload = writer.finish_payload();
        push_extended(bytes, payload.len());
        bytes.extend(payload);
        Ok(())
    }

    /// Takes one message off the front of `bytes`.
    ///
    /// # Errors
    /// It ends early, its type is unknown, or a value does not fit `syntax`.
    pub fn read(bytes: &mut &[u8], syntax: &Syntax) -> Result<Self> {
        let (max_number, bits) = (syntax.max_number()?, syntax.log2_max_frame_num);
        let reader = &mut Reader::new(take_payload(bytes)?);
        let message = match reader.ue(6, "msg_type")? {
            0 => Self::LastGood {
                long_term: reader.flag("long_term_ref_flag")?,
                id: reader.bits(bits, "last_good_ref_pic_id")?,
            },
            1 => {
                let count = reader.ue(max_number - 1, "num_lost_ref_pics_minus1")? + 1;
                Self::LostPictures {
                    first: reader.bits(bits, "first_lost_ref_pic_frame_num")?,
                    count,
                }
            }
            2 => Self::LostBlocks {
                number: reader.bits(bits, "ref_pic_frame_num")?,
                partition: reader.bits(2, "data_partition_idc")? as u8,
                map: BlockMap::read(reader, syntax.grid)?,
            },
            3 => Self::Reset,
            4 => {
                let mut ids = |limit| {
                    Ok::<_, Error>(read_sets(reader, limit, 0)?.iter().map(|set| set.0).collect())
                };
                Self::WrongParameterSets {
                    sequence: ids(SEQUENCE_SETS)?,
                    picture: ids(PICTURE_SETS)?,
                }
            }
            5 => Self::ParameterSetCrcs {
                sequence: read_sets(reader, SEQUENCE_SETS, 16)?,
                picture: read_sets(reader, PICTURE_SETS, 16)?,
            },
            _ => Self::AllParameterSetsCrc(reader.bits(16, "crc_all_parameter_sets")? as u16),
        };
        // Read with the wrong sizes, a message mostly ends in the wrong place.
        let left = reader.remaining() as u32;
        let padded =
            left == 0 || (left < 8 && reader.bits(left, "the padding")? == 1 << (left - 1));
        ensure!(
            padded,
            Malformed,
            "the message does not end where it should: are the picture size and the length of frame_num right?"
        );
        Ok(message)
    }
}

fn write_sets(
    writer: &mut Writer,
    limit: u32,
    sets: impl ExactSizeIterator<Item = (u8, Option<u16>)>,
) -> Result<()> {
    let count = sets.len();
    ensure!(
        (1..=limit as usize).contains(&count),
        Invalid,
        "{count} parameter sets are outside 1 to {limit}"
    );
    writer.ue(count as u32 - 1);
    for (id, crc) in sets {
        ensure!(u32::from(id) < limit, Invalid, "parameter set id {id} is not under {limit}");
        writer.ue(id.into()).bits(if crc.is_some() { 16 } else { 0 }, crc.unwrap_or(0).into());
    }
    Ok(())
}

fn read_sets(reader: &mut Reader<'_>, limit: u32, crc_bits: u32) -> Result<Vec<(u8, u16)>> {
    let sets = 0..=reader.ue(limit - 1, "a count of parameter sets")?;
    sets.map(|_| {
        Ok((
            reader.ue(limit - 1, "a parameter set id")? as u8,
            reader.bits(crc_bits, "a CRC")? as u16,
        ))
    })
    .collect()
}

/// Polynomial 0x1021 with the register at all ones and two zero bytes after the data.
static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_SPI_FUJITSU);

/// The parameter sets that one side holds, from which it makes the messages that compare them.
#[derive(Clone, Debug, Default)]
pub struct ParameterSets {
    sequence: BTreeMap<u8, Vec<u8>>,
    picture: BTreeMap<u8, Vec<u8>>,
}

impl ParameterSets {
    /// Takes an H.264 parameter set NAL unit, without its start code, in place of any of its id.
    ///
    /// # Errors
    /// It is no parameter set.
    pub fn insert(&mut self, unit: &[u8]) -> Result<()> {
        let plain = unescape(unit);
        let mut reader = Reader::new(&plain);
        let (sets, limit, skipped) = match reader.bits(8, "the NAL unit header")? & 31 {
            7 => (&mut self.sequence, SEQUENCE_SETS, 24),
            8 => (&mut self.picture, PICTURE_SETS, 0),
            other => {
                return Err(Error::Invalid(format!(
                    "a NAL unit of type {other} is no parameter set"
                )));
            }
        };
        reader.skip(skipped, "the profile and level")?;
        sets.insert(reader.ue(limit - 1, "the parameter set's id")? as u8, unit.to_vec());
        Ok(())
    }

    /// A [`Message::ParameterSetCrcs`] of those held.
    pub fn each_crc(&self) -> Message {
        let crcs = |sets: &BTreeMap<u8, Vec<u8>>| {
            sets.iter().map(|(&id, unit)| (id, CRC.checksum(unit))).collect()
        };
        Message::ParameterSetCrcs { sequence: crcs(&self.sequence), picture: crcs(&self.picture) }
    }

    /// A [`Message::AllParameterSetsCrc`]. A set that never came counts as one byte, its id.
    pub fn overall_crc(&self) -> Message {
        let mut digest = CRC.digest();
        for (sets, limit) in [(&self.sequence, SEQUENCE_SETS), (&self.picture, PICTURE_SETS)] {
            (0..limit)
                .map(|id| id as u8)
                .for_each(|id| digest.update(sets.get(&id).map_or(&[id], Vec::as_slice)));
        }
        Message::AllParameterSetsCrc(digest.finalize())
    }
}
