//! Watches radio stations, and keeps a log of their plays with the audio as proof.
//! `docs/stations.md` is the manual.
//!
//! ```
//! use earmark_stations::{Filter, Log, Order};
//! # let folder = tempfile::tempdir()?;
//!
//! let log = Log::open_or_create(folder.path())?;
//! let mut filter = Filter::default();
//! filter.from = Some("2026-03-01".parse()?);
//! filter.tags.push(("advertiser".into(), "Corner Shop".into()));
//! for play in log.plays(&filter, Order::Oldest, None, 100)?.plays {
//!     println!("{} on {}: {}", play.start_time, play.station, play.track);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// listener -> session -> update -> logger -> log -> reports, webhooks
//                `-> recorder -> files -> clip `-> index of the air -> rescan

mod audio_file;
mod clip;
mod clock;
mod completeness;
mod config;
mod daypart;
mod disk;
mod faults;
mod log;
mod logger;
mod missing_audio;
mod proof;
mod recorder;
mod rescan;
mod service;
mod session;
#[cfg(test)]
mod simulation;
mod stream_url;
mod task;
mod time;
mod update;

pub use clip::{Clip, ClipFile, ClipFormat, KeptAudio};
pub use config::Station;
pub use daypart::Daypart;
pub use faults::{Fault, FaultKind};
pub use log::{
    Air, Airing, BookingMistake, BookingOptions, BookingReport, BookingStatus, BookingSummary,
    BookingsError, CheckedBooking, Correction, CorrectionAction, Cursor, DateOrder, Filter, Gap,
    Group, Import, Log, LogBackup, LoggedPlay, NewEntry, Order, Outage, Page, Reversal, State,
    Status, Stretch, Total, TrackEdit, UnidentifiedMusic, UnknownItem, UnknownItems,
};
pub use logger::Logger;
pub use missing_audio::{AudioGap, MissingAudio, MissingCause};
pub use service::{Health, Origin, Service, ServiceOptions, StationStatus};
pub use session::Session;
pub use time::{Time, rfc3339};
pub use update::{OutageKind, Update};

/// What earmark's own crates need. It may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::stream_url::default_station_name;
    pub use crate::time::zone;
}

/// No lock in this crate guards data that a panic could leave half changed.
fn lock<T: ?Sized>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
