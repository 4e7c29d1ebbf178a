//! The log: a SQLite file, and the folders of audio and fingerprints that it names.

mod air;
mod apply;
mod audio;
mod database;
mod filter;
mod migration;
mod outages;
mod outbox;
mod plays;
mod repeats;
mod schema;
mod status;
mod store_play;
#[cfg(test)]
mod tests;
mod totals;

pub use air::{Air, Stretch};
pub(crate) use air::{AirCatalogue, Piece};
pub use audio::Clip;
pub use database::Log;
pub use filter::Filter;
pub(crate) use outages::StationCoverage;
pub use outages::{Gap, Outage};
pub(crate) use outbox::WebhookMessage;
pub use plays::{Cursor, LoggedPlay, Order, Page};
pub use repeats::{Airing, UnknownItem, UnknownItems};
pub use status::{State, Status};
pub(crate) use store_play::SessionId;
pub use totals::{Group, Total};
