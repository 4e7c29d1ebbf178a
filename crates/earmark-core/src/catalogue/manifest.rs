//! The SQLite file that holds the tracks and lists the live segments, so one commit covers both.

use std::io;
use std::path::{Path, PathBuf};

use earmark_support::sqlite::{self, OpenMode};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, ErrorCode, MAIN_DB, Params, params_from_iter};

use super::connection::{self, ManifestConnection};
use super::folder::CatalogueFolder;
use super::rows::{ManifestRow, checksum};
use super::schema::{FIRST_FORMAT, INDEX_TABLES, INDEXED_FORMAT, TABLES};
use super::stamp::Stamp;
use super::wal::{self, has_log};
use crate::{Error, Result};

/// "EARM", which distinguishes this database from any other.
const APPLICATION_ID: u32 = 0x4541_524d;
pub(super) const PAGE_BYTES: usize = 4096;

pub(super) struct Manifest {
    path: PathBuf,
    pub connection: ManifestConnection,
    /// The file's stamp at opening, if it was opened as immutable.
    immutable_stamp: Option<Stamp>,
}

impl Manifest {
    /// Writes a whole manifest into the empty file at `path`, with the rows that `fill` puts.
    pub fn create(path: &Path, fill: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let manifest = Self::connect(path, OpenMode::Existing)?;
        manifest.batch(&format!(
            "PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = OFF; BEGIN; {TABLES}
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FIRST_FORMAT};"
        ))?;
        fill(&manifest)?;
        manifest.batch("COMMIT; PRAGMA journal_mode = WAL;")
    }

    /// Opens it for reading. It works on a disk that is read-only or full, and creates no file that
    /// the catalogue's owner could not write.
    pub fn open(folder: &CatalogueFolder) -> Result<Self> {
        let path = folder.manifest();
        let manifest = Self::connect_existing(folder)?;
        if !manifest.is_read_only()? && wal::acts_as_owner(&path) {
            match manifest.checked() {
                // A write-ahead log cannot be made there.
                Err(Error::Storage { .. }) if !has_log(&path) => {}
                opened => return opened,
            }
        }
        loop {
            let immutable_stamp = Stamp::of(&path);
            let opened = match has_log(&path) {
                true => Self::connect_existing(folder),
                false => Ok(Self { immutable_stamp, ..Self::connect(&path, OpenMode::Immutable)? }),
            };
            let opened = opened.and_then(Self::checked);
            // If a writer closed meanwhile, it deleted its log, and SQLite has created another.
            if immutable_stamp == Stamp::of(&path) {
                match opened {
                    Ok(manifest) if manifest.immutable_stamp.is_none() && !has_log(&path) => {}
                    opened => return opened,
                }
            }
        }
    }

    pub fn open_to_write(folder: &CatalogueFolder) -> Result<Self> {
        let manifest = Self::connect_existing(folder)?;
        if manifest.is_read_only()? {
            let cause = io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only");
            return Err(Error::storage(&manifest.path, cause));
        }
        connection::expect_none_inherited(&manifest.path)
            .map_err(|cause| Error::storage(&manifest.path, cause))?;
        manifest.checked()
    }

    /// SQLite reads nothing, and creates no log, until the first statement.
    fn connect_existing(folder: &CatalogueFolder) -> Result<Self> {
        connection::close_inherited();
        let path = folder.manifest();
        match path.try_exists() {
            Ok(true) => {}
            Err(cause) if cause.kind() != io::ErrorKind::NotADirectory => {
                return Err(Error::storage(&path, cause));
            }
            _ => return Err(Error::NoCatalogue(folder.path().to_owned())),
        }
        if wal::acts_as_owner(&path) {
            wal::remove_foreign_files(&path);
        }
        Self::connect(&path, OpenMode::Existing)
    }

    fn is_read_only(&self) -> Result<bool> {
        self.run(self.connection.is_readonly(MAIN_DB))
    }

    /// Whether it was opened as immutable, but has changed since.
    pub fn has_changed_since_open(&self) -> bool {
        self.immutable_stamp.is_some()
            && (self.immutable_stamp != Stamp::of(&self.path) || has_log(&self.path))
    }

    fn connect(path: &Path, mode: OpenMode) -> Result<Self> {
        let connection =
            ManifestConnection::open(path, mode).map_err(|error| failure(path, error))?;
        Ok(Self { connection, path: path.to_owned(), immutable_stamp: None })
    }

    fn checked(self) -> Result<Self> {
        if self.pragma("PRAGMA application_id")? != i64::from(APPLICATION_ID) {
            return Err(Error::damaged(&self.path, "it is not an earmark manifest"));
        }
        match self.pragma("PRAGMA user_version")? {
            format if format > i64::from(INDEXED_FORMAT) => {
                Err(Error::too_new(self.path.display(), format!("format {format}")))
            }
            _ => Ok(self),
        }
    }

    pub fn format(&self) -> Result<u32> {
        Ok(self.pragma("PRAGMA user_version")?.try_into().unwrap_or(0))
    }

    /// Whether it has the word index and the bitmap of removed tracks.
    pub fn is_indexed(&self) -> Result<bool> {
        Ok(self.format()? >= INDEXED_FORMAT)
    }

    /// Runs `read`, all of whose queries see the same commit.
    pub fn in_snapshot<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        self.batch("SAVEPOINT reading")?;
        let result = read();
        let released = self.batch("RELEASE reading");
        result.and_then(|value| released.map(|()| value))
    }

    /// Changes whenever another connection commits.
    pub fn version(&self) -> Result<i64> {
        self.pragma("PRAGMA data_version")
    }

    /// Runs `change`, in one transaction.
    pub fn transaction<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        self.batch("PRAGMA synchronous = FULL; BEGIN IMMEDIATE")?;
        let result = change().and_then(|value| self.batch("COMMIT").map(|()| value));
        if !self.connection.is_autocommit() {
            self.batch("ROLLBACK")?;
        }
        result
    }

    pub fn put<R: ManifestRow>(&self, row: &R) -> Result<()> {
        let mut values = row.values();
        values.push(checksum(values.iter().map(ValueRef::from)).into());
        let blanks = vec!["?"; values.len()].join(", ");
        let sql = format!("INSERT OR REPLACE INTO {} VALUES ({blanks})", R::TABLE);
        self.execute(&sql, params_from_iter(values))
    }

    pub fn delete<R: ManifestRow>(&self, column: &'static str, value: Value) -> Result<()> {
        self.execute(&format!("DELETE FROM {} WHERE {column} = ?", R::TABLE), [value])
    }

    pub fn clear<R: ManifestRow>(&self) -> Result<()> {
        self.execute(&format!("DELETE FROM {}", R::TABLE), [])
    }

    pub fn replace_all<'r, R: ManifestRow + 'r>(
        &self,
        rows: impl IntoIterator<Item = &'r R>,
    ) -> Result<()> {
        self.clear::<R>()?;
        rows.into_iter().try_for_each(|row| self.put(row))
    }

    pub fn first<R: ManifestRow>(
        &self,
        clause: &'static str,
        values: impl Params,
    ) -> Result<Option<R>> {
        Ok(self.select(clause, values)?.into_iter().next())
    }

    pub fn select<R: ManifestRow>(
        &self,
        clause: &'static str,
        values: impl Params,
    ) -> Result<Vec<R>> {
        let mut selected = Vec::new();
        self.for_each(clause, values, |row| {
            selected.push(row);
            Ok(())
        })?;
        Ok(selected)
    }

    pub fn for_each<R: ManifestRow>(
        &self,
        clause: &'static str,
        values: impl Params,
        mut each: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        self.scan::<R>(clause, values, |values, stored| {
            each(R::from_checked(values, stored).ok_or_else(|| self.bad_row::<R>())?)
        })
    }

    pub fn bad_row<R: ManifestRow>(&self) -> Error {
        self.damaged(format!("a row of {} fails its checksum", R::TABLE))
    }

    pub fn damaged(&self, cause: impl ToString) -> Error {
        Error::damaged(&self.path, cause)
    }

    /// Gives `each` the values of every row, unchecked, and the checksum that is stored with them.
    pub fn scan<R: ManifestRow>(
        &self,
        clause: &'static str,
        values: impl Params,
        mut each: impl FnMut(&[ValueRef<'_>], Option<i64>) -> Result<()>,
    ) -> Result<()> {
        let sql = format!("SELECT * FROM {} {clause}", R::TABLE);
        let mut statement = self.run(self.connection.prepare_cached(&sql))?;
        let columns = statement.column_count();
        let mut rows = self.run(statement.query(values))?;
        while let Some(row) = self.run(rows.next())? {
            let mut values: Vec<_> = self.run((0..columns).map(|at| row.get_ref(at)).collect())?;
            let stored = values.pop().and_then(|stored| stored.as_i64().ok());
            each(&values, stored)?;
        }
        Ok(())
    }

    /// Has SQLite check its own pages and indexes, and compares the schema with ours.
    pub fn check_structure(&self) -> Result<()> {
        if self.path.metadata().is_ok_and(|file| !file.len().is_multiple_of(PAGE_BYTES as u64)) {
            return Err(self.damaged("it is cut short"));
        }
        let text = |connection: &Connection, sql| {
            self.run(connection.query_row(sql, [], |row| row.get::<_, String>(0)))
        };
        let verdict = text(&self.connection, "PRAGMA integrity_check(1)")?;
        if verdict != "ok" {
            return Err(self.damaged(verdict.lines().last().unwrap_or_default()));
        }
        let model = self.run(sqlite::open_temporary())?;
        let index_tables = if self.is_indexed()? { INDEX_TABLES } else { "" };
        self.run(model.execute_batch(&format!("{TABLES}{index_tables}")))?;
        let schema = |connection| {
            let sql = "SELECT group_concat(sql, ';' ORDER BY rowid) FROM sqlite_schema";
            text(connection, sql).map(|schema| schema.split_whitespace().collect::<String>())
        };
        if schema(&self.connection)? != schema(&model)? || self.format()? < FIRST_FORMAT {
            return Err(self.damaged("its tables are not those of a manifest"));
        }
        Ok(())
    }

    pub fn execute(&self, sql: &str, values: impl Params) -> Result<()> {
        let statement = self.connection.prepare_cached(sql);
        self.run(statement.and_then(|mut statement| statement.execute(values))).map(drop)
    }

    fn pragma(&self, sql: &str) -> Result<i64> {
        let statement = self.connection.prepare_cached(sql);
        self.run(statement.and_then(|mut statement| statement.query_row([], |row| row.get(0))))
    }

    pub fn batch(&self, sql: &str) -> Result<()> {
        self.run(self.connection.execute_batch(sql))
    }

    pub fn run<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| failure(&self.path, error))
    }
}

fn failure(path: &Path, error: rusqlite::Error) -> Error {
    // Our statements fail in these ways only if a table or a value is not what we wrote.
    let is_unexpected = matches!(error.sqlite_error_code(), Some(ErrorCode::Unknown) | None);
    if is_unexpected || sqlite::is_damage(&error) {
        Error::damaged(path, error)
    } else {
        Error::storage(path, sqlite::io_error(error))
    }
}
