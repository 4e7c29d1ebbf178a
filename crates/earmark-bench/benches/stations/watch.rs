//! Many stations at once, each at its own place in one programme. It fails if a play is lost, logged
//! twice, or wrong.

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Result, ensure};
use earmark_bench::process::{Process, serve};
use earmark_stations::{Filter, Log, LoggedPlay, Status};
use earmark_support::span::Span;

use crate::programme::{BURST_SECONDS, Programme, ScheduledPlay};

/// Seconds between the places of two stations.
const SPACING: f64 = 11.0;
/// Seconds. The programme goes on for this long, while the server stops.
const LEAD_OUT: f64 = 60.0;
/// Seconds. A play of which less was on air is not expected in the log.
const MIN_HEARD: f64 = 10.0;
const LOOK_INTERVAL: Duration = Duration::from_secs(5);

pub fn run(scratch: &Path, db: &Path, unknown: &Path, stations: usize, seconds: f64) -> Result<()> {
    let length = first_second(stations) + seconds + LEAD_OUT;
    let programme = Arc::new(Programme::make(scratch, db, unknown, length)?);
    let began = Instant::now();
    let began_unix = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs_f64();
    let address = Arc::clone(&programme).broadcast(began)?;

    let table = |station| {
        let second = first_second(station);
        format!("[[station]]\nname = '{station}'\nurl = 'http://{address}/{second}'\n")
    };
    let file = scratch.join("stations.toml").display().to_string();
    std::fs::write(&file, (0..stations).map(table).collect::<String>())?;
    let folder = scratch.join("log").display().to_string();
    let (server, _) = serve(db, &["--log", &folder, "--stations", &file])?;

    let log = Log::open(&folder)?;
    let mut worst_lag = 0.0_f64;
    let mut last_lag = 0.0;
    while began.elapsed().as_secs_f64() < seconds {
        std::thread::sleep(LOOK_INTERVAL);
        last_lag = lag(&log, began_unix..began_unix + began.elapsed().as_secs_f64())?;
        worst_lag = worst_lag.max(last_lag);
    }
    let elapsed = began.elapsed().as_secs_f64();
    let cores = server.cpu_seconds()? / elapsed;
    let memory = server.peak_mebibytes()?;
    stop(server)?;

    let logged = log.all_plays(&Filter::default()).collect::<Result<Vec<_>, _>>()?;
    let mut tally = PlayTally::default();
    for station in 0..stations {
        tally.add_station(station, &programme, &logged, began_unix..began_unix + elapsed);
    }
    let PlayTally { expected, lost, doubled, wrong } = tally;
    let outages = log.outages(&Filter::default())?.len();
    let millis_per_second = 1e3 * cores / stations as f64;
    println!("{stations} stations for {elapsed:.0} s, with {outages} outages");
    println!("plays: {expected} aired, {lost} lost, {doubled} doubled, {wrong} wrong");
    println!(
        "the slowest station's log was behind by {worst_lag:.1} s at worst, and {last_lag:.1} s at the end"
    );
    println!(
        "{cores:.2} cores, {millis_per_second:.2} ms for each second of a station; {memory:.0} MiB at most"
    );
    ensure!(expected > 0, "no track aired; use more stations or more seconds");
    ensure!(lost + doubled + wrong == 0, "the log differs from the programme");
    Ok(())
}

/// The second of the programme that a station airs when the benchmark begins.
fn first_second(station: usize) -> f64 {
    BURST_SECONDS + SPACING * station as f64
}

/// How far the slowest station's log is behind the end of the time `so_far`, in Unix seconds. The
/// clock here decides, since a station that has stalled could not say how late it is.
fn lag(log: &Log, so_far: Range<f64>) -> Result<f64> {
    let last_heard = |station: Status| {
        station
            .last_heard
            .map_or(so_far.start, |time| unix_seconds(time.timestamp().as_millisecond()))
    };
    Ok(so_far.end - log.stations()?.into_iter().map(last_heard).fold(so_far.end, f64::min))
}

fn unix_seconds(millis: i64) -> f64 {
    millis as f64 / 1e3
}

/// As a user would, so that it stores the plays that are on air.
fn stop(mut server: Process) -> Result<()> {
    Command::new("sh").args(["-c", &format!("kill {}", server.0.id())]).status()?;
    let status = server.0.wait()?;
    ensure!(status.success(), "the server has failed: {status}");
    Ok(())
}

#[derive(Default)]
struct PlayTally {
    expected: usize,
    lost: usize,
    doubled: usize,
    wrong: usize,
}

impl PlayTally {
    /// Compares a station's plays with what it aired in the `watched` Unix seconds, and prints each
    /// difference.
    fn add_station(
        &mut self,
        station: usize,
        programme: &Programme,
        logged: &[LoggedPlay],
        watched: Range<f64>,
    ) {
        let on_air = first_second(station)..first_second(station) + watched.length();
        let is_of = |play: &LoggedPlay, aired: &ScheduledPlay| {
            let start_time = unix_seconds(play.start_time.timestamp().as_millisecond());
            let start = on_air.start + start_time - watched.start;
            let overlap = aired.span.overlap(&(start..start + play.seconds));
            play.track.id == aired.track && overlap > play.seconds / 2.0
        };
        let name = station.to_string();
        let own: Vec<_> = logged.iter().filter(|play| play.station == name).collect();
        for aired in &programme.plays {
            let count = own.iter().filter(|play| is_of(play, aired)).count();
            let is_expected = aired.span.overlap(&on_air) >= MIN_HEARD;
            let is_lost = is_expected && count == 0;
            self.expected += usize::from(is_expected);
            self.lost += usize::from(is_lost);
            self.doubled += usize::from(count > 1);
            if is_lost || count > 1 {
                let ScheduledPlay { track, span } = aired;
                println!(
                    "station {name}, on air {on_air:.0?}: {count} plays of track {track} at {span:.0?}"
                );
            }
        }
        for play in own {
            if !programme.plays.iter().any(|aired| is_of(play, aired)) {
                self.wrong += 1;
                let LoggedPlay { track, start, seconds, .. } = play;
                println!(
                    "station {name}: {track} did not air, but has {seconds} s after {start} s"
                );
            }
        }
    }
}
