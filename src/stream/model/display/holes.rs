//! Whether a hole among the times was a picture, or is how the sender numbers its pictures.

use super::{Display, GopPattern, LOOKAHEAD, MEMORY, RUN};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Lost,
    Deliberate,
}

impl Display {
    pub(super) fn learn_step(&mut self) {
        let known = self.known();
        let steps = || known.iter().zip(known.iter().skip(1)).map(|(a, b)| b - a);
        let least = steps().min().unwrap_or(i64::MAX);
        // The first pictures may all lie far apart only because those between are lost.
        let enough = if least > self.gop.usual_step { 3 * RUN } else { RUN };
        let mostly = 2 * steps().filter(|&step| step == least).count() + 1 >= known.len();
        // After an early loss that the transport saw, the usual step needs no more proof.
        let usual =
            least == self.gop.usual_step && self.gop.recent_loss > 0 && self.times.len() < 3 * RUN;
        self.steady =
            (usual || (known.len() >= enough && mostly)) && steps().all(|step| step % least == 0);
        self.step = if self.steady { least } else { least.min(self.gop.usual_step).max(1) };
    }

    /// The first hole under `end` that was a picture. The outer `None` is to wait for more.
    pub(super) fn due_hole(&mut self, end: i64, proven: bool, at_end: bool) -> Option<Option<i64>> {
        self.judged = self.judged.or(self.unshown.first().copied().filter(|&first| first < end));
        while let Some(judged) = self.judged.filter(|&judged| judged < end) {
            let next = self.unshown.range(judged + 1..).next().map_or(end, |&next| next.min(end));
            if next - judged != self.step {
                self.learn_step();
                let hole = judged + self.step;
                if hole < next
                    && next - judged <= self.step * (self.allowance() + 1)
                    && !self.ahead().take(LOOKAHEAD).any(|time| time == hole)
                {
                    let tells = self.gop.has_disposable || !self.gop.has_frame_num;
                    if proven || self.judge(hole, tells, at_end)? == Verdict::Lost {
                        return Some(Some(hole));
                    }
                }
            }
            if next == end {
                break;
            }
            self.judged = Some(next);
        }
        Some(None)
    }

    /// Whether a missing reference that nothing predicts from was lost. `None` to wait for more.
    pub(super) fn wants(&mut self, time: i64, at_end: bool) -> Option<bool> {
        self.learn_step();
        let in_step = self.times.last().is_some_and(|last| (time - last) % self.step == 0);
        Some(
            in_step
                && !self.times.contains(&time)
                && self.judge(time, true, at_end)? == Verdict::Lost,
        )
    }

    /// `tells` is whether the stream has pictures whose loss only a hole shows. `None` to wait for more.
    fn judge(&mut self, hole: i64, tells: bool, at_end: bool) -> Option<Verdict> {
        let GopPattern { declared_depth, reports_losses, recent_loss, thinned, .. } = self.gop;
        let established = self.times.len() >= 3 * RUN;
        let unexplained = reports_losses && recent_loss == 0;
        let in_order = declared_depth == Some(0);
        if thinned > 0 || (established && (!self.steady || (in_order && !tells))) {
            self.gop.thinned = thinned.min(1) * MEMORY;
            return Some(Verdict::Deliberate);
        }
        if declared_depth.is_some() && (unexplained || (recent_loss > 0 && self.steady && tells)) {
            return Some(if unexplained { Verdict::Deliberate } else { Verdict::Lost });
        }
        let after: Vec<_> = self.known().split_off(&hole).into_iter().collect();
        let in_step = |pair: &[i64]| pair[1] - pair[0] == self.step;
        let resumes = after.windows(RUN + 1).any(|run| run.windows(2).all(in_step));
        let seen_all = at_end
            || self.queue.len() >= LOOKAHEAD
            || self.queue.iter().any(|entry| entry.rebases.is_some());
        if !resumes && !seen_all {
            return None;
        }
        // No sender thins out its references, so where those are lost, other pictures are too.
        let holes = after.windows(2).filter(|pair| !in_step(pair)).count();
        if !resumes && holes >= RUN && self.gop.recent_gap == 0 {
            self.gop.thinned = MEMORY;
            return Some(Verdict::Deliberate);
        }
        Some(if self.steady && tells && !unexplained { Verdict::Lost } else { Verdict::Deliberate })
    }
}
