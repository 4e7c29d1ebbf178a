//! Migrates the air. Its pieces have no digests, so their catalogues are closed: an id in those is
//! never given to other air.

use rusqlite::{Connection, params};

use crate::log::database::{Sql, Statements};
use crate::log::schema;
use crate::time::DAY;

/// The old way of renaming leaves the references of other tables alone.
const SET_ASIDE: &str = "
    DROP INDEX air_by_track;
    PRAGMA legacy_alter_table = ON;
    ALTER TABLE air RENAME TO old_air;
    ALTER TABLE air_queue RENAME TO old_air_queue;
    ALTER TABLE air_catalogues RENAME TO old_air_catalogues;
    PRAGMA legacy_alter_table = OFF";
const COPY_PIECES: &str = "
    INSERT INTO air (id, station, session, start, end, catalogue, track) SELECT * FROM old_air;
    INSERT INTO air_queue SELECT * FROM old_air_queue";
const COPY_CATALOGUES: &str = "
    INSERT INTO air_catalogues (id, day, engine, newest_air, is_closed, stored)
    SELECT id, day, engine, coalesce((SELECT max(id) FROM air WHERE catalogue = c.id), 0), 1, (day + 1) * ?
    FROM old_air_catalogues c";

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch(SET_ASIDE)?;
    db.execute_batch(schema::AIR)?;
    db.execute_batch(COPY_PIECES)?;
    db.run(COPY_CATALOGUES, params![DAY])?;
    db.execute_batch("DROP TABLE old_air; DROP TABLE old_air_queue; DROP TABLE old_air_catalogues")
}
