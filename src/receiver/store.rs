//! The pictures that a receiver keeps, with numbers and without.

use arrayvec::ArrayVec;

use super::{
    buffer::{Entry, ReferenceBuffer, Stored},
    health::Health,
    surface::Surface,
};
use crate::{conceal::evidence::Reference, picture::motion::BlockMotion};

pub(super) const MOST_DEPTH: usize = 64;

type References<'a> = ArrayVec<Reference<'a>, { MOST_DEPTH + 8 }>;

#[derive(Debug)]
pub(super) struct Store<S> {
    pub(super) buffer: ReferenceBuffer<S>,
    /// Pictures without a number: those that are no reference, and those from before a restart.
    pub(super) unnumbered: Vec<Stored<S>>,
    pub(super) released: Vec<S>,
    /// The emptied maps of those.
    pub(super) maps: Vec<(Vec<Health>, Vec<BlockMotion>)>,
}

impl<S: Surface> Store<S> {
    pub(super) fn new(depth: usize) -> Self {
        let buffer = ReferenceBuffer::new(depth);
        Self { buffer, unnumbered: Vec::new(), released: Vec::new(), maps: Vec::new() }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Stored<S>> {
        self.buffer.iter().filter_map(|entry| entry.stored.as_ref()).chain(&self.unnumbered)
    }

    pub(super) fn find(&self, serial: u64) -> Option<&S> {
        self.iter().find(|stored| stored.serial == serial).map(|stored| &stored.picture)
    }

    /// The pictures decoded before the one numbered `serial` in decoding order.
    pub(super) fn references(&self, serial: u64) -> References<'_> {
        self.iter().filter(|stored| stored.serial < serial).map(Stored::reference).collect()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Stored<S>> {
        let numbered = self.buffer.entries.iter_mut().filter_map(|entry| entry.stored.as_mut());
        numbered.chain(&mut self.unnumbered)
    }

    pub(super) fn find_mut(&mut self, serial: u64) -> Option<&mut Stored<S>> {
        self.iter_mut().find(|stored| stored.serial == serial)
    }

    fn release(&mut self, stored: Option<Stored<S>>) {
        if let Some(Stored { picture, mut health, mut motion, .. }) = stored {
            health.clear();
            motion.clear();
            self.maps.push((health, motion));
            self.released.push(picture);
        }
    }

    /// Takes every picture's number away, and releases those decoded before `serial`.
    pub(super) fn restart(&mut self, serial: u64) {
        self.unnumbered.extend(self.buffer.entries.drain(..).filter_map(|entry| entry.stored));
        self.expire(serial);
    }

    pub(super) fn expire(&mut self, serial: u64) {
        while let Some(old) = self.unnumbered.iter().position(|stored| stored.serial < serial) {
            let old = self.unnumbered.swap_remove(old);
            self.release(Some(old));
        }
    }

    /// Slides an entry in. A short-term picture of the same number is a whole wrap old, and goes.
    pub(super) fn slide(&mut self, entry: Entry<S>) {
        let layer = |entry: &Entry<S>| entry.stored.as_ref().and_then(|stored| stored.layer);
        let same = |old: &Entry<S>| (old.number, layer(old)) == (entry.number, layer(&entry));
        let wrapped =
            self.buffer.iter().position(same).map(|index| self.buffer.entries.remove(index));
        for old in [wrapped, self.buffer.slide(entry)] {
            self.release(old.and_then(|old| old.stored));
        }
    }
}

impl<S: Surface> Stored<S> {
    pub(super) fn reference(&self) -> Reference<'_> {
        Reference {
            picture: self.picture.picture(),
            time: self.time,
            error: self.drift.total(),
            motion: &self.motion,
        }
    }
}
