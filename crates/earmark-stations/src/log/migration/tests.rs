use std::path::Path;

use rusqlite::Connection;
use tempfile::TempDir;

use super::is_format_1;
use crate::log::database::Statements;
use crate::{Filter, Group, Log};

/// A copy of the log that earmark 0.2 made.
pub(super) fn released_log() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/stations/fixtures/log-1");
    let bytes = std::fs::read(fixture.join("log.sqlite")).unwrap();
    std::fs::write(folder.path().join("log.sqlite"), bytes).unwrap();
    folder
}

pub(super) fn connect(folder: &TempDir) -> Connection {
    Connection::open(folder.path().join("log.sqlite")).unwrap()
}

/// Every table with its columns, in any order, and every index, trigger and view.
fn layout(folder: &TempDir) -> Vec<String> {
    let sql = "
        SELECT concat_ws(' ', name, 'strict', strict, 'without rowid', wr) FROM pragma_table_list
        UNION ALL SELECT concat_ws(' ', s.name, c.name, c.type, c.[notnull], c.dflt_value, c.pk)
            FROM sqlite_schema s, pragma_table_info(s.name) c
        UNION ALL SELECT concat_ws(' ', s.name, l.name, l.[unique], l.partial, i.seqno, i.name)
            FROM sqlite_schema s, pragma_index_list(s.name) l, pragma_index_info(l.name) i
        UNION ALL SELECT sql FROM sqlite_schema WHERE type != 'table' AND sql IS NOT NULL
        ORDER BY 1";
    let lines: Vec<String> = connect(folder).values(sql, []).unwrap();
    lines.iter().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

fn reports(log: &Log) -> String {
    let all = Filter::default();
    let plays: Vec<_> = log.all_plays(&all).map(Result::unwrap).collect();
    assert_eq!(plays.len(), 1);
    let totals = log.totals(&all, &[Group::Track]).unwrap();
    let time = (log.outages(&all).unwrap(), log.gaps(&all).unwrap(), log.air(&all).unwrap());
    format!("{plays:?} {totals:?} {time:?}")
}

#[test]
fn a_migrated_log_has_the_schema_of_a_new_one() {
    let migrated = released_log();
    Log::open(migrated.path()).unwrap().apply(&[]).unwrap();
    let new = tempfile::tempdir().unwrap();
    Log::open_or_create(new.path()).unwrap();
    let migrated_layout = layout(&migrated);
    let new_layout = layout(&new);
    let extra: Vec<_> = migrated_layout.iter().filter(|line| !new_layout.contains(line)).collect();
    let missing: Vec<_> =
        new_layout.iter().filter(|line| !migrated_layout.contains(line)).collect();
    assert!(extra.is_empty() && missing.is_empty(), "extra: {extra:#?}, missing: {missing:#?}");
    let check: Vec<String> = connect(&migrated).values("PRAGMA integrity_check", []).unwrap();
    assert_eq!(check, ["ok"]);
}

#[test]
fn format_1_is_left_as_it_is_until_the_first_commit_and_reads_the_same_after_it() {
    let folder = released_log();
    let old_layout = layout(&folder);
    let log = Log::open(folder.path()).unwrap();
    let before = reports(&log);

    log.write(|db| db.run("no statement", [])).unwrap_err();
    assert!(is_format_1(&connect(&folder)).unwrap());
    assert_eq!(layout(&folder), old_layout);

    log.apply(&[]).unwrap();
    assert!(!is_format_1(&connect(&folder)).unwrap());
    assert_eq!(reports(&log), before);
}

#[test]
fn a_reader_of_format_1_sees_what_an_old_server_goes_on_writing() {
    let folder = released_log();
    let log = Log::open(folder.path()).unwrap();
    let before = log.stations().unwrap().len();
    connect(&folder).run("INSERT INTO stations (name) VALUES ('Later')", []).unwrap();
    assert_eq!(log.stations().unwrap().len(), before + 1);
}

#[test]
fn each_recording_goes_to_the_session_that_heard_it() {
    let folder = released_log();
    // The second session's burst repeats the end of the first.
    let old = "
        INSERT INTO sessions VALUES (2, 1, 100, 'url', 1, 100, 230, 0, 0, NULL),
            (3, 1, 235, 'url', 1, 215, 300, 0, 0, NULL);
        INSERT INTO recordings SELECT column1, 1, column2, column3, 10, 'audio/mpeg', '[[0,0]]'
        FROM (VALUES ('a', 100, 160), ('b', 160, 220), ('c', 220, 230), ('d', 215, 275), ('e', 900, 960))";
    connect(&folder).execute_batch(old).unwrap();
    Log::open(folder.path()).unwrap().apply(&[]).unwrap();
    let sql = "SELECT concat_ws(' ', session, substr(path, -1), continues, stored) FROM recordings
        ORDER BY path";
    let db = connect(&folder);
    let rows: Vec<String> = db.values(sql, []).unwrap();
    assert_eq!(rows, ["1 v 0", "2 a 0 160", "2 b 1 220", "2 c 1 230", "3 d 0 275", "e 0 960"]);
    assert_eq!(db.value("SELECT audio_bytes FROM counters", []).unwrap(), Some(50));
}

#[test]
fn a_log_is_not_migrated_while_an_old_server_uses_it() {
    let folder = released_log();
    let lock = std::fs::File::create(folder.path().join("service.lock")).unwrap();
    lock.lock().unwrap();
    let log = Log::open(folder.path()).unwrap();
    assert!(log.apply(&[]).unwrap_err().to_string().contains("stop it"));
    assert!(is_format_1(&connect(&folder)).unwrap());
    lock.unlock().unwrap();
    log.migrate().unwrap();
    assert!(!is_format_1(&connect(&folder)).unwrap());
}
