//! Checks a schedule of bookings against what aired.

// file -> schedule -> adverts -> the log's plays and gaps -> assignment -> a row for each booking

mod adverts;
mod assignment;
mod queries;
mod report;
mod schedule;
#[cfg(test)]
mod tests;
mod verdict;
mod written_time;

use std::time::Duration;

use earmark_core::{Error, Store};

use self::adverts::Adverts;
pub use self::report::{
    BookingMistake, BookingReport, BookingStatus, BookingSummary, BookingsError, CheckedBooking,
};
use self::schedule::Schedule;
use self::verdict::Comparison;
pub use self::written_time::DateOrder;
use crate::log::{Filter, Log};
use crate::time;

/// How to read a schedule, and how to judge it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BookingOptions {
    /// How long before or after its booked time a play may start. The default is 15 minutes.
    pub tolerance: Duration,
    /// How to read a date such as 03/04/2026. Without it, such a date is a mistake.
    pub date_order: Option<DateOrder>,
    /// The columns that do not name the advert, such as a price. They are passed through.
    pub ignored_columns: Vec<String>,
    /// The code page of a CSV file that is not Unicode. Without it, it is detected.
    pub encoding: Option<String>,
    /// As [`Filter::scope`].
    pub scope: Option<(String, String)>,
}

impl BookingOptions {
    /// The longest tolerance.
    pub const MAX_TOLERANCE: Duration = Duration::from_secs(24 * 3600);

    /// Reads a tolerance in minutes, such as `15` or `0.5`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it is not a number from 0 to [`Self::MAX_TOLERANCE`].
    pub fn parse_tolerance(minutes: &str) -> Result<Duration, Error> {
        let seconds = minutes.trim().parse().map(|minutes: f64| 60.0 * minutes);
        let tolerance = seconds.ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let invalid = || Error::invalid(minutes, "a tolerance is from 0 to 1440 minutes");
        tolerance.filter(|tolerance| *tolerance <= Self::MAX_TOLERANCE).ok_or_else(invalid)
    }
}

impl Default for BookingOptions {
    fn default() -> Self {
        Self {
            tolerance: Duration::from_secs(15 * 60),
            date_order: None,
            ignored_columns: Vec::new(),
            encoding: None,
            scope: None,
        }
    }
}

impl Log {
    /// Checks the bookings in `file`, the bytes of a CSV file or an `.xlsx` workbook, against the
    /// plays. `catalogue` tells an advert that is new to the log from a typing mistake.
    /// `docs/reports.md` has the columns and the rules. Nothing is changed.
    ///
    /// # Errors
    /// The file has mistakes, or the log or the catalogue cannot be read.
    pub fn check_bookings(
        &self,
        file: &[u8],
        options: &BookingOptions,
        catalogue: Option<&dyn Store>,
    ) -> Result<BookingReport, BookingsError> {
        let stations = self.read(|db| Filter::default().select(db))?;
        let schedule = Schedule::read(file, options, &stations)?;
        let adverts = Adverts::find(self, &schedule, options.scope.as_ref(), catalogue)?;
        let tolerance = options.tolerance.min(BookingOptions::MAX_TOLERANCE);
        let comparison = Comparison {
            bookings: &schedule.bookings,
            adverts: &adverts,
            stations: &stations,
            tolerance: time::millis(tolerance.as_secs_f64()),
        };
        let bookings = self.read(|db| comparison.rows(db))?;
        let warnings = [schedule.warnings.clone(), adverts.warnings(&schedule)].concat();
        Ok(BookingReport { summary: BookingSummary::of(&bookings), bookings, warnings })
    }
}
