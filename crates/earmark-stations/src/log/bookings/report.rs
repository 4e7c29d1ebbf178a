//! The result of checking a schedule.

use std::collections::BTreeMap;
use std::fmt;

use earmark_core::{Error, Tags};
use jiff::ZonedDateTime;
use serde::Serialize;

use crate::log::LoggedPlay;
use crate::time;

/// A schedule, checked against what aired.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BookingReport {
    /// A row for each booking in the order of the file, and then the extra plays by time.
    pub bookings: Vec<CheckedBooking>,
    /// How many rows have each status.
    pub summary: BookingSummary,
    /// What the user should look at before relying on it, such as an advert that no track matches.
    pub warnings: Vec<String>,
}

/// What became of a booking.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BookingStatus {
    /// A complete play serves it.
    Aired,
    /// An incomplete play serves it.
    Partial,
    /// Its time was heard, and no play serves it.
    Missed,
    /// No play serves it, but it may have aired unheard.
    NotMonitored,
    /// Not a booking: a play of a booked advert, on a booked station and day, that serves none.
    Extra,
}

impl fmt::Display for BookingStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Aired => "aired",
            Self::Partial => "partial",
            Self::Missed => "missed",
            Self::NotMonitored => "not monitored",
            Self::Extra => "extra",
        })
    }
}

/// A booking, or an extra play. It serialises as a row of `earmark bookings`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CheckedBooking {
    /// Its row in the spreadsheet. An extra play has none.
    pub row: Option<usize>,
    /// What became of it.
    pub status: BookingStatus,
    /// The station's name.
    pub station: String,
    /// The name of the station's zone, in which all times are.
    pub timezone: String,
    /// The tags by which the schedule names the advert.
    pub advert: Tags,
    /// The first moment that was booked.
    #[serde(serialize_with = "time::serialize_option")]
    pub from: Option<ZonedDateTime>,
    /// The last. For a booking with a `time`, it is the same.
    #[serde(serialize_with = "time::serialize_option")]
    pub to: Option<ZonedDateTime>,
    /// The start of the air in which it should be heard: `from` less the tolerance.
    #[serde(serialize_with = "time::serialize")]
    pub listen_from: ZonedDateTime,
    /// The end of that air: `to` with the tolerance and the advert's length.
    #[serde(serialize_with = "time::serialize")]
    pub listen_to: ZonedDateTime,
    /// The play that serves it.
    pub play: Option<LoggedPlay>,
    /// How many seconds the play started before (negative) or after the booked time.
    pub deviation: Option<f64>,
    /// Whether no known track has the advert's tags, as after a typing mistake.
    pub unknown_advert: bool,
    /// Why it has this status, where that is not plain.
    pub note: Option<String>,
    /// Its cells in the columns that were ignored.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub ignored: BTreeMap<String, String>,
}

impl CheckedBooking {
    /// The columns of a CSV file, unless others are chosen.
    pub const COLUMNS: &[&str] = &[
        "row",
        "status",
        "station",
        "advert",
        "from",
        "to",
        "play.id",
        "play.start_time",
        "play.seconds",
        "play.coverage",
        "play.entered",
        "deviation",
        "listen_from",
        "listen_to",
        "unknown_advert",
        "note",
    ];

    /// The values of the advert's tags, as in `Corner Shop, Spring sale`.
    pub fn advert_name(&self) -> String {
        self.advert.values().map(String::as_str).collect::<Vec<_>>().join(", ")
    }

    /// The object for its row of a CSV file. Each column of the schedule can be chosen by its name.
    #[doc(hidden)]
    pub fn csv_object(&self) -> serde_json::Value {
        let mut object = serde_json::json!(self);
        let mut tags = self.play.as_ref().map(|play| play.track.all_tags()).unwrap_or_default();
        tags.extend(self.advert.clone());
        tags.extend(self.ignored.clone());
        object["advert"] = self.advert_name().into();
        object["tags"] = serde_json::json!(tags);
        object
    }
}

/// How many rows of a [`BookingReport`] have each [`BookingStatus`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct BookingSummary {
    pub aired: usize,
    pub partial: usize,
    pub missed: usize,
    pub not_monitored: usize,
    pub extra: usize,
}

impl BookingSummary {
    pub(super) fn of(rows: &[CheckedBooking]) -> Self {
        let count = |status| rows.iter().filter(|row| row.status == status).count();
        Self {
            aired: count(BookingStatus::Aired),
            partial: count(BookingStatus::Partial),
            missed: count(BookingStatus::Missed),
            not_monitored: count(BookingStatus::NotMonitored),
            extra: count(BookingStatus::Extra),
        }
    }
}

/// What is wrong with one row of a schedule.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BookingMistake {
    /// Its row in the spreadsheet, counting from 1.
    pub row: usize,
    /// The cause.
    pub message: String,
}

impl fmt::Display for BookingMistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {}: {}", self.row, self.message)
    }
}

/// Why a schedule was not checked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BookingsError {
    /// The file as a whole cannot be used.
    #[error("{0}")]
    File(String),
    /// These rows have mistakes. It is shown with a line for each.
    #[error("{}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))]
    Rows(Vec<BookingMistake>),
    /// The log or the catalogue cannot be read.
    #[error(transparent)]
    Storage(#[from] Error),
}
