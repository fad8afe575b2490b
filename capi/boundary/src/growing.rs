//! Structs that begin with their size, so that either side's may be the longer.
//!
//! A field is only ever added at the end, where it changes `size`, and zero is its default. So no
//! such struct may end in padding: `reserved` takes the place of that.

use std::{marker::PhantomData, mem::MaybeUninit};

use crate::{Result, check, invalid};

/// # Safety
/// It is `repr(C)`, begins with a `usize`, and is valid whichever of its fields are zero.
pub unsafe trait Growing: Copy {
    /// Where its first header's last field ends.
    const LEAST: usize;
}

/// Implements [`Growing`], given the last field of the first header and that of this one.
#[macro_export]
macro_rules! growing {
    ($name:ident, $first:ident, $last:ident) => {
        // SAFETY: its fields are integers, raw pointers and optional functions, after `size`.
        unsafe impl $crate::growing::Growing for $name {
            const LEAST: usize = $crate::growing!(@end $name, $first);
        }
        #[cfg(target_pointer_width = "64")]
const _: () = assert!($crate::growing!(@end $name, $last) == size_of::<$name>());
    };
    (@end $name:ident, $field:ident) => {
        std::mem::offset_of!($name, $field) + $crate::growing::size_of_field(|it: $name| it.$field)
    };
}

pub const fn size_of_field<T, F>(_: fn(T) -> F) -> usize {
    size_of::<F>()
}

/// How many bytes the caller's struct and ours have in common.
///
/// # Safety
/// `pointer` is null, or valid for the size that it begins with.
unsafe fn shared_len<T: Growing>(pointer: *const T, name: &str) -> Result<usize> {
    check(pointer, name)?;
    // SAFETY: by the contract it has at least its first field.
    let size = unsafe { pointer.cast::<usize>().read() };
    if size < T::LEAST {
        let ours = size_of::<T>();
        return Err(invalid(format!("{name}.size is {size}, and must be its sizeof, {ours}")));
    }
    Ok(size.min(size_of::<T>()))
}

/// A copy, with zeros for the fields that the caller's header lacks.
///
/// # Safety
/// As [`shared_len`].
pub unsafe fn sized<T: Growing>(pointer: *const T, name: &str) -> Result<T> {
    let mut copy = MaybeUninit::<T>::zeroed();
    // SAFETY: both have that many bytes, and the rest may be zero by the trait's contract.
    unsafe {
        let len = shared_len(pointer, name)?;
        copy.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(pointer.cast(), len);
        Ok(copy.assume_init())
    }
}

/// A caller's struct to fill in.
pub struct Out<'a, T> {
    /// What follows `size`, as far as both headers have it.
    fields: &'a mut [MaybeUninit<u8>],
    kind: PhantomData<T>,
}

impl<T: Growing> Out<'_, T> {
    pub fn set(&mut self, value: T) {
        let (from, len) = ((&raw const value).cast::<MaybeUninit<u8>>(), self.fields.len());
        // SAFETY: a `T` has at least that many bytes after its `size`.
        self.fields.copy_from_slice(unsafe {
            std::slice::from_raw_parts(from.add(size_of::<usize>()), len)
        });
    }
}

/// `None` for a null pointer.
///
/// # Safety
/// As [`shared_len`], and it is not otherwise in use for `'a`.
pub unsafe fn sized_out<'a, T: Growing>(pointer: *mut T, name: &str) -> Result<Option<Out<'a, T>>> {
    if pointer.is_null() {
        return Ok(None);
    }
    // SAFETY: by the contract it has that many bytes.
    let all = unsafe { std::slice::from_raw_parts_mut(pointer.cast(), shared_len(pointer, name)?) };
    Ok(Some(Out { fields: &mut all[size_of::<usize>()..], kind: PhantomData }))
}
