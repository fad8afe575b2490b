//! The motion of the last pictures, derived only when a loss asks for it.
//!
//! A picture's vectors may be predicted from its collocated picture's, and in HEVC that chain goes
//! back to the keyframe. So a picture that waits holds on to its slices and to that picture, and
//! lets go of both once it is derived.

use std::{
    collections::VecDeque,
    sync::{Arc, LazyLock, Weak},
};

use super::plan::Plan;
use crate::bitstream::{
    motion::{Derivation, MotionField, Reference},
    slices::Slices,
};

/// So many pictures are kept though they are no reference, and so many that are not intra.
const RECENT: usize = 4;
/// A chain is no longer than this: with rarer keyframes, motion is derived all along.
const MOST_WAITING: usize = 128;

type Lazy = LazyLock<Arc<MotionField>, Box<dyn FnOnce() -> Arc<MotionField> + Send>>;

#[derive(Debug)]
struct Past {
    own: Reference,
    /// It was sent with vectors, and some of it came.
    has_motion: bool,
    field: Arc<Lazy>,
}

#[derive(Debug, Default)]
pub(super) struct History {
    /// In decoding order.
    pictures: Vec<Past>,
    waiting: VecDeque<Weak<Lazy>>,
}

impl History {
    /// Adds a picture whose motion nobody has asked for yet.
    pub(super) fn defer(&mut self, slices: &Arc<Slices>, plan: Plan) {
        let (own, has_motion) = (plan.own, plan.is_inter());
        let (slices, collocated) = (slices.clone(), self.collocated(&plan));
        let field: Arc<Lazy> = Arc::new(LazyLock::new(Box::new(move || {
            Arc::new(derive(&slices, &plan, &force(&collocated)))
        })));
        self.waiting.push_back(Arc::downgrade(&field));
        if self.waiting.len() > MOST_WAITING
            && let Some(oldest) = self.waiting.pop_front().and_then(|oldest| oldest.upgrade())
        {
            LazyLock::force(&oldest);
        }
        self.pictures.push(Past { own, has_motion, field });
    }

    /// Adds a picture that was mended.
    pub(super) fn push(&mut self, field: MotionField, is_missing: bool, is_intra: bool) {
        let (own, field) = (field.own, Arc::new(field));
        let field: Arc<Lazy> = Arc::new(LazyLock::new(Box::new(|| field)));
        self.pictures.push(Past { own, has_motion: !is_intra && !is_missing, field });
    }

    /// The motion of what arrived of a picture.
    pub(super) fn derive(&self, slices: &Slices, plan: &Plan) -> MotionField {
        derive(slices, plan, &force(&self.collocated(plan)))
    }

    fn collocated(&self, plan: &Plan) -> Vec<Arc<Lazy>> {
        let is_named =
            |past: &&Past| plan.lists.iter().any(|lists| lists.collocated == Some(past.own.time));
        self.pictures.iter().filter(is_named).map(|past| past.field.clone()).collect()
    }

    /// The motion of the pictures that were sent with any: the nearest two before one, and the nearest after it.
    pub(super) fn beside(&self, own: Reference) -> [Option<&MotionField>; 3] {
        let mut moving: Vec<_> =
            self.pictures.iter().rev().filter(|past| past.has_motion).collect();
        moving.sort_by_key(|past| past.own.time.abs_diff(own.time));
        let nth = |later, index| {
            moving.iter().filter(|past| (past.own.time > own.time) == later).nth(index)
        };
        [nth(false, 0), nth(false, 1), nth(true, 0)].map(|past| past.map(|past| &***past.field))
    }

    pub(super) fn frame(&self, time: i64) -> Option<&MotionField> {
        let is_it = |past: &&Past| past.own.time == time && past.own.bottom.is_none();
        self.pictures.iter().rev().find(is_it).map(|past| &***past.field)
    }

    /// Lets go of the pictures that are neither recent nor `is_reference`, by their times.
    pub(super) fn keep(&mut self, is_reference: impl Fn(i64) -> bool) {
        let mut later = self.pictures.len();
        let last_moving =
            self.pictures.iter().rposition(|past| past.has_motion).map(|index| later - index);
        self.pictures.retain(|past| {
            later -= 1;
            later < RECENT || Some(later + 1) == last_moving || is_reference(past.own.time)
        });
    }
}

fn force(fields: &[Arc<Lazy>]) -> Vec<Arc<MotionField>> {
    fields.iter().map(|field| (***field).clone()).collect()
}

fn derive(slices: &Slices, plan: &Plan, collocated: &[Arc<MotionField>]) -> MotionField {
    let mut field = MotionField::new(plan.own, slices.geometry.size);
    // To later pictures, intra blocks are as good as none.
    if plan.lists[..slices.entries.len()].iter().any(|own| !own.lists[0].is_empty()) {
        slices.derive(Derivation { field: &mut field, lists: &plan.lists, collocated });
    }
    field
}
