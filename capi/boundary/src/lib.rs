//! Nothing that comes from C is trusted, and no panic goes back to it.

#![expect(missing_docs, reason = "it is private to two crates")]

pub mod growing;

use std::{
    cell::RefCell,
    ffi::{CString, c_char, c_int},
    panic::{AssertUnwindSafe, catch_unwind},
};

use framemend::Error;

pub type Result<T> = std::result::Result<T, Error>;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub fn invalid(why: impl Into<String>) -> Error {
    Error::Invalid(why.into())
}

/// Runs a call's body, and returns its status. A failure leaves its message, and a panic gives `bug`.
pub fn guard(
    bug: c_int,
    body: impl FnOnce() -> std::result::Result<c_int, (c_int, String)>,
) -> c_int {
    let panicked = |_| Err((bug, "a bug in framemend stopped the call".into()));
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(panicked).unwrap_or_else(
        |(status, message)| {
            _ = MESSAGE.try_with(|slot| slot.replace(c_string(&message)));
            status
        },
    )
}

/// Why this thread's last failed call failed.
pub fn last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The meaning of one of a C enumeration's values, which count from 0.
pub fn choice<T: Copy>(value: impl Into<i64>, meanings: &[T], name: &str) -> Result<T> {
    let value = value.into();
    let meaning = usize::try_from(value).ok().and_then(|index| meanings.get(index));
    meaning.copied().ok_or_else(|| invalid(format!("{value} is not a known {name}")))
}

pub fn check<T>(pointer: *const T, name: &str) -> Result<()> {
    match (pointer.is_null(), pointer.is_aligned()) {
        (true, _) => Err(invalid(format!("{name} is null"))),
        (_, false) => Err(invalid(format!("{name} is misaligned"))),
        _ => Ok(()),
    }
}

/// # Safety
/// `pointer` is null, or valid and not otherwise in use for `'a`.
pub unsafe fn object<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    check(pointer, name)?;
    // SAFETY: it is not null, so by the contract it is valid.
    Ok(unsafe { &mut *pointer })
}

/// # Safety
/// `pointer` is null, or valid for `len` items for `'a`.
pub unsafe fn array<'a, T>(pointer: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    check_array(pointer, len, name)?;
    // SAFETY: it is not null, so by the contract it is valid, and the length is possible.
    Ok(unsafe { std::slice::from_raw_parts(pointer, len) })
}

/// # Safety
/// As [`array`], and the items are not otherwise in use.
pub unsafe fn array_mut<'a, T>(pointer: *mut T, len: usize, name: &str) -> Result<&'a mut [T]> {
    if len == 0 {
        return Ok(&mut []);
    }
    check_array(pointer, len, name)?;
    // SAFETY: as in `array`.
    Ok(unsafe { std::slice::from_raw_parts_mut(pointer, len) })
}

fn check_array<T>(pointer: *const T, len: usize, name: &str) -> Result<()> {
    check(pointer, name)?;
    std::alloc::Layout::array::<T>(len)
        .map(drop)
        .map_err(|_| invalid(format!("{name} cannot have {len} entries")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guard(-9, || panic!("on purpose")), -9);
        assert!(MESSAGE.with_borrow(|message| message.to_string_lossy().contains("bug")));
    }
}
