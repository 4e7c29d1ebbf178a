//! Opening the log, and its transactions.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use earmark_core::{Error, Result};
use earmark_support::atomic_file::AtomicFile;
use earmark_support::sqlite::{self, OpenMode};
use jiff::tz::TimeZone;
use rusqlite::config::DbConfig;
use rusqlite::types::{FromSql, Type};
use rusqlite::{Connection, Params, Row, TransactionBehavior};
use serde::de::DeserializeOwned;

use super::migration::{self, MigratedCopy};
use super::schema;
use crate::clock::Clock;
use crate::faults::Faults;
use crate::time::{self, Millis, SECOND};
use crate::{disk, lock};

pub(super) const FILE_NAME: &str = "log.sqlite";
/// A service holds it locked, and so does a backup that writes to the folder.
pub(crate) const LOCK_FILE: &str = "service.lock";
const FORMAT: i64 = 2;
/// "EARL", which tells this database from any other.
const APPLICATION_ID: i64 = 0x4541_524c;
/// A commit is synced. The write-ahead log stays small, so that it needs no room on a full disk.
const SETTINGS: &str = "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 200;
    PRAGMA journal_size_limit = 4000000; PRAGMA foreign_keys = OFF";
/// To migrate a larger log takes more than a few seconds.
const SLOW_MIGRATION_BYTES: u64 = 100 << 20;
const CACHED_STATEMENTS: usize = 64;
/// A listener that has not reported for this long is taken to be gone. It is long enough for a
/// restarted service to recognise the plays that a kill interrupted.
const SESSION_TIMEOUT: Millis = 20 * SECOND;

pub(super) type Sql<T> = rusqlite::Result<T>;

/// The plays, outages, audio and fingerprints of some stations, kept in a folder.
///
/// Any number of threads and processes may use one log. Readers never wait.
///
/// Its methods fail with [`Error::Storage`] if a file cannot be read or written, and with
/// [`Error::Damaged`] if SQLite finds the log damaged.
#[derive(Debug)]
pub struct Log {
    folder: PathBuf,
    idle: Mutex<Vec<Connection>>,
    /// SQLite would make writers poll for their turn.
    writing: Mutex<()>,
    /// What is read while the log has format 1.
    migrated: Mutex<Option<MigratedCopy>>,
    clock: Clock,
    /// The time of day less the steady time, when it was last looked at.
    clock_offset: Mutex<Option<Millis>>,
    faults: Faults,
}

/// A connection during one transaction, and the time of day at which that began.
pub(super) struct Transaction<'a> {
    connection: &'a Connection,
    folder: &'a Path,
    now: Millis,
}

impl Transaction<'_> {
    /// The log's folder.
    pub fn folder(&self) -> &Path {
        self.folder
    }

    pub fn now(&self) -> Millis {
        self.now
    }

    /// A session whose listener reported after this time is still running.
    pub fn session_deadline(&self) -> Millis {
        self.now - SESSION_TIMEOUT
    }
}

impl Deref for Transaction<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection
    }
}

impl Log {
    /// Opens the log in `folder`, which may be read-only.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is none, and [`Error::TooNew`] if a later earmark made it.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let log = Self::at(folder.as_ref());
        if !log.path().try_exists().map_err(|cause| Error::storage(&log.folder, cause))? {
            return Err(Error::invalid(log.folder.display(), "there is no log in this folder"));
        }
        let pragmas = |db: &Transaction| {
            Ok((db.value("PRAGMA application_id", [])?, db.value("PRAGMA user_version", [])?))
        };
        match log.transaction(TransactionBehavior::Deferred, pragmas)? {
            (Some(APPLICATION_ID), Some(1..=FORMAT)) => Ok(log),
            (Some(APPLICATION_ID), Some(format)) if format > FORMAT => {
                Err(Error::too_new(log.path().display(), format!("format {format}")))
            }
            _ => Err(Error::damaged(&log.path(), "it is not an earmark log")),
        }
    }

    /// Opens the log in `folder`, after making it if there is none.
    ///
    /// # Errors
    /// As for [`Self::open`]. A new log is refused in a folder that has the names it needs.
    pub fn open_or_create(folder: impl AsRef<Path>) -> Result<Self> {
        let log = Self::at(folder.as_ref());
        // Another process may be making the same log, so the folders are looked for first.
        let taken = ["air", "reserve"].into_iter().find(|name| log.folder.join(name).exists());
        match (log.path().exists(), taken) {
            (true, _) => {}
            (false, None) => log.create().map_err(|cause| Error::storage(&log.folder, cause))?,
            (false, Some(name)) => {
                let cause = format!("it holds `{name}` but no {FILE_NAME}; choose another folder");
                return Err(Error::invalid(log.folder.display(), cause));
            }
        }
        Self::open(folder)
    }

    fn at(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            idle: Mutex::default(),
            writing: Mutex::default(),
            migrated: Mutex::default(),
            clock: Clock::default(),
            clock_offset: Mutex::default(),
            faults: Faults::default(),
        }
    }

    /// The file appears whole or not at all.
    fn create(&self) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let file = AtomicFile::create_new(&self.path())?;
        let script = format!(
            "BEGIN; {} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};
             COMMIT; PRAGMA journal_mode = WAL",
            schema::PARTS.concat()
        );
        sqlite::open(file.draft_path(), OpenMode::Existing)
            .and_then(|db| db.execute_batch(&script))
            .map_err(sqlite::io_error)?;
        match file.commit() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            committed => committed,
        }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    /// What is going wrong in this process's work on the log.
    pub(crate) fn faults(&self) -> &Faults {
        &self.faults
    }

    /// Whether the clock has been set since the last call.
    pub(super) fn has_clock_stepped(&self) -> bool {
        let offset = self.clock.now() - self.clock.steady();
        lock(&self.clock_offset).replace(offset).is_some_and(|last| (offset - last).abs() > SECOND)
    }

    pub(super) fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    /// All queries of `read` see the same commit. It must not start another transaction.
    pub(super) fn read<T>(&self, read: impl FnOnce(&Transaction) -> Sql<T>) -> Result<T> {
        self.transaction(TransactionBehavior::Deferred, |db| {
            if !migration::is_format_1(db)? {
                return read(db);
            }
            let mut kept = lock(&self.migrated);
            let migrated = match kept.take() {
                Some(migrated) if migrated.is_current()? => migrated,
                _ => {
                    self.warn_if_large("is read through a copy until a command writes to it");
                    MigratedCopy::new(&self.path())?
                }
            };
            read(&Transaction { connection: &kept.insert(migrated).copy, ..*db })
        })
    }

    /// As [`Self::read`], but a log of format 1 is read as it is.
    pub(super) fn read_as_stored<T>(&self, read: impl FnOnce(&Connection) -> Sql<T>) -> Result<T> {
        self.transaction(TransactionBehavior::Deferred, |db| read(db))
    }

    /// Commits all of `change` or none.
    pub(super) fn write<T>(&self, change: impl FnOnce(&Transaction) -> Sql<T>) -> Result<T> {
        #[cfg(test)]
        let change = |db: &Transaction| crate::simulation::edges::write(db, || change(db));
        let _turn = lock(&self.writing);
        let written = self.transaction(TransactionBehavior::Immediate, |db| {
            if migration::is_format_1(db)? {
                lock(&self.migrated).take();
                self.expect_no_service().map_err(refusal)?;
                self.warn_if_large("is being migrated");
                migration::run(db)?;
            }
            change(db)
        });
        if written.is_err() && !disk::has_room(&self.folder) {
            disk::release_reserve(&self.folder);
        }
        written
    }

    fn transaction<T>(
        &self,
        behavior: TransactionBehavior,
        run: impl FnOnce(&Transaction) -> Sql<T>,
    ) -> Result<T> {
        let idle = lock(&self.idle).pop();
        let result = idle.map_or_else(|| self.connect(), Ok).and_then(|mut connection| {
            let transaction = connection.transaction_with_behavior(behavior)?;
            let now = self.clock.now();
            let value = run(&Transaction { connection: &transaction, folder: &self.folder, now })?;
            transaction.commit()?;
            lock(&self.idle).push(connection);
            Ok(value)
        });
        result.map_err(|error| self.explain(error))
    }

    /// Migrates a log of format 1 now. A writer calls this before it reads, which would make a copy.
    pub(crate) fn migrate(&self) -> Result<()> {
        let is_old = self.read_as_stored(migration::is_format_1)?;
        if is_old { self.write(|_| Ok(())) } else { Ok(()) }
    }

    /// A service that is using a log of format 1 is earmark 0.2, which could store no more plays.
    fn expect_no_service(&self) -> Result<()> {
        let locked = fs::File::open(self.folder.join(LOCK_FILE)).map(|file| file.try_lock_shared());
        if let Ok(Err(fs::TryLockError::WouldBlock)) = locked {
            let cause = "an older `earmark serve` is using this log; stop it, so that the log can be migrated";
            return Err(Error::invalid(self.folder.display(), cause));
        }
        Ok(())
    }

    fn warn_if_large(&self, consequence: &str) {
        let path = self.path();
        if path.metadata().is_ok_and(|about| about.len() > SLOW_MIGRATION_BYTES) {
            let path = path.display();
            tracing::warn!("{path} is from earmark 0.2 and {consequence}; this can take minutes");
        }
    }

    fn explain(&self, error: rusqlite::Error) -> Error {
        match error {
            rusqlite::Error::ToSqlConversionFailure(cause) => match cause.downcast() {
                Ok(refusal) => *refusal,
                Err(cause) => Error::damaged(&self.path(), cause),
            },
            _ if sqlite::is_damage(&error) || error.sqlite_error_code().is_none() => {
                Error::damaged(&self.path(), error)
            }
            _ => Error::storage(&self.path(), sqlite::io_error(error)),
        }
    }

    pub(super) fn connect(&self) -> Sql<Connection> {
        let connection = sqlite::open(&self.path(), OpenMode::Existing)?;
        // The write-ahead log's files then stay, and a reader that cannot create them can read.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
        connection.execute_batch(SETTINGS).map(|()| connection)
    }
}

impl Drop for Log {
    /// Moves the commits into the main file, so that a copy of it alone is complete.
    fn drop(&mut self) {
        if let Some(connection) = lock(&self.idle).pop() {
            let _ = connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
    }
}

/// Ends a transaction with an error that is not the database's. The caller gets it unchanged.
pub(super) fn refusal(error: Error) -> rusqlite::Error {
    rusqlite::Error::ToSqlConversionFailure(Box::new(error))
}

/// Short forms of cached statements.
pub(super) trait Statements {
    fn run(&self, sql: &str, params: impl Params) -> Sql<usize>;

    fn rows<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row<'_>) -> Sql<T>,
    ) -> Sql<Vec<T>>;

    fn values<T: FromSql>(&self, sql: &str, params: impl Params) -> Sql<Vec<T>> {
        self.rows(sql, params, |row| row.get(0))
    }

    /// `None` if there is no row, or its value is null.
    fn value<T: FromSql>(&self, sql: &str, params: impl Params) -> Sql<Option<T>> {
        Ok(self.values::<Option<T>>(sql, params)?.pop().flatten())
    }
}

impl Statements for Connection {
    fn run(&self, sql: &str, params: impl Params) -> Sql<usize> {
        self.prepare_cached(sql)?.execute(params)
    }

    fn rows<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row<'_>) -> Sql<T>,
    ) -> Sql<Vec<T>> {
        self.prepare_cached(sql)?.query_map(params, read)?.collect()
    }
}

pub(super) fn json_column<T: DeserializeOwned>(row: &Row<'_>, name: &str) -> Sql<T> {
    serde_json::from_str(&row.get::<_, String>(name)?)
        .map_err(|cause| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, cause.into()))
}

pub(super) fn zone_column(row: &Row<'_>) -> Sql<TimeZone> {
    time::zone(row.get::<_, Option<String>>("timezone")?.as_deref()).map_err(refusal)
}

pub(super) fn span_columns(row: &Row<'_>) -> Sql<std::ops::Range<Millis>> {
    Ok(row.get("start")?..row.get("end")?)
}
