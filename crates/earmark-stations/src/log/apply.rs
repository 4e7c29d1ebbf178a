//! Stores what listeners report.

use std::ops::Range;

use earmark_core::Result;
use earmark_support::span::{self, Span};
use rusqlite::params;

use super::anchors::Era;
use super::database::{Log, Sql, Statements, Transaction};
use super::sessions::{self, SessionId};
use super::store_play::{self, PlayKey};
use super::timeline::{self, SessionSpan};
use super::{air, anchors, outages, outbox, recordings};
use crate::config::Station;
use crate::disk;
use crate::faults::{FaultKey, FaultKind};
use crate::time::{self, Millis, SECOND};
use crate::update::{EncodedFingerprint, OutageKind, TimedOutage, Update};

/// A shorter outage is not stored while it goes on, since a reconnection's burst may yet cover it.
const MIN_ONGOING_OUTAGE: Millis = 2 * SECOND;
/// Recordings that follow each other may overlap by less than this.
const MIN_REPORTED_OVERLAP: Millis = 5 * SECOND;

impl Log {
    /// Stores `updates` in one commit. The air's fingerprints are left out if the disk is full.
    ///
    /// # Errors
    /// [`earmark_core::Error::Invalid`] if one is malformed. After any error, none is stored.
    pub fn apply(&self, updates: &[Update]) -> Result<()> {
        let has_room = disk::has_room(self.folder());
        let mut air = Vec::new();
        for update in updates {
            update.check()?;
            air.push(if has_room { air_with_spans(update)? } else { Vec::new() });
        }
        self.write(|db| {
            // A logger starts with no updates. By its first audio, a clock that was set back may have
            // caught up, and the old air would seem to cover the new.
            if updates.is_empty() {
                Era::note_clock(db)?;
            }
            for (update, air) in updates.iter().zip(air) {
                let session = put_update(db, update, air)?;
                if let Some(import) = session.filter(|_| update.is_over && !update.is_live) {
                    warn_of_overlap(db, import, update)?;
                }
            }
            Ok(())
        })?;
        updates.iter().for_each(|update| self.note_lost_air(update, has_room));
        Ok(())
    }

    fn note_lost_air(&self, update: &Update, has_room: bool) {
        let fault = || FaultKey::new(FaultKind::Fingerprints).of_station(&update.station);
        if !has_room && !update.air.is_empty() {
            self.faults().note_loss(&fault(), "the disk is too full to keep its fingerprints");
        } else if update.lost_air > 0 {
            self.faults().note_loss(&fault(), "its fingerprints could not be stored in time");
        }
    }

    /// Ends the plays and outages whose listeners were killed, or can no longer reach this log.
    pub(crate) fn end_abandoned(&self) -> Result<()> {
        const PLAYS: &str = "SELECT p.id FROM plays p INDEXED BY ongoing_plays
            CROSS JOIN sessions s ON s.id = listener WHERE listener IS NOT NULL AND updated < ?";
        const OUTAGES: &str = "SELECT o.id FROM outages o INDEXED BY ongoing_outages
            CROSS JOIN sessions s ON s.id = session WHERE ongoing AND updated < ?";
        // After a step of the clock, every listener seems to be gone until it next reports.
        if self.has_clock_stepped() {
            return Ok(());
        }
        self.write(|db| {
            for play in db.values(PLAYS, [db.session_deadline()])? {
                store_play::end(db, play)?;
            }
            for outage in db.values(OUTAGES, [db.session_deadline()])? {
                db.run("UPDATE outages SET ongoing = 0 WHERE id = ?", [outage])?;
                outbox::put(db, "outage.ended", || outages::by_id(db, outage))?;
            }
            Ok(())
        })
    }

    /// Gives stations their zones, also before they are heard.
    pub(crate) fn put_stations(&self, stations: &[Station]) -> Result<()> {
        const PUT: &str = "INSERT INTO stations (name, timezone) VALUES (?1, ?2)
            ON CONFLICT DO UPDATE SET timezone = coalesce(?2, timezone)";
        self.write(|db| {
            stations
                .iter()
                .try_for_each(|one| db.run(PUT, params![one.name, one.timezone]).map(drop))
        })
    }
}

type AirWithSpans<'a> = Vec<(Range<Millis>, &'a EncodedFingerprint)>;

fn air_with_spans(update: &Update) -> Result<AirWithSpans<'_>> {
    let mut air = Vec::new();
    for (&start, piece) in &update.air {
        air.push((start..start + time::millis(piece.decode()?.duration()), piece));
    }
    Ok(air)
}

/// Returns the update's session, unless it has nothing to store yet.
fn put_update(db: &Transaction, update: &Update, air: AirWithSpans<'_>) -> Sql<Option<SessionId>> {
    let Some(span) = &span_to_store(update) else { return Ok(None) };
    let session = sessions::put(db, update, span)?;
    // The events of plays tell whether their audio is kept.
    for recording in update.recordings.values() {
        recordings::put(db, session.id, recording)?;
    }
    for (span, absence) in update.unrecorded.values() {
        recordings::put_absence(db, session.id, span, *absence)?;
    }
    put_timeline(db, session, update, span)?;
    for (&number, play) in &update.plays {
        let key = PlayKey { session, is_live: update.is_live, number: Some(number) };
        store_play::put(db, key, play.as_ref())?;
    }
    for (&start, &end) in &update.music {
        db.run(
            "INSERT OR REPLACE INTO unidentified_music VALUES (?, ?, ?)",
            [session.id, start, end],
        )?;
    }
    air.into_iter().try_for_each(|(span, piece)| air::put(db, session, span, piece))?;
    Ok(Some(session))
}

/// It ends before an outage that is still too short to be stored. If the listener were killed now,
/// that time would otherwise count as heard.
fn span_to_store(update: &Update) -> Option<Range<Millis>> {
    let span = update.span.clone()?;
    let waiting = update.outages.values().find(|outage| is_too_young(outage));
    let end = waiting.map_or(span.end, |outage| outage.span.start.clamp(span.start, span.end));
    Some(span.start..end)
}

fn is_too_young(outage: &TimedOutage) -> bool {
    outage.ongoing && outage.kind == OutageKind::Down && outage.span.length() < MIN_ONGOING_OUTAGE
}

/// Stores what the session has heard and missed, and applies that to the plays of later sessions.
fn put_timeline(
    db: &Transaction,
    session: SessionId,
    update: &Update,
    span: &Range<Millis>,
) -> Sql<()> {
    let mut changed_from =
        anchors::last(db, session.id)?.map_or(span.end, |last| last.positions.end);
    for anchor in anchors::put(db, session, update, span.end)? {
        if update.is_live {
            put_unmonitored_time(db, &anchor, span.start)?;
        }
    }
    for (&number, outage) in &update.outages {
        let shift = anchors::at(db, session.id, outage.span.start)?.shift;
        if put_outage(db, session, number.into(), outage, shift)? {
            changed_from = changed_from.min(outage.span.start);
        }
    }
    let changed =
        anchors::shifted(&(changed_from..span.end), anchors::at(db, session.id, span.end)?.shift);
    let is_later = |other: &SessionSpan| other.session.id > session.id;
    if !changed.is_empty()
        && anchors::overlapping(db, session.station, &changed)?.iter().any(is_later)
    {
        store_play::review(db, session, changed)?;
    }
    Ok(())
}

/// Logs the time before a live `anchor` in which nobody listened, or over which the clock leapt.
fn put_unmonitored_time(db: &Transaction, anchor: &SessionSpan, first_position: Millis) -> Sql<()> {
    let Some(since) = anchors::end_of_live_air_before(db, anchor)? else { return Ok(()) };
    let span = since - anchor.shift..anchor.positions.start;
    let number = first_position - anchor.positions.start;
    if span.is_empty() || number < 0 && span.length() < timeline::MAX_ROUNDING {
        return Ok(());
    }
    let cause = outages::NOT_MONITORED.to_owned();
    let outage = TimedOutage { kind: OutageKind::NotMonitored, cause, span, ongoing: false };
    put_outage(db, anchor.session, number, &outage, anchor.shift).map(drop)
}

/// Returns whether the outage is new to the log, or has ended.
fn put_outage(
    db: &Transaction,
    session: SessionId,
    number: i64,
    outage: &TimedOutage,
    shift: Millis,
) -> Sql<bool> {
    let TimedOutage { kind, cause, span, ongoing } = outage;
    let known = "SELECT ongoing FROM outages WHERE session = ? AND number = ?";
    let was_ongoing: Option<bool> = db.value(known, [session.id, number])?;
    let is_too_short = span.is_empty() || is_too_young(outage);
    let sql = match was_ongoing {
        None if is_too_short => return Ok(false),
        None => {
            "INSERT INTO outages (station, session, number, kind, cause, start, end, ongoing, shift)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) RETURNING id"
        }
        Some(_) => {
            "UPDATE outages SET (cause, start, end, ongoing, shift) = (?5, ?6, ?7, ?8, ?9)
             WHERE session = ?2 AND number = ?3 RETURNING id"
        }
    };
    let Range { start, end } = anchors::shifted(span, shift);
    let values =
        params![session.station, session.id, number, kind, cause, start, end, ongoing, shift];
    let id = db.value(sql, values)?;
    let Some(id) = id.filter(|_| was_ongoing != Some(*ongoing)) else { return Ok(false) };
    let event = if *ongoing { "outage.started" } else { "outage.ended" };
    outbox::put(db, event, || outages::by_id(db, id))?;
    // If the next connection's burst has made up for all of it, nothing was missed.
    db.run("DELETE FROM outages WHERE id = ? AND start = end", [id]).map(|_| true)
}

/// Tells the user of an import if other sessions cover some of its time.
fn warn_of_overlap(db: &Transaction, session: SessionId, update: &Update) -> Sql<()> {
    let Some(span) = update.span.clone() else { return Ok(()) };
    let mut others = timeline::covering(db, session.station, span)?;
    others.retain(|other| other.session.id < session.id);
    let covered = span::covered(others.iter().map(SessionSpan::times));
    if covered >= MIN_REPORTED_OVERLAP {
        let Update { source, station, .. } = update;
        let seconds = covered / SECOND;
        tracing::warn!(
            "the log already covers {seconds} s of {source} on {station}, so no play is added for that time"
        );
    }
    Ok(())
}
