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

// Hidden items serve earmark's other crates. They are not part of the API.

mod answer;
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod downmix;
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod dsp;
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod engine;
mod error;
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod index;
pub mod portable;
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod resample;
#[doc(hidden)]
pub mod source;
#[doc(hidden)]
pub mod text;
mod track;
#[doc(hidden)]
pub mod windows;

pub use answer::{Alignment, Evidence, Match, Reason};
#[doc(inline)]
pub use engine::{Effort, Engine, EngineOptions, Excerpt, Fingerprint, Fingerprinter};
pub use error::{Error, Result};
#[doc(hidden)]
pub use track::path_as_text;
pub use track::{Tags, Track, TrackId};
