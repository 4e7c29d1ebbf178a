//! From a position on a session's timeline to the time of day.
//!
//! A *position* is the time at which a session began, plus the length of its source so far. It never
//! jumps. Each anchor dates the positions from its own to the next anchor's, and no anchor is ever
//! moved, so a time that the log has given out stays.

use std::ops::Range;

use earmark_support::span::Span;
use rusqlite::{Connection, Row, params};

use super::database::{Sql, Statements, Transaction, span_columns};
use super::sessions::SessionId;
use crate::time::{Millis, SECOND};
use crate::update::Update;

/// A remote site's clock is trusted up to this error, since a request may take as long to arrive.
const MAX_CLOCK_ERROR: Millis = 30 * SECOND;
/// If the clock is set back by less, two listeners' times of the same air still agree well enough.
pub(super) const MIN_SETBACK: Millis = 2 * SECOND;

/// How often the log's clock had been set back when live air was dated. Imports have none.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Era(Option<i64>);

impl Era {
    /// For a span that is not compared with others.
    pub const NONE: Self = Self(None);

    /// Whether the same time of day in both means the same air.
    pub fn agrees_with(self, other: Self) -> bool {
        self.0.zip(other.0).is_none_or(|(one, other)| one == other)
    }

    pub fn is_live(self) -> bool {
        self.0.is_some()
    }

    /// The present era. A new one begins if the clock has been set back since the last call.
    pub fn note_clock(db: &Transaction) -> Sql<Self> {
        let sql = "UPDATE clock SET era = era + 1 WHERE latest > ?";
        if db.run(sql, [db.now() + MIN_SETBACK])? > 0 {
            // Otherwise a listener that was killed would seem to run until the clock is back there.
            db.run("UPDATE sessions SET updated = ?1 WHERE updated > ?1", [db.now()])?;
        }
        db.value("UPDATE clock SET latest = ? RETURNING era", [db.now()]).map(Self)
    }
}

/// A part of one session's timeline that is dated by one anchor.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SessionSpan {
    pub session: SessionId,
    pub positions: Range<Millis>,
    /// The time of day, less the position.
    pub shift: Millis,
    pub(super) era: Era,
}

impl SessionSpan {
    /// Its time of day.
    pub fn times(&self) -> Range<Millis> {
        shifted(&self.positions, self.shift)
    }

    /// Its part within some `times` of day, which may be empty.
    pub fn during(&self, times: &Range<Millis>) -> Self {
        Self { positions: shifted(&self.times().intersection(times), -self.shift), ..*self }
    }

    fn read(row: &Row<'_>) -> Sql<Self> {
        let times = span_columns(row)?;
        let shift = times.start - row.get::<_, Millis>("position")?;
        Ok(Self {
            session: SessionId { id: row.get("session")?, station: row.get("station")? },
            positions: shifted(&times, -shift),
            shift,
            era: Era(row.get("era")?),
        })
    }
}

pub(super) fn shifted(span: &Range<Millis>, shift: Millis) -> Range<Millis> {
    span.start + shift..span.end + shift
}

/// The span of the anchor that dates `position`. The first also dates what lies before it.
pub(super) fn at(db: &Connection, session: i64, position: Millis) -> Sql<SessionSpan> {
    let sql = "SELECT * FROM anchors WHERE session = ?1 AND position = coalesce(
        (SELECT max(position) FROM anchors WHERE session = ?1 AND position <= ?2),
        (SELECT min(position) FROM anchors WHERE session = ?1))";
    db.prepare_cached(sql)?.query_row([session, position], SessionSpan::read)
}

/// The span of the anchor that dates a play at these `positions`.
pub(super) fn of_play(
    db: &Connection,
    session: i64,
    positions: &Range<Millis>,
) -> Sql<SessionSpan> {
    /// A play's start is an estimate, and may lie this far before the connection that brought it.
    const MAX_START_ERROR: Millis = SECOND / 2;
    at(db, session, positions.start + MAX_START_ERROR.min(positions.length()))
}

pub(super) fn last(db: &Connection, session: i64) -> Sql<Option<SessionSpan>> {
    let sql = "SELECT * FROM anchors WHERE session = ? ORDER BY position DESC LIMIT 1";
    Ok(db.rows(sql, [session], SessionSpan::read)?.pop())
}

/// The spans that overlap `period`, in the order in which they were logged. Undone imports have none.
pub(super) fn overlapping(
    db: &Connection,
    station: i64,
    period: &Range<Millis>,
) -> Sql<Vec<SessionSpan>> {
    let sql = "SELECT a.* FROM anchors a INDEXED BY anchors_by_end
        CROSS JOIN sessions s ON s.id = session
        WHERE a.station = ? AND a.end > ? AND a.start < ? AND undone IS NULL
        ORDER BY session, position";
    db.rows(sql, [station, period.start, period.end], SessionSpan::read)
}

/// Adds the anchors that are new in `update`, and lengthens the last one to the position `end`.
/// Returns the new ones.
pub(super) fn put(
    db: &Transaction,
    session: SessionId,
    update: &Update,
    end: Millis,
) -> Sql<Vec<SessionSpan>> {
    let era = if update.is_live { Era::note_clock(db)? } else { Era(None) };
    let clock_error = update.clock_error(db.now());
    let correction = clock_error.filter(|error| error.abs() > MAX_CLOCK_ERROR).unwrap_or(0);
    let anchor = |position, shift| SessionSpan {
        session,
        positions: position..position,
        shift: shift - correction,
        era,
    };
    let reported = update.anchors();
    let stored = last(db, session.id)?;
    let known = stored.as_ref().map_or(Millis::MIN, |stored| stored.positions.start);
    let mut added: Vec<_> =
        reported.range(known + 1..).map(|(&position, &shift)| anchor(position, shift)).collect();

    // A remote site cannot see that this machine's clock was set, and so reports no anchor for it.
    if let (Some(stored), Some(error), Some((_, &shift))) =
        (&stored, clock_error, reported.last_key_value())
        && added.is_empty()
        && !stored.positions.is_empty()
        && (stored.era != era || (shift - error - stored.shift).abs() > MAX_CLOCK_ERROR)
    {
        added.push(anchor(stored.positions.end, shift));
    }

    let mut spans: Vec<_> = stored.iter().chain(&added).cloned().collect();
    let mut next_start = None;
    for span in spans.iter_mut().rev() {
        span.positions.end = next_start.unwrap_or(span.positions.end.max(end));
        next_start = Some(span.positions.start);
        store(db, span)?;
    }
    Ok(added)
}

fn store(db: &Connection, span: &SessionSpan) -> Sql<()> {
    let SessionSpan { session, positions, era, .. } = span;
    let Range { start, end } = span.times();
    db.run(
        "INSERT INTO anchors (session, position, station, start, end, era) VALUES (?, ?, ?, ?, ?5, ?)
         ON CONFLICT DO UPDATE SET end = ?5",
        params![session.id, positions.start, session.station, start, end, era.0],
    )
    .map(drop)
}

/// When the live air that was logged before `anchor`, by the same clock, ends.
pub(super) fn end_of_live_air_before(db: &Connection, anchor: &SessionSpan) -> Sql<Option<Millis>> {
    let sql = "SELECT end FROM anchors INDEXED BY anchors_by_end
        WHERE station = ?1 AND era = ?2 AND NOT (session = ?3 AND position >= ?4)
        ORDER BY end DESC LIMIT 1";
    let SessionSpan { session, positions, era, .. } = anchor;
    db.value(sql, params![session.station, era.0, session.id, positions.start])
}
