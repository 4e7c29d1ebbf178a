//! Stores plays so that one airing is one row, however often and in whatever parts it is reported.
//!
//! A report is put into the row of its airing. The row is then joined again from its reports, and
//! counts unless other sessions cover its time.

use std::ops::Range;

use earmark_core::Result;
use earmark_support::span::Span;
use rusqlite::params;
use serde_json::json;

use super::anchors::{self, Era, shifted};
use super::database::{Log, Sql, Statements, Transaction};
use super::play_reports::{self, PlayReport, StoredPlay, are_same_audio, line_up, mostly_overlap};
use super::sessions::SessionId;
use super::tracks::{self, is_same_file};
use super::{entries, outbox, plays, timeline};
use crate::time::{Millis, SECOND};
use crate::update::TimedPlay;

/// Loops and pauses can make a play this much longer than its track.
pub(super) const MAX_OVERRUN: Millis = 600 * SECOND;
/// No play is looked for that started longer before a time than this.
pub(super) const MAX_PLAY_LENGTH: Millis = 6 * 3600 * SECOND;
/// The bit of `plays.excluded` which says that another session covers the play's time, or that its
/// import was undone.
pub(super) const NOT_COVERING: i64 = 2;
/// The bit for a part of one track that a rescan has shown to be the whole of another.
const REPLACED: i64 = 8;
/// Two plays are of the same audio if they share this much of the longer one.
const MIN_SHARE_OF_SAME_AUDIO: f64 = 0.85;

/// Who reports a play, and its number there. A rescan gives no numbers.
#[derive(Clone, Copy)]
pub(super) struct PlayKey {
    pub session: SessionId,
    /// Whether the number stays with the play. An import that is run again may count otherwise.
    pub is_live: bool,
    pub number: Option<u32>,
}

impl PlayKey {
    /// Whether `report` is an earlier state of this very play.
    fn owns(self, report: &PlayReport) -> bool {
        self.is_live && report.session == self.session.id && report.number == self.number
    }

    /// The row that holds this play while it goes on.
    fn open_row(self, db: &Transaction) -> Sql<Option<StoredPlay>> {
        let condition = "listener = ? AND listener_number = ?";
        Ok(StoredPlay::select(db, condition, params![self.session.id, self.number])?.pop())
    }
}

/// A row near a new report, and that report with its time by the row's clock.
struct Neighbour {
    row: StoredPlay,
    report: PlayReport,
    /// Whether both are of one recording, or of two that the same file has held.
    is_same_track: bool,
}

/// Stores the latest state of a session's play, or withdraws it.
pub(super) fn put(db: &Transaction, key: PlayKey, play: Option<&TimedPlay>) -> Sql<()> {
    let open = key.open_row(db)?;
    let Some(play) = play else {
        return open.map_or(Ok(()), |row| withdraw(db, key, row));
    };
    let mut neighbours = neighbours(db, key, play)?;
    let same_airing = take_same_airing(key, &mut neighbours);
    let holds_it = |row: &StoredPlay| row.reports.iter().any(|report| key.owns(report));
    let own = open.or_else(|| neighbours.into_iter().map(|near| near.row).find(holds_it));
    let report = report(db, key, play)?;
    match (own, same_airing) {
        (Some(own), Some(other)) if own.id == other.row.id => add(db, key, own, other.report),
        // Nothing else is in the row, so the new state replaces the old. Once the row has been
        // announced, it has to stay.
        (Some(own), other) if own.reports.len() == 1 && (other.is_none() || own.has_ended_once) => {
            add(db, key, own, report)
        }
        (own, other) => {
            own.map(|row| withdraw(db, key, row)).transpose()?;
            match other {
                Some(other) => add(db, key, other.row, other.report),
                None => insert(db, key, report).map(drop),
            }
        }
    }
}

impl Log {
    /// Stores plays that a rescan found, and returns the ids of those that are new and count. One is
    /// left out if a logged play mostly covers it, and `explains` it.
    pub(crate) fn put_found(
        &self,
        found: &[(SessionId, TimedPlay)],
        explains: impl Fn(&TimedPlay, &TimedPlay) -> bool,
    ) -> Result<Vec<i64>> {
        self.write(|db| {
            let mut ids = Vec::new();
            for (session, play) in found {
                let key = PlayKey { session: *session, is_live: false, number: None };
                ids.extend(put_found_play(db, key, play, &explains)?);
            }
            Ok(ids)
        })
    }
}

fn put_found_play(
    db: &Transaction,
    key: PlayKey,
    play: &TimedPlay,
    explains: impl Fn(&TimedPlay, &TimedPlay) -> bool,
) -> Sql<Option<i64>> {
    let mut neighbours = neighbours(db, key, play)?;
    if let Some(Neighbour { row, mut report, .. }) = take_same_airing(key, &mut neighbours) {
        if report.is_complete() {
            tracks::confirm(db, row.track, &play.track)?;
        }
        // A rescan has too few peaks to show that a play which was never checked is incomplete.
        if row.joined.completeness.is_none() && !report.is_complete() {
            report.play.completeness = None;
        }
        // A listener that is still hearing it knows better.
        return if row.joined.ongoing {
            Ok(None)
        } else {
            add(db, key, row, report).map(|()| None)
        };
    }
    for Neighbour { row, report, .. } in &neighbours {
        let found = report.dated();
        let is_mostly_covered = 4 * row.times.overlap(&found.span) > 3 * found.span.length();
        let is_same_air =
            row.is_counted || row.reports.iter().any(|it| it.session == report.session);
        if is_mostly_covered && is_same_air && explains(&row.joined, &found) {
            return Ok(None);
        }
    }
    let id = insert(db, key, report(db, key, play)?)?;
    let counted = db.value("SELECT id FROM plays WHERE id = ? AND excluded = 0", [id])?;
    for neighbour in neighbours.iter().filter(|near| counted.is_some() && near.is_replaced()) {
        set_excluded(db, neighbour.row.id, REPLACED, true)?;
    }
    Ok(counted)
}

impl Neighbour {
    /// Whether the row took a whole airing of the report's track, such as a cut-down, for a part of
    /// its own.
    fn is_replaced(&self) -> bool {
        let Self { row, report, .. } = self;
        let found = report.times();
        let longer = row.times.length().max(found.length());
        let is_part = row.joined.completeness.as_ref().is_some_and(|heard| !heard.complete);
        is_part
            && report.is_complete()
            && row.reports.iter().all(|own| own.session == report.session)
            && row.times.overlap(&found) as f64 >= MIN_SHARE_OF_SAME_AUDIO * longer as f64
    }
}

fn report(db: &Transaction, key: PlayKey, play: &TimedPlay) -> Sql<PlayReport> {
    let shift = anchors::of_play(db, key.session.id, &play.span)?.shift;
    Ok(PlayReport { session: key.session.id, number: key.number, shift, play: play.clone() })
}

/// The heard plays that may be of the same air as `play`, or be another part of it.
fn neighbours(db: &Transaction, key: PlayKey, play: &TimedPlay) -> Sql<Vec<Neighbour>> {
    let whole = play.origin()..play.origin() + play.full_length();
    let starts = whole.start - play.full_length() - MAX_OVERRUN..whole.end.max(play.span.end);
    let track = tracks::find(db, &play.track)?;
    let mut found = Vec::<Neighbour>::new();
    for (shift, era) in possible_clocks(db, key.session, play)? {
        let Range { start, end } = shifted(&starts, shift);
        let condition = "station = ? AND start BETWEEN ? AND ? AND end >= ?";
        let values = [key.session.station, start, end, start + MAX_OVERRUN];
        for row in StoredPlay::select(db, condition, values)? {
            let own = row.reports.iter().find(|report| report.session == key.session.id);
            let shift = match (own, row.reports.first()) {
                // Within a session, positions decide, whatever the clock did.
                (Some(own), _) => own.shift,
                (None, Some(first)) if era_of(db, first)?.agrees_with(era) => shift,
                _ => continue,
            };
            let session = key.session.id;
            let report = PlayReport { session, number: key.number, shift, play: play.clone() };
            let is_same_track =
                track == Some(row.track) || is_same_file(&row.joined.track, &play.track);
            found.push(Neighbour { row, report, is_same_track });
        }
    }
    Ok(found)
}

fn era_of(db: &Transaction, report: &PlayReport) -> Sql<Era> {
    Ok(anchors::of_play(db, report.session, &report.play.span)?.era)
}

/// The shift and era that date `play`. If a listener's clock was set while the track was on air, an
/// earlier part of the play was dated by the old clock, so that follows.
fn possible_clocks(
    db: &Transaction,
    session: SessionId,
    play: &TimedPlay,
) -> Sql<Vec<(Millis, Era)>> {
    let own = anchors::of_play(db, session.id, &play.span)?;
    let mut clocks = vec![(own.shift, own.era)];
    let unheard = shifted(&(play.origin()..play.span.start), own.shift);
    for after in anchors::overlapping(db, session.station, &unheard)? {
        if after.era == own.era && after.era.is_live() && unheard.contains(&after.times().start) {
            let before = anchors::at(db, after.session.id, after.positions.start - 1)?;
            if before.shift != after.shift {
                clocks.push((own.shift + before.shift - after.shift, before.era));
            }
        }
    }
    Ok(clocks)
}

/// Removes the row that best fits as another report of the same airing.
fn take_same_airing(key: PlayKey, neighbours: &mut Vec<Neighbour>) -> Option<Neighbour> {
    let distance = |Neighbour { row, report, is_same_track }: &Neighbour| {
        let new = report.dated();
        let others = row.reports.iter().filter(|other| !key.owns(other));
        let is_same_listener = |other: &&PlayReport| {
            other.session == report.session && other.number.is_some() && key.number.is_some()
        };
        // What one listener tells apart stays apart, but an import may be run again.
        let is_same = match others.clone().find(is_same_listener) {
            Some(earlier) => !key.is_live && mostly_overlap(&earlier.dated(), &new),
            None => others
                .map(PlayReport::dated)
                .any(|other| are_same_audio(&other, &new) || line_up(&other, &new)),
        };
        (is_same && *is_same_track).then(|| (row.joined.origin() - new.origin()).abs())
    };
    let fitting = neighbours.iter().enumerate().filter_map(|(at, it)| Some((distance(it)?, at)));
    fitting.min().map(|(_, at)| neighbours.swap_remove(at))
}

fn insert(db: &Transaction, key: PlayKey, report: PlayReport) -> Sql<i64> {
    let sql =
        "INSERT INTO plays (station, track, start, end, offset, tempo, pitch, score, confidence)
        VALUES (?1, ?2, ?3, ?3, 0, 1, 1, 0, 0)";
    let track = tracks::row(db, &report.play.track)?;
    db.run(sql, [key.session.station, track, report.times().start])?;
    let id = db.last_insert_rowid();
    let is_ongoing = report.play.ongoing;
    let row = StoredPlay {
        id,
        station: key.session.station,
        track,
        times: report.times(),
        joined: report.dated(),
        reports: vec![report],
        is_counted: true,
        has_ended_once: false,
    };
    save(db, &row)?;
    if is_ongoing {
        set_listener(db, id, key)?;
        announce(db, id, "play.started")?;
    } else {
        end(db, id)?;
    }
    Ok(id)
}

/// Puts `report` into the row, in place of an earlier state of it.
fn add(db: &Transaction, key: PlayKey, mut row: StoredPlay, report: PlayReport) -> Sql<()> {
    let is_ongoing = report.play.ongoing;
    let is_repeated = row.reports.iter().any(|other| other.session == report.session)
        && play_reports::join(&row.joined, report.dated()).is_none();
    match row.reports.iter().position(|earlier| key.owns(earlier)) {
        Some(at) => {
            if row.reports.len() == 1 {
                let track = tracks::row(db, &report.play.track)?;
                db.run("UPDATE plays SET track = ? WHERE id = ?", [track, row.id])?;
            }
            row.reports[at] = report;
        }
        None if is_repeated => return Ok(()),
        None => row.reports.push(report),
    }
    let has_changed = save(db, &row)?;
    match (row.joined.ongoing || has_changed, is_ongoing) {
        (false, _) => Ok(()),
        (true, true) => set_listener(db, row.id, key),
        (true, false) => end(db, row.id),
    }
}

/// Takes a listener's report out of its row. A row that has been announced as ended stays.
fn withdraw(db: &Transaction, key: PlayKey, mut row: StoredPlay) -> Sql<()> {
    row.reports.retain(|report| !key.owns(report));
    if !row.reports.is_empty() {
        save(db, &row)?;
    } else if !row.has_ended_once {
        return db.run("DELETE FROM plays WHERE id = ?", [row.id]).map(drop);
    }
    end(db, row.id)
}

/// Joins and judges again the plays in `period` that a change to what `session` heard may affect.
pub(super) fn review(db: &Transaction, session: SessionId, period: Range<Millis>) -> Sql<()> {
    let condition = "station = ? AND start BETWEEN ? AND ? AND end >= ?
        AND (session >= ? OR reports IS NOT NULL)";
    let earliest = period.start - MAX_PLAY_LENGTH;
    let values = [session.station, earliest, period.end, period.start, session.id];
    for row in StoredPlay::select(db, condition, values)? {
        if save(db, &row)? && !row.joined.ongoing {
            announce(db, row.id, "play.updated")?;
        }
    }
    Ok(())
}

/// Writes the row as its reports now make it. Returns whether a play that counted has changed.
fn save(db: &Transaction, row: &StoredPlay) -> Sql<bool> {
    let reports = row.valid_reports(db)?;
    let Some((first, rest)) = reports.split_first() else { return Ok(false) };
    let join = |old, new: &&PlayReport| play_reports::join(&old, new.dated()).unwrap_or(old);
    let play = rest.iter().fold(first.dated(), join);
    let heard = play.completeness.as_ref();
    db.run(
        "UPDATE plays SET (session, number, shift, reports, start, end, offset, tempo, pitch, score,
            confidence, coverage, gaps, complete, featured)
         = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?",
        params![
            first.session,
            first.number,
            first.shift,
            (row.reports.len() > 1).then(|| json!(row.reports).to_string()),
            play.span.start,
            play.span.end,
            play.offset,
            play.tempo,
            play.pitch,
            play.score,
            play.confidence,
            heard.map(|heard| heard.coverage),
            heard.map(|heard| json!(heard.gaps).to_string()),
            heard.map(|heard| heard.complete),
            heard.map(|heard| heard.featured),
            row.id
        ],
    )?;
    let mut is_covering = false;
    for report in reports {
        is_covering = is_covering
            || !play_reports::is_undone(db, report.session)?
                && !timeline::is_covered_by_others(db, row.station, report)?;
    }
    set_excluded(db, row.id, NOT_COVERING, !is_covering)?;
    entries::settle_play(db, row.id)?;
    Ok(row.is_counted && play_reports::differ(&row.joined, &play))
}

/// Sets or clears one reason why a play does not count, and tells the webhooks if that decides it.
pub(super) fn set_excluded(db: &Transaction, id: i64, bit: i64, is_set: bool) -> Sql<()> {
    let sql =
        "UPDATE plays SET excluded = excluded & ~?2 | ?3 WHERE id = ?1 AND excluded & ?2 != ?3
        RETURNING has_ended_once AND excluded & ~?2 = 0";
    if db.value(sql, [id, bit, if is_set { bit } else { 0 }])? != Some(true) {
        return Ok(());
    }
    outbox::put(db, if is_set { "play.withdrawn" } else { "play.ended" }, || plays::by_id(db, id))
}

fn set_listener(db: &Transaction, id: i64, key: PlayKey) -> Sql<()> {
    let sql = "UPDATE plays SET listener = ?, listener_number = ? WHERE id = ?";
    db.run(sql, params![key.session.id, key.number, id]).map(drop)
}

pub(super) fn end(db: &Transaction, id: i64) -> Sql<()> {
    let is_first = db.run(
        "UPDATE stations SET ended_plays = ended_plays + 1 WHERE id =
            (SELECT station FROM plays WHERE id = ? AND NOT has_ended_once AND excluded = 0)",
        [id],
    )? > 0;
    db.run("UPDATE plays SET listener = NULL, has_ended_once = 1 WHERE id = ?", [id])?;
    announce(db, id, if is_first { "play.ended" } else { "play.updated" })
}

/// Webhooks hear only of plays that count.
fn announce(db: &Transaction, id: i64, event: &str) -> Sql<()> {
    if db.value("SELECT excluded FROM plays WHERE id = ?", [id])? != Some(0) {
        return Ok(());
    }
    outbox::put(db, event, || plays::by_id(db, id))
}
