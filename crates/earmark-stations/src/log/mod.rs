//! The log: a SQLite file, and the folders of audio and fingerprints that it names.

mod air;
mod air_index;
mod air_search;
mod anchors;
mod apply;
mod audio;
mod backup;
mod backup_target;
mod bookings;
mod catalogue_tracks;
#[cfg(test)]
mod correction_tests;
mod corrections;
mod database;
mod entries;
mod filter;
mod imports;
mod migration;
mod music;
mod outages;
mod outbox;
mod play_reports;
mod plays;
mod recordings;
mod repeats;
mod retention;
mod schema;
mod sessions;
mod status;
mod store_play;
#[cfg(test)]
mod tests;
mod timeline;
mod totals;
mod track_edits;
mod tracks;

pub use air::{Air, Stretch};
pub(crate) use air_search::AirSearch;
pub use backup::LogBackup;
pub use bookings::{
    BookingMistake, BookingOptions, BookingReport, BookingStatus, BookingSummary, BookingsError,
    CheckedBooking, DateOrder,
};
pub(crate) use catalogue_tracks::UnsearchedTrack;
pub use corrections::{Correction, CorrectionAction, Reversal};
pub(crate) use database::LOCK_FILE;
pub use database::Log;
pub use entries::NewEntry;
pub use filter::Filter;
pub use imports::Import;
pub use music::UnidentifiedMusic;
pub(crate) use outages::StationCoverage;
pub use outages::{Gap, Outage};
pub(crate) use outbox::WebhookMessage;
pub use plays::{Cursor, LoggedPlay, Order, Page};
pub use repeats::{Airing, UnknownItem, UnknownItems};
pub(crate) use retention::Pruner;
pub(crate) use sessions::SessionId;
pub use status::{State, Status};
pub use totals::{Group, Total};
pub use track_edits::TrackEdit;
pub(crate) use tracks::is_same_file;
