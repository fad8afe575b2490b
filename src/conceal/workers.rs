//! Runs independent pieces of work, on the caller's thread unless more were asked for.

use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};

use crate::{
    Error,
    error::{Result, ensure},
};

#[derive(Clone, Debug)]
pub(crate) struct Workers(Option<Arc<ThreadPool>>);

impl Workers {
    pub(crate) const NONE: Self = Self(None);

    pub(crate) fn new(threads: usize) -> Result<Self> {
        ensure!((1..=256).contains(&threads), Invalid, "{threads} threads are outside 1 to 256");
        let pool = (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build());
        pool.transpose()
            .map(|pool| Self(pool.map(Arc::new)))
            .map_err(|error| Error::Invalid(format!("cannot start {threads} threads: {error}")))
    }

    pub(crate) fn are_several(&self) -> bool {
        self.0.is_some()
    }

    /// Has another thread do some work ahead of its need, if there is one.
    pub(crate) fn offer(&self, work: impl FnOnce() + Send + 'static) {
        if let Some(pool) = &self.0 {
            pool.spawn_fifo(work);
        }
    }

    /// Runs work of several stages on one of the threads, so that none sleeps between them.
    pub(crate) fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// Calls `work` on each of `items`, in any order.
    pub(crate) fn each<T: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) + Sync,
    ) {
        match &self.0 {
            Some(pool) => pool.install(|| items.par_bridge().for_each(&work)),
            None => items.for_each(work),
        }
    }

    /// Calls `work` on each chunk of `items`, with the index of its first item. The chunks do not
    /// depend on the number of threads, so neither does the result.
    pub(crate) fn chunks<T: Send>(
        &self,
        items: &mut [T],
        len: usize,
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let work = |(index, chunk)| work(index * len, chunk);
        match &self.0 {
            Some(pool) if items.len() > len => {
                pool.install(|| items.par_chunks_mut(len).enumerate().for_each(work));
            }
            _ => items.chunks_mut(len).enumerate().for_each(work),
        }
    }
}
