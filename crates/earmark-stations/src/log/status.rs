//! How each station is doing. It is read from the log, so a remote site's station has one too.

use earmark_core::Result;
use earmark_rows::round;
use jiff::ZonedDateTime;
use serde::Serialize;

use super::database::{Log, Sql, Statements, Transaction, span_columns};
use super::filter::{Filter, Selected};
use super::plays::LoggedPlay;
use super::{anchors, outages, plays, timeline};
use crate::time::{self, DAY, Millis};
use crate::update::OutageKind;

/// What is happening to a station now.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// The first connection is being made.
    Connecting,
    /// Its programme is heard.
    Up,
    /// Its stream is silent.
    DeadAir,
    /// Its stream gives no audio.
    Down,
    /// Nobody listens to it.
    Idle,
}

/// A station's state and figures.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its name.
    pub name: String,
    /// The name of its time zone, if that is known.
    pub timezone: Option<String>,
    /// Its state.
    pub state: State,
    /// When that state began.
    #[serde(serialize_with = "time::serialize_option")]
    pub since: Option<ZonedDateTime>,
    /// The cause of the outage that it is in.
    pub cause: Option<String>,
    /// The share of the last 24 hours without an outage, counted from when it was first watched.
    pub uptime: Option<f64>,
    /// The seconds of its audio that wait to be searched.
    pub lag: Option<f64>,
    /// When it last gave audio.
    #[serde(serialize_with = "time::serialize_option")]
    pub last_heard: Option<ZonedDateTime>,
    /// What the station itself says that it plays.
    pub stream_title: Option<String>,
    /// The latest of its plays that go on.
    pub play: Option<LoggedPlay>,
    /// How many of its plays have ended.
    pub total_plays: u64,
}

impl Log {
    /// Every station in the log, in the order of their names.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn stations(&self) -> Result<Vec<Status>> {
        self.read(|db| {
            Filter::default().select(db)?.into_iter().map(|one| status(db, one)).collect()
        })
    }
}

fn status(db: &Transaction, mut station: Selected) -> Sql<Status> {
    let id = station.id;
    let zone = station.zone.clone();
    let zoned = |time| Some(time::zoned(time, &zone));
    let ended: Option<i64> = db.value("SELECT ended_plays FROM stations WHERE id = ?", [id])?;
    let logged = outages::logged_span(db, id)?;
    let mut status = Status {
        name: station.name.clone(),
        timezone: zone.iana_name().map(str::to_owned),
        state: State::Idle,
        since: None,
        cause: None,
        uptime: None,
        lag: None,
        last_heard: zoned(logged.end).filter(|_| !logged.is_empty()),
        stream_title: None,
        play: None,
        total_plays: ended.unwrap_or(0).cast_unsigned(),
    };
    let sql = "SELECT id, start, lag, stream_title FROM sessions
        WHERE station = ? AND updated >= ? ORDER BY updated DESC LIMIT 1";
    let latest = db.rows(sql, [id, db.session_deadline()], |row| row.try_into())?.pop();
    let Some((session, start, lag, stream_title)): Option<(i64, Millis, Millis, _)> = latest else {
        return Ok(status);
    };
    let start = timeline::time_of(db, session, start)?;
    // After the clock was set back, this is not the latest time in the log.
    let heard_until = anchors::last(db, session)?.map_or(start, |last| last.times().end);
    status.last_heard = status.last_heard.and(zoned(heard_until));
    status.state = State::Up;
    status.since = zoned(start);
    status.lag = Some(time::seconds(lag));
    status.stream_title = stream_title;

    let sql = "SELECT * FROM outages WHERE session = ? ORDER BY number DESC LIMIT 1";
    let read = |row: &rusqlite::Row<'_>| {
        Ok((span_columns(row)?, row.get("ongoing")?, row.get("kind")?, row.get("cause")?))
    };
    match db.rows(sql, [session], read)?.pop() {
        Some((span, true, OutageKind::DeadAir, cause)) => {
            status.state = State::DeadAir;
            status.since = zoned(span.start);
            status.cause = cause;
        }
        Some((span, true, _, cause)) => {
            status.state = State::Down;
            status.since = zoned(span.start);
            status.cause = cause;
            status.last_heard = zoned(span.start).filter(|_| span.start > start + time::SECOND);
        }
        Some((span, ..)) => status.since = zoned(span.end),
        None => {}
    }
    let sql = "SELECT id FROM plays INDEXED BY ongoing_plays WHERE listener = ? AND excluded = 0 ORDER BY end DESC LIMIT 1";
    status.play =
        db.value(sql, [session])?.map(|play| plays::by_id(db, play)).transpose()?.flatten();

    let sql =
        "SELECT start FROM anchors WHERE station = ? AND era IS NOT NULL ORDER BY start LIMIT 1";
    let first = db.value(sql, [id])?;
    station.period = first.unwrap_or(start).max(heard_until - DAY)..heard_until;
    status.uptime = outages::coverage(db, station)?.share().map(round::factor);
    Ok(status)
}
