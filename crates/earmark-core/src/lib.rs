//! Audio fingerprinting.

mod audio;
mod error;
mod track;

pub use error::{Error, Result};
pub use track::{Tags, Track, TrackId};
