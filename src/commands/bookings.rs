use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::ValueHint;
use earmark_core::Store;
use earmark_core::unstable::spreadsheet;
use earmark_stations::{
    BookingOptions, BookingReport, BookingSummary, BookingsError, CheckedBooking, DateOrder, Log,
};
use serde_json::{Value, json};

use super::Status;
use super::plays::LogRecord;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Output, Record, words};

/// Check a schedule of bookings against what aired
///
/// The schedule is a CSV or .xlsx file. Its columns are `station`; `time`, or `from` and `to`, in
/// the station's zone; and tags such as `title`, which together name the advert. Each booking is
/// aired, partial, missed or not monitored, and further plays of the booked adverts are extra.
/// Exits with 0 if there is a row, 1 if there is none, and 2 on an error.
#[derive(clap::Args)]
pub struct Bookings {
    /// The schedule
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    /// How long before or after its booked time a play may start [default: 15]
    #[arg(long, value_name = "MINUTES", value_parser = BookingOptions::parse_tolerance)]
    tolerance: Option<Duration>,
    /// How to read a date such as 03/04/2026: dmy or mdy
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// Columns that do not name the advert, as in price,notes
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    ignore: Vec<String>,
    /// The code page of a CSV file that is not Unicode, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The columns of the CSV format, which may be any fields and columns of the schedule
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    columns: Vec<String>,
}

impl Bookings {
    pub fn run(self, options: &Options) -> Result<Status> {
        let report = self.check(options)?;
        let names = Column::fitting(report.bookings.iter().map(|row| &row.station));
        let status = if report.bookings.is_empty() { Status::NoMatch } else { Status::Done };
        let mut output = match self.columns.is_empty() {
            true => Output::new(options.format, CheckedBooking::COLUMNS),
            false => Output::new(options.format, &self.columns),
        };
        for row in report.bookings {
            output.write(&LogRecord(names, row))?;
        }
        output.finish()?;
        // After the rows, where they are seen.
        for warning in &report.warnings {
            output::warn(format_args!("{}: {warning}", self.file.display()));
        }
        output.summarise(&summary(report.summary)).map(|()| status)
    }

    fn check(&self, options: &Options) -> Result<BookingReport> {
        let log = Log::open(&self.log)?;
        let bytes = spreadsheet::read_file(&self.file)?;
        // The log is enough. A catalogue also knows the adverts that were added since it was written.
        let catalogue: Option<Box<dyn Store>> =
            if options.names_store() { Some(options.store()?) } else { options.store().ok() };
        let mut settings = BookingOptions::default();
        settings.tolerance = self.tolerance.unwrap_or(settings.tolerance);
        settings.date_order = self.date_order;
        settings.ignored_columns = self.ignore.clone();
        settings.encoding = self.encoding.clone();

        let file = self.file.display();
        match log.check_bookings(&bytes, &settings, catalogue.as_deref()) {
            Ok(report) => Ok(report),
            Err(BookingsError::Storage(error)) => Err(error.into()),
            Err(BookingsError::Rows(mistakes)) => {
                mistakes
                    .iter()
                    .for_each(|mistake| output::error(format_args!("{file}: {mistake}")));
                bail!(
                    "{file}: mistakes in {}; nothing was checked",
                    words::count(mistakes.len(), "row")
                )
            }
            Err(error) => bail!("{file}: {error}"),
        }
    }
}

fn summary(summary: BookingSummary) -> String {
    let BookingSummary { aired, partial, missed, not_monitored, extra, .. } = summary;
    format!(
        "{aired} aired, {partial} partial, {missed} missed, {not_monitored} not monitored, \
         {extra} extra"
    )
}

/// `2026-03-02 06:00:00`, and the end if there is one.
fn booked_time(row: &CheckedBooking) -> String {
    let from = row.from.as_ref().unwrap_or(&row.listen_from);
    let start = from.strftime("%F %T");
    match &row.to {
        Some(to) if to.date() != from.date() => format!("{start} to {}", to.strftime("%F %T")),
        Some(to) if to != from => format!("{start} to {}", to.strftime("%T")),
        _ => start.to_string(),
    }
}

impl Record for LogRecord<CheckedBooking> {
    fn table(&self) -> Vec<String> {
        let Self(names, row) = self;
        let number = row.row.map(|number| format!("row {number}")).unwrap_or_default();
        let played = row
            .play
            .as_ref()
            .map(|play| format!("play {} at {}", play.id, play.start_time.strftime("%T")));
        let text = words::joined([
            Some(booked_time(row)),
            Some(row.advert_name()),
            played,
            row.note.as_ref().map(|note| format!("({note})")),
        ]);
        vec![format!("{number:<8}  {:<13}  {}{text}", row.status, names.cell(&row.station))]
    }

    fn json(&self) -> Value {
        json!(self.1)
    }

    fn csv(&self) -> Vec<Value> {
        vec![self.1.csv_object()]
    }
}
