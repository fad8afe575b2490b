//! The multi-picture buffer.

use std::ops::Deref;

use super::{drift::Drift, health::Health};
use crate::{
    error::{Result, ensure},
    picture::motion::BlockMotion,
};

/// One place in a [`ReferenceBuffer`].
#[derive(Clone, Debug)]
pub struct Entry<P> {
    /// The picture's number: H.264's `frame_num`, or H.263's temporal reference.
    pub(crate) number: u32,
    /// `None` makes the entry invalid.
    pub(crate) stored: Option<Stored<P>>,
}

/// A picture, and what a [`Receiver`](super::Receiver) knows of it.
#[derive(Clone, Debug)]
pub(crate) struct Stored<P> {
    pub(crate) picture: P,
    pub(crate) time: i64,
    /// Its position in decoding order.
    pub(crate) serial: u64,
    pub(crate) layer: Option<[u32; 2]>,
    /// By address. Empty if all is correct.
    pub(crate) health: Vec<Health>,
    /// The decoder's, by address. Empty if it gave none.
    pub(crate) motion: Vec<BlockMotion>,
    pub(crate) drift: Drift,
}

impl<P> Entry<P> {
    /// A correct picture.
    pub fn new(number: u32, picture: P) -> Self {
        let stored = Stored {
            picture,
            time: 0,
            serial: 0,
            layer: None,
            health: Vec::new(),
            motion: Vec::new(),
            drift: Drift::default(),
        };
        Self { number, stored: Some(stored) }
    }

    /// Its number: H.264's `frame_num`, or H.263's temporal reference.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// `None` if the entry is invalid: it holds the place of a picture that never arrived.
    pub fn picture(&self) -> Option<&P> {
        self.stored.as_ref().map(|stored| &stored.picture)
    }

    /// The state of the macroblock at `address`. `None` if the entry is invalid.
    pub fn health(&self, address: usize) -> Option<Health> {
        self.stored.as_ref().map(|stored| stored.health.get(address).copied().unwrap_or_default())
    }
}

/// Reference pictures by index, as H.263 Annex U and H.264 keep them: the newest is at index 0
/// unless it was put elsewhere. It dereferences to its entries. `P` is whatever holds a picture.
#[derive(Clone, Debug)]
pub struct ReferenceBuffer<P> {
    pub(crate) entries: Vec<Entry<P>>,
    pub(super) capacity: usize,
}

impl<P> Deref for ReferenceBuffer<P> {
    type Target = [Entry<P>];

    fn deref(&self) -> &[Entry<P>] {
        &self.entries
    }
}

impl<P> ReferenceBuffer<P> {
    /// An empty buffer with room for `capacity` pictures, and at least one.
    pub fn new(capacity: usize) -> Self {
        Self { entries: Vec::new(), capacity: capacity.max(1) }
    }

    /// The index of the newest picture with this number.
    pub fn find(&self, number: u32) -> Option<usize> {
        self.iter().position(|entry| entry.number == number)
    }

    /// The sliding window: adds at index 0. Returns the picture that had to make room.
    pub(crate) fn slide(&mut self, entry: Entry<P>) -> Option<Entry<P>> {
        let removed = self.make_room();
        self.entries.insert(0, entry);
        removed
    }

    /// Adds at `index`. Returns the picture that had to make room.
    ///
    /// # Errors
    /// The index would leave a hole.
    pub fn insert(&mut self, index: usize, entry: Entry<P>) -> Result<Option<Entry<P>>> {
        let most = self.len().min(self.capacity - 1);
        ensure!(
            index <= most,
            Invalid,
            "a picture cannot be added at index {index}, only up to {most}"
        );
        let removed = self.make_room();
        self.entries.insert(index, entry);
        Ok(removed)
    }

    /// Removes the picture at `index`.
    ///
    /// # Errors
    /// There is none.
    pub(crate) fn remove(&mut self, index: usize) -> Result<Entry<P>> {
        self.check(index)?;
        Ok(self.entries.remove(index))
    }

    /// The indices that motion compensation may use, in the order it numbers them. Pictures newer
    /// than the one numbered `newest` are left out; `selection` then sub-samples what is left.
    ///
    /// # Errors
    /// A picture is absent, or an entry is invalid. The decoder has then lost a picture.
    pub fn index_list(
        &self,
        newest: Option<u32>,
        selection: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<usize>> {
        let first = newest.map_or(Some(0), |number| self.find(number));
        ensure!(first.is_some(), Invalid, "picture {} is not in the buffer", newest.unwrap_or(0));
        let usable = |selected: usize| {
            let index = selected.saturating_add(first.unwrap_or(0));
            self.check(index)?;
            ensure!(
                self[index].stored.is_some(),
                Invalid,
                "picture {} was lost",
                self[index].number
            );
            Ok(index)
        };
        selection.into_iter().map(usable).collect()
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn check(&self, index: usize) -> Result<()> {
        ensure!(
            index < self.len(),
            Invalid,
            "index {index} is beyond the buffer's {} pictures",
            self.len()
        );
        Ok(())
    }

    /// In a full buffer, removes the last picture.
    fn make_room(&mut self) -> Option<Entry<P>> {
        let is_full = self.len() == self.capacity;
        self.entries.pop_if(|_| is_full)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(numbers: std::ops::Range<u32>, capacity: usize) -> ReferenceBuffer<()> {
        let mut buffer = ReferenceBuffer::new(capacity);
        numbers.for_each(|number| drop(buffer.slide(Entry::new(number, ()))));
        buffer
    }

    fn numbers(buffer: &ReferenceBuffer<()>) -> Vec<u32> {
        buffer.iter().map(Entry::number).collect()
    }

    #[test]
    fn the_window_slides() {
        let mut buffer = filled(0..3, 3);
        assert_eq!(buffer.slide(Entry::new(3, ())).unwrap().number(), 0);
        assert_eq!(numbers(&buffer), [3, 2, 1]);
    }

    #[test]
    fn adaptive_commands_shift_the_indices_behind_them() {
        let mut buffer = filled(0..4, 4);
        assert_eq!(buffer.remove(1).unwrap().number(), 2);
        assert!(buffer.insert(2, Entry::new(9, ())).unwrap().is_none());
        assert_eq!(numbers(&buffer), [3, 1, 9, 0]);
        assert_eq!(buffer.insert(1, Entry::new(8, ())).unwrap().unwrap().number(), 0);
        assert!(buffer.insert(4, Entry::new(7, ())).is_err() && buffer.remove(4).is_err());
        assert_eq!(numbers(&buffer), [3, 8, 1, 9]);
    }

    #[test]
    fn index_lists_start_at_the_named_picture() {
        let buffer = filled(0..5, 5);
        assert_eq!(buffer.index_list(None, [3, 0]), Ok(vec![3, 0]));
        assert_eq!(buffer.index_list(Some(2), [0, 2]), Ok(vec![2, 4]));
        assert!(
            buffer.index_list(Some(2), [3]).is_err() && buffer.index_list(Some(7), [0]).is_err()
        );
    }
}
