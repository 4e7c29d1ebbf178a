//! What earlier runs learnt, in SQLite. Every entry can be worked out again, so a fault here costs
//! only time.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, SystemTime};

use earmark_support::sqlite::{self, OpenMode, is_damage};
use rusqlite::{Connection, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128, xxh3_128_with_seed};

use crate::{Engine, Error, Result};

/// Raise this when an entry's layout changes, or the way in which files are judged.
const VERSION: u32 = 1;
/// Entries that no run has used for this many days are dropped.
const MAX_IDLE_DAYS: i64 = 180;
/// The day of use is written only when it is this old, so most runs write nothing.
const REFRESH_DAYS: i64 = 30;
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
    connection: Mutex<Connection>,
    /// Separates the entries of other engines and releases.
    seed: u64,
    today: i64,
    /// After the first error nothing more is written, as each attempt could wait for a lock.
    error: OnceLock<Error>,
}

impl Cache {
    /// Without a usable `folder`, the cache is a temporary one.
    pub fn open(
        folder: Option<&Path>,
        file_name: &str,
        engine: &Engine,
    ) -> Result<(Self, Option<Error>)> {
        let days = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() / 86_400;
        let (today, mut path) = (days as i64, folder.unwrap_or(Path::new("")).join(file_name));
        let (connection, error) = match folder.map(|folder| open_in(folder, &path, today)) {
            Some(Ok(connection)) => (connection, None),
            failed => {
                let error = failed.and_then(Result::err).map(|cause| Error::storage(&path, cause));
                path = std::env::temp_dir();
                let temporary = sqlite::open_temporary().and_then(|new| prepare(new, today));
                let temporary = temporary.map_err(io::Error::other);
                (temporary.map_err(|cause| Error::storage(&path, cause))?, error)
            }
        };
        let versions = (VERSION, env!("CARGO_PKG_VERSION"), engine.identity());
        let seed = xxh3_64(format!("{versions:?}").as_bytes());
        let connection = Mutex::new(connection);
        Ok((Self { path, connection, seed, today, error: OnceLock::new() }, error))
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

/// A hash of a file's path, size and times. While it stays the same, so does the content.
pub(crate) fn stamp(path: &Path) -> io::Result<u128> {
    let about = path.metadata()?;
    // Taggers and `cp -p` restore the modification time, but nothing can restore the inode's change
    // time.
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        (about.ctime(), about.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = about.created().ok();
    let facts = (std::path::absolute(path)?, about.len(), about.modified()?, changed);
    Ok(xxh3_128(format!("{facts:?}").as_bytes()))
}

fn checksum_of(key: [u8; 16], value: &[u8]) -> i64 {
    (xxh3_64(&key) ^ xxh3_64(value)) as i64
}

fn open_in(folder: &Path, path: &Path, today: i64) -> io::Result<Connection> {
    fs::create_dir_all(folder)?;
    match connect(path, today) {
        Err(error) if is_damage(&error) => fs::remove_file(path).map(|()| connect(path, today))?,
        connected => connected,
    }
    .map_err(io::Error::other)
}

fn connect(path: &Path, today: i64) -> rusqlite::Result<Connection> {
    prepare(sqlite::open(path, OpenMode::Create)?, today)
}

fn prepare(connection: Connection, today: i64) -> rusqlite::Result<Connection> {
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch(SCHEMA)?;
    connection.execute("DELETE FROM entries WHERE used < ?", [today - MAX_IDLE_DAYS])?;
    Ok(connection)
}
