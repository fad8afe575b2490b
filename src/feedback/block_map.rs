//! The three ways in which a back-channel message lists lost macroblocks.

use crate::{
    Grid, Loss, LossMap,
    bitstream::bits::{Reader, Writer},
    error::{Result, ensure},
};

/// Lost macroblocks. Those that a list of runs or rectangles does not reach were received.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BlockMap {
    /// Consecutive runs from address 0: the length of each, and whether it was lost.
    Runs(Vec<(usize, bool)>),
    /// Lost rectangles, each the addresses of its top left and its bottom right.
    Rectangles(Vec<(usize, usize)>),
    /// Whether each macroblock was lost.
    Flags(Vec<bool>),
}

impl BlockMap {
    /// The macroblocks whose loss `counted` passes, in each of the three forms.
    pub fn forms(loss: &LossMap, counted: impl Fn(Loss) -> bool) -> [Self; 3] {
        let flags: Vec<_> = loss.blocks().iter().map(|&block| counted(block)).collect();
        let mut runs: Vec<_> =
            flags.chunk_by(|a, b| a == b).map(|run| (run.len(), run[0])).collect();
        runs.pop_if(|(_, lost)| !*lost);
        [
            Self::Runs(runs),
            Self::Rectangles(rectangles(&flags, loss.grid().columns())),
            Self::Flags(flags),
        ]
    }

    /// The shortest of [`Self::forms`].
    pub fn shortest(loss: &LossMap, counted: impl Fn(Loss) -> bool) -> Self {
        let len = |map: &Self| {
            let mut writer = Writer::new();
            map.write(&mut writer);
            writer.len()
        };
        let [runs, others @ ..] = Self::forms(loss, counted);
        others
            .into_iter()
            .fold(runs, |best, other| if len(&other) < len(&best) { other } else { best })
    }

    /// Marks its macroblocks with `loss`.
    ///
    /// # Errors
    /// It does not fit the map.
    pub fn mark(&self, map: &mut LossMap, loss: Loss) -> Result<()> {
        self.check(map.grid())?;
        match self {
            Self::Runs(runs) => runs
                .iter()
                .try_fold(0, |first, &(len, lost)| {
                    map.mark(first..=first + len - 1, if lost { loss } else { Loss::None })
                        .map(|()| first + len)
                })
                .map(drop),
            Self::Rectangles(corners) => {
                corners.iter().try_for_each(|&(first, last)| map.mark_rectangle(first, last, loss))
            }
            Self::Flags(flags) => {
                (0..flags.len()).filter(|&at| flags[at]).try_for_each(|at| map.mark(at..=at, loss))
            }
        }
    }

    pub(super) fn check(&self, grid: Grid) -> Result<()> {
        let (blocks, columns) = (grid.blocks(), grid.columns());
        let fits = match self {
            Self::Runs(runs) => {
                let total = runs
                    .iter()
                    .try_fold(0usize, |sum, &(len, _)| sum.checked_add(len).filter(|_| len > 0));
                total.is_some_and(|total| total <= blocks)
            }
            Self::Rectangles(corners) => {
                let spans = |&(first, last): &(usize, usize)| {
                    first <= last && last < blocks && first % columns <= last % columns
                };
                corners.len() <= blocks && corners.iter().all(spans)
            }
            Self::Flags(flags) => flags.len() == blocks,
        };
        ensure!(fits, Malformed, "the map of lost macroblocks does not fit a picture of {grid}");
        Ok(())
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        match self {
            Self::Runs(runs) => {
                writer.ue(0).ue(runs.len() as u32);
                runs.iter().for_each(|&(len, lost)| _ = writer.ue(len as u32 - 1).flag(lost));
            }
            Self::Rectangles(corners) => {
                writer.ue(1).ue(corners.len() as u32);
                corners
                    .iter()
                    .for_each(|&(first, last)| _ = writer.ue(first as u32).ue(last as u32));
            }
            Self::Flags(flags) => {
                writer.ue(2).ue(1);
                flags.iter().for_each(|&lost| _ = writer.flag(lost));
            }
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, grid: Grid) -> Result<Self> {
        let (form, last) = (reader.ue(2, "lost_mb_map_type")?, grid.blocks() as u32 - 1);
        // The last set is what the others leave, and is not sent.
        let listed = 0..reader.ue(last + 1, "num_mb_sets_minus1")?;
        let map = match form {
            0 => {
                let run = |_| {
                    Ok((
                        reader.ue(last, "mb_run_length_minus1")? as usize + 1,
                        reader.flag("mb_set_lost_flag")?,
                    ))
                };
                Self::Runs(listed.map(run).collect::<Result<_>>()?)
            }
            1 => {
                let corners = |_| {
                    Ok((
                        reader.ue(last, "mb_top_left")? as usize,
                        reader.ue(last, "mb_bottom_right")? as usize,
                    ))
                };
                Self::Rectangles(listed.map(corners).collect::<Result<_>>()?)
            }
            _ => Self::Flags(
                (0..=last).map(|_| reader.flag("mb_set_lost_flag")).collect::<Result<_>>()?,
            ),
        };
        map.check(grid).map(|()| map)
    }
}

/// Each row's lost runs, merged with the run of the same columns in the row above.
fn rectangles(flags: &[bool], columns: usize) -> Vec<(usize, usize)> {
    let mut corners: Vec<(usize, usize)> = Vec::new();
    // For each column, the last rectangle whose left side is there.
    let mut open = vec![usize::MAX; columns];
    let mut first = 0;
    for run in flags.chunks(columns).flat_map(|row| row.chunk_by(|a, b| a == b)) {
        let last = first + run.len() - 1;
        match corners.get_mut(open[first % columns]) {
            _ if !run[0] => {}
            Some((_, bottom_right)) if *bottom_right + columns == last => *bottom_right = last,
            _ => {
                open[first % columns] = corners.len();
                corners.push((first, last));
            }
        }
        first = last + 1;
    }
    corners
}
