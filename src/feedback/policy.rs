//! When to send feedback, and of which kind.

use crate::{Advice, Loss, LossMap, PictureInfo};

/// How a sender can recover, besides with a keyframe. The default is neither way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Abilities {
    /// It refreshes the macroblocks that a loss has reached, as with error tracking.
    pub refresh_blocks: bool,
    /// It predicts from an older reference that the receiver names.
    pub select_reference: bool,
}

/// What to ask of the sender, from the cheapest for it to the dearest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Refresh what follows from the lost macroblocks of this picture.
    RefreshBlocks {
        /// The damaged picture's number.
        number: u32,
    },
    /// Predict from an older picture.
    PredictFrom {
        /// The number of the last picture that is known to be good.
        number: u32,
        /// The number of the damaged picture.
        damaged: u32,
    },
    /// Send a keyframe.
    Keyframe,
}

/// Decides, picture by picture, what to ask for.
#[derive(Clone, Debug)]
pub struct Policy {
    round_trip: u64,
    abilities: Abilities,
    /// The last reference that owes nothing to an uncovered loss.
    last_good: Option<u32>,
    /// When the sender was last asked for something, and for what, until that has had its effect.
    asked: Option<(u64, Request)>,
}

impl Policy {
    /// `round_trip` is in the unit of the clock that [`Self::decide`] is given.
    pub fn new(round_trip: u64, abilities: Abilities) -> Self {
        Self { round_trip, abilities, last_good: None, asked: None }
    }

    /// Call it for every picture, damaged or not, with the advice of its report.
    ///
    /// A request for a keyframe or an older reference covers every loss in the next round trip, so
    /// nothing more is asked in it. A keyframe that has not come by then is asked for again.
    pub fn decide(
        &mut self,
        now: u64,
        info: &PictureInfo,
        loss: &LossMap,
        advice: Advice,
    ) -> Option<Request> {
        let whole = loss.blocks().iter().all(|&block| block == Loss::All);
        if info.restarts || (info.intra && advice == Advice::Show) {
            (self.asked, self.last_good) = (None, None);
        }
        let overdue = |(when, _): &mut (u64, Request)| now.saturating_sub(*when) >= self.round_trip;
        let unanswered =
            self.asked.take_if(overdue).is_some_and(|(_, request)| request == Request::Keyframe);
        // Nothing predicts from a picture that is no reference, so its errors end with it.
        // A sender that has cheaper ways has already been told of the loss that this one inherits.
        let told = loss.is_intact() && !info.joined && self.abilities != Abilities::default();
        let damaged = info.number.filter(|_| advice != Advice::Show && !told);
        let request = match (damaged, self.asked) {
            _ if unanswered => Request::Keyframe,
            (None, None) => {
                self.last_good = info.number.or(self.last_good);
                return None;
            }
            (None, _) | (_, Some((_, Request::Keyframe | Request::PredictFrom { .. }))) => {
                return None;
            }
            (Some(number), _)
                if self.abilities.refresh_blocks && !whole && advice != Advice::Freeze =>
            {
                Request::RefreshBlocks { number }
            }
            (Some(damaged), _) => {
                match self.last_good.filter(|_| self.abilities.select_reference) {
                    Some(number) => Request::PredictFrom { number, damaged },
                    None => Request::Keyframe,
                }
            }
        };
        self.asked = Some((now, request));
        Some(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Grid;

    /// A picture a tick, with a round trip of three. `.` is intact, `K` a keyframe, `c` a loss that
    /// was covered, `r` one that wants refreshing, `F` a picture lost whole, `b` a lost B picture,
    /// and `i` an intact one that inherits a bad error.
    fn requests(
        pictures: &str,
        refresh_blocks: bool,
        select_reference: bool,
    ) -> Vec<(u64, Request)> {
        let mut policy = Policy::new(3, Abilities { refresh_blocks, select_reference });
        let decide = |(now, kind)| {
            let mut info = PictureInfo {
                restarts: kind == 'K',
                intra: kind == 'K',
                ..PictureInfo::counted(now)
            };
            info.number = info.number.filter(|_| kind != 'b');
            let (last, advice) = match kind {
                'c' => (Some(0), Advice::Show),
                'r' => (Some(0), Advice::Refresh),
                'F' | 'b' => (Some(1), Advice::Freeze),
                'i' => (None, Advice::Freeze),
                _ => (None, Advice::Show),
            };
            let mut loss = LossMap::new(Grid::covering(32, 16).unwrap());
            last.into_iter().for_each(|last| loss.mark(0..=last, Loss::All).unwrap());
            policy.decide(now, &info, &loss, advice).map(|request| (now, request))
        };
        (0..).zip(pictures.chars()).filter_map(decide).collect()
    }

    #[test]
    fn covered_and_disposable_losses_ask_nothing() {
        assert_eq!(requests("K.c.b.c", true, true), []);
    }

    #[test]
    fn a_keyframe_is_asked_for_once_a_round_trip_until_it_comes() {
        assert_eq!(
            requests("KFFr....K....", false, false),
            [1, 4, 7].map(|now| (now, Request::Keyframe))
        );
    }

    #[test]
    fn inherited_error_asks_no_more_often() {
        assert_eq!(
            requests("Kriiiiii", false, false),
            [1, 4, 7].map(|now| (now, Request::Keyframe))
        );
        assert_eq!(requests("Kriiiiii", true, false), [(1, Request::RefreshBlocks { number: 1 })]);
    }

    #[test]
    fn the_cheapest_way_is_taken() {
        let refresh = |number: u32| (number.into(), Request::RefreshBlocks { number });
        let from_2 = |damaged: u32| (damaged.into(), Request::PredictFrom { number: 2, damaged });
        assert_eq!(requests("K..rr", true, true), [refresh(3), refresh(4)]);
        assert_eq!(requests("K..rr", false, true), [from_2(3)]);
        // Picture 4 is intact, but was predicted from the damage in 3.
        assert_eq!(requests("K..r.F", true, true), [refresh(3), from_2(5)]);
        assert_eq!(requests("F", true, true), [(0, Request::Keyframe)]);
    }
}
