//! Annex U's ERPS layer, which chooses a picture's references and how it is stored, and the check
//! that both ends chose the same.

use crate::{
    Entry, ReferenceBuffer,
    bitstream::bits::{Reader, Writer},
    error::{Result, ensure},
};

/// The greatest value of the picture reference code.
const MOST: usize = 4094;

/// How the decoded picture enters the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Buffering {
    /// At index 0, pushing the last picture out of a full buffer.
    SlidingWindow,
    /// By explicit commands.
    Adaptive {
        /// The index to remove first, if any.
        remove: Option<usize>,
        /// The index to add the picture at. `None` if it is not kept.
        add: Option<usize>,
    },
    /// In a GOB or slice, as the picture layer says; in the picture layer, the sliding window.
    Inherited,
}

/// An ERPS layer.
///
/// ```
/// use framemend::{Entry, ReferenceBuffer, h263::{Buffering, Selection}};
///
/// let layer = Selection { active: 1, sub_sampling: None, buffering: Buffering::SlidingWindow };
/// let mut buffer = ReferenceBuffer::new(2);
/// (1..=3).try_for_each(|number| layer.store(&mut buffer, Entry::new(number, ())))?;
/// assert!(buffer.iter().map(Entry::number).eq([3, 2]));
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    /// NRPA: how many references are in use, from 1.
    pub active: usize,
    /// RPS: their buffer indices, `active` of them. `None` for the first `active` in order.
    pub sub_sampling: Option<Vec<usize>>,
    /// RPB, and its commands.
    pub buffering: Buffering,
}

impl Selection {
    /// Reads a layer that begins `skip` bits into `bytes`. Returns where it ends too.
    ///
    /// # Errors
    /// It ends early or uses a reserved code.
    pub fn read(bytes: &[u8], skip: u32) -> Result<(Self, usize)> {
        let reader = &mut Reader::new(bytes);
        reader.skip(skip, "the bits before the ERPS layer")?;
        let active = read_code(reader, "NRPA")? + 1;
        let sub_sampled = reader.flag("RPBS")?;
        ensure!(!sub_sampled || !reader.flag("RPBS")?, Malformed, "RPBS is 11, which is reserved");
        let sub_sampling = sub_sampled
            .then(|| (0..active).map(|_| read_code(reader, "RPS")).collect())
            .transpose()?;
        let buffering = if !reader.flag("RPB")? {
            Buffering::SlidingWindow
        } else if reader.flag("RPB")? {
            Buffering::Inherited
        } else {
            let mut command =
                |field| reader.flag(field)?.then(|| read_code(reader, field)).transpose();
            Buffering::Adaptive { remove: command("RPP")?, add: command("APP")? }
        };
        Ok((Self { active, sub_sampling, buffering }, reader.position()))
    }

    /// The layer's bits, padded with zeros, and how many they are.
    ///
    /// # Errors
    /// A value is out of range, or the sub-sampling is not `active` long.
    pub fn write(&self) -> Result<(Vec<u8>, usize)> {
        let mut writer = Writer::new();
        write_code(&mut writer, self.active.wrapping_sub(1))?;
        writer.flag(self.sub_sampling.is_some());
        if let Some(indices) = &self.sub_sampling {
            ensure!(
                indices.len() == self.active,
                Invalid,
                "{} references are selected of {}",
                indices.len(),
                self.active
            );
            writer.flag(false);
            indices.iter().try_for_each(|&index| write_code(&mut writer, index))?;
        }
        match self.buffering {
            Buffering::SlidingWindow => _ = writer.flag(false),
            Buffering::Inherited => _ = writer.bits(2, 0b11),
            Buffering::Adaptive { remove, add } => {
                writer.bits(2, 0b10);
                for command in [remove, add] {
                    writer.flag(command.is_some());
                    command.into_iter().try_for_each(|index| write_code(&mut writer, index))?;
                }
            }
        }
        let len = writer.len();
        Ok((writer.finish(), len))
    }

    /// The buffer index of each picture reference PR. `prediction` is TRP, if the header has one.
    ///
    /// # Errors
    /// As [`ReferenceBuffer::index_list`].
    pub fn references<P>(
        &self,
        buffer: &ReferenceBuffer<P>,
        prediction: Option<u32>,
    ) -> Result<Vec<usize>> {
        match &self.sub_sampling {
            Some(indices) => buffer.index_list(prediction, indices.iter().copied()),
            None => buffer.index_list(prediction, 0..self.active),
        }
    }

    /// Stores the decoded picture as this picture layer says.
    ///
    /// # Errors
    /// An index is beyond the buffer, which is then as it was.
    pub fn store<P>(&self, buffer: &mut ReferenceBuffer<P>, entry: Entry<P>) -> Result<()> {
        let Buffering::Adaptive { remove, add } = self.buffering else {
            buffer.slide(entry);
            return Ok(());
        };
        let removed = remove.map(|index| buffer.remove(index)).transpose()?;
        let added = add.map(|index| buffer.insert(index, entry)).transpose();
        if let (Err(_), Some((index, removed))) = (&added, remove.zip(removed)) {
            buffer.insert(index, removed)?;
        }
        added.map(drop)
    }
}

/// Table U.1: `1` for 0. Otherwise a `0`, then the bits of the value plus one after its leading
/// one, each followed by whether more come.
fn write_code(writer: &mut Writer, value: usize) -> Result<()> {
    ensure!(
        value <= MOST,
        Invalid,
        "a count or an index is outside the picture reference code's range"
    );
    writer.flag(value == 0);
    for bit in (0..(value + 1).ilog2()).rev() {
        writer.flag((value + 1) >> bit & 1 == 1).flag(bit > 0);
    }
    Ok(())
}

fn read_code(reader: &mut Reader<'_>, field: &str) -> Result<usize> {
    let (mut value, mut more) = (1, !reader.flag(field)?);
    while more {
        value = 2 * value + usize::from(reader.flag(field)?);
        ensure!(value <= MOST + 1, Malformed, "{field} is longer than 23 bits");
        more = reader.flag(field)?;
    }
    Ok(value - 1)
}

/// TRC, from the temporal reference of each picture reference in the order the macroblocks send
/// them. Only the first use of each counts.
pub fn reference_check(temporal_references: impl IntoIterator<Item = u16>) -> u16 {
    // x^12 + x^11 + x^3 + x^2 + x + 1, with x^0 at the top.
    const POLYNOMIAL: u16 = 0xf01;
    let (mut used, mut register) = ([false; 1024], 0);
    for reference in temporal_references {
        if std::mem::replace(&mut used[usize::from(reference % 1024)], true) {
            continue;
        }
        for bit in 0..10 {
            register =
                (register >> 1 | (reference >> bit & 1) << 11) ^ (POLYNOMIAL * (register & 1));
        }
    }
    register
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bitstream::bits::tests::bit_string;

    #[test]
    fn the_code_is_that_of_table_u1() {
        let longest = format!("0{}10", "11".repeat(10));
        let table = [
            (0, "1"),
            (1, "000"),
            (2, "010"),
            (3, "00100"),
            (6, "01110"),
            (7, "0010100"),
            (12, "0110110"),
            (4094, &longest),
        ];
        for (value, bits) in table {
            let mut writer = Writer::new();
            write_code(&mut writer, value).unwrap();
            assert_eq!((writer.len(), writer.finish()), (bits.len(), bit_string(bits)));
            assert_eq!(read_code(&mut Reader::new(&bit_string(bits)), "PR"), Ok(value));
        }
        assert!(write_code(&mut Writer::new(), 4095).is_err());
    }

    fn layer(bits: &str) -> Selection {
        let (layer, len) = Selection::read(&bit_string(bits), 0).unwrap();
        assert_eq!(len, bits.replace(' ', "").len());
        assert_eq!(layer.write().unwrap(), (bit_string(bits), len));
        layer
    }

    #[test]
    fn layers_drive_the_buffer_and_give_the_drafts_check() {
        let mut buffer = ReferenceBuffer::new(3);
        let numbers =
            |buffer: &ReferenceBuffer<()>| buffer.iter().map(Entry::number).collect::<Vec<_>>();
        for (number, bits) in [(8, "1 0 0"), (10, "1 0 11"), (12, "1 0 0"), (14, "1 0 0")] {
            layer(bits).store(&mut buffer, Entry::new(number, ())).unwrap();
        }
        assert_eq!(numbers(&buffer), [14, 12, 10]);
        assert_eq!(layer("000 0 0").references(&buffer, Some(12)), Ok(vec![1, 2]));

        // Two references, sub-sampled so that TR 10 is at 0 and TR 14 at 1. Then remove 1, add at 2.
        let adaptive = layer("000 10 010 1  10 1 000 1 010");
        let list = adaptive.references(&buffer, None).unwrap();
        let sent = [1, 0, 0, 1].map(|reference| buffer[list[reference]].number() as u16);
        assert_eq!(reference_check(sent), 0b1010_0100_0101);
        adaptive.store(&mut buffer, Entry::new(16, ())).unwrap();
        assert_eq!(numbers(&buffer), [14, 10, 16]);

        layer("1 0 10 0 0").store(&mut buffer, Entry::new(18, ())).unwrap();
        assert!(layer("1 0 10 1 1 1 00100").store(&mut buffer, Entry::new(20, ())).is_err());
        assert_eq!(numbers(&buffer), [14, 10, 16]);
    }
}
