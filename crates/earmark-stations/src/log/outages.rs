//! When stations were not heard.

use std::ops::Range;

use earmark_core::Result;
use earmark_support::span::Span;
use jiff::ZonedDateTime;
use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{Row, ToSql, params};
use serde::Serialize;

use super::database::{Log, Sql, Statements, Transaction, span_columns, zone_column};
use super::filter::{Filter, Selected};
use super::timeline::{self, MAX_ROUNDING, SessionSpan};
use crate::time::{self, ALL_TIME, Millis};
use crate::update::OutageKind;

pub(super) const NOT_MONITORED: &str = "the station was not monitored";

/// A time in which no play of a station could be recognised.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outage {
    /// Its number in the log.
    pub id: u64,
    /// The station's name.
    pub station: String,
    /// What happened.
    pub kind: OutageKind,
    /// The same in a sentence.
    pub cause: String,
    /// When it started, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ended, or how far it has come.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Its length.
    pub seconds: f64,
    /// Whether it goes on.
    pub ongoing: bool,
}

impl Outage {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] =
        &["id", "station", "kind", "start_time", "end_time", "seconds", "cause"];
}

/// An outage, or any other time in which a station was not heard, such as before its log starts.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The station's name.
    pub station: String,
    /// What happened.
    pub kind: OutageKind,
    /// The same in a sentence.
    pub cause: String,
    /// When it started, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ended.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    #[serde(skip)]
    pub(crate) span: Range<Millis>,
}

impl Gap {
    fn new(station: &Selected, span: Range<Millis>, kind: OutageKind, cause: String) -> Self {
        Self {
            station: station.name.clone(),
            kind,
            cause,
            start_time: time::zoned(span.start, &station.zone),
            end_time: time::zoned(span.end, &station.zone),
            span,
        }
    }
}

/// How well a station was heard in a period.
pub(crate) struct StationCoverage {
    pub station: Selected,
    /// Within the station's period, in time order.
    pub gaps: Vec<Gap>,
}

impl StationCoverage {
    /// The share of the period that is in no gap.
    pub fn share(&self) -> Option<f64> {
        let period = &self.station.period;
        let heard = period.length_without(self.gaps.iter().map(|gap| &gap.span));
        (!period.is_empty()).then(|| heard as f64 / period.length() as f64)
    }
}

const OUTAGES: &str = "SELECT o.*, name, timezone, updated FROM outages o
    JOIN stations ON stations.id = o.station JOIN sessions ON sessions.id = session";

impl Log {
    /// The outages of the filter's stations that overlap its period, oldest first.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn outages(&self, filter: &Filter) -> Result<Vec<Outage>> {
        let sql = format!(
            "{OUTAGES} WHERE o.station = ? AND o.end > ? AND o.start < ? AND undone IS NULL"
        );
        self.read(|db| {
            let mut outages = Vec::new();
            for Selected { id, period, .. } in filter.select(db)? {
                outages.extend(db.rows(&sql, [id, period.start, period.end], |row| read(db, row))?);
            }
            outages.sort_by_key(|outage| (outage.start_time.timestamp(), outage.id));
            Ok(outages)
        })
    }

    /// The gaps in coverage within the filter's period, by station and then time.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn gaps(&self, filter: &Filter) -> Result<Vec<Gap>> {
        Ok(self.coverage(filter)?.into_iter().flat_map(|coverage| coverage.gaps).collect())
    }

    /// An open end of the filter's period is where the station's log ends.
    pub(crate) fn coverage(&self, filter: &Filter) -> Result<Vec<StationCoverage>> {
        self.read(|db| {
            let of_station = |station| coverage(db, with_closed_period(db, station)?);
            filter.select(db)?.into_iter().map(of_station).collect()
        })
    }
}

fn with_closed_period(db: &Transaction, mut station: Selected) -> Sql<Selected> {
    let logged = logged_span(db, station.id)?;
    let Range { start, end } = station.period;
    let start = if start == ALL_TIME.start { logged.start } else { start };
    let end = if end == ALL_TIME.end { logged.end } else { end };
    // The last seconds of a live station are not stored yet, but are no gap.
    let now = if logged.end >= db.session_deadline() { logged.end } else { db.now() };
    station.period = start..end.min(now);
    Ok(station)
}

/// From the earliest time of day in a station's log to the latest.
pub(super) fn logged_span(db: &Transaction, station: i64) -> Sql<Range<Millis>> {
    let edge = |column: &str, direction: &str| {
        let sql = format!(
            "SELECT a.{column} FROM anchors a CROSS JOIN sessions s ON s.id = session
             WHERE a.station = ? AND undone IS NULL ORDER BY a.{column} {direction} LIMIT 1"
        );
        db.value(&sql, [station]).map(|time| time.unwrap_or(db.now()))
    };
    Ok(edge("start", "ASC")?..edge("end", "DESC")?)
}

/// The gaps are the time that no session heard. Outages give their causes.
pub(super) fn coverage(db: &Transaction, station: Selected) -> Sql<StationCoverage> {
    let heard = timeline::heard(db, station.id, &station.period)?;
    let mut unheard = station.period.without(heard.iter().map(SessionSpan::times));
    let sql = "SELECT o.* FROM outages o CROSS JOIN sessions s ON s.id = session
        WHERE o.station = ? AND o.end > ? AND o.start < ? AND kind != ? AND undone IS NULL
        ORDER BY o.id";
    let Range { start, end } = station.period;
    let values = params![station.id, start, end, OutageKind::NotMonitored];
    let read = |row: &Row<'_>| Ok((span_columns(row)?, row.get("kind")?, row.get("cause")?));
    let mut gaps = Vec::new();
    for (outage, kind, cause) in db.rows(sql, values, read)? {
        let first = unheard.partition_point(|span| span.end <= outage.start);
        let count = unheard[first..].partition_point(|span| span.start < outage.end);
        let touched = &unheard[first..first + count];
        let gap = |span| Gap::new(&station, outage.intersection(span), kind, String::clone(&cause));
        gaps.extend(touched.iter().map(gap).filter(|gap| !gap.span.is_empty()));
        let rest: Vec<_> = touched.iter().flat_map(|span| span.without([&outage])).collect();
        unheard.splice(first..first + count, rest);
    }
    unheard.retain(|span| span.length() >= MAX_ROUNDING);
    let gap = |span| Gap::new(&station, span, OutageKind::NotMonitored, NOT_MONITORED.into());
    gaps.extend(unheard.into_iter().map(gap));
    gaps.sort_by_key(|gap| gap.span.start);
    Ok(StationCoverage { station, gaps })
}

pub(super) fn by_id(db: &Transaction, id: i64) -> Sql<Option<Outage>> {
    Ok(db.rows(&format!("{OUTAGES} WHERE o.id = ?"), [id], |row| read(db, row))?.pop())
}

fn read(db: &Transaction, row: &Row<'_>) -> Sql<Outage> {
    let zone = zone_column(row)?;
    let span = span_columns(row)?;
    Ok(Outage {
        id: row.get::<_, i64>("id")?.cast_unsigned(),
        station: row.get("name")?,
        kind: row.get("kind")?,
        cause: row.get("cause")?,
        start_time: time::zoned(span.start, &zone),
        end_time: time::zoned(span.end, &zone),
        seconds: time::seconds(span.length()),
        ongoing: row.get("ongoing")? && row.get::<_, Millis>("updated")? >= db.session_deadline(),
    })
}

impl ToSql for OutageKind {
    fn to_sql(&self, assign: Assign) -> Sql<()> {
        serde_json::json!(self).as_str().to_sql(assign)
    }
}

impl FromSql for OutageKind {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        serde_json::from_value(value.as_str()?.into()).map_err(FromSqlError::other)
    }
}
