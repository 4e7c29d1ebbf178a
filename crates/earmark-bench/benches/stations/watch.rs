//! Many stations at once, each at its own place in one programme.

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::Result;
use earmark_bench::process::serve;
use earmark_stations::{Filter, Log, LoggedPlay};

use crate::programme::{BURST_SECONDS, Programme};

/// Seconds between the places of two stations.
const SPACING: f64 = 11.0;
/// Seconds. A play of which less was on air is not expected in the log.
const MIN_HEARD: f64 = 10.0;
const LOOK_INTERVAL: Duration = Duration::from_secs(5);

pub fn run(scratch: &Path, db: &Path, unknown: &Path, stations: usize, seconds: f64) -> Result<()> {
    let first_second = |station: usize| BURST_SECONDS + SPACING * station as f64;
    let programme =
        Arc::new(Programme::make(scratch, db, unknown, first_second(stations) + seconds + 60.0)?);
    let (began, zero) =
        (Instant::now(), SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs_f64());
    let address = Arc::clone(&programme).broadcast(began)?;
    let table =
        |at| format!("[[station]]\nname = '{at}'\nurl = 'http://{address}/{}'\n", first_second(at));
    let [file, folder] =
        ["stations.toml", "log"].map(|name| scratch.join(name).display().to_string());
    std::fs::write(&file, (0..stations).map(table).collect::<String>())?;

    let (mut server, _) = serve(db, &["--log", &folder, "--stations", &file])?;
    let (log, mut lags) = (Log::open(&folder)?, Vec::new());
    while began.elapsed().as_secs_f64() < seconds {
        std::thread::sleep(LOOK_INTERVAL);
        // By the clock here, since a station that has stalled could not say how late it is.
        let now = zero + began.elapsed().as_secs_f64();
        let heard = log.stations()?.into_iter().map(|station| station.last_heard);
        let heard = heard
            .map(|time| time.map_or(zero, |time| time.timestamp().as_millisecond() as f64 / 1e3));
        lags.push(heard.map(|heard| now - heard).fold(0.0, f64::max));
    }
    let (elapsed, cpu, memory) =
        (began.elapsed().as_secs_f64(), server.cpu_seconds()?, server.peak_mebibytes()?);
    Command::new("sh").args(["-c", &format!("kill {}", server.0.id())]).status()?;
    server.0.wait()?;

    let logged = log.all_plays(&Filter::default()).collect::<Result<Vec<_>, _>>()?;
    let (mut expected, mut found, mut twice, mut wrong) = (0, 0, 0, 0);
    for station in 0..stations {
        let on_air = first_second(station)..first_second(station) + elapsed;
        let span = |play: &LoggedPlay| {
            let start =
                play.start_time.timestamp().as_millisecond() as f64 / 1e3 - zero + on_air.start;
            start..start + play.seconds
        };
        let own: Vec<_> =
            logged.iter().filter(|play| play.station == station.to_string()).collect();
        let is_of = |play: &LoggedPlay, (track, aired): &(_, Range<f64>)| {
            play.track.id == *track && overlap(&span(play), aired) > play.seconds / 2.0
        };
        for aired in &programme.plays {
            let count = own.iter().filter(|play| is_of(play, aired)).count();
            let is_expected = overlap(&aired.1, &on_air) >= MIN_HEARD;
            expected += usize::from(is_expected);
            found += usize::from(is_expected && count > 0);
            twice += usize::from(count > 1);
        }
        wrong += own
            .iter()
            .filter(|play| !programme.plays.iter().any(|aired| is_of(play, aired)))
            .count();
    }
    let share = 100.0 * found as f64 / expected as f64;
    println!(
        "{stations} stations for {elapsed:.0} s, with {} outages",
        log.outages(&Filter::default())?.len()
    );
    println!("plays: {found} of {expected} ({share:.1}%), {twice} twice, {wrong} wrong");
    let (worst, last) =
        (lags.iter().copied().fold(0.0, f64::max), lags.last().copied().unwrap_or(0.0));
    println!(
        "the slowest station's log was behind by {worst:.1} s at worst, and {last:.1} s at the end"
    );
    let each = 1e3 * cpu / elapsed / stations as f64;
    println!(
        "{:.2} cores, {each:.2} ms for each second of a station; {memory:.0} MiB at most",
        cpu / elapsed
    );
    Ok(())
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> f64 {
    a.end.min(b.end) - a.start.max(b.start)
}
