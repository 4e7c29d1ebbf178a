//! The manifest's tables in each format.

use crate::Engine;

/// Every release reads and writes this format, so nothing may be added to its schema.
pub(super) const FIRST_FORMAT: u32 = 1;
/// Has [`INDEX_TABLES`] too. earmark 0.1 reads the format before each commit and refuses this
/// one, so it can neither leave those tables out of date nor add fingerprints of an old version.
pub(super) const INDEXED_FORMAT: u32 = 2;

pub(super) const TABLES: &str = "
    CREATE TABLE engine (name TEXT, version INTEGER, options TEXT, checksum INTEGER);
    CREATE TABLE counters (name TEXT PRIMARY KEY, next INTEGER, checksum INTEGER) WITHOUT ROWID;
    CREATE TABLE segments (id INTEGER PRIMARY KEY, header_checksum INTEGER, checksum INTEGER);
    CREATE TABLE removed (id INTEGER PRIMARY KEY, checksum INTEGER);
    CREATE TABLE replica (shard TEXT, log TEXT, position INTEGER, witness INTEGER, checksum INTEGER);
    CREATE TABLE tracks (id INTEGER PRIMARY KEY, path BLOB, duration REAL, digest BLOB UNIQUE,
        file_tags TEXT, user_tags TEXT, checksum INTEGER);
    CREATE TABLE files (path BLOB PRIMARY KEY, track INTEGER, size INTEGER, modified INTEGER,
        content BLOB, checksum INTEGER) WITHOUT ROWID;
    CREATE INDEX tracks_by_path ON tracks (path);
    CREATE INDEX files_by_track ON files (track);
    CREATE INDEX files_by_content ON files (content);";

/// These are computed from `removed` and `tracks`.
pub(super) const INDEX_TABLES: &str = "
    CREATE TABLE removed_blocks (number INTEGER PRIMARY KEY, bits BLOB, checksum INTEGER);
    CREATE VIRTUAL TABLE words USING fts5(
        text, tokenize = 'trigram case_sensitive 1', detail = none, columnsize = 0);";

/// The format of a new catalogue. earmark 0.1 can use it, if it knows the engine.
pub(super) fn format_for(engine: &Engine) -> u32 {
    if engine.version() == 1 { FIRST_FORMAT } else { INDEXED_FORMAT }
}
