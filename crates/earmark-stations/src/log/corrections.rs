//! What users correct by hand. A correction erases nothing: it is a row of its own, which sets a
//! bit in `plays.excluded` or adds a play, and it can be reverted.

use std::ops::Range;

use earmark_core::{Error, Result};
use earmark_support::span::Span;
use jiff::ZonedDateTime;
use rusqlite::{Row, params};
use serde::Serialize;

use super::database::{Log, Sql, Statements, Transaction, refusal, span_columns, zone_column};
use super::entries::{self, NewEntry};
use super::filter::{Filter, list};
use super::plays::{self, LoggedPlay};
use super::store_play::set_excluded;
use super::timeline;
use crate::time::{self, Millis};

/// The bit of `plays.excluded` for a play that is struck out, or whose entry is reverted.
pub(super) const STRUCK: i64 = 1;
/// Characters. A reason is a line on the proof.
const MAX_REASON: usize = 1000;

/// What a [`Correction`] does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CorrectionAction {
    /// It strikes out a false play.
    Strike,
    /// It enters a play that was missed.
    Enter,
    /// It undoes an import.
    UndoImport,
}

impl CorrectionAction {
    /// As it is stored.
    fn name(self) -> &'static str {
        match self {
            Self::Strike => "strike",
            Self::Enter => "enter",
            Self::UndoImport => "undo_import",
        }
    }

    fn read(row: &Row<'_>) -> Sql<Self> {
        let name: String = row.get("action")?;
        let all = [Self::Strike, Self::Enter, Self::UndoImport];
        all.into_iter().find(|action| action.name() == name).ok_or(rusqlite::Error::InvalidQuery)
    }
}

/// A change that a user made to the log. Its times are in its station's zone.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Correction {
    /// Its number in the log.
    pub id: u64,
    /// What it does.
    pub action: CorrectionAction,
    /// When it was made.
    #[serde(serialize_with = "time::serialize")]
    pub time: ZonedDateTime,
    /// Why. It is empty for a reader with a [`Filter::scope`], since it may name other clients.
    pub reason: String,
    /// The station's name.
    pub station: String,
    /// The start of the play or the import.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// Its end.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// The play that it strikes out or enters.
    pub play: Option<LoggedPlay>,
    /// The id of the [`Import`](super::Import) that it undoes.
    pub import: Option<u64>,
    /// When and why it was taken back, if it was.
    pub reverted: Option<Reversal>,
}

impl Correction {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] = &[
        "id",
        "action",
        "time",
        "reason",
        "station",
        "start_time",
        "end_time",
        "play.id",
        "play.track.title",
        "import",
        "reverted.time",
        "reverted.reason",
    ];

    fn without_reasons(mut self) -> Self {
        self.reason.clear();
        self.reverted.iter_mut().for_each(|reversal| reversal.reason.clear());
        self
    }
}

/// The taking back of a [`Correction`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reversal {
    /// When it was taken back.
    #[serde(serialize_with = "time::serialize")]
    pub time: ZonedDateTime,
    /// Why.
    pub reason: String,
}

/// Each correction, with the station and the span of its play or import.
const CORRECTIONS: &str = "SELECT * FROM (
    SELECT c.*, stations.id AS station, name, timezone, p.track,
        coalesce(p.start, s.start) AS start, coalesce(p.end, s.end) AS end
    FROM corrections c LEFT JOIN plays p ON p.id = c.play LEFT JOIN sessions s ON s.id = c.session
        CROSS JOIN stations ON stations.id = coalesce(p.station, s.station)) AS c";

impl Log {
    /// Strikes out a false play. It stays in the log, but no report counts it, and no rescan or
    /// import brings it back.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such play, if it is on air or does not count anyway, or
    /// if `reason` is empty.
    pub fn strike(&self, play: u64, reason: &str) -> Result<Correction> {
        let reason = checked_reason(reason)?;
        let id = play.cast_signed();
        let refuse = |cause| Err(refusal(Error::invalid(format!("play {play}"), cause)));
        self.write(|db| {
            let excluded: Option<i64> =
                db.value("SELECT excluded FROM plays WHERE id = ?", [id])?;
            match plays::by_id(db, id)? {
                None => refuse("the log has no such play"),
                Some(play) if play.struck => refuse("it is struck out already"),
                Some(play) if play.ongoing => {
                    refuse("it is still on air; try again when it has ended")
                }
                Some(_) if excluded != Some(0) => refuse("no report counts it anyway"),
                Some(_) => add(db, CorrectionAction::Strike, Some(id), None, reason),
            }
        })
    }

    /// Enters a play that aired but was not logged. If a rescan or an import finds it later, it
    /// still counts once.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the station is unknown, if the time is ambiguous or in the future, if
    /// the log has that play already, or if `reason` is empty.
    pub fn enter(&self, entry: &NewEntry, reason: &str) -> Result<Correction> {
        let reason = checked_reason(reason)?;
        let station = self.station(&entry.station)?;
        let span = entry.span(&station.zone)?;
        self.write(|db| {
            let play = entries::insert(db, station.id, entry, &span)?;
            add(db, CorrectionAction::Enter, Some(play), None, reason)
        })
    }

    /// Undoes an import: its plays no longer count, and its time is no longer taken as heard.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such import, if it is undone already, or if `reason` is
    /// empty.
    pub fn undo_import(&self, import: u64, reason: &str) -> Result<Correction> {
        const IS_UNDONE: &str =
            "SELECT undone IS NOT NULL FROM sessions WHERE id = ? AND NOT is_live";
        let reason = checked_reason(reason)?;
        let id = import.cast_signed();
        let refuse = |cause| Err(refusal(Error::invalid(format!("import {import}"), cause)));
        self.write(|db| match db.value(IS_UNDONE, [id])? {
            None => refuse("the log has no such import"),
            Some(true) => refuse("it is undone already"),
            Some(false) => add(db, CorrectionAction::UndoImport, None, Some(id), reason),
        })
    }

    /// Takes a correction back. It stays in the list, with the time and the reason.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such correction, if it is reverted already, or if `reason`
    /// is empty.
    pub fn revert(&self, correction: u64, reason: &str) -> Result<Correction> {
        const REVERT: &str = "UPDATE corrections SET reverted = ?, revert_reason = ? WHERE id = ?";
        let reason = checked_reason(reason)?;
        let id = correction.cast_signed();
        let refuse =
            |cause| Err(refusal(Error::invalid(format!("correction {correction}"), cause)));
        self.write(|db| match by_id(db, id)? {
            None => refuse("the log has no such correction"),
            Some(old) if old.reverted.is_some() => refuse("it is reverted already"),
            Some(_) => db.run(REVERT, params![db.now(), reason, id]).and_then(|_| apply(db, id)),
        })
    }

    /// The corrections to the plays that `filter` takes by station, period and track, and to the
    /// imports that have such plays, oldest first. Those that were reverted are among them.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn corrections(&self, filter: &Filter) -> Result<Vec<Correction>> {
        let mut corrections = self.read(|db| select(db, filter))?;
        if filter.scope.is_some() {
            corrections = corrections.into_iter().map(Correction::without_reasons).collect();
        }
        Ok(corrections)
    }
}

fn checked_reason(reason: &str) -> Result<&str> {
    match reason.trim().chars().count() {
        0 => Err(Error::invalid("reason", "a correction needs one")),
        1..=MAX_REASON => Ok(reason.trim()),
        _ => Err(Error::invalid("reason", format!("it may have {MAX_REASON} characters"))),
    }
}

fn add(
    db: &Transaction,
    action: CorrectionAction,
    play: Option<i64>,
    session: Option<i64>,
    reason: &str,
) -> Sql<Correction> {
    let sql =
        "INSERT INTO corrections (action, play, session, time, reason) VALUES (?, ?, ?, ?, ?)";
    db.run(sql, params![action.name(), play, session, db.now(), reason])?;
    apply(db, db.last_insert_rowid())
}

/// Brings the plays in line with a correction that was just made or reverted.
fn apply(db: &Transaction, id: i64) -> Sql<Correction> {
    const IS_STRUCK: &str = "SELECT count(*) > 0 FROM corrections
        WHERE play = ? AND iif(action = 'strike', reverted IS NULL, reverted IS NOT NULL)";
    let correction = by_id(db, id)?.ok_or(rusqlite::Error::QueryReturnedNoRows)?;
    if let Some(play) = &correction.play {
        let play = play.id.cast_signed();
        set_excluded(db, play, STRUCK, db.value(IS_STRUCK, [play])? == Some(true))?;
        entries::settle_play(db, play)?;
    }
    if let Some(import) = correction.import {
        timeline::set_import_undone(db, import.cast_signed(), correction.reverted.is_none())?;
    }
    Ok(by_id(db, id)?.unwrap_or(correction))
}

fn select(db: &Transaction, filter: &Filter) -> Sql<Vec<Correction>> {
    let stations = filter.select(db)?;
    let of_tracks = filter.track_rows(db)?.map(|tracks| {
        let tracks = list(&tracks);
        format!(
            "WHERE iif(play IS NULL, EXISTS (SELECT 1 FROM plays p INDEXED BY plays_by_station
                WHERE p.station = c.station AND p.start BETWEEN c.start AND c.end
                AND p.session = c.session AND p.track IN ({tracks})), track IN ({tracks}))"
        )
    });
    let sql = format!("{CORRECTIONS} {} ORDER BY id", of_tracks.unwrap_or_default());
    let mut statement = db.prepare(&sql)?;
    let mut rows = statement.query([])?;
    let mut corrections = Vec::new();
    while let Some(row) = rows.next()? {
        let id: i64 = row.get("station")?;
        let Some(station) = stations.iter().find(|station| station.id == id) else { continue };
        let span: Range<Millis> = span_columns(row)?;
        let is_in_period = match CorrectionAction::read(row)? {
            CorrectionAction::UndoImport => station.period.overlap(&span) > 0,
            _ => station.period.contains(&span.start),
        };
        if is_in_period {
            corrections.push(read(db, row)?);
        }
    }
    Ok(corrections)
}

fn by_id(db: &Transaction, id: i64) -> Sql<Option<Correction>> {
    Ok(db.rows(&format!("{CORRECTIONS} WHERE id = ?"), [id], |row| read(db, row))?.pop())
}

fn read(db: &Transaction, row: &Row<'_>) -> Sql<Correction> {
    let zone = zone_column(row)?;
    let span = span_columns(row)?;
    let play: Option<i64> = row.get("play")?;
    let reverted: Option<Millis> = row.get("reverted")?;
    let reversal = |(at, reason)| Reversal { time: time::zoned(at, &zone), reason };
    Ok(Correction {
        id: row.get::<_, i64>("id")?.cast_unsigned(),
        action: CorrectionAction::read(row)?,
        time: time::zoned(row.get("time")?, &zone),
        reason: row.get("reason")?,
        station: row.get("name")?,
        start_time: time::zoned(span.start, &zone),
        end_time: time::zoned(span.end, &zone),
        play: play.map(|play| plays::by_id(db, play)).transpose()?.flatten(),
        import: row.get::<_, Option<i64>>("session")?.map(i64::cast_unsigned),
        reverted: reverted.zip(row.get("revert_reason")?).map(reversal),
    })
}
