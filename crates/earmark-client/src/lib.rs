//! A [`Client`] uses `earmark serve` as if it were a local catalogue. It needs no async runtime.

mod client;

pub use client::Client;
