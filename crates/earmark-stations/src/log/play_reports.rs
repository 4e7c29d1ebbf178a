//! A row of `plays` as the reports that it is joined from.
//!
//! One airing may be reported before and after a restart, by a second listener, by an import or by
//! a rescan. The row keeps each report as it came, so that one can be revised or undone later.

use std::ops::Range;

use earmark_support::span::Span;
use rusqlite::{Connection, Params, Row};
use serde::{Deserialize, Serialize};

use super::anchors::shifted;
use super::database::{Sql, Statements, json_column, span_columns};
use super::plays;
use crate::completeness::Completeness;
use crate::time::{self, Millis, SECOND};
use crate::update::TimedPlay;

/// Two listeners' clocks may differ by this much.
const CLOCK_TOLERANCE: Millis = 3 * SECOND;
/// Seconds. A play that starts further into its track than this has begun before it was heard.
const MAX_START_OFFSET: f64 = 2.0;
/// Another report of a play must add this much airtime, or heard audio, to change it.
const MIN_GROWTH: Millis = SECOND;

/// What one session says about an airing.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct PlayReport {
    pub session: i64,
    /// Its number in that session. It has none if a rescan found it.
    pub number: Option<u32>,
    /// The row's time of day, less the position in the session.
    pub shift: Millis,
    pub play: TimedPlay,
}

impl PlayReport {
    pub fn times(&self) -> Range<Millis> {
        shifted(&self.play.span, self.shift)
    }

    /// The play, with the time of day in place of its positions.
    pub fn dated(&self) -> TimedPlay {
        TimedPlay { span: self.times(), ..self.play.clone() }
    }

    pub fn is_complete(&self) -> bool {
        is_complete(&self.play)
    }
}

/// A row of `plays`.
pub(super) struct StoredPlay {
    pub id: i64,
    pub station: i64,
    /// Its row of `tracks`.
    pub track: i64,
    pub times: Range<Millis>,
    /// What the row says, with the time of day.
    pub joined: TimedPlay,
    /// In the order in which they came. A play that a user entered has none.
    pub reports: Vec<PlayReport>,
    pub is_counted: bool,
    pub has_ended_once: bool,
}

impl StoredPlay {
    /// The rows that meet a `condition` in SQL.
    pub fn select(db: &Connection, condition: &str, values: impl Params) -> Sql<Vec<Self>> {
        let sql = format!(
            "SELECT p.*, json FROM plays p CROSS JOIN tracks t ON t.id = track WHERE {condition}"
        );
        db.rows(&sql, values, Self::read)
    }

    pub fn by_id(db: &Connection, id: i64) -> Sql<Option<Self>> {
        Ok(Self::select(db, "p.id = ?", [id])?.pop())
    }

    fn read(row: &Row<'_>) -> Sql<Self> {
        let times = span_columns(row)?;
        let joined = TimedPlay {
            track: json_column(row, "json")?,
            span: times.clone(),
            offset: row.get("offset")?,
            tempo: row.get("tempo")?,
            pitch: row.get("pitch")?,
            score: row.get("score")?,
            confidence: row.get("confidence")?,
            ongoing: row.get::<_, Option<i64>>("listener")?.is_some(),
            completeness: plays::completeness_columns(row)?,
        };
        let is_joined = row.get::<_, Option<String>>("reports")?.is_some();
        let reports = match row.get("session")? {
            None => Vec::new(),
            Some(_) if is_joined => json_column(row, "reports")?,
            Some(session) => {
                let shift: Millis = row.get("shift")?;
                let play = TimedPlay { span: shifted(&times, -shift), ..joined.clone() };
                vec![PlayReport { session, number: row.get("number")?, shift, play }]
            }
        };
        Ok(Self {
            id: row.get("id")?,
            station: row.get("station")?,
            track: row.get("track")?,
            times,
            joined,
            reports,
            is_counted: row.get::<_, i64>("excluded")? == 0,
            has_ended_once: row.get("has_ended_once")?,
        })
    }

    /// The reports that the row is joined from: those that were not undone, if there are any.
    pub fn valid_reports(&self, db: &Connection) -> Sql<Vec<&PlayReport>> {
        let mut valid = Vec::new();
        for report in &self.reports {
            if !is_undone(db, report.session)? {
                valid.push(report);
            }
        }
        Ok(if valid.is_empty() { self.reports.iter().collect() } else { valid })
    }
}

pub(super) fn is_undone(db: &Connection, session: i64) -> Sql<bool> {
    let undone: Option<Millis> = db.value("SELECT undone FROM sessions WHERE id = ?", [session])?;
    Ok(undone.is_some())
}

/// Whether more than half of the shorter play is also in the other.
pub(super) fn mostly_overlap(a: &TimedPlay, b: &TimedPlay) -> bool {
    2 * a.span.overlap(&b.span) > a.span.length().min(b.span.length())
}

/// Whether two sessions heard the same audio, by clocks that may differ. A track does not start
/// again while it is on air, so a play that was cut off need share only a few seconds.
pub(super) fn are_same_audio(a: &TimedPlay, b: &TimedPlay) -> bool {
    let is_cut_off = |play: &TimedPlay| play.completeness.is_some() && !is_complete(play);
    let is_near = (a.origin() - b.origin()).abs() < a.full_length() / 2;
    let overlap = a.span.overlap(&b.span) > CLOCK_TOLERANCE;
    mostly_overlap(a, b) || overlap && is_near && (is_cut_off(a) || is_cut_off(b))
}

/// Whether their track would have started at the same time in both.
pub(super) fn line_up(a: &TimedPlay, b: &TimedPlay) -> bool {
    let later = if a.span.start > b.span.start { a } else { b };
    let half_track = a.full_length() / 2;
    let began_unheard = later.offset > MAX_START_OFFSET;
    let tolerance = if began_unheard { half_track } else { CLOCK_TOLERANCE.min(half_track) };
    (a.origin() - b.origin()).abs() < tolerance
}

/// How much later `old` is than `new`, if they are the same audio by two clocks. That is no airtime.
pub(super) fn clock_difference(old: &TimedPlay, new: &TimedPlay) -> Millis {
    if are_same_audio(old, new) { old.origin() - new.origin() } else { 0 }
}

/// One play that holds two reports of an airing, or `None` if `new` adds nothing to `old`.
pub(super) fn join(old: &TimedPlay, mut new: TimedPlay) -> Option<TimedPlay> {
    new.span = shifted(&new.span, clock_difference(old, &new));
    let joined = TimedPlay {
        span: old.span.hull(&new.span),
        offset: if new.span.start < old.span.start { new.offset } else { old.offset },
        score: old.score.max(new.score),
        confidence: old.confidence.max(new.confidence),
        completeness: Completeness::joined(old, &new),
        ..old.clone()
    };
    differ(old, &joined).then_some(joined)
}

/// Whether two states of a play differ by more than the estimates of its edges do.
pub(super) fn differ(old: &TimedPlay, new: &TimedPlay) -> bool {
    let heard = |play: &TimedPlay| {
        let heard = play.completeness.as_ref()?;
        Some((time::millis(heard.coverage * play.track.duration), heard.complete))
    };
    let is_heard_otherwise = match (heard(old), heard(new)) {
        (Some(old), Some(new)) => (new.0 - old.0).abs() >= MIN_GROWTH || new.1 != old.1,
        (old, new) => old != new,
    };
    let moved = (new.span.start - old.span.start).abs() + (new.span.end - old.span.end).abs();
    is_heard_otherwise || moved >= MIN_GROWTH
}

fn is_complete(play: &TimedPlay) -> bool {
    play.completeness.as_ref().is_some_and(|heard| heard.complete)
}
