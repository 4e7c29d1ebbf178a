//! Deletes audio and fingerprints that are too old, or too many.
//!
//! The time of day may jump, or be wrong from the start, so it cannot tell an age. The log has a
//! *retention clock* instead, one for audio and one for fingerprints, which counts the time that
//! really passes. What is stored gets that clock's next reading, and its age counts from there.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use earmark_core::{Error, Result};
use rusqlite::{Row, params};

use super::database::{Log, Sql, Statements, Transaction};
use super::recordings;
use crate::config::Retention;
use crate::disk;
use crate::missing_audio::Absence;
use crate::recorder::AUDIO_FOLDER;
use crate::time::{ALL_TIME, Millis, SECOND};

/// Files that are deleted in one commit.
const DELETED_AT_ONCE: i64 = 500;
/// A file that has grown this recently is probably still being written.
const MIN_AGE: Millis = 3 * SECOND;
/// A tenth of the limit on audio is left for what is recorded until the next look.
const MARGIN_DIVISOR: i64 = 10;

/// Two readings of a retention clock.
#[derive(Debug, Clone, Copy)]
pub(super) struct Expiry {
    /// For what has been stored since the last reading.
    pub now: Millis,
    /// What has an earlier reading than this is too old.
    pub limit: Millis,
}

/// The one service that deletes from a log has one of these.
#[derive(Default)]
pub(crate) struct Pruner {
    /// The steady time at which it last moved the clocks, and what they showed then.
    latest: Option<(Millis, RetentionClocks)>,
    has_adopted: bool,
}

#[derive(Clone, Copy)]
struct RetentionClocks {
    audio: Millis,
    air: Millis,
    /// The latest time of day that they have counted.
    latest_time: Millis,
}

impl Pruner {
    /// Lets the retention clocks run on, and deletes what is outside `retention`.
    pub fn step(&mut self, log: &Log, retention: Retention) -> Result<()> {
        disk::make_reserve(log.folder());
        let steady = log.clock().steady();
        let elapsed = self.latest.map(|(then, _)| steady - then);
        let advanced = log.write(|db| advance_clocks(db, elapsed, retention));
        if let Ok(clocks) = advanced {
            self.latest = Some((steady, clocks));
        }
        // If the disk is too full for the log, deleting by the last reading may help.
        let Some((_, clocks)) = self.latest else { return advanced.map(drop) };
        let expiry = |now, keep| Expiry { now, limit: now - keep };
        let audio = log.prune_audio(expiry(clocks.audio, retention.audio), retention.audio_bytes);
        advanced?;
        let air = log.prune_air(expiry(clocks.air, retention.fingerprints));
        if !self.has_adopted {
            log.adopt_unknown_audio()?;
            self.has_adopted = true;
        }
        audio.and(air)
    }
}

impl RetentionClocks {
    fn read(row: &Row<'_>) -> Sql<Self> {
        let audio = row.get("audio_clock")?;
        let air = row.get("air_clock")?;
        Ok(Self { audio, air, latest_time: row.get("latest_time")? })
    }

    /// While the service runs, only the steady time counts.
    fn after(self, elapsed: Millis, now: Millis) -> Self {
        let latest_time = now.max(self.latest_time + elapsed);
        Self { audio: self.audio + elapsed, air: self.air + elapsed, latest_time }
    }

    /// Only the time of day tells how long the service was stopped. It is not believed if it would
    /// make everything expire at once: a wrong clock is the likelier cause.
    fn after_restart(self, now: Millis, retention: Retention) -> Self {
        let stopped = (now - self.latest_time).max(0);
        let believed = |keep| if stopped < keep { stopped } else { 0 };
        Self {
            audio: self.audio + believed(retention.audio),
            air: self.air + believed(retention.fingerprints),
            latest_time: self.latest_time + stopped,
        }
    }
}

/// `elapsed` is the steady time since the last call, and `None` at the service's first.
fn advance_clocks(
    db: &Transaction,
    elapsed: Option<Millis>,
    retention: Retention,
) -> Sql<RetentionClocks> {
    let now = db.now();
    let stored = match db.rows("SELECT * FROM retention", [], RetentionClocks::read)?.pop() {
        Some(stored) => stored,
        None => first_clocks(db)?,
    };
    let (clocks, reading) = match elapsed {
        Some(elapsed) => (stored.after(elapsed, now), Millis::MAX),
        // The last service went on recording after its last reading, until its live air ends.
        None => {
            let sql = "SELECT max(end) FROM anchors WHERE era IS NOT NULL";
            let stopped = db.value(sql, [])?.unwrap_or(now);
            let later = (stopped - stored.latest_time).max(0) + MIN_AGE;
            (stored.after_restart(now, retention), stored.audio + later)
        }
    };
    let Retention { audio, audio_bytes, fingerprints } = retention;
    db.run(
        "INSERT OR REPLACE INTO retention (rowid, keep_audio, max_audio_bytes, keep_air,
            audio_clock, air_clock, latest_time) VALUES (1, ?, ?, ?, ?, ?, ?)",
        [audio, audio_bytes, fingerprints, clocks.audio, clocks.air, clocks.latest_time],
    )?;
    let stamp = "UPDATE recordings SET stored = ? WHERE stored IS NULL AND media_type IS NOT NULL";
    db.run(stamp, [clocks.audio.min(reading)])?;
    Ok(clocks)
}

/// What earmark 0.2 stored has its time of day for a reading, so the clocks start where it stopped.
fn first_clocks(db: &Transaction) -> Sql<RetentionClocks> {
    let stopped: Option<Millis> =
        db.value("SELECT max(end) FROM sessions WHERE identity IS NULL", [])?;
    let start = stopped.map_or(db.now(), |stopped| stopped.min(db.now()));
    Ok(RetentionClocks { audio: start, air: start, latest_time: start })
}

struct DeletableFile {
    row: i64,
    session: Option<i64>,
    end: Millis,
    path: String,
    bytes: i64,
    stored: Millis,
}

impl DeletableFile {
    fn read(row: &Row<'_>) -> Sql<Self> {
        Ok(Self {
            row: row.get("rowid")?,
            session: row.get("session")?,
            end: row.get("end")?,
            path: row.get("path")?,
            bytes: row.get("bytes")?,
            stored: row.get("stored")?,
        })
    }

    fn forget(&self, db: &Transaction) -> Sql<()> {
        db.run("DELETE FROM recordings WHERE rowid = ?", [self.row])?;
        let expired = ALL_TIME.start..self.end;
        let note = |session| recordings::put_absence(db, session, &expired, Absence::Expired);
        self.session.map_or(Ok(()), note)
    }
}

impl Log {
    /// The limits by which a service last deleted from this log.
    pub(crate) fn last_retention(&self) -> Result<Option<Retention>> {
        let read = |row: &Row<'_>| {
            let audio = row.get("keep_audio")?;
            let audio_bytes = row.get("max_audio_bytes")?;
            Ok(Retention { audio, audio_bytes, fingerprints: row.get("keep_air")? })
        };
        self.read(|db| Ok(db.rows("SELECT * FROM retention", [], read)?.pop()))
    }

    /// Whether anything was ever heard, so that there may be something to delete.
    pub(crate) fn has_sessions(&self) -> Result<bool> {
        self.read(|db| Ok(db.value::<i64>("SELECT 1 FROM sessions LIMIT 1", [])?.is_some()))
    }

    /// Deletes the oldest files until none has expired and the rest fit in `max_bytes`. A file that
    /// cannot be deleted does not keep the others.
    fn prune_audio(&self, expiry: Expiry, max_bytes: i64) -> Result<()> {
        const OLDEST: &str = "SELECT rowid, session, end, path, bytes, stored FROM recordings
            WHERE media_type IS NOT NULL AND stored < ? ORDER BY stored, rowid LIMIT ? OFFSET ?";
        let total = self.read(|db| db.value::<i64>("SELECT audio_bytes FROM counters", []))?;
        let mut excess = total.unwrap_or(0) - (max_bytes - max_bytes / MARGIN_DIVISOR);
        let mut failures = Vec::new();
        loop {
            let limit = if excess > 0 { expiry.now } else { expiry.limit };
            let page = [limit.min(expiry.now - MIN_AGE), DELETED_AT_ONCE, failures.len() as i64];
            let oldest = self.read(|db| db.rows(OLDEST, page, DeletableFile::read))?;
            if oldest.is_empty() {
                return failures.into_iter().next().map_or(Ok(()), Err);
            }
            let mut deleted = Vec::new();
            for file in oldest {
                if excess <= 0 && file.stored >= expiry.limit {
                    break;
                }
                // Newer audio does not pay for a file that stays.
                excess -= file.bytes;
                let path = self.folder().join(&file.path);
                match delete_file(&path) {
                    Ok(()) => deleted.push(file),
                    Err(cause) => failures.push(Error::storage(&path, cause)),
                }
            }
            self.write(|db| deleted.iter().try_for_each(|file| file.forget(db)))?;
        }
    }

    /// Counts the recordings that the log does not know, as after a restore or a kill, and starts
    /// their age. They would otherwise stay for ever.
    fn adopt_unknown_audio(&self) -> Result<()> {
        const KNOWN: &str = "SELECT 1 FROM recordings WHERE path = ?1 AND media_type IS NOT NULL";
        let adopt = format!(
            "INSERT INTO recordings (start, end, path, bytes, media_type)
             SELECT 0, 0, ?1, ?2, '' WHERE NOT EXISTS ({KNOWN})"
        );
        for day in self.names_in(AUDIO_FOLDER)? {
            for station in self.names_in(&day)? {
                let mut unknown = Vec::new();
                for path in self.names_in(&station)?.into_iter().filter(|it| is_recording(it)) {
                    if self.read(|db| db.value::<i64>(KNOWN, [&path]))?.is_none()
                        && let Ok(about) = self.folder().join(&path).symlink_metadata()
                        && about.is_file()
                    {
                        unknown.push((path, about.len().cast_signed()));
                    }
                }
                if !unknown.is_empty() {
                    self.write(|db| {
                        let mut files = unknown.iter();
                        files.try_for_each(|(path, size)| {
                            db.run(&adopt, params![path, size]).map(drop)
                        })
                    })?;
                }
            }
        }
        Ok(())
    }

    /// The paths in `folder`, if it is one. Both are within the log's folder.
    fn names_in(&self, folder: &str) -> Result<Vec<String>> {
        let path = self.folder().join(folder);
        let entries = fs::read_dir(&path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        match entries {
            Ok(entries) => {
                let names = entries.iter().filter_map(|entry| entry.file_name().into_string().ok());
                Ok(names.map(|name| format!("{folder}/{name}")).collect())
            }
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(Vec::new())
            }
            Err(cause) => Err(Error::storage(&path, cause)),
        }
    }
}

/// Whether a recorder could have given a file this name: `HHMMSSZ-RANDOM.mp3`, or `HHMMSS.mmmZ.mp3`
/// in earmark 0.2. Any other file is the user's.
fn is_recording(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default();
    let stem = name.rsplit_once('.').map_or("", |(stem, _)| stem);
    let is_like = |pattern: &str| {
        let fits = |(letter, wanted): (u8, u8)| match wanted {
            b'#' => letter.is_ascii_hexdigit(),
            _ => letter == wanted,
        };
        stem.len() == pattern.len() && stem.bytes().zip(pattern.bytes()).all(fits)
    };
    is_like("######Z-################") || is_like("######.###Z")
}

fn delete_file(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
        _ => {
            // The folders of its station and day go when they are empty.
            let _ = path.ancestors().skip(1).take(2).try_for_each(fs::remove_dir);
            Ok(())
        }
    }
}
