//! Checks what C passes. Each unsafe function needs its pointer to be null or valid.

use std::ffi::{c_char, CStr};
use std::path::PathBuf;

use earmark_fingerprint::unstable::resample::check_rate;
use earmark_fingerprint::{Error, Result};

use crate::error::{guard, EarmarkStatus};

/// The limit for files too.
const MAX_CHANNELS: u32 = 256;

pub fn null(name: &str) -> Error {
    Error::invalid(name, "it is NULL")
}

pub fn from_i16(sample: i16) -> f32 {
    f32::from(sample) / 32_768.0
}

/// Returns the number of channels.
pub fn check_format(sample_rate: u32, channels: u32) -> Result<usize> {
    check_rate(sample_rate)?;
    if !(1..=MAX_CHANNELS).contains(&channels) {
        let cause = format!("{channels} is not between 1 and {MAX_CHANNELS}");
        return Err(Error::invalid("channels", cause));
    }
    Ok(channels as usize)
}

pub unsafe fn samples<'a, T>(samples: *const T, frames: usize, channels: usize) -> Result<&'a [T]> {
    if frames == 0 {
        Ok(&[])
    } else if samples.is_null() || !samples.is_aligned() {
        Err(Error::invalid("samples", "the pointer is NULL or not aligned"))
    } else if frames > isize::MAX as usize / size_of::<T>() / channels {
        Err(Error::invalid("frames", format!("{frames} is more than memory can hold")))
    } else {
        // SAFETY: the caller gives this many samples, and the other conditions were just checked.
        Ok(unsafe { std::slice::from_raw_parts(samples, frames * channels) })
    }
}

pub unsafe fn path(text: *const c_char, name: &str) -> Result<PathBuf> {
    if text.is_null() {
        return Err(null(name));
    }
    // SAFETY: the caller gives a string that ends with a zero byte.
    let text = unsafe { CStr::from_ptr(text) };
    #[cfg(unix)]
    let text = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes());
    #[cfg(not(unix))]
    let text = text.to_str().map_err(|cause| Error::invalid(name, cause))?;
    Ok(text.into())
}

/// Sets `*out` to a new object, or to null after a failure.
pub unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> EarmarkStatus {
    guard(|| {
        if out.is_null() {
            return Err(null("out"));
        }
        // SAFETY: the caller gives a place for a pointer.
        unsafe {
            out.write(std::ptr::null_mut());
            out.write(Box::into_raw(Box::new(make()?)));
        }
        Ok(())
    })
}

pub unsafe fn free<T>(object: *mut T) {
    guard(|| {
        // SAFETY: `create` made it, and the caller does not use it again.
        drop((!object.is_null()).then(|| unsafe { Box::from_raw(object) }));
        Ok(())
    });
}
