//! A private copy of a log of format 1, in the current format.

use std::path::Path;

use earmark_support::sqlite::{self, OpenMode};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::log::database::{Sql, Statements};

/// It is in memory while it is small, and otherwise in a temporary file that has no name.
#[derive(Debug)]
pub(in crate::log) struct MigratedCopy {
    pub copy: Connection,
    /// Its `data_version` changes when anyone commits to the log.
    original: Connection,
    copied_version: Option<i64>,
}

impl MigratedCopy {
    pub fn new(path: &Path) -> Sql<Self> {
        let original = sqlite::open(path, OpenMode::Existing)?;
        original.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        let copied_version = data_version(&original)?;
        let mut copy = sqlite::open_temporary()?;
        copy.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        copy.execute_batch("PRAGMA foreign_keys = OFF; PRAGMA main.journal_mode = OFF")?;
        // An absolute path is never taken for a URI. It need not be UTF-8.
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        copy.run("ATTACH CAST(? AS TEXT) AS original", [path.as_os_str().as_encoded_bytes()])?;
        let is_format_1 = copy_tables(&mut copy)?;
        copy.execute_batch("DETACH original")?;
        // Another process may have migrated the log just now.
        if is_format_1 {
            let transaction = copy.transaction()?;
            super::run(&transaction)?;
            transaction.commit()?;
        }
        Ok(Self { copy, original, copied_version })
    }

    pub fn is_current(&self) -> Sql<bool> {
        Ok(data_version(&self.original)? == self.copied_version)
    }
}

fn data_version(db: &Connection) -> Sql<Option<i64>> {
    db.value("PRAGMA data_version", [])
}

/// Copies one commit of the attached log, and returns whether that has format 1.
fn copy_tables(copy: &mut Connection) -> Sql<bool> {
    const OBJECTS: &str = "FROM original.sqlite_schema WHERE name NOT LIKE 'sqlite_%'";
    let db = copy.transaction()?;
    let create = |condition: &str| {
        let statements: Vec<String> =
            db.values(&format!("SELECT sql {OBJECTS} AND {condition} ORDER BY rowid"), [])?;
        statements.iter().try_for_each(|statement| db.execute_batch(statement))
    };
    // SQLite copies a table with its indexes in bulk, but only if it has no trigger.
    create("type != 'trigger'")?;
    for table in db.values::<String>(&format!("SELECT name {OBJECTS} AND type = 'table'"), [])? {
        let table = table.replace('"', "\"\"");
        db.execute_batch(&format!(
            r#"INSERT INTO main."{table}" SELECT * FROM original."{table}""#
        ))?;
    }
    create("type = 'trigger'")?;
    let is_format_1 = db.value("PRAGMA original.user_version", [])? == Some(1);
    db.commit().map(|()| is_format_1)
}
