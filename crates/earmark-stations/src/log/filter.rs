//! Which plays a report is about, and how to find them through an index.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_core::unstable::text::folded;
use earmark_core::{Error, Result, TrackId};
use jiff::tz::TimeZone;
use rusqlite::{Connection, params_from_iter};

use super::database::{Log, Sql, Statements, zone_column};
use crate::time::{self, ALL_TIME, Millis, Time};

/// The plays of more tracks than this are so common that it is faster to read all in time order.
const MAX_TRACKS_BY_INDEX: usize = 2000;
/// Likewise for the plays of some length.
const MAX_PLAYS_BY_LENGTH: i64 = 20_000;
/// Any track may have these tags, so they are no typing mistake even if none does.
const USUAL_TAGS: [&str; 3] = ["title", "artist", "album"];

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
    /// Only complete plays, or only incomplete ones. A play that earmark 0.2 heard is neither.
    pub complete: Option<bool>,
    /// Only plays with at least this airtime.
    pub min_seconds: Option<f64>,
    /// Only plays with at most this airtime.
    pub max_seconds: Option<f64>,
    /// The plays that are struck out, in place of those that count.
    pub struck: bool,
    /// The name and value of a tag, for a reader who may learn of no track without it. A server
    /// sets it from the reader's token. Every other field can only narrow it.
    pub scope: Option<(String, String)>,
}

/// A station that a filter takes, with the filter's period in that station's zone.
#[derive(Debug, Clone)]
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

    /// A sentence for each of the filter's stations and tags, and each of `other_tags`, whose name
    /// the log does not know. That may be a typing mistake, or something that has not aired yet.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn unknown_names(&self, filter: &Filter, other_tags: &[String]) -> Result<Vec<String>> {
        let known: Vec<String> = self.read(|db| db.values("SELECT name FROM stations", []))?;
        let stations = filter.stations.iter().filter(|name| !known.contains(name));
        let stations = stations.map(|name| format!("{name}: the log has no station of this name"));
        let tags = filter.tags.iter().map(|(name, _)| name).chain(other_tags);
        let tags = self.unknown_tag_names(filter, &tags.cloned().collect::<Vec<_>>())?.into_iter();
        let tags = tags.map(|name| format!("{name}: no track in the log has a tag of this name"));
        Ok(stations.chain(tags).collect())
    }

    /// Those of `names` that no track in the filter's scope has.
    pub(super) fn unknown_tag_names(
        &self,
        filter: &Filter,
        names: &[String],
    ) -> Result<Vec<String>> {
        self.read(|db| {
            let mut unknown = Vec::new();
            for name in names {
                if !unknown.contains(name) && !filter.knows_tag(db, &folded(name.trim()))? {
                    unknown.push(name.clone());
                }
            }
            Ok(unknown)
        })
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
            _ if self.struck => "struck_plays",
            Some(tracks) if tracks.len() <= MAX_TRACKS_BY_INDEX => "plays_by_track",
            _ if !self.stations.is_empty() => "plays_by_station",
            _ if self.has_rare_length(db)? => "plays_by_length",
            _ if self.complete == Some(false) => "incomplete_plays",
            _ => "plays_by_time",
        };
        let mut by_period = BTreeMap::<_, Vec<_>>::new();
        for Selected { id, period, .. } in stations {
            by_period.entry((period.start, period.end)).or_default().push(*id);
        }
        let start = by_period.keys().map(|period| period.0).min().unwrap_or(0).max(within.start);
        let end = by_period.keys().map(|period| period.1).max().unwrap_or(0).min(within.end);
        let mut sql =
            format!("FROM plays INDEXED BY {index} WHERE start >= {start} AND start < {end}");
        sql += if self.struck { " AND excluded & 1" } else { " AND excluded = 0" };
        sql.extend(self.complete.map(|complete| format!(" AND complete = {}", u8::from(complete))));
        sql.extend(self.length_sql().map(|length| format!(" AND {length}")));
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

    fn length_sql(&self) -> Option<String> {
        self.min_seconds.or(self.max_seconds)?;
        let min = self.min_seconds.map_or(0, time::millis);
        let max = self.max_seconds.map_or(Millis::MAX, time::millis);
        Some(format!("end - start BETWEEN {min} AND {max}"))
    }

    fn has_rare_length(&self, db: &Connection) -> Sql<bool> {
        let Some(length) = self.length_sql() else { return Ok(false) };
        let sql = format!(
            "SELECT count(*) < {MAX_PLAYS_BY_LENGTH} FROM (SELECT 1 FROM plays
             INDEXED BY plays_by_length WHERE {length} LIMIT {MAX_PLAYS_BY_LENGTH})"
        );
        db.query_row(&sql, [], |row| row.get(0))
    }

    fn knows_tag(&self, db: &Connection, name: &str) -> Sql<bool> {
        const OF_ANY: &str = "SELECT 1 FROM tags WHERE name = ? LIMIT 1";
        const IN_SCOPE: &str = "SELECT 1 FROM tags WHERE name = ?
            AND track IN (SELECT track FROM tags WHERE name = ? AND value = ?) LIMIT 1";
        let found = match &self.scope {
            None => db.value(OF_ANY, [name])?,
            Some((own, value)) => {
                db.value(IN_SCOPE, [name, &folded(own.trim()), &folded(value.trim())])?
            }
        };
        Ok(found == Some(true) || USUAL_TAGS.contains(&name))
    }

    /// The rows of `tracks` that it takes, or `None` for all.
    pub(super) fn track_rows(&self, db: &Connection) -> Sql<Option<Vec<i64>>> {
        let mut conditions = Vec::new();
        let mut values = Vec::new();
        for (name, value) in self.tags.iter().chain(&self.scope) {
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

pub(super) fn list<'a>(ids: impl IntoIterator<Item = &'a i64>) -> String {
    ids.into_iter().map(i64::to_string).collect::<Vec<_>>().join(",")
}
