//! A run's SQLite database, which holds every choice and every answer.

mod outcome;
mod read;
mod write;

use std::path::{Path, PathBuf};

use earmark_support::sqlite::{self, OpenMode};
use rusqlite::{Connection, OptionalExtension, Params, Row};
use serde::de::DeserializeOwned;

use crate::error::At;
use crate::{Error, Result};
pub(crate) use outcome::{MadeQuery, QueryKey, QueryOutcome};
pub(crate) use read::{AnsweredQuery, StoredFile, StoredSystem};

pub(crate) type SystemId = u32;
pub(crate) type ConditionId = u32;

pub(crate) const FILE_NAME: &str = "run.sqlite";
const FORMAT: u32 = 2;
/// The table that format 2 adds, as it follows `CREATE TABLE`.
const ROLES: &str = include_str!("roles.sql");

pub(crate) struct RunDatabase {
    connection: Connection,
    path: PathBuf,
}

impl RunDatabase {
    pub fn open_or_create(folder: &Path) -> Result<Self> {
        let store = Self::connect(folder, OpenMode::Create)?;
        let format = store.format()?;
        if format < FORMAT {
            let schema = if format == 0 { include_str!("schema.sql") } else { "" };
            let create = format!(
                "BEGIN; {schema} CREATE TABLE {ROLES} PRAGMA user_version = {FORMAT}; COMMIT;"
            );
            store.connection.execute_batch(&create).at(&store.path)?;
        }
        store.connection.execute_batch("PRAGMA foreign_keys = ON").at(&store.path)?;
        Ok(store)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let no_run = || Error::unusable(folder.display(), "there is no run in this folder");
        if !folder.join(FILE_NAME).exists() {
            return Err(no_run());
        }
        let store = Self::connect(folder, OpenMode::Existing)?;
        match store.format()? {
            0 => return Err(no_run()),
            // Reading leaves the file as it is.
            1 => {
                let create = format!("CREATE TEMP TABLE {ROLES}");
                store.connection.execute_batch(&create).at(&store.path)?;
            }
            _ => {}
        }
        Ok(store)
    }

    fn connect(folder: &Path, mode: OpenMode) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        Ok(Self { connection: sqlite::open(&path, mode).at(&path)?, path })
    }

    fn format(&self) -> Result<u32> {
        match self
            .connection
            .query_row("PRAGMA user_version", [], |row| row.get(0))
            .at(&self.path)?
        {
            format if format <= FORMAT => Ok(format),
            format => {
                let cause =
                    format!("it has format {format}, which needs a later version of earmark");
                Err(Error::unusable(self.path.display(), cause))
            }
        }
    }

    /// Does all of `work` or none of it, and sees no other process's changes meanwhile.
    pub fn atomically<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.connection.unchecked_transaction().at(&self.path)?;
        let result = work()?;
        transaction.commit().at(&self.path)?;
        Ok(result)
    }

    fn execute(&self, sql: &str, values: impl Params) -> Result<()> {
        let statement = self.connection.prepare_cached(sql);
        statement.and_then(|mut statement| statement.execute(values)).map(drop).at(&self.path)
    }

    fn row<T>(&self, sql: &str, values: impl Params, read: Read<T>) -> Result<Option<T>> {
        let statement = self.connection.prepare_cached(sql);
        statement
            .and_then(|mut statement| statement.query_row(values, read))
            .optional()
            .at(&self.path)
    }

    fn rows<T>(&self, sql: &str, values: impl Params, read: Read<T>) -> Result<Vec<T>> {
        let mut statement = self.connection.prepare_cached(sql).at(&self.path)?;
        statement.query_map(values, read).and_then(Iterator::collect).at(&self.path)
    }
}

type Read<T> = fn(&Row<'_>) -> rusqlite::Result<T>;

fn json_in<T: DeserializeOwned>(row: &Row<'_>, column: &str) -> rusqlite::Result<T> {
    serde_json::from_str(&row.get::<_, String>(column)?)
        .map_err(|error| rusqlite::types::FromSqlError::Other(error.into()).into())
}
