//! earmark's C library. The doc comments are copied into `include/earmark.h`.

#![allow(unsafe_code, reason = "every function takes pointers from C")]
#![allow(clippy::missing_safety_doc, reason = "the header gives the rules for pointers once")]
#![deny(unsafe_op_in_unsafe_fn)]

#[cfg(panic = "abort")]
compile_error!("a panic must unwind, or it would end the program that uses this library");

mod arguments;
#[cfg(feature = "catalogue")]
mod catalogue;
mod error;
mod fingerprinter;

use std::ffi::c_char;

/// The library's version, such as "0.3.0".
#[no_mangle]
pub extern "C" fn earmark_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
