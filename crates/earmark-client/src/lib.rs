//! A [`Client`] uses `earmark serve` as if it were a local catalogue. It needs no async runtime.

mod client;
// For earmark-server. It is not part of the API.
#[doc(hidden)]
#[allow(missing_debug_implementations, reason = "it is not part of the API")]
pub mod wire;

pub use client::Client;
