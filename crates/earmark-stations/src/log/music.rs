//! Music that aired and is not in the catalogue.

use std::ops::Range;

use earmark_core::Result;
use earmark_support::span::{self, Span};
use jiff::ZonedDateTime;
use serde::Serialize;

use super::database::{Log, Sql, Statements, Transaction, span_columns};
use super::filter::{Filter, Selected};
use super::store_play::MAX_PLAY_LENGTH;
use super::timeline;
use crate::time::{self, Millis, SECOND};

/// Less than this is what remains at the edge of a play that was found later.
const MIN_LENGTH: Millis = 3 * SECOND;
/// Stretches that are this close were reported in parts.
const MAX_SEAM: Millis = SECOND;

/// A stretch of music that no play covers.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UnidentifiedMusic {
    /// The station's name.
    pub station: String,
    /// When it started, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ended.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Its length.
    pub seconds: f64,
}

impl UnidentifiedMusic {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] = &["station", "start_time", "end_time", "seconds"];

    fn new(station: &Selected, span: &Range<Millis>) -> Self {
        Self {
            station: station.name.clone(),
            start_time: time::zoned(span.start, &station.zone),
            end_time: time::zoned(span.end, &station.zone),
            seconds: time::seconds(span.length()),
        }
    }
}

impl Log {
    /// The newest `limit` stretches of unidentified music, of the filter's stations and lengths,
    /// cut to its period. They are listed oldest first. A filter with a scope takes none.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn unidentified_music(
        &self,
        filter: &Filter,
        limit: usize,
    ) -> Result<Vec<UnidentifiedMusic>> {
        let shortest = filter.min_seconds.map_or(MIN_LENGTH, time::millis);
        let lengths = shortest..=filter.max_seconds.map_or(Millis::MAX, time::millis);
        self.read(|db| {
            let stations = filter.select(db)?;
            let mut heard = Vec::new();
            for station in stations.iter().filter(|_| filter.scope.is_none()) {
                heard.extend(heard_music(db, station)?.into_iter().map(|span| (station, span)));
            }
            heard.retain(|(_, span)| span.length() >= shortest);
            heard.sort_by_key(|(_, span)| span.start);
            let mut music = Vec::new();
            while music.len() < limit
                && let Some((station, span)) = heard.pop()
            {
                let mut parts = span.without(plays_around(db, station, &span)?);
                parts.retain(|part| lengths.contains(&part.length()));
                music.extend(parts.iter().map(|part| UnidentifiedMusic::new(station, part)));
            }
            music.sort_by_key(|stretch| stretch.start_time.timestamp());
            Ok(music.split_off(music.len().saturating_sub(limit)))
        })
    }
}

/// The times in which the listeners heard music that they did not know.
fn heard_music(db: &Transaction, station: &Selected) -> Sql<Vec<Range<Millis>>> {
    const SQL: &str = "SELECT start, end FROM unidentified_music WHERE session = ?1 AND start < ?3
        AND start >= coalesce(
            (SELECT max(start) FROM unidentified_music WHERE session = ?1 AND start <= ?2), ?2)";
    let mut spans = Vec::new();
    for air in timeline::covering(db, station.id, station.period.clone())? {
        let values = [air.session.id, air.positions.start, air.positions.end];
        for positions in db.rows(SQL, values, |row| Ok(row.get(0)?..row.get(1)?))? {
            let Range { start, end } = air.positions.intersection(&positions);
            spans.push(start + air.shift..end + air.shift);
        }
    }
    Ok(span::union(spans, MAX_SEAM))
}

/// A rescan, an import or a user may have named the music since.
fn plays_around(
    db: &Transaction,
    station: &Selected,
    span: &Range<Millis>,
) -> Sql<Vec<Range<Millis>>> {
    const SQL: &str = "SELECT start, end FROM plays INDEXED BY plays_by_station
        WHERE station = ?1 AND start BETWEEN ?2 - ?4 AND ?3 AND end > ?2 AND excluded = 0";
    db.rows(SQL, [station.id, span.start, span.end, MAX_PLAY_LENGTH], span_columns)
}
