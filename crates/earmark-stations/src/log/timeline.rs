//! Which session covers each moment of a station. Plays, gaps, audio and air all follow this rule:
//!
//! **A moment is covered by the session that was logged first, of those that heard audio then.**
//!
//! A session hears nothing during its outages, and an import that was undone has heard nothing. If
//! the clock was set back, the same time of day was lived twice, and the air of both times counts.

use std::ops::Range;

use earmark_support::span::Span;
use rusqlite::{Connection, params};

pub(crate) use super::anchors::SessionSpan;
use super::anchors::{self, shifted};
use super::database::{Sql, Statements, Transaction, span_columns};
use super::play_reports::{self, PlayReport, StoredPlay};
use super::store_play;
use crate::time::{Millis, SECOND};
use crate::update::OutageKind;

/// Spans that overlap, or are apart, by less than this differ only by the drift of a clock.
pub(super) const MAX_ROUNDING: Millis = SECOND;
/// A listener needs up to this much audio to recognise a play. If it is killed, it has heard the
/// last of its air without deciding about it.
const RECOGNITION_TIME: Millis = 20 * SECOND;

/// The time of day of a position in a session.
pub(super) fn time_of(db: &Connection, session: i64, position: Millis) -> Sql<Millis> {
    Ok(position + anchors::at(db, session, position)?.shift)
}

/// The air that covers `period`, in the order of time. It overlaps only where the clock was set back.
pub(super) fn covering(
    db: &Connection,
    station: i64,
    period: Range<Millis>,
) -> Sql<Vec<SessionSpan>> {
    let is_same_air = |first: &SessionSpan, later: &SessionSpan| {
        first.session != later.session && first.era.agrees_with(later.era)
    };
    Ok(without_overlaps(heard(db, station, &period)?, is_same_air))
}

/// As [`covering`], but where the clock was set back, only the air that came first.
pub(super) fn covering_once(
    db: &Connection,
    station: i64,
    period: Range<Millis>,
) -> Sql<Vec<SessionSpan>> {
    Ok(without_overlaps(heard(db, station, &period)?, |_, _| true))
}

/// What each session heard of `period`, in the order in which it was logged.
pub(super) fn heard(
    db: &Connection,
    station: i64,
    period: &Range<Millis>,
) -> Sql<Vec<SessionSpan>> {
    let mut spans = anchors::overlapping(db, station, period)?;
    spans.iter_mut().for_each(|span| *span = span.during(period));
    without_outages(db, &spans)
}

/// `spans` are in the order of their sessions and positions.
fn without_outages(db: &Connection, spans: &[SessionSpan]) -> Sql<Vec<SessionSpan>> {
    let sql = "SELECT start - shift AS start, end - shift AS end FROM outages
        INDEXED BY outages_by_position WHERE session = ?1 AND end - shift > ?2
            AND start - shift < ?3 AND kind != ?4";
    let mut heard = Vec::new();
    for of_session in spans.chunk_by(|a, b| a.session == b.session) {
        let first = &of_session[0];
        let Range { start, end } =
            first.positions.hull(&of_session[of_session.len() - 1].positions);
        let values = params![first.session.id, start, end, OutageKind::NotMonitored];
        let outages = db.rows(sql, values, span_columns)?;
        for span in of_session {
            let within = outages.iter().filter(|outage| outage.overlap(&span.positions) > 0);
            let parts = span.positions.without(within).into_iter();
            heard.extend(parts.map(|positions| SessionSpan { positions, ..*span }));
        }
    }
    Ok(heard)
}

/// Takes from each span the times of the spans before it that `displace` it, and sorts the rest.
fn without_overlaps(
    spans: Vec<SessionSpan>,
    displaces: impl Fn(&SessionSpan, &SessionSpan) -> bool,
) -> Vec<SessionSpan> {
    let mut kept = Vec::<SessionSpan>::new();
    let mut latest_end = Millis::MIN;
    for span in spans {
        let times = span.times();
        // Most spans simply follow those before them.
        let rivals = if times.start + MAX_ROUNDING > latest_end { &[] } else { &kept[..] };
        let is_rival = |first: &&SessionSpan| {
            let least = MAX_ROUNDING.min(times.length());
            first.times().overlap(&times) >= least && displaces(first, &span)
        };
        let mut parts = times.without(rivals.iter().filter(is_rival).map(SessionSpan::times));
        parts.retain(|part| *part == times || part.length() >= MAX_ROUNDING);
        kept.extend(parts.iter().map(|part| span.during(part)));
        latest_end = latest_end.max(times.end);
    }
    kept.sort_by_key(|span| span.times().start);
    kept
}

/// Whether most of a reported play lies in time that other sessions cover.
pub(super) fn is_covered_by_others(
    db: &Transaction,
    station: i64,
    report: &PlayReport,
) -> Sql<bool> {
    let anchor = anchors::of_play(db, report.session, &report.play.span)?;
    let times = shifted(&report.play.span, anchor.shift);
    let mut earlier = anchors::overlapping(db, station, &times)?;
    earlier.retain(|span| span.session.id < report.session && span.era.agrees_with(anchor.era));
    for span in &mut earlier {
        let decided = decided_until(db, span.session.id, report.session)?;
        span.positions = span.positions.intersection(&(Millis::MIN..decided));
    }
    let covered = without_outages(db, &earlier)?;
    let covered = covered.iter().map(SessionSpan::times);
    Ok(2 * times.length_covered_by(covered) > times.length())
}

/// The position up to which a session's plays are known, when a `later` one reports the same air.
fn decided_until(db: &Transaction, session: i64, later: i64) -> Sql<Millis> {
    let sql = "SELECT s.end FROM sessions s, sessions later WHERE s.id = ? AND later.id = ?
        AND s.is_live AND (s.updated < ? OR later.is_live AND s.updated <= later.began + ?)";
    // The clock may have been set back between the two by too little to be noticed.
    let values = [session, later, db.session_deadline(), anchors::MIN_SETBACK];
    let stopped_at: Option<Millis> = db.value(sql, values)?;
    Ok(stopped_at.map_or(Millis::MAX, |end| end - RECOGNITION_TIME))
}

/// The ways to get the audio of a play and a `margin` around it, best first. Each is a list of parts
/// in their order. A play that does not exist has none.
pub(super) fn of_play(db: &Connection, id: i64, margin: Millis) -> Sql<Vec<Vec<SessionSpan>>> {
    let Some(stored) = StoredPlay::by_id(db, id)? else { return Ok(Vec::new()) };
    let wanted = stored.times.widened(margin);
    let mut parts = Vec::new();
    let mut ways = Vec::new();
    for report in stored.valid_reports(db)? {
        let anchor = anchors::of_play(db, report.session, &report.play.span)?;
        let shift = report.shift + play_reports::clock_difference(&stored.joined, &report.dated());
        let whole = SessionSpan { positions: shifted(&wanted, -shift), shift, ..anchor };
        let sql = "SELECT start, end FROM sessions WHERE id = ?";
        let session = db.prepare_cached(sql)?.query_row([report.session], span_columns)?;
        let reported = shifted(&report.play.span.intersection(&session), shift);
        if stored.times.length_without([reported]) < MAX_ROUNDING {
            ways.push((!report.is_complete(), vec![whole.clone()]));
        }
        parts.push(whole.during(&shifted(&session, shift)));
    }
    ways.sort_by_key(|&(is_incomplete, _)| is_incomplete);
    let mut ways: Vec<_> = ways.into_iter().map(|(_, way)| way).collect();
    if parts.len() > 1 {
        ways.push(without_overlaps(parts, |_, _| true));
    } else if ways.is_empty() {
        // A user entered it, or earmark 0.2 joined it and noted only its first session.
        parts.extend(heard(db, stored.station, &wanted)?);
        ways.push(without_overlaps(parts, |_, _| true));
    }
    Ok(ways)
}

/// Undoes an import, or takes that back. Its plays, and those that it had displaced, follow.
pub(super) fn set_import_undone(db: &Transaction, session: i64, is_undone: bool) -> Sql<()> {
    let sql = "UPDATE sessions SET undone = ? WHERE id = ? AND NOT is_live";
    if db.run(sql, params![is_undone.then_some(db.now()), session])? == 0 {
        return Ok(());
    }
    let Some(span) = anchors::last(db, session)? else { return Ok(()) };
    // A play that it continued may have ended a while before it.
    store_play::review(db, span.session, span.times().widened(store_play::MAX_OVERRUN))
}

#[cfg(test)]
mod tests;
