//! Which plays a report is about, and how to find them through an index.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_core::unstable::text::folded;
use earmark_core::{Error, Result, TrackId};
use jiff::tz::TimeZone;
use rusqlite::{Connection, params_from_iter};

use super::database::{Log, Sql, Statements, zone_column};
use crate::time::{ALL_TIME, Millis, Time};

/// The plays of more tracks than this are so common that it is faster to read all in time order.
const MAX_TRACKS_BY_INDEX: usize = 2000;

/// Narrows a report. The default takes everything.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// The names of the stations, or none for all.
    pub stations: Vec<String>,
    /// Only plays that start at or after this time.
    pub from: Option<Time>,
    /// Only plays that start before this time.
    pub to: Option<Time>,
    /// Words that the track must all have in its tags or path, in any case.
    pub words: String,
    /// Tags that the track must all have, as names and values in any case.
    pub tags: Vec<(String, String)>,
    /// Only plays of this track.
    pub track: Option<TrackId>,
}

/// A station that a filter takes, with the filter's period in that station's zone.
#[derive(Debug)]
pub(crate) struct Selected {
    pub id: i64,
    pub name: String,
    pub zone: TimeZone,
    pub period: Range<Millis>,
}

impl Log {
    /// The time zone in which a station's times are shown.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the log has no such station.
    pub fn zone(&self, station: &str) -> Result<TimeZone> {
        self.station(station).map(|station| station.zone)
    }

    pub(super) fn station(&self, name: &str) -> Result<Selected> {
        let filter = Filter { stations: vec![name.to_owned()], ..Filter::default() };
        let station = self.read(|db| filter.select(db))?.pop();
        station.ok_or_else(|| Error::invalid(name, "the log has no station of this name"))
    }
}

impl Filter {
    /// The stations, in the order of their names.
    pub(super) fn select(&self, db: &Connection) -> Sql<Vec<Selected>> {
        let sql = "SELECT id, name, timezone FROM stations ORDER BY name";
        let mut stations = db.rows(sql, [], |row| {
            let zone = zone_column(row)?;
            let start =
                self.from.map_or(ALL_TIME.start, |time| time.in_zone(&zone).as_millisecond());
            let end = self.to.map_or(ALL_TIME.end, |time| time.in_zone(&zone).as_millisecond());
            Ok(Selected { id: row.get("id")?, name: row.get("name")?, zone, period: start..end })
        })?;
        stations.retain(|one| self.stations.is_empty() || self.stations.contains(&one.name));
        Ok(stations)
    }

    /// The SQL from `FROM` on that gives the plays of `stations` that start `within` a period.
    /// Only numbers go into it.
    pub(super) fn plays_sql(
        &self,
        db: &Connection,
        stations: &[Selected],
        within: Range<Millis>,
    ) -> Sql<String> {
        let tracks = self.track_rows(db)?;
        let index = match &tracks {
            Some(tracks) if tracks.len() <= MAX_TRACKS_BY_INDEX => "plays_by_track",
            _ if self.stations.is_empty() => "plays_by_time",
            _ => "plays_by_station",
        };
        let mut by_period = BTreeMap::<_, Vec<_>>::new();
        for Selected { id, period, .. } in stations {
            by_period.entry((period.start, period.end)).or_default().push(*id);
        }
        let start = by_period.keys().map(|period| period.0).min().unwrap_or(0).max(within.start);
        let end = by_period.keys().map(|period| period.1).max().unwrap_or(0).min(within.end);
        let mut sql = format!(
            "FROM plays INDEXED BY {index} WHERE excluded = 0 AND start >= {start} AND start < {end}"
        );
        if !self.stations.is_empty() {
            sql += &format!(" AND station IN ({})", list(stations.iter().map(|one| &one.id)));
        }
        if by_period.len() > 1 {
            let case = |((start, end), ids): (&(Millis, Millis), &Vec<i64>)| {
                format!("WHEN station IN ({}) THEN start >= {start} AND start < {end} ", list(ids))
            };
            sql += &format!(" AND CASE {} END", by_period.iter().map(case).collect::<String>());
        }
        sql.extend(tracks.map(|tracks| format!(" AND track IN ({})", list(&tracks))));
        Ok(sql)
    }

    /// The rows of `tracks` that it takes, or `None` for all.
    fn track_rows(&self, db: &Connection) -> Sql<Option<Vec<i64>>> {
        let mut conditions = Vec::new();
        let mut values = Vec::new();
        for (name, value) in &self.tags {
            conditions.push("id IN (SELECT track FROM tags WHERE name = ? AND value = ?)");
            values.extend([folded(name.trim()), folded(value.trim())]);
        }
        for word in folded(&self.words).split_whitespace() {
            conditions.push("instr(words, ?)");
            values.push(word.to_owned());
        }
        if let Some(id) = self.track {
            conditions.push("catalogue_id = ?");
            values.push(id.to_string());
        }
        let sql = format!("SELECT id FROM tracks WHERE {}", conditions.join(" AND "));
        (!conditions.is_empty()).then(|| db.values(&sql, params_from_iter(values))).transpose()
    }
}

fn list<'a>(ids: impl IntoIterator<Item = &'a i64>) -> String {
    ids.into_iter().map(i64::to_string).collect::<Vec<_>>().join(",")
}
