//! Turns errors and panics into a status and a message.

use std::cell::RefCell;
use std::ffi::{c_char, CString};
use std::panic::{catch_unwind, AssertUnwindSafe};

use earmark_fingerprint::{Error, Result};

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The result of a call. Later versions may add values.
#[repr(C)]
#[derive(Debug, PartialEq)]
pub enum EarmarkStatus {
    /// It succeeded.
    Ok = 0,
    /// An argument is not valid, or the audio is too long.
    Invalid = 1,
    /// The catalogue is missing, damaged, too new, or cannot be read.
    Catalogue = 2,
    /// There is a bug in earmark. Free the object that was in use.
    Internal = 3,
}

/// Why the last failed call on this thread failed, or "". It is valid until the next one fails.
#[no_mangle]
pub extern "C" fn earmark_last_error() -> *const c_char {
    static EMPTY: c_char = 0;
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(&EMPTY)
}

/// Every function that can fail or panic does its work in this one.
pub fn guard(work: impl FnOnce() -> Result<()>) -> EarmarkStatus {
    let (status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return EarmarkStatus::Ok,
        Ok(Err(error @ (Error::Invalid { .. } | Error::Limit { .. }))) => {
            (EarmarkStatus::Invalid, error.to_string())
        }
        Ok(Err(error)) => (EarmarkStatus::Catalogue, error.to_string()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap_or("a panic");
            (EarmarkStatus::Internal, format!("internal error in earmark: {text}"))
        }
    };
    // The storage is gone if the thread is ending.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(message)));
    status
}

/// Drops any zero bytes, which C would take for the end.
pub fn c_string(text: impl Into<Vec<u8>>) -> CString {
    let mut bytes = text.into();
    bytes.retain(|&byte| byte != 0);
    CString::new(bytes).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(guard(|| panic!("a\0 bug")), EarmarkStatus::Internal);
        let message = LAST_ERROR.with_borrow(|message| message.to_string_lossy().into_owned());
        assert!(message.ends_with("a bug"), "{message}");
    }
}
