//! What earlier runs learnt, in SQLite. Every entry can be worked out again, so a fault here costs
//! only time.

mod files;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, SystemTime};

use earmark_support::sqlite::{self, OpenMode, is_damage};
use rusqlite::{Connection, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use crate::{Engine, Error, Result};
pub(crate) use files::StampedFile;

const FILE_NAME: &str = "cache.sqlite";
/// The caches of earmark 0.2. Nothing reads them now, so they would keep their space for ever.
const OLD_FILE_NAMES: [&str; 3] = ["duplicates.sqlite", "repeats.sqlite", "uploads.sqlite"];
/// Raise this when an entry's layout changes, or the way in which files are judged.
const VERSION: u32 = 4;
/// Entries that no run has used for this many days are dropped.
const MAX_IDLE_DAYS: i64 = 180;
/// The day of use is written only when it is this old, so most runs write nothing.
const REFRESH_DAYS: i64 = 30;
const SECONDS_PER_DAY: u64 = 86_400;
/// How long to wait for another run that is writing.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
const SCHEMA: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS entries (
        key BLOB PRIMARY KEY, used INTEGER NOT NULL, checksum INTEGER NOT NULL, value BLOB NOT NULL
    );
    CREATE INDEX IF NOT EXISTS entries_by_use ON entries (used);";

/// The kind of an entry, and the hashes of what it is about.
#[derive(Clone, Copy)]
pub(crate) struct Key<'a>(pub &'static str, pub &'a [u128]);

pub(crate) struct Cache {
    path: PathBuf,
    engine: Engine,
    connection: Mutex<Connection>,
    /// Separates the entries of other engines and releases.
    seed: u64,
    today: i64,
    /// After the first error nothing more is written, as each attempt could wait for a lock.
    error: OnceLock<Error>,
}

impl Cache {
    /// Without a usable `folder`, the cache is a temporary one, and the error says why.
    pub fn open(folder: Option<&Path>, engine: &Engine) -> Result<(Self, Option<Error>)> {
        let Some(folder) = folder else { return Ok((Self::temporary(engine)?, None)) };
        let path = folder.join(FILE_NAME);
        match open_in(folder, &path) {
            Ok(connection) => Ok((Self::new(path, connection, engine), None)),
            Err(cause) => Ok((Self::temporary(engine)?, Some(Error::storage(&path, cause)))),
        }
    }

    fn temporary(engine: &Engine) -> Result<Self> {
        let folder = std::env::temp_dir();
        match sqlite::open_temporary().and_then(prepare) {
            Ok(connection) => Ok(Self::new(folder, connection, engine)),
            Err(cause) => Err(Error::storage(&folder, io::Error::other(cause))),
        }
    }

    fn new(path: PathBuf, connection: Connection, engine: &Engine) -> Self {
        let versions = (VERSION, env!("CARGO_PKG_VERSION"), engine.identity());
        Self {
            path,
            engine: engine.clone(),
            connection: Mutex::new(connection),
            seed: xxh3_64(format!("{versions:?}").as_bytes()),
            today: today(),
            error: OnceLock::new(),
        }
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key<'_>) -> Option<T> {
        serde_json::from_slice(&self.get_bytes(key)?).ok()
    }

    pub fn put(&self, key: Key<'_>, value: &impl Serialize) {
        if let Ok(bytes) = serde_json::to_vec(value) {
            self.put_bytes(key, &bytes);
        }
    }

    pub fn get_bytes(&self, key: Key<'_>) -> Option<Vec<u8>> {
        let key = self.hash(key);
        let (used, checksum, value): (i64, i64, Vec<u8>) = self.with(|connection| {
            let sql = "SELECT used, checksum, value FROM entries WHERE key = ?";
            connection.query_row(sql, [key], |row| row.try_into()).optional()
        })??;
        if used < self.today - REFRESH_DAYS {
            self.write("UPDATE entries SET used = ? WHERE key = ?", (self.today, key));
        }
        (checksum_of(key, &value) == checksum).then_some(value)
    }

    pub fn put_bytes(&self, key: Key<'_>, value: &[u8]) {
        let key = self.hash(key);
        let row = (key, self.today, checksum_of(key, value), value);
        self.write("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)", row);
    }

    /// The first fault, if there was one. A damaged cache is deleted, for the next run to remake.
    pub fn close(self) -> Option<Error> {
        drop(self.connection);
        let error = self.error.into_inner();
        if let Some(Error::Damaged { path, .. }) = &error {
            // If this fails, the next run reports the damage again.
            let _ = fs::remove_file(path);
        }
        error
    }

    fn hash(&self, Key(kind, subjects): Key<'_>) -> [u8; 16] {
        let subjects = subjects.iter().flat_map(|subject| subject.to_le_bytes());
        let bytes: Vec<_> = kind.bytes().chain(subjects).collect();
        xxh3_128_with_seed(&bytes, self.seed).to_le_bytes()
    }

    fn write(&self, sql: &str, values: impl rusqlite::Params) {
        if self.error.get().is_none() {
            self.with(|connection| connection.execute(sql, values));
        }
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Option<T> {
        let connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        let note = |cause| {
            self.error.get_or_init(|| match is_damage(&cause) {
                true => Error::damaged(&self.path, cause),
                false => Error::storage(&self.path, io::Error::other(cause)),
            })
        };
        work(&connection).map_err(note).ok()
    }
}

/// Days since 1970.
fn today() -> i64 {
    (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() / SECONDS_PER_DAY) as i64
}

fn checksum_of(key: [u8; 16], value: &[u8]) -> i64 {
    (xxh3_64(&key) ^ xxh3_64(value)) as i64
}

fn open_in(folder: &Path, path: &Path) -> io::Result<Connection> {
    fs::create_dir_all(folder)?;
    for name in OLD_FILE_NAMES {
        // There is usually none, and one that stays does no harm.
        let _ = fs::remove_file(folder.join(name));
    }
    match connect(path) {
        Err(error) if is_damage(&error) => fs::remove_file(path).map(|()| connect(path))?,
        connected => connected,
    }
    .map_err(io::Error::other)
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    prepare(sqlite::open(path, OpenMode::Create)?)
}

fn prepare(connection: Connection) -> rusqlite::Result<Connection> {
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch(SCHEMA)?;
    connection.execute("DELETE FROM entries WHERE used < ?", [today() - MAX_IDLE_DAYS])?;
    Ok(connection)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_renamed_file_keeps_its_fingerprint_and_old_caches_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        fs::write(path("repeats.sqlite"), "old").unwrap();
        fs::write(path("a"), "audio").unwrap();
        let engine = Engine::default();
        let (cache, error) = Cache::open(Some(folder.path()), &engine).unwrap();
        assert!(error.is_none() && !path("repeats.sqlite").exists());

        let content = |name| cache.content(&StampedFile::new(&path(name)).unwrap()).unwrap();
        let mut options = crate::AudioOptions::default();
        let fingerprint = crate::Fingerprint::from_parts(engine.clone(), 2.5, vec![1, 2, 3]);
        cache.put_fingerprint(content("a"), options, &fingerprint);
        fs::rename(path("a"), path("b")).unwrap();
        let cached = cache.fingerprint(content("b"), options).unwrap();
        assert_eq!(cached.digest(), fingerprint.digest());

        fs::write(path("c"), "other audio").unwrap();
        assert!(cache.fingerprint(content("c"), options).is_none());
        options.sound_track = std::num::NonZeroUsize::new(2);
        assert!(cache.fingerprint(content("b"), options).is_none());
    }
}
