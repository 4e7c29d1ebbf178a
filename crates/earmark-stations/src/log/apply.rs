//! Stores what listeners report.

use std::ops::Range;

use earmark_core::Result;
use earmark_support::span::Span;
use rusqlite::params;

use super::database::{Log, Sql, Statements, Transaction};
use super::store_play::{self, PlayKey, SessionId};
use super::{air, audio, outages, outbox};
use crate::config::Station;
use crate::disk;
use crate::faults::{FaultKey, FaultKind};
use crate::time::{self, Millis, SECOND};
use crate::update::{EncodedFingerprint, OutageKind, TimedOutage, Update};

/// A shorter outage is not stored while it goes on, since a reconnection's burst may yet cover it.
const MIN_ONGOING_OUTAGE: Millis = 2 * SECOND;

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
            updates.iter().zip(air).try_for_each(|(update, air)| put_update(db, update, air))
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

fn put_update(db: &Transaction, update: &Update, air: AirWithSpans<'_>) -> Sql<()> {
    let Some(span) = &update.span else { return Ok(()) };
    let session = put_session(db, update, span)?;
    for (&number, outage) in &update.outages {
        put_outage(db, session, number, outage)?;
    }
    for (&number, play) in &update.plays {
        store_play::put(db, PlayKey { session, is_live: update.is_live, number }, play.as_ref())?;
    }
    for recording in update.recordings.values() {
        audio::put(db, session.station, recording)?;
    }
    air.into_iter().try_for_each(|(span, piece)| air::put(db, session, span, piece))
}

fn put_session(db: &Transaction, update: &Update, span: &Range<Millis>) -> Sql<SessionId> {
    let Update { station: name, began, source, is_live, lag, stream_title, .. } = update;
    db.run("INSERT OR IGNORE INTO stations (name) VALUES (?)", [name])?;
    let station = db.value("SELECT id FROM stations WHERE name = ?", [name])?.unwrap_or_default();
    let updated = if update.is_over || !is_live { 0 } else { db.now() };
    let known = db.value(
        "UPDATE sessions SET end = max(end, ?), updated = ?, lag = ?, stream_title = ?
         WHERE station = ? AND began = ? RETURNING id",
        params![span.end, updated, lag, stream_title, station, began],
    )?;
    if let Some(id) = known {
        return Ok(SessionId { id, station });
    }
    let last_heard: Option<Millis> =
        db.value("SELECT max(end) FROM sessions WHERE station = ? AND is_live", [station])?;
    db.run(
        "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![station, began, source, is_live, span.start, span.end, updated, lag, stream_title],
    )?;
    let session = SessionId { id: db.last_insert_rowid(), station };
    db.run(
        "UPDATE stations SET timezone = coalesce(?, timezone) WHERE id = ?",
        params![update.timezone, station],
    )?;
    if let Some(since) = last_heard.filter(|&since| *is_live && since < span.start) {
        let kind = OutageKind::NotMonitored;
        let cause = outages::NOT_MONITORED.to_owned();
        let gap = TimedOutage { kind, cause, span: since..span.start, ongoing: false };
        put_outage(db, session, 0, &gap)?;
    }
    Ok(session)
}

fn put_outage(db: &Transaction, session: SessionId, number: u32, outage: &TimedOutage) -> Sql<()> {
    let TimedOutage { kind, cause, span, ongoing } = outage;
    let known = "SELECT ongoing FROM outages WHERE session = ? AND number = ?";
    let was_ongoing: Option<bool> = db.value(known, params![session.id, number])?;
    let id = match was_ongoing {
        None if span.is_empty() || *ongoing && span.length() < MIN_ONGOING_OUTAGE => None,
        None => db.value(
            "INSERT INTO outages VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
            params![
                session.station,
                session.id,
                number,
                kind,
                cause,
                span.start,
                span.end,
                ongoing
            ],
        )?,
        Some(_) => db.value(
            "UPDATE outages SET cause = ?, start = ?, end = ?, ongoing = ?
             WHERE session = ? AND number = ? RETURNING id",
            params![cause, span.start, span.end, ongoing, session.id, number],
        )?,
    };
    let Some(id) = id.filter(|_| was_ongoing != Some(*ongoing)) else { return Ok(()) };
    let event = if *ongoing { "outage.started" } else { "outage.ended" };
    outbox::put(db, event, || outages::by_id(db, id))?;
    // If the next connection's burst has made up for all of it, nothing was missed.
    db.run("DELETE FROM outages WHERE id = ? AND start = end", [id]).map(drop)
}
