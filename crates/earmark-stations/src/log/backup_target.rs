//! Which folders a backup of the log may overwrite: only those that hold nothing that would be lost.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use earmark_core::{Error, Result};
use earmark_support::atomic_file::is_draft;
use rusqlite::Connection;

use super::database::{FILE_NAME, LOCK_FILE, Log, Sql, Statements};
use super::migration;
use crate::time::Millis;

/// It holds the identity of the log of which the folder is a backup. Format 1 has an empty one.
pub(super) const MARKER: &str = "log.backup";
/// Entries that an empty disk, or a backup that was interrupted at its start, may contain.
const IGNORED_NAMES: [&str; 3] = ["lost+found", ".DS_Store", LOCK_FILE];

const OF_ANOTHER: &str = "it holds the backup of another log";
const AHEAD: &str = "it holds plays or changes that this log lacks, as after a restore from an \
    older backup. Keep it for as long as you may need them";

/// The parts of a log that only grow.
pub(super) struct LogHistory {
    /// Empty in format 1.
    pub identity: String,
    /// The end of each session, by its id, station and beginning.
    sessions: HashMap<(i64, String, Millis), Millis>,
    last_play: Option<i64>,
    /// The kind, the id and the time of each edit and correction.
    changes: HashSet<(String, i64, Millis)>,
}

impl LogHistory {
    pub fn read(db: &Connection) -> Sql<Self> {
        const SESSIONS: &str = "SELECT s.id, name, began, end FROM sessions s
            JOIN stations ON stations.id = station";
        const CHANGES: &str = "SELECT 'edit', id, time FROM track_edits
            UNION ALL SELECT 'correction', id, time FROM corrections
            UNION ALL SELECT 'revert', id, reverted FROM corrections WHERE reverted IS NOT NULL";
        let sessions = db
            .rows(SESSIONS, [], |row| Ok(((row.get(0)?, row.get(1)?, row.get(2)?), row.get(3)?)))?;
        let mut history = Self {
            identity: String::new(),
            sessions: sessions.into_iter().collect(),
            last_play: db.value("SELECT seq FROM sqlite_sequence WHERE name = 'plays'", [])?,
            changes: HashSet::new(),
        };
        if !migration::is_format_1(db)? {
            history.identity = db.value("SELECT random FROM identity", [])?.unwrap_or_default();
            history
                .changes
                .extend(db.rows(CHANGES, [], |row| <(String, i64, Millis)>::try_from(row))?);
        }
        Ok(history)
    }

    /// Whether a backup with this identity may be of this log. A log gets one when it is migrated.
    fn may_own(&self, identity: &str) -> bool {
        identity.is_empty() || identity == self.identity
    }

    fn includes(&self, earlier: &Self) -> bool {
        earlier.sessions.iter().all(|(key, end)| self.sessions.get(key) >= Some(end))
            && earlier.last_play <= self.last_play
            && earlier.changes.is_subset(&self.changes)
    }

    /// Fails unless the log in `source`, which has this history, may be written to `target`.
    pub fn expect_replaceable(&self, source: &Path, target: &Path) -> Result<()> {
        let Some(cause) = self.objection(source, target)? else { return Ok(()) };
        let cause = format!("{cause}; name a new or empty folder for the backup");
        Err(Error::invalid(target.display(), cause))
    }

    fn objection(&self, source: &Path, target: &Path) -> Result<Option<&'static str>> {
        if source.canonicalize().is_ok_and(|source| target.canonicalize().ok() == Some(source)) {
            return Ok(Some("it is the log itself"));
        }
        let has_log = target.join(FILE_NAME).exists();
        let marked = match fs::read_to_string(target.join(MARKER)) {
            Ok(marked) => marked,
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                return Err(Error::storage(target, cause));
            }
            Err(_) if has_log => return Ok(Some("it holds a log that is no backup")),
            Err(_) => return Ok((!is_empty(target)?).then_some("it is not empty")),
        };
        if !self.may_own(&marked) {
            return Ok(Some(OF_ANOTHER));
        }
        if !has_log {
            return Ok(None);
        }
        let backup = Log::open(target)?.read_as_stored(Self::read)?;
        let is_related = !backup.identity.is_empty()
            || backup.sessions.keys().any(|key| self.sessions.contains_key(key));
        Ok(match self.includes(&backup) {
            _ if !self.may_own(&backup.identity) => Some(OF_ANOTHER),
            true => None,
            false => Some(if is_related { AHEAD } else { OF_ANOTHER }),
        })
    }
}

fn is_empty(folder: &Path) -> Result<bool> {
    let entries = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(true),
        entries => entries.map_err(|cause| Error::storage(folder, cause))?,
    };
    let is_ignored = |entry: fs::DirEntry| {
        is_draft(&entry.path()) || IGNORED_NAMES.iter().any(|name| entry.file_name() == *name)
    };
    Ok(entries.flatten().all(is_ignored))
}
