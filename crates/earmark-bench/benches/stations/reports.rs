//! Pages and totals of a large log.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use earmark_stations::{Filter, Group, Log, Order};
use serde_json::{Map, json};

const STATIONS: i64 = 250;
const TRACKS: i64 = 50_000;
/// The first tracks are adverts, ten for each advertiser. They make a third of the plays.
const ADVERTS: i64 = 1000;
/// A station starts a play this often, in milliseconds, from the start of 2026.
const INTERVAL: i64 = 180_000;
const FIRST: i64 = 1_767_225_600_000;

pub fn run(scratch: &Path, plays: i64) -> Result<()> {
    fill(scratch, plays)?;
    let bytes = scratch.join("log.sqlite").metadata()?.len();
    println!(
        "{plays} plays of {TRACKS} tracks on {STATIONS} stations, in {} MB",
        bytes / 1_000_000
    );
    let filter = |change: &dyn Fn(&mut Filter)| {
        let mut filter = Filter::default();
        (filter.from, filter.to) = ("2026-01-01".parse().ok(), "2026-02-01".parse().ok());
        change(&mut filter);
        filter
    };
    let advertiser = filter(&|filter| filter.tags.push(("advertiser".into(), "Shop 7".into())));
    let pages = [
        ("all plays", Filter::default()),
        ("one station in a month", filter(&|filter| filter.stations.push("100".into()))),
        ("one advertiser in a month", advertiser.clone()),
        ("a rare word in a month", filter(&|filter| filter.words = "31415".into())),
        ("a common word in a month", filter(&|filter| filter.words = "song".into())),
    ];
    for (name, filter) in pages {
        measure(scratch, &format!("the newest page of {name}"), |log| {
            Ok(log.plays(&filter, Order::Newest, None, 100)?.plays.len() as u64)
        })?;
    }
    for by in ["track", "station", "day", "advertiser"] {
        let groups: [Group; 1] = [by.parse()?];
        let total =
            |log: &Log| Ok(log.totals(&advertiser, &groups)?.iter().map(|total| total.plays).sum());
        measure(scratch, &format!("a month's totals for one advertiser, by {by}"), total)?;
    }
    Ok(())
}

/// Each report opens the log afresh, as a command does.
fn measure(folder: &Path, name: &str, report: impl FnOnce(&Log) -> Result<u64>) -> Result<()> {
    let began = Instant::now();
    let plays = report(&Log::open(folder)?)?;
    println!("{:7.1} ms  {name} ({plays} plays)", began.elapsed().as_secs_f64() * 1e3);
    ensure!(plays > 0, "the report is empty");
    Ok(())
}

/// The stations and tracks go in as a listener sends them. The plays are then made by SQL, which is
/// many times faster.
fn fill(folder: &Path, plays: i64) -> Result<()> {
    let log = Log::open_or_create(folder)?;
    for station in 0..STATIONS {
        let play = |id: i64| {
            let (title, tags) = match id <= ADVERTS {
                true => {
                    (format!("Advert {id}"), json!({"advertiser": format!("Shop {}", id / 10)}))
                }
                false => (format!("Song {id}"), json!({"isrc": format!("ZZ-{id}")})),
            };
            let track = json!({"id": id, "path": format!("/audio/{id}.mp3"), "duration": 30.0, "title": title, "artist": "Band", "tags": tags});
            let span = json!({"start": id * INTERVAL, "end": id * INTERVAL + 30_000});
            let play = json!({"track": track, "span": span, "offset": 0, "tempo": 1, "pitch": 1, "score": 99, "confidence": 1, "ongoing": false});
            (id.to_string(), play)
        };
        let plays: Map<_, _> =
            (1..=TRACKS / STATIONS).map(|at| play(station * (TRACKS / STATIONS) + at)).collect();
        let zone = ["Europe/Berlin", "America/New_York"][station as usize % 2];
        let update = json!({"station": station.to_string(), "timezone": zone, "span": {"start": 0, "end": 1}, "plays": plays});
        log.apply(&[serde_json::from_value(update)?])?;
    }
    drop(log);
    rusqlite::Connection::open(folder.join("log.sqlite"))?.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA cache_size = -1000000; DELETE FROM plays;
         WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT {plays}),
             rows AS (SELECT 1 + n % {STATIONS} AS station, {FIRST} + n * {INTERVAL} / {STATIONS} AS start,
                 1 + n * 2654435761 % 4294967291 % iif(n % 3, {TRACKS}, {ADVERTS}) AS track FROM numbers)
         INSERT INTO plays (station, session, track, start, end, offset, tempo, pitch, score, confidence,
                 coverage, gaps, complete, featured)
             SELECT station, station, track, start, start + 30000, 0, 1, 1, 99.5, 1, 1, '[]', 1, 1 FROM rows;
         PRAGMA journal_mode = WAL"
    ))?;
    Ok(())
}
