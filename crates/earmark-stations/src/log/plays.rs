//! Reading plays, a page at a time.

use std::fmt;
use std::str::FromStr;

use earmark_core::{Error, Result, Track};
use earmark_rows::round;
use earmark_support::span::Span;
use jiff::ZonedDateTime;
use rusqlite::{Row, params};
use serde::Serialize;

use super::audio;
use super::corrections::STRUCK;
use super::database::{Log, Sql, Statements, Transaction, json_column, span_columns, zone_column};
use super::filter::Filter;
use crate::completeness::Completeness;
use crate::missing_audio::MissingAudio;
use crate::time::{self, ALL_TIME, Millis};

/// A play in the log. It serialises as a row of `earmark plays`, and its numbers are rounded.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LoggedPlay {
    /// Its number in the log. It is never used again.
    pub id: u64,
    /// The station's name.
    pub station: String,
    /// The URL or file in which it was heard.
    pub source: String,
    /// The track, with its latest tags.
    pub track: Track,
    /// Seconds from the start of the recording, or from when listening began.
    pub start: f64,
    /// Its end, counted in the same way.
    pub end: f64,
    /// Its airtime.
    pub seconds: f64,
    /// The track's time at its start.
    pub offset: f64,
    /// Above 1, it played faster than the track.
    pub tempo: f64,
    /// Above 1, it sounded higher than the track.
    pub pitch: f64,
    /// The strength of the evidence.
    pub score: f64,
    /// The chance, from 0 to 1, that the track is right.
    pub confidence: f64,
    /// When it started, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ended, or how far it has come.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Whether it may still change, because it is on air or has only just ended.
    pub ongoing: bool,
    /// Whether a rescan found it.
    pub found_later: bool,
    /// Whether any of its audio can be served.
    pub has_audio: bool,
    /// How much of its audio is not kept, and why. `None` if all of it is.
    pub missing_audio: Option<MissingAudio>,
    /// The share of the track that was heard, from 0 to 1. This and the next three are `None` for a
    /// play that earmark 0.2 heard.
    pub coverage: Option<f64>,
    /// The start and end, in the track's seconds, of each stretch between the first and the last
    /// heard moment that was not heard.
    pub gaps: Option<Vec<[f64; 2]>>,
    /// Whether the whole track aired, with all that is in it.
    pub complete: Option<bool>,
    /// Whether the track was the main audio, rather than a background. It serialises as `usage`.
    #[serde(rename = "usage", serialize_with = "serialize_usage")]
    pub featured: Option<bool>,
    /// The name of the station's zone.
    pub timezone: String,
    /// Whether a user entered it by hand. It then has no `source`, and its `score` is 0.
    pub entered: bool,
    /// Whether a user has struck it out, or has taken back its entry. No report counts it then.
    pub struck: bool,
}

fn serialize_usage<S: serde::Serializer>(
    featured: &Option<bool>,
    out: S,
) -> Result<S::Ok, S::Error> {
    featured.map(earmark_rows::usage).serialize(out)
}

impl LoggedPlay {
    /// The columns of a CSV file, unless others are chosen. They do not depend on the plays, so
    /// files can be appended to each other.
    pub const COLUMNS: &[&str] = &[
        "id",
        "station",
        "start_time",
        "end_time",
        "seconds",
        "track.id",
        "title",
        "artist",
        "album",
        "isrc",
        "path",
        "duration",
        "offset",
        "tempo",
        "pitch",
        "score",
        "confidence",
        "source",
        "start",
        "end",
        "coverage",
        "gaps",
        "complete",
        "usage",
        "entered",
    ];
}

/// Which plays come first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Order {
    /// The one that started first.
    #[default]
    Oldest,
    /// The one that started last.
    Newest,
}

/// Some of the plays that a filter takes.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Page {
    /// The plays.
    pub plays: Vec<LoggedPlay>,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
}

/// A place in the order of the plays. It can be written as text, and read back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cursor {
    start: Millis,
    id: i64,
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}_{}", self.start, self.id)
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = |(start, id): (&str, &str)| {
            let start = start.parse().ok().filter(|start| ALL_TIME.contains(start))?;
            Some(Self { start, id: id.parse().ok()? })
        };
        let cursor = text.split_once('_').and_then(read);
        cursor.ok_or_else(|| Error::invalid(text, "a cursor is the `next` of an earlier page"))
    }
}

impl Serialize for Cursor {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl Log {
    /// Up to `limit` of the plays that `filter` takes, from the start or `after` an earlier page.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn plays(
        &self,
        filter: &Filter,
        order: Order,
        after: Option<Cursor>,
        limit: usize,
    ) -> Result<Page> {
        let (direction, beyond) = if order == Order::Oldest { ("", '>') } else { ("DESC", '<') };
        let within = after.map_or(ALL_TIME, |Cursor { start, .. }| match order {
            Order::Oldest => start..ALL_TIME.end,
            Order::Newest => ALL_TIME.start..start + 1,
        });
        let rest =
            after.map(|Cursor { start, id }| format!("AND (start != {start} OR id {beyond} {id})"));
        let limit = limit.clamp(1, i32::MAX as usize);
        self.read(|db| {
            let sql = format!(
                "SELECT start, id {} {} ORDER BY start {direction}, id {direction} LIMIT {}",
                filter.plays_sql(db, &filter.select(db)?, within)?,
                rest.unwrap_or_default(),
                limit + 1
            );
            let mut statement = db.prepare(&sql)?;
            let found = statement
                .query_map([], |row| Ok(Cursor { start: row.get(0)?, id: row.get(1)? }))?;
            let found = found.collect::<Sql<Vec<_>>>()?;
            let plays = found.iter().take(limit).filter_map(|play| by_id(db, play.id).transpose());
            let next = (found.len() > limit).then(|| found[limit - 1]);
            Ok(Page { plays: plays.collect::<Sql<_>>()?, next })
        })
    }

    /// Every play that `filter` takes, oldest first, read a page at a time.
    pub fn all_plays<'a>(
        &'a self,
        filter: &'a Filter,
    ) -> impl Iterator<Item = Result<LoggedPlay>> + 'a {
        const PAGE: usize = 2000;
        let mut next = Some(None);
        let pages = std::iter::from_fn(move || {
            Some(match self.plays(filter, Order::Oldest, next.take()?, PAGE) {
                Ok(page) => {
                    next = page.next.map(Some);
                    page.plays.into_iter().map(Ok).collect()
                }
                Err(error) => vec![Err(error)],
            })
        });
        pages.flatten()
    }

    /// The play with this id, if there is one.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn play(&self, id: u64) -> Result<Option<LoggedPlay>> {
        self.read(|db| by_id(db, id.cast_signed()))
    }
}

pub(super) fn by_id(db: &Transaction, id: i64) -> Sql<Option<LoggedPlay>> {
    const SQL: &str =
        "SELECT p.*, name, timezone, json, s.source, s.start + p.shift AS session_start,
            coalesce((SELECT updated >= ?2 FROM sessions WHERE id = listener), 0) AS ongoing
        FROM plays p JOIN stations ON stations.id = p.station JOIN tracks t ON t.id = track
            LEFT JOIN sessions s ON s.id = session
        WHERE p.id = ?1";
    Ok(db.rows(SQL, params![id, db.session_deadline()], |row| read(db, row))?.pop())
}

fn read(db: &Transaction, row: &Row<'_>) -> Sql<LoggedPlay> {
    let zone = zone_column(row)?;
    let span = span_columns(row)?;
    let session_start: Option<Millis> = row.get("session_start")?;
    let zero = session_start.unwrap_or(span.start);
    let entered = session_start.is_none();
    let heard = completeness_columns(row)?;
    let heard = heard.as_ref();
    let (has_audio, missing_audio) = audio::of_play(db, row)?;
    Ok(LoggedPlay {
        id: row.get::<_, i64>("id")?.cast_unsigned(),
        station: row.get("name")?,
        source: row.get::<_, Option<_>>("source")?.unwrap_or_default(),
        track: track_column(row)?,
        start: time::seconds(span.start - zero),
        end: time::seconds(span.end - zero),
        seconds: time::seconds(span.length()),
        offset: round::seconds(row.get("offset")?),
        tempo: round::factor(row.get("tempo")?),
        pitch: round::factor(row.get("pitch")?),
        score: round::score(row.get("score")?),
        confidence: round::confidence(row.get("confidence")?),
        start_time: time::zoned(span.start, &zone),
        end_time: time::zoned(span.end, &zone),
        ongoing: row.get("ongoing")?,
        found_later: !entered && row.get::<_, Option<u32>>("number")?.is_none(),
        has_audio,
        missing_audio,
        coverage: heard.map(|heard| round::factor(heard.coverage)),
        gaps: heard.map(|heard| round::gaps(&heard.gaps)),
        complete: heard.map(|heard| heard.complete),
        featured: heard.map(|heard| heard.featured),
        timezone: time::zone_name(&zone, span.start),
        entered,
        struck: row.get::<_, i64>("excluded")? & STRUCK != 0,
    })
}

pub(super) fn track_column(row: &Row<'_>) -> Sql<Track> {
    Ok(round::track(&json_column(row, "json")?))
}

pub(super) fn completeness_columns(row: &Row<'_>) -> Sql<Option<Completeness>> {
    let Some(complete) = row.get("complete")? else { return Ok(None) };
    Ok(Some(Completeness {
        coverage: row.get("coverage")?,
        gaps: json_column(row, "gaps")?,
        complete,
        featured: row.get("featured")?,
    }))
}
