//! The payload of H.264's spare picture SEI message (D.1.10).

use super::{Field, MOST_SPARES, PictureId, SpareArea, SpareSet, spiral::spiral, steps};
use crate::{
    bitstream::{
        bits::{Reader, Writer, ue_len},
        syntax::Syntax,
    },
    error::{Result, ensure},
};

/// The values of `spare_area_idc`.
const WHOLE: u32 = 0;
const FLAGS: u32 = 1;
const RUNS: u32 = 2;

/// The map units of a message's pictures.
struct Units {
    columns: usize,
    rows: usize,
    /// How many rows of macroblocks make a row of units.
    height: usize,
}

impl Units {
    fn new(syntax: &Syntax, fields: bool) -> Result<Self> {
        ensure!(
            syntax.interlaced || !fields,
            Malformed,
            "the spares are fields, and the stream is progressive"
        );
        let rows = syntax.grid.rows().div_ceil(1 + usize::from(syntax.interlaced));
        Ok(Self {
            columns: syntax.grid.columns(),
            rows,
            height: 1 + usize::from(syntax.interlaced && !fields),
        })
    }

    fn len(&self) -> usize {
        self.columns * self.rows
    }

    /// The unit that holds a macroblock.
    fn of(&self, address: usize) -> usize {
        address / (self.columns * self.height) * self.columns + address % self.columns
    }
}

impl SpareSet {
    /// Reads the payload of an SEI message of type 8.
    ///
    /// # Errors
    /// It ends early or a value is out of range.
    pub fn from_payload(payload: &[u8], syntax: &Syntax) -> Result<Self> {
        let (mut reader, max_number) = (Reader::new(payload), syntax.max_number()?);
        let mut number = reader.ue(max_number - 1, "target_frame_num")?;
        let fields = reader.flag("spare_field_flag")?;
        let units = Units::new(syntax, fields)?;
        let picture = |reader: &mut Reader<'_>, number| -> Result<PictureId> {
            let bottom = fields.then(|| reader.flag("a bottom field flag")).transpose()?;
            let field = bottom.map(|bottom| if bottom { Field::Bottom } else { Field::Top });
            Ok(PictureId { field, ..PictureId::frame(number) })
        };
        let mut set = Self { target: picture(&mut reader, number)?, spares: Vec::new() };
        let (step, mut order) = (u32::from(!fields), Vec::new());
        // Runs flip units of the map before, so this is carried from spare to spare.
        let mut usable = vec![true; units.len()];
        for _ in 0..=reader.ue(MOST_SPARES as u32 - 1, "num_spare_pics_minus1")? {
            number = steps(
                step + reader.ue(max_number - 1 - step, "delta_spare_frame_num")?,
                number,
                max_number,
            );
            let picture = picture(&mut reader, number)?;
            match reader.ue(RUNS, "spare_area_idc")? {
                WHOLE => usable.fill(true),
                FLAGS => {
                    for unit in &mut usable {
                        *unit = !reader.flag("spare_unit_flag")?;
                    }
                }
                _ => {
                    if order.is_empty() {
                        order = spiral(units.columns, units.rows);
                    }
                    let mut at = 0;
                    while at < units.len() {
                        at += reader.ue((units.len() - at) as u32, "zero_run_length")? as usize + 1;
                        // The last run may end just outside the map.
                        if let Some(&unit) = order.get(at - 1) {
                            usable[unit as usize] ^= true;
                        }
                    }
                }
            }
            let usable =
                (0..units.len() * units.height).map(|address| usable[units.of(address)]).collect();
            set.spares.push(SpareArea { picture, usable });
        }
        Ok(set)
    }

    /// Writes the payload of an SEI message of type 8, with the shortest coding of the maps.
    ///
    /// # Errors
    /// The message cannot say it: there are no spares or over 16, each is not older than the one
    /// before, fields and frames are mixed, a layer is named, or a number or a map does not fit.
    pub fn to_payload(&self, syntax: &Syntax) -> Result<Vec<u8>> {
        let (fields, max_number, count) =
            (self.target.field.is_some(), syntax.max_number()?, self.spares.len());
        let units = Units::new(syntax, fields)?;
        ensure!(
            (1..=MOST_SPARES).contains(&count),
            Invalid,
            "a message has 1 to {MOST_SPARES} spares, not {count}"
        );
        for picture in self.spares.iter().map(|spare| spare.picture).chain([self.target]) {
            ensure!(
                picture.number < max_number,
                Invalid,
                "frame_num {} is not under {max_number}",
                picture.number
            );
            ensure!(
                picture.field.is_some() == fields,
                Invalid,
                "a message cannot mix fields and frames"
            );
            ensure!(picture.layer.is_none(), Invalid, "the standard message cannot name layers");
        }
        let order = spiral(units.columns, units.rows);
        let mut maps = vec![vec![true; units.len()]; count + 1];
        for (map, spare) in maps[1..].iter_mut().zip(&self.spares) {
            let (given, blocks) = (spare.usable.len(), units.len() * units.height);
            ensure!(
                given == blocks,
                Invalid,
                "a map has {given} macroblocks, and the picture {blocks}"
            );
            spare
                .usable
                .iter()
                .enumerate()
                .for_each(|(address, usable)| map[units.of(address)] &= usable);
        }
        let runs: Vec<_> = maps.windows(2).map(|pair| runs(&pair[0], &pair[1], &order)).collect();

        let mut writer = Writer::new();
        writer.ue(self.target.number).flag(fields);
        let parity = |picture: PictureId| u32::from(picture.field == Some(Field::Bottom));
        writer.bits(fields.into(), parity(self.target)).ue(count as u32 - 1);
        let mut number = self.target.number;
        for (i, (spare, coding)) in self.spares.iter().zip(codings(&maps[1..], &runs)).enumerate() {
            let delta =
                steps(spare.picture.number, number, max_number).checked_sub(u32::from(!fields));
            ensure!(delta.is_some(), Invalid, "frame {number} cannot be a spare of itself");
            writer.ue(delta.unwrap_or(0)).bits(fields.into(), parity(spare.picture)).ue(coding);
            match coding {
                FLAGS => maps[i + 1].iter().for_each(|usable| _ = writer.flag(!usable)),
                RUNS => runs[i].iter().for_each(|&run| _ = writer.ue(run)),
                _ => {}
            }
            number = spare.picture.number;
        }
        Ok(writer.finish_payload())
    }
}

/// The runs of units, in scan order, that are the same in both maps.
fn runs(before: &[bool], map: &[bool], order: &[u32]) -> Vec<u32> {
    let same = |&unit: &u32| before[unit as usize] == map[unit as usize];
    let mut runs: Vec<_> = order.split(|unit| !same(unit)).map(|run| run.len() as u32).collect();
    // A map that ends on a flip needs no closing run.
    runs.pop_if(|last| *last == 0);
    runs
}

/// The shortest codings. Runs are defined only first or after other runs, so they make a prefix.
fn codings(maps: &[Vec<bool>], runs: &[Vec<u32>]) -> Vec<u32> {
    let plan = |prefix: usize| -> Vec<u32> {
        let plain = |map: &Vec<bool>| if map.contains(&false) { FLAGS } else { WHOLE };
        std::iter::repeat_n(RUNS, prefix).chain(maps[prefix..].iter().map(plain)).collect()
    };
    let len = |(i, &coding): (usize, &u32)| match coding {
        FLAGS => ue_len(coding) + maps[i].len(),
        RUNS => ue_len(coding) + runs[i].iter().map(|&run| ue_len(run)).sum::<usize>(),
        _ => ue_len(coding),
    };
    (0..=maps.len())
        .map(plan)
        .min_by_key(|plan| plan.iter().enumerate().map(len).sum::<usize>())
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Grid, bitstream::bits::tests::bit_string};

    fn syntax(columns: usize, rows: usize) -> Syntax {
        Syntax::new(Grid::covering(16 * columns, 16 * rows).unwrap(), 4)
    }

    fn spare(number: u32, blocks: usize, unusable: &[usize]) -> SpareArea {
        let usable = (0..blocks).map(|address| !unusable.contains(&address)).collect();
        SpareArea { picture: PictureId::frame(number), usable }
    }

    fn check(syntax: &Syntax, payload: &[u8], set: &SpareSet) {
        assert_eq!(&SpareSet::from_payload(payload, syntax).unwrap(), set);
        assert_eq!(set.to_payload(syntax).unwrap(), payload);
    }

    #[test]
    fn a_whole_frame() {
        let set = SpareSet { target: PictureId::frame(5), spares: vec![spare(4, 12, &[])] };
        check(&syntax(4, 3), &[0x33, 0xc0], &set);
    }

    #[test]
    fn runs_follow_the_spiral_flip_the_map_before_and_numbers_wrap() {
        let set = SpareSet {
            target: PictureId::frame(1),
            spares: vec![spare(0, 12, &[5, 9]), spare(14, 12, &[3, 5])],
        };
        check(&syntax(4, 3), &[0x45, 0x78, 0xb4, 0xd0, 0xa8], &set);
    }

    #[test]
    fn flags_are_in_raster_order_and_chosen_when_shorter() {
        let set =
            SpareSet { target: PictureId::frame(2), spares: vec![spare(0, 12, &[0, 2, 7, 9, 11])] };
        check(&syntax(4, 3), &bit_string("011 0 1  010 010 101000010101  1"), &set);
    }

    #[test]
    fn runs_after_flags_flip_that_map() {
        let payload = bit_string("011 0 010  1 010 1001  1 011 1 00100");
        let spares = SpareSet::from_payload(&payload, &syntax(2, 2)).unwrap().spares;
        assert_eq!(spares, [spare(1, 4, &[0, 3]), spare(0, 4, &[3])]);
    }

    #[test]
    fn fields_may_share_a_frame_num() {
        let field = |number, field| PictureId { field: Some(field), ..PictureId::frame(number) };
        let top = SpareArea { picture: field(3, Field::Top), ..spare(0, 4, &[]) };
        let set = SpareSet { target: field(3, Field::Bottom), spares: vec![top] };
        check(
            &Syntax { interlaced: true, ..syntax(2, 4) },
            &bit_string("00100 1 1 1  1 0 1  1"),
            &set,
        );
        assert!(set.to_payload(&syntax(2, 2)).is_err());
    }

    #[test]
    fn an_interlaced_frame_has_units_of_two_macroblocks() {
        let set = SpareSet { target: PictureId::frame(1), spares: vec![spare(0, 8, &[1, 3])] };
        check(
            &Syntax { interlaced: true, ..syntax(2, 4) },
            &bit_string("010 0 1  1 010 0100  1"),
            &set,
        );
    }

    #[test]
    fn malformed_messages_are_refused_by_field() {
        let error = |bits| {
            SpareSet::from_payload(&bit_string(bits), &syntax(2, 2)).unwrap_err().to_string()
        };
        assert!(error("1 0 1  1 011 00110").contains("zero_run_length is 5"));
        assert!(error("1 0 1  1 00100").contains("spare_area_idc"));
        assert!(error("1 0 1  000010000 1").contains("delta_spare_frame_num"));
        assert!(error("1 0 1  1 010 1").contains("ends in spare_unit_flag"));
    }
}
