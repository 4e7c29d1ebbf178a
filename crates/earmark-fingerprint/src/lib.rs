//! Turns audio samples into fingerprints. It uses no files, threads, processes or C code, so it
//! suits a program that only makes fingerprints and sends them to a server.
//!
//! ```
//! use earmark_fingerprint::Engine;
//! use earmark_fingerprint::portable::QueryBuilder;
//! # let clip = earmark_synth::music(1, 3.0);
//! # let (samples, sample_rate) = (clip.samples, clip.rate);
//!
//! let mut query = QueryBuilder::new(&Engine::default(), sample_rate)?;
//! for block in samples.chunks(1024) {
//!     query.push(block)?;
//! }
//! let bytes = query.finish().to_bytes()?; // for `POST /v1/identify`
//! # assert!((1000..4000).contains(&bytes.len()));
//! # Ok::<(), earmark_fingerprint::Error>(())
//! ```
//!
//! [`Fingerprinter`] does the same for a whole recording that is to be stored. The crate
//! `earmark-core` adds decoding, catalogues and searching.
//!
//! The module `unstable`, which these pages leave out, serves earmark's own crates. It may change in
//! any release.

mod answer;
#[allow(missing_debug_implementations, missing_docs, clippy::missing_errors_doc)]
mod downmix;
#[allow(missing_debug_implementations, missing_docs, clippy::missing_errors_doc)]
mod dsp;
#[allow(missing_debug_implementations, missing_docs, clippy::missing_errors_doc)]
mod engine;
mod error;
#[allow(missing_debug_implementations, missing_docs, clippy::missing_errors_doc)]
mod index;
#[allow(missing_docs, clippy::missing_errors_doc)]
mod network;
pub mod portable;
#[allow(missing_debug_implementations, missing_docs, clippy::missing_errors_doc)]
mod resample;
#[allow(missing_docs, clippy::missing_errors_doc)]
mod source;
mod text;
mod track;
#[doc(hidden)]
pub mod unstable;
#[allow(missing_docs, clippy::missing_errors_doc)]
mod windows;

pub use answer::{Alignment, Evidence, Match, Reason};
pub use engine::{Effort, Engine, EngineOptions, Excerpt, Fingerprint, Fingerprinter};
pub use error::{Error, Result};
pub use track::{Tags, Track, TrackId};
