//! Reads a schedule: a row for each booking, with its station, its time and its advert's tags.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use earmark_core::Tags;
use earmark_core::unstable::spreadsheet::{ExpectedHeader, SheetRow, SheetTable, read_table};
use earmark_core::unstable::text::folded;
use earmark_support::columns::{TAG_PREFIX, unguard};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::written_time::{DateOrder, WrittenTime};
use super::{BookingMistake, BookingOptions, BookingsError};
use crate::log::filter::Selected;
use crate::time::{DAY, Millis};

const HEADER: ExpectedHeader = ExpectedHeader { column: "station", example: "station,time,title" };
/// Each row stays in memory with its play, in about 2 kB.
const MAX_ROWS: usize = 200_000;
/// A longer window is a mistake in a year.
const MAX_WINDOW: Millis = 366 * DAY;
pub(super) const ONE_DAY: SignedDuration = SignedDuration::from_hours(24);

pub(super) struct Schedule {
    pub bookings: Vec<Booking>,
    pub warnings: Vec<String>,
}

pub(super) struct Booking {
    pub row: usize,
    /// Its place among the log's stations.
    pub station: usize,
    /// Its first and last moment, which are the same if it has a `time`.
    pub booked: Range<Millis>,
    pub advert: Tags,
    pub ignored: BTreeMap<String, String>,
}

impl Schedule {
    /// The columns by which some row names its advert.
    pub fn used_tag_names(&self) -> Vec<String> {
        let names = self.bookings.iter().flat_map(|booking| booking.advert.keys());
        BTreeSet::from_iter(names).into_iter().cloned().collect()
    }

    pub fn read(
        file: &[u8],
        options: &BookingOptions,
        stations: &[Selected],
    ) -> Result<Self, BookingsError> {
        let code_page = options.encoding.as_deref().map(str::parse).transpose();
        let code_page =
            code_page.map_err(|cause: &str| BookingsError::File(format!("encoding: {cause}")))?;
        let read = read_table(file, code_page, HEADER, |table| read_rows(table, options, stations));
        let (schedule, mistakes) = read.map_err(BookingsError::File)?;
        if mistakes.is_empty() { Ok(schedule) } else { Err(BookingsError::Rows(mistakes)) }
    }
}

fn read_rows(
    table: SheetTable<'_>,
    options: &BookingOptions,
    stations: &[Selected],
) -> Result<(Schedule, Vec<BookingMistake>), String> {
    let columns = ScheduleColumns::new(&table.columns, &options.ignored_columns)?;
    let reader = RowReader { columns: &columns, stations, date_order: options.date_order };
    let mut bookings = Vec::new();
    let mut mistakes = Vec::new();
    for (count, row) in table.rows.enumerate() {
        if count == MAX_ROWS {
            return Err(format!("there are more than {MAX_ROWS} rows; check them in parts"));
        }
        let row = row?;
        match reader.booking(&row) {
            Ok(booking) => bookings.push(booking),
            Err(message) => mistakes.push(BookingMistake { row: row.line, message }),
        }
    }
    let guess = table.guessed_code_page.map(|guess| {
        format!("this is not UTF-8, so it is read as {guess}; if that is wrong, give its encoding")
    });
    Ok((Schedule { bookings, warnings: guess.into_iter().collect() }, mistakes))
}

/// The numbers of a schedule's columns.
#[derive(Default)]
struct ScheduleColumns {
    station: Option<usize>,
    date: Option<usize>,
    time: Option<usize>,
    from: Option<usize>,
    to: Option<usize>,
    tags: Vec<(usize, String)>,
    ignored: Vec<(usize, String)>,
}

impl ScheduleColumns {
    fn new(names: &[String], ignored: &[String]) -> Result<Self, String> {
        let is_ignored = |name: &str| ignored.iter().any(|own| comparable(own) == comparable(name));
        let mut columns = Self::default();
        for (number, name) in names.iter().enumerate() {
            match name.as_str() {
                "" => {}
                "station" => columns.station = Some(number),
                _ if is_ignored(name) => columns.ignored.push((number, name.clone())),
                "date" => columns.date = Some(number),
                "time" => columns.time = Some(number),
                "from" => columns.from = Some(number),
                "to" => columns.to = Some(number),
                _ => columns.tags.push((number, name.trim_start_matches(TAG_PREFIX).to_owned())),
            }
        }
        if columns.time.is_none() && (columns.from.is_none() || columns.to.is_none()) {
            return Err("it needs a column `time`, or the columns `from` and `to`".into());
        }
        if columns.tags.is_empty() {
            return Err("it needs a column that names the advert, such as `title`".into());
        }
        Ok(columns)
    }
}

struct RowReader<'a> {
    columns: &'a ScheduleColumns,
    stations: &'a [Selected],
    date_order: Option<DateOrder>,
}

impl RowReader<'_> {
    /// The error has all of the row's mistakes.
    fn booking(&self, row: &SheetRow) -> Result<Booking, String> {
        if let Some(fault) = &row.fault {
            return Err(fault.clone());
        }
        let station = self.station(text(row, self.columns.station).unwrap_or_default());
        let zone = station.as_ref().map_or(TimeZone::UTC, |&at| self.stations[at].zone.clone());
        let booked = self.booked(row, &zone);
        let advert = Some(named_cells(row, &self.columns.tags)).filter(|tags| !tags.is_empty());
        let advert = advert.ok_or_else(|| "no tag names the advert".to_owned());
        match (station, booked, advert) {
            (Ok(station), Ok(booked), Ok(advert)) => {
                let ignored = named_cells(row, &self.columns.ignored);
                Ok(Booking { row: row.line, station, booked, advert, ignored })
            }
            (station, booked, advert) => {
                let mistakes = [station.err(), booked.err(), advert.err()];
                Err(mistakes.into_iter().flatten().collect::<Vec<_>>().join("; "))
            }
        }
    }

    /// Its case matters only if two stations differ in nothing else.
    fn station(&self, name: &str) -> Result<usize, String> {
        if let Some(exact) = self.stations.iter().position(|station| station.name == name) {
            return Ok(exact);
        }
        let wanted = comparable(name);
        let places = 0..self.stations.len();
        let similar: Vec<_> =
            places.filter(|&at| comparable(&self.stations[at].name) == wanted).collect();
        match similar[..] {
            [only] => Ok(only),
            _ if name.is_empty() => Err("the station is empty".into()),
            _ => Err(format!("the log has no station `{name}`")),
        }
    }

    fn booked(&self, row: &SheetRow, zone: &TimeZone) -> Result<Range<Millis>, String> {
        let date = self.time_cell(row, self.columns.date)?;
        let date =
            date.map(|cell| cell.written.date.ok_or_else(|| cell.complaint("is not a date")));
        let date = date.transpose()?;
        let time = self.time_cell(row, self.columns.time)?;
        let from = self.time_cell(row, self.columns.from)?;
        let to = self.time_cell(row, self.columns.to)?;
        match (time, from, to) {
            (Some(time), None, None) => window(&time, &time, date, zone),
            (None, Some(from), Some(to)) => window(&from, &to, date, zone),
            (Some(_), ..) => Err("it has a `time`, and also `from` or `to`".into()),
            (None, ..) => Err("it needs a `time`, or both `from` and `to`".into()),
        }
    }

    fn time_cell<'r>(
        &self,
        row: &'r SheetRow,
        column: Option<usize>,
    ) -> Result<Option<TimeCell<'r>>, String> {
        let exact = column.and_then(|column| row.times.get(&column)).map(String::as_str);
        let Some(text) = exact.or(text(row, column)) else { return Ok(None) };
        let written = WrittenTime::parse(text, self.date_order);
        let written = written.map_err(|complaint| format!("`{text}` {complaint}"))?;
        Ok(Some(TimeCell { text, written }))
    }
}

/// In lower case and with plain spaces. Text that is pasted into a cell often has others.
pub(super) fn comparable(text: &str) -> String {
    folded(text).split_whitespace().collect::<Vec<_>>().join(" ")
}

fn text(row: &SheetRow, column: Option<usize>) -> Option<&str> {
    Some(unguard(&row.cells[column?])).filter(|text| !text.is_empty())
}

fn named_cells(row: &SheetRow, columns: &[(usize, String)]) -> BTreeMap<String, String> {
    let cell = |(number, name): &(usize, String)| {
        Some((name.clone(), text(row, Some(*number))?.to_owned()))
    };
    columns.iter().filter_map(cell).collect()
}

/// `date` is that of the row's `date` column.
fn window(
    from: &TimeCell<'_>,
    to: &TimeCell<'_>,
    date: Option<Date>,
    zone: &TimeZone,
) -> Result<Range<Millis>, String> {
    if date.zip(from.written.date).is_some_and(|(date, own)| date != own) {
        return Err(from.complaint("is not on the row's `date`"));
    }
    let first_day = from.written.date.or(date);
    let first_day = first_day.ok_or_else(|| from.complaint("has no date; add a column `date`"))?;
    let last_day = to.written.date.unwrap_or(first_day);
    let window = match (from.written.clock, to.written.clock) {
        (None, None) if last_day < first_day => return Err(backwards(from, to)),
        (None, None) => start_of(first_day, zone)..start_of(last_day.saturating_add(ONE_DAY), zone),
        (None, Some(end)) => start_of(first_day, zone)..to.moment(last_day, end, zone)?,
        (Some(_), None) => return Err(to.complaint("needs a time of day, since `from` has one")),
        (Some(start), Some(end)) => {
            let passes_midnight = to.written.date.is_none() && end < start;
            let end = if passes_midnight { end + ONE_DAY } else { end };
            from.moment(first_day, start, zone)?..to.moment(last_day, end, zone)?
        }
    };
    match window.end - window.start {
        ..0 => Err(backwards(from, to)),
        0..=MAX_WINDOW => Ok(window),
        _ => Err(to.complaint("is more than a year after `from`")),
    }
}

fn backwards(from: &TimeCell<'_>, to: &TimeCell<'_>) -> String {
    format!("`from`, {}, is after `to`, {}", from.text, to.text)
}

/// Where the clocks skip midnight, the day starts when they do.
pub(super) fn start_of(day: Date, zone: &TimeZone) -> Millis {
    let start = zone.to_timestamp(day.to_datetime(Time::midnight()));
    start.unwrap_or(Timestamp::MAX).as_millisecond()
}

struct TimeCell<'a> {
    text: &'a str,
    written: WrittenTime,
}

impl TimeCell<'_> {
    fn complaint(&self, complaint: &str) -> String {
        format!("`{}` {complaint}", self.text)
    }

    fn moment(&self, day: Date, clock: SignedDuration, zone: &TimeZone) -> Result<Millis, String> {
        let local = day.to_datetime(Time::midnight()).saturating_add(clock);
        let offset = match self.written.offset {
            Some(offset) => offset,
            None => self.offset_in(zone, local)?,
        };
        let moment = offset.to_timestamp(local).map_err(|cause| cause.to_string())?;
        if self.looks_like_two_times() && offset != zone.to_offset(moment) {
            return Err(self.complaint("looks like two times; use the columns `from` and `to`"));
        }
        Ok(moment.as_millisecond())
    }

    fn offset_in(&self, zone: &TimeZone, local: DateTime) -> Result<Offset, String> {
        match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(offset),
            AmbiguousOffset::Gap { .. } => {
                Err(self.complaint("does not exist in the station's zone: the clocks skip it"))
            }
            AmbiguousOffset::Fold { before, after } => Err(self.complaint(&format!(
                "occurs twice in the station's zone, because the clocks go back; add its offset, \
                 {before} or {after}"
            ))),
        }
    }

    /// `06:00-10:00` could also be 6 o'clock in Hawaii.
    fn looks_like_two_times(&self) -> bool {
        let after_first_hour = self.text.split_once(':').map_or("", |(_, rest)| rest);
        let is_iso_8601 = self.text.as_bytes().get("yyyy-mm-dd".len()) == Some(&b'T');
        after_first_hour.contains('-') && !is_iso_8601
    }
}
