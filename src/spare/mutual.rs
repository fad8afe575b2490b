//! The message as first proposed: a set of pictures that can all stand in for each other.

use std::sync::Arc;

use super::{MOST_SPARES, PictureId, SpareArea, SpareSet, steps};
use crate::{
    Loss, LossMap,
    bitstream::{
        bits::{Reader, Writer, index_len, ue_len},
        syntax::Syntax,
    },
    error::{Result, ensure},
};

/// Where the pictures are alike. A rectangle is the addresses of its top left and bottom right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// Everywhere.
    Whole,
    /// Everywhere but in a rectangle.
    Outside(usize, usize),
    /// In a rectangle.
    Inside(usize, usize),
}

/// Pictures that are each other's spares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MutualSpares {
    /// The picture parameter set whose sizes the message uses.
    pub parameter_set: u8,
    /// Where they are alike.
    pub area: Area,
    /// Two to 17 pictures.
    pub pictures: Vec<PictureId>,
}

/// The values of `ref_pic_identification_mode`.
const BEFORE: u32 = 0;
const AFTER: u32 = 1;
const ABSOLUTE: u32 = 2;

impl MutualSpares {
    /// Reads the message.
    ///
    /// # Errors
    /// It ends early or a value is out of range.
    pub fn from_payload(payload: &[u8], syntax: &Syntax) -> Result<Self> {
        let (mut reader, max_number) = (Reader::new(payload), syntax.max_number()?);
        let parameter_set = reader.ue(255, "parameter_set_id")? as u8;
        let indicator = reader.ue(2, "ref_area_indicator")?;
        let mut corner =
            |field| reader.bits(index_len(syntax.grid.blocks()), field).map(|at| at as usize);
        let area = match indicator {
            0 => Area::Whole,
            1 => Area::Outside(corner("ref_area_topleft")?, corner("ref_area_bottomright")?),
            _ => Area::Inside(corner("ref_area_topleft")?, corner("ref_area_bottomright")?),
        };
        area.usable(syntax)?;
        let (mut pictures, mut number) = (Vec::new(), 0);
        for i in
            0..reader.ue(MOST_SPARES as u32 - 1, "number_of_spare_reference_pictures_minus_2")? + 2
        {
            let mode = if i == 0 {
                ABSOLUTE
            } else {
                reader.ue(ABSOLUTE, "ref_pic_identification_mode")?
            };
            number = match mode {
                BEFORE => {
                    steps(reader.ue(max_number - 1, "delta_PN_magnitude")?, number, max_number)
                }
                AFTER => (number + reader.ue(max_number - 1, "delta_PN_magnitude")?) % max_number,
                _ => reader.bits(syntax.log2_max_frame_num, "ref_absolute_PN")?,
            };
            let mut picture = PictureId::frame(number);
            if syntax.layered
                && let Some(layer) = reader.ue(256, "ref_layer_number_plus_1")?.checked_sub(1)
            {
                picture.layer = Some([layer, reader.ue(65535, "ref_sub_sequence_identifier")?]);
            }
            pictures.push(picture);
        }
        Ok(Self { parameter_set, area, pictures })
    }

    /// Writes the message, with each number in its shortest coding.
    ///
    /// # Errors
    /// There are too few pictures or too many, or one of them or the rectangle does not fit.
    pub fn to_payload(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        let (mut writer, max_number, count) =
            (Writer::new(), syntax.max_number()?, self.pictures.len());
        ensure!(
            (2..=MOST_SPARES + 1).contains(&count),
            Invalid,
            "a message has 2 to 17 pictures, not {count}"
        );
        self.area.usable(syntax)?;
        writer.ue(self.parameter_set.into());
        let bits = index_len(syntax.grid.blocks());
        match self.area {
            Area::Whole => writer.ue(0),
            Area::Outside(first, last) => {
                writer.ue(1).bits(bits, first as u32).bits(bits, last as u32)
            }
            Area::Inside(first, last) => {
                writer.ue(2).bits(bits, first as u32).bits(bits, last as u32)
            }
        };
        writer.ue(count as u32 - 2);
        let mut before = None;
        for &PictureId { number, field, layer } in &self.pictures {
            ensure!(
                number < max_number,
                Invalid,
                "picture number {number} is not under {max_number}"
            );
            ensure!(field.is_none(), Invalid, "the proposal's message cannot name fields");
            let fits = layer.is_none_or(|[layer, sub_sequence]| {
                syntax.layered && layer < 256 && sub_sequence < 65536
            });
            ensure!(fits, Invalid, "the stream has no such layer or sub-sequence");
            let deltas = before.into_iter().flat_map(|before| {
                [
                    (BEFORE, steps(number, before, max_number)),
                    (AFTER, steps(before, number, max_number)),
                ]
            });
            let len = |&(mode, delta): &(u32, u32)| ue_len(mode) + ue_len(delta);
            match deltas
                .min_by_key(len)
                .filter(|delta| len(delta) <= ue_len(ABSOLUTE) + syntax.log2_max_frame_num as usize)
            {
                Some((mode, delta)) => writer.ue(mode).ue(delta),
                None if before.is_some() => {
                    writer.ue(ABSOLUTE).bits(syntax.log2_max_frame_num, number)
                }
                None => writer.bits(syntax.log2_max_frame_num, number),
            };
            match layer {
                Some([layer, sub_sequence]) => _ = writer.ue(layer + 1).ue(sub_sequence),
                None if syntax.layered => _ = writer.ue(0),
                None => {}
            }
            before = Some(number);
        }
        Ok(writer.finish_payload())
    }

    /// For each picture, the others as its spares.
    ///
    /// # Errors
    /// The rectangle does not fit the picture.
    pub(crate) fn to_sets(&self, syntax: &Syntax) -> Result<Vec<SpareSet>> {
        let usable = self.area.usable(syntax)?;
        let set = |&target: &PictureId| {
            let others = self.pictures.iter().filter(|&&picture| picture != target);
            SpareSet {
                target,
                spares: others
                    .map(|&picture| SpareArea { picture, usable: usable.clone() })
                    .collect(),
            }
        };
        Ok(self.pictures.iter().map(set).collect())
    }
}

impl Area {
    fn usable(self, syntax: &Syntax) -> Result<Arc<[bool]>> {
        let mut rectangle = LossMap::new(syntax.grid);
        if let Self::Outside(first, last) | Self::Inside(first, last) = self {
            rectangle.mark_rectangle(first, last, Loss::All)?;
        }
        let inside = matches!(self, Self::Inside(..));
        Ok(rectangle.blocks().iter().map(|&block| (block == Loss::All) == inside).collect())
    }

    /// The largest area that holds only usable macroblocks, with how many it holds.
    pub(super) fn within(usable: &[bool], columns: usize) -> (Self, usize) {
        let unusable = || (0..usable.len()).filter(|&address| !usable[address]);
        let (Some(first), Some(last)) = (unusable().next(), unusable().next_back()) else {
            return (Self::Whole, usable.len());
        };
        let (left, right) =
            unusable().fold((columns, 0), |(l, r), at| (l.min(at % columns), r.max(at % columns)));
        let (top, bottom) = (first / columns, last / columns);
        let outside = usable.len() - (right + 1 - left) * (bottom + 1 - top);
        let mut best = (Self::Outside(top * columns + left, bottom * columns + right), outside);

        // For each usable block as a bottom right corner, the rectangles that reach left from it.
        let mut heights = vec![0; columns];
        for (address, &usable) in usable.iter().enumerate() {
            let column = address % columns;
            heights[column] = if usable { heights[column] + 1 } else { 0 };
            let mut height = usize::MAX;
            for (width, &up) in (1..).zip(heights[..=column].iter().rev().take_while(|&&up| up > 0))
            {
                height = height.min(up);
                if width * height > best.1 {
                    best = (
                        Self::Inside(address + 1 - width - (height - 1) * columns, address),
                        width * height,
                    );
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Grid, bitstream::bits::tests::bit_string};

    fn syntax() -> Syntax {
        Syntax::new(Grid::covering(64, 48).unwrap(), 8)
    }

    fn check(syntax: &Syntax, bits: &str, area: Area, pictures: &[PictureId]) -> MutualSpares {
        let message = MutualSpares { parameter_set: 0, area, pictures: pictures.to_vec() };
        assert_eq!(MutualSpares::from_payload(&bit_string(bits), syntax).unwrap(), message);
        assert_eq!(message.to_payload(syntax).unwrap(), bit_string(bits));
        message
    }

    #[test]
    fn numbers_go_back_forward_across_the_wrap_or_are_absolute() {
        let bits = "1 1 011  00000001  1 00100  010 00101  011 10000000  1";
        check(&syntax(), bits, Area::Whole, &[1, 254, 2, 128].map(PictureId::frame));
    }

    #[test]
    fn a_rectangle_is_left_out_or_kept() {
        let pictures = [165, 164].map(PictureId::frame);
        let rectangle = |address| [1, 2, 5, 6].contains(&address);
        let outside = check(
            &syntax(),
            "1 010 0001 0110 1  10100101  1 010  1",
            Area::Outside(1, 6),
            &pictures,
        );
        let inside = check(
            &syntax(),
            "1 011 0001 0110 1  10100101  1 010  1",
            Area::Inside(1, 6),
            &pictures,
        );
        for (message, kept) in [(outside, false), (inside, true)] {
            let sets = message.to_sets(&syntax()).unwrap();
            let pairs: Vec<_> =
                sets.iter().map(|set| (set.target.number, set.spares[0].picture.number)).collect();
            assert_eq!(pairs, [(165, 164), (164, 165)]);
            assert!(
                (0..12).all(
                    |address| sets[1].spares[0].usable[address] == (rectangle(address) == kept)
                )
            );
        }
    }

    #[test]
    fn layers_are_named_in_a_layered_stream() {
        let pictures =
            [PictureId { layer: Some([1, 3]), ..PictureId::frame(7) }, PictureId::frame(7)];
        check(
            &Syntax { layered: true, ..syntax() },
            "1 1 1  00000111 011 00100  1 1 1  1",
            Area::Whole,
            &pictures,
        );
    }

    #[test]
    fn a_reversed_rectangle_is_refused() {
        assert!(
            MutualSpares::from_payload(&bit_string("1 011 0011 0100 1 00000001 1 010"), &syntax())
                .is_err()
        );
    }

    #[test]
    fn the_largest_area_is_found() {
        let within =
            |map: &str| Area::within(&map.chars().map(|c| c == '#').collect::<Vec<_>>(), 4);
        assert_eq!(within(concat!("####", "#..#", "####")), (Area::Outside(5, 6), 10));
        assert_eq!(within(concat!(".#..", ".###", "####")), (Area::Inside(5, 11), 6));
    }
}
