//! Audio fingerprinting: catalogue recordings, then identify short, degraded clips of them.
//!
//! ```
//! use earmark_core::{Audio, Catalogue, Engine, Search};
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # std::fs::create_dir("music")?;
//! # let song = earmark_synth::music(1, 30.0);
//! # song.write_wav("music/song.wav")?;
//! # song.cut(12.0, 3.0).speed(1.05).write_wav("clip.wav")?;
//!
//! let catalogue = Catalogue::open_or_create("catalogue", &Engine::default())?;
//! for added in catalogue.add(["music"])? {
//!     added.outcome?;
//! }
//! let answer = catalogue.identify(Audio::open("clip.wav")?)?;
//! for found in &answer.matches {
//!     println!("{} at {:.1} s, tempo {:.2}", found.track, found.offset, found.tempo);
//! }
//! # assert_eq!(answer.matches[0].track.to_string(), "song.wav");
//! # assert!((answer.matches[0].offset - 12.0).abs() < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The module `unstable`, which these pages leave out, serves earmark's own crates. It may change in
//! any release.

#[allow(missing_docs, clippy::missing_errors_doc)]
pub mod batch;
mod cache;
mod catalogue;
#[cfg(feature = "papers")]
pub mod chromaprint;
mod clips;
#[cfg(all(test, feature = "papers"))]
mod engine_tests;
mod files;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub mod library;
#[cfg(feature = "live")]
pub mod live;
pub mod monitor;
mod outcome;
pub mod portable;
mod search;
#[allow(missing_docs, clippy::missing_errors_doc)]
mod sharding;
#[allow(missing_docs, clippy::missing_errors_doc)]
mod spreadsheet;
mod store;
mod text;
#[allow(missing_docs, clippy::missing_errors_doc)]
pub mod text_file;
#[doc(hidden)]
pub mod unstable;
mod upload;

#[doc(hidden)]
pub use earmark_audio::unstable::cancel;
#[doc(inline)]
pub use earmark_audio::{Audio, AudioInfo, AudioOptions, Samples};
#[doc(inline)]
pub use earmark_fingerprint::{
    Alignment, Effort, Engine, EngineOptions, Error, Evidence, Excerpt, Fingerprint, Fingerprinter,
    Match, Reason, Result, Tags, Track, TrackId,
};

pub use catalogue::{
    AddEvent, Added, Backup, Catalogue, Info, MissingFiles, NewTrack, UpgradeEvent, UpgradeOptions,
    UpgradeReport, check,
};
pub use files::{Exclusions, FoundFiles, find_audio, find_audio_except};
pub use outcome::Outcome;
pub use search::{Identification, IdentifyOptions, Search};
pub use spreadsheet::Metadata;
pub use store::Store;
pub use upload::Uploader;
