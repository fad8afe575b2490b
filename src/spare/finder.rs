//! The encoder's side: which earlier pictures resemble this one, and what it may cost to say so.

use std::collections::VecDeque;

use framemend_kernels::{BLOCK, Kernels};

use super::{
    PictureId, SpareArea, SpareSet,
    mutual::{Area, MutualSpares},
    steps,
};
use crate::{
    bitstream::syntax::Syntax,
    error::{Result, ensure},
    picture::{format::Grid, frame::Frame, view::Picture},
};

/// Which message to write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// H.264's spare picture message.
    #[default]
    Standard,
    /// The proposal's: see [`MutualSpares`].
    Mutual,
}

/// Take the defaults, and edit them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FinderSettings {
    /// The greatest mean absolute luma difference, in 8-bit steps, of a usable macroblock. Default: 4.
    pub threshold: u8,
    /// How many reference pictures to look back, 1 to 15. Default: 12.
    pub depth: usize,
    /// The most that messages may add to the stream, in thousandths. Default: 19.
    pub budget: u32,
    /// Default: [`Form::Standard`].
    pub form: Form,
}

impl Default for FinderSettings {
    fn default() -> Self {
        Self { threshold: 4, depth: 12, budget: 19, form: Form::default() }
    }
}

/// What a NAL unit's start code adds to it.
const START_CODE: usize = 4;

/// Finds the spares of each reference picture that an encoder makes.
#[derive(Debug)]
pub struct SpareFinder {
    settings: FinderSettings,
    kernels: Kernels,
    /// Numbers and pictures, newest first.
    history: VecDeque<(u32, Frame)>,
    /// Bytes of the stream so far, and of messages.
    coded: u64,
    spent: u64,
}

/// An earlier picture's likeness to the target.
struct Likeness {
    age: usize,
    number: u32,
    usable: Vec<bool>,
    /// The SAD, each block's capped at twice the threshold, and a toll for age.
    cost: u64,
}

impl SpareFinder {
    /// # Errors
    /// The depth is out of range.
    pub fn new(settings: FinderSettings) -> Result<Self> {
        let depth = settings.depth;
        ensure!(
            (1..=15).contains(&depth),
            Invalid,
            "a depth of {depth} pictures is outside 1 to 15"
        );
        Ok(Self {
            settings,
            kernels: Kernels::detect(),
            history: VecDeque::new(),
            coded: 0,
            spent: 0,
        })
    }

    /// Forgets all pictures. Call it before each IDR picture: no spare reaches across one.
    pub fn restart(&mut self) {
        self.history.clear();
    }

    /// Adds coded bytes, of any picture, to what the budget is a share of.
    pub fn account(&mut self, bytes: usize) {
        self.coded += bytes as u64;
    }

    /// Takes a reconstructed reference picture and its `frame_num`. Returns an SEI NAL unit, without
    /// a start code, if it has spares worth their bytes. Send that before the first slice of the
    /// next picture, unless that is an IDR picture.
    ///
    /// # Errors
    /// The number does not fit `syntax`, or the picture is larger than its grid.
    pub fn push(
        &mut self,
        picture: &Picture<'_>,
        number: u32,
        syntax: &Syntax,
    ) -> Result<Option<Vec<u8>>> {
        let (format, max_number) = (picture.format(), syntax.max_number()?);
        ensure!(number < max_number, Invalid, "frame_num {number} is not under {max_number}");
        let (own, coded) = (format.grid(), syntax.grid);
        let fits = own.columns() <= coded.columns() && own.rows() <= coded.rows();
        ensure!(fits, Invalid, "the picture has {own}, and the stream {coded}");
        // Numbers must rise through the history without passing the target's a second time.
        let mut back = 0;
        let named = self.history.iter().take_while(|(earlier, frame)| {
            let before = std::mem::replace(&mut back, steps(*earlier, number, max_number));
            back > before && frame.picture().format() == format
        });
        self.history.truncate(named.count());

        let unit = self.message(self.choose(picture, coded), number, syntax)?;
        let oldest =
            (self.history.len() == self.settings.depth).then(|| self.history.pop_back()).flatten();
        let mut frame = oldest.map_or_else(|| Frame::try_new(format), |(_, frame)| Ok(frame))?;
        frame.picture_mut().copy_from(picture)?;
        self.history.push_front((number, frame));
        Ok(unit)
    }

    /// The most alike picture, and a second if it covers much that the first does not.
    fn choose(&self, picture: &Picture<'_>, coded: Grid) -> Vec<Likeness> {
        let mut all: Vec<_> =
            (0..self.history.len()).map(|age| self.compare(picture, age, coded)).collect();
        // The last picture is the likeliest to be kept, and the cheapest to name.
        all.sort_by_key(|each| (each.cost * if each.age == 0 { 7 } else { 8 }, each.age));
        let gain = |each: &Likeness| {
            each.usable.iter().zip(&all[0].usable).filter(|&(&new, &old)| new && !old).count()
        };
        let second = (1..all.len())
            .rev()
            .max_by_key(|&i| gain(&all[i]))
            .filter(|&i| 10 * gain(&all[i]) > coded.blocks());
        if let Some(second) = second {
            all.swap(1, second);
        }
        all.truncate(1 + usize::from(second.is_some()));
        all
    }

    fn compare(&self, picture: &Picture<'_>, age: usize, coded: Grid) -> Likeness {
        let (format, luma, (number, earlier)) =
            (picture.format(), picture.luma(), &self.history[age]);
        let mut sads = vec![0; format.grid().blocks()];
        self.kernels.sad_map(&luma, &earlier.picture().luma(), &mut sads);
        // Blocks that are cropped away are as good as any.
        let (mut usable, mut cost) = (vec![true; coded.blocks()], 0);
        for (address, sad) in sads.into_iter().enumerate() {
            let place = format.grid().place(address);
            let side = |len: usize, at: i32| BLOCK.min(len - at as usize * BLOCK) as u32;
            let samples = side(format.width(), place[0]) * side(format.height(), place[1]);
            let most = (samples * u32::from(self.settings.threshold)) << luma.coding().extra_bits();
            usable[coded.nearest(place)] = sad <= most;
            // An older picture must be clearly better: it is the likelier to be gone.
            cost += u64::from(sad.min(2 * most + 1) + most / 32 * age as u32);
        }
        Likeness { age, number: *number, usable, cost }
    }

    /// The fullest message that the budget allows.
    fn message(
        &mut self,
        mut chosen: Vec<Likeness>,
        number: u32,
        syntax: &Syntax,
    ) -> Result<Option<Vec<u8>>> {
        let Some(best) = chosen.first() else { return Ok(None) };
        // A decoder would copy the last picture anyway. Some budget is kept for when that is wrong.
        let share = if best.age == 0 { 2 } else { 3 };
        let allowed = (self.coded * u64::from(self.settings.budget) * share / 3000)
            .saturating_sub(self.spent);
        while !chosen.is_empty() {
            let covered = |address: &usize| chosen.iter().any(|each| each.usable[*address]);
            if 8 * (0..syntax.grid.blocks()).filter(covered).count() < syntax.grid.blocks() {
                break;
            }
            let Some(unit) = self.write(&chosen, number, syntax)? else { break };
            if (unit.len() + START_CODE) as u64 <= allowed {
                self.spent += (unit.len() + START_CODE) as u64;
                return Ok(Some(unit));
            }
            chosen.pop();
        }
        Ok(None)
    }

    fn write(&self, chosen: &[Likeness], number: u32, syntax: &Syntax) -> Result<Option<Vec<u8>>> {
        let target = PictureId::frame(number);
        if self.settings.form == Form::Mutual {
            let (area, blocks) = Area::within(&chosen[0].usable, syntax.grid.columns());
            let pictures = vec![target, PictureId::frame(chosen[0].number)];
            return (blocks > 0)
                .then(|| MutualSpares { parameter_set: 0, area, pictures }.to_sei(syntax))
                .transpose();
        }
        let mut by_age: Vec<_> = chosen.iter().collect();
        by_age.sort_by_key(|each| each.age);
        let area = |each: &Likeness| SpareArea {
            picture: PictureId::frame(each.number),
            usable: each.usable[..].into(),
        };
        SpareSet { target, spares: by_age.into_iter().map(area).collect() }.to_sei(syntax).map(Some)
    }
}
