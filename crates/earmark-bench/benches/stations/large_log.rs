//! Makes up a log of many stations and millions of plays.

use std::path::Path;

use anyhow::Result;
use earmark_stations::{Log, Update};
use rusqlite::Connection;
use serde_json::{Map, Value, json};

pub const STATIONS: i64 = 250;
const TRACKS: i64 = 50_000;
/// The first tracks are adverts, ten for each advertiser. They make a third of the plays.
const ADVERTS: i64 = 1000;
/// Milliseconds, as are all times here. A station starts a play this often.
const INTERVAL: i64 = 180_000;
const ADVERT_LENGTH: i64 = 30_000;
const SONG_LENGTH: i64 = 150_000;
/// The start of 2026.
const FIRST: i64 = 1_767_225_600_000;
/// Each station has an outage of a minute this often: every three days.
const OUTAGE_INTERVAL: i64 = 3 * 86_400_000;
/// One play in this many is cut short.
const INCOMPLETE: i64 = 101;
/// One play in this many is followed by unidentified music.
const WITH_MUSIC: i64 = 11;
/// This many plays, spread over the log, are struck out.
const STRUCK: i64 = 500;

/// The stations and tracks go in as a listener sends them. The plays are then made by SQL, which is
/// many times faster.
pub fn fill(folder: &Path, plays: i64) -> Result<()> {
    let log = Log::open_or_create(folder)?;
    for station in 0..STATIONS {
        log.apply(&[session(station, FIRST + plays * INTERVAL / STATIONS + INTERVAL)?])?;
    }
    drop(log);
    insert_plays(&Connection::open(folder.join("log.sqlite"))?, plays)?;
    let log = Log::open(folder)?;
    for number in 0..STRUCK {
        log.strike((1 + number * plays / STRUCK).cast_unsigned(), "a false play")?;
    }
    Ok(())
}

/// It lasts until `end`, and has one play of each of its share of the tracks.
fn session(station: i64, end: i64) -> Result<Update> {
    let share = TRACKS / STATIONS;
    let plays: Map<_, _> =
        (1..=share).map(|at| (at.to_string(), play(station * share + at, at))).collect();
    let outage = |number: i64| {
        let start = FIRST + number * OUTAGE_INTERVAL - station * INTERVAL;
        let span = json!({"start": start, "end": start + 60_000});
        (
            number.to_string(),
            json!({"kind": "down", "cause": "no answer", "span": span, "ongoing": false}),
        )
    };
    let outages: Map<_, _> = (1..=(end - FIRST) / OUTAGE_INTERVAL).map(outage).collect();
    let zone = ["Europe/Berlin", "America/New_York"][station as usize % 2];
    Ok(serde_json::from_value(json!({
        "station": station.to_string(), "timezone": zone, "began": FIRST,
        "span": {"start": FIRST, "end": end}, "plays": plays, "outages": outages,
    }))?)
}

fn play(id: i64, place: i64) -> Value {
    let (title, length, tags) = match id <= ADVERTS {
        true => ("Advert", ADVERT_LENGTH, json!({"advertiser": format!("Shop {}", id / 10)})),
        false => ("Song", SONG_LENGTH, json!({"isrc": format!("ZZ-{id}")})),
    };
    let start = FIRST + place * INTERVAL;
    json!({
        "track": {
            "id": id, "path": format!("/audio/{id}.mp3"), "duration": length as f64 / 1e3,
            "title": format!("{title} {id}"), "artist": "Band", "tags": tags,
        },
        "span": {"start": start, "end": start + length},
        "offset": 0, "tempo": 1, "pitch": 1, "score": 99, "confidence": 1, "ongoing": false,
    })
}

/// Building the indexes afterwards is faster than keeping them up to date.
fn insert_plays(db: &Connection, plays: i64) -> Result<()> {
    let indexes = "FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'plays'";
    let script = |part: &str| {
        db.query_row(&format!("SELECT group_concat({part}, ';') {indexes}"), [], |row| row.get(0))
    };
    let drop_indexes: String = script("'DROP INDEX ' || name")?;
    let create_indexes: String = script("sql")?;
    Ok(db.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA cache_size = -1000000; {drop_indexes}; DELETE FROM plays;
         WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT {plays}),
             aired AS (SELECT n, 1 + n % {STATIONS} AS station, n % {INCOMPLETE} > 0 AS complete,
                 {FIRST} + n * {INTERVAL} / {STATIONS} AS start,
                 1 + n * 2654435761 % 4294967291 % iif(n % 3, {TRACKS}, {ADVERTS}) AS track FROM numbers)
         INSERT INTO plays (id, station, session, number, track, start, end, complete, coverage,
                 offset, tempo, pitch, score, confidence, gaps, featured, has_ended_once)
             SELECT n + 1, station, station, n, track, start,
                 start + iif(complete, iif(track > {ADVERTS}, {SONG_LENGTH}, {ADVERT_LENGTH}), 4000 + n % 20000),
                 complete, iif(complete, 1, 0.5), 0, 1, 1, 99.5, 1, '[]', 1, 1 FROM aired;
         INSERT INTO unidentified_music (session, start, end)
             SELECT session, end, start + {INTERVAL} FROM plays WHERE id % {WITH_MUSIC} = 0 ORDER BY 1, 2;
         {create_indexes}; PRAGMA journal_mode = WAL"
    ))?)
}
