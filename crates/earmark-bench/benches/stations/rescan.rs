//! One advert in many station-hours. The air between its airings is made up from the peaks of real
//! tracks, since fingerprinting that much audio would take most of the time.

use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_bench::made_up::{self, RealTrack};
use earmark_bench::{samples, timed};
use earmark_core::internals::{self, StoredPeak};
use earmark_core::portable::Reference;
use earmark_core::{Audio, Catalogue, Engine, Fingerprint, NewTrack, Search, Store, Tags, Track};
use earmark_stations::{Log, LoggedPlay};
use earmark_support::span::Span;
use earmark_synth::{Sound, talk};
use fastrand::Rng;
use serde_json::{Map, Value, json};

const ADVERT_SECONDS: f64 = 30.0;
const PIECE_SECONDS: f64 = 15.0;
/// One of this many made-up tracks holds an airing, which is three an hour.
const AIRED_EVERY: u64 = 5;
const STATIONS: u64 = 10;
/// Seconds. A play is right if its start and its length are this close.
const MAX_ERROR: f64 = 1.0;

struct AdvertAiring {
    station: u64,
    span: Range<f64>,
}

pub fn run(scratch: &Path, db: &Path, hours: u64) -> Result<()> {
    let music = Catalogue::open(db)?;
    let engine = music.engine();
    let mut tracks = music.tracks().collect::<Result<Vec<_>, _>>()?;
    let advert = make_advert(&tracks.pop().context("the catalogue is empty")?)?;
    let real = tracks.iter().map(|track| real_track(&music, track)).collect::<Result<Vec<_>>>()?;

    let log = Log::open_or_create(scratch.join("log"))?;
    let aired = fill_log(&log, engine, &real, &advert, hours)?;
    let mut indexing = 0.0;
    timed(&mut indexing, || log.index_air())?;

    let catalogue = Catalogue::open_or_create(scratch.join("db"), engine)?;
    catalogue.store(&[NewTrack::new("advert", fingerprint(engine, &advert)?, Tags::new())])?;
    let began = Instant::now();
    let mut cpu = 0.0;
    let mut found = Vec::new();
    timed(&mut cpu, || log.rescan(&catalogue, None, |play| found.push(play)))?;
    let elapsed = began.elapsed().as_secs_f64();

    let right = aired.iter().filter(|airing| found.iter().any(|play| airing.is(play))).count();
    let others = found.len() - right;
    println!("{hours} station-hours, indexed in {indexing:.1} s of CPU");
    println!(
        "{right} of {} airings to within {MAX_ERROR} s, and {others} other plays",
        aired.len()
    );
    println!("the rescan took {elapsed:.2} s, and {cpu:.2} s of CPU");
    Ok(())
}

impl AdvertAiring {
    fn is(&self, play: &LoggedPlay) -> bool {
        play.station == self.station.to_string()
            && (play.start - self.span.start).abs() < MAX_ERROR
            && (play.seconds - self.span.length()).abs() < MAX_ERROR
    }
}

/// A voice over the start of a song.
fn make_advert(song: &Track) -> Result<Sound> {
    let voice = talk(1, ADVERT_SECONDS);
    let bed = Sound { samples: samples(Audio::open(&song.path)?, voice.rate)?, rate: voice.rate };
    Ok(bed.cut(0.0, ADVERT_SECONDS).gain(0.5).mix(&voice.gain(0.5), 0.0))
}

fn real_track(catalogue: &Catalogue, track: &Track) -> Result<RealTrack> {
    let fingerprint = catalogue.fingerprint(track.id)?;
    Ok(RealTrack { peaks: internals::peaks(&fingerprint), duration: fingerprint.duration() })
}

/// Logs `hours` of made-up air, in which the advert airs noisy, too fast, or as over a telephone.
fn fill_log(
    log: &Log,
    engine: &Engine,
    real: &[RealTrack],
    advert: &Sound,
    hours: u64,
) -> Result<Vec<AdvertAiring>> {
    let versions = [
        fingerprint(engine, &advert.with_noise(1, 30.0))?,
        fingerprint(engine, &advert.speed(1.03).with_noise(2, 20.0))?,
        fingerprint(engine, &advert.telephone())?,
    ];
    let mut rng = Rng::with_seed(1);
    let mut aired = Vec::new();
    for number in 0..hours * 3600 / made_up::SECONDS as u64 {
        let station = number % STATIONS;
        let start = (number / STATIONS) as f64 * made_up::SECONDS;
        let mut peaks = internals::peaks(&made_up::track(engine, real, number));
        if rng.u64(..AIRED_EVERY) == 0 {
            let version = &versions[rng.usize(..versions.len())];
            let at = rng.f64() * (made_up::SECONDS - ADVERT_SECONDS);
            peaks.retain(|peak| !(at..at + version.duration()).contains(&peak.time));
            peaks.extend(shifted(&internals::peaks(version), at));
            peaks.sort_by(|a, b| a.time.total_cmp(&b.time));
            aired.push(AdvertAiring { station, span: start + at..start + at + version.duration() });
        }
        log.apply(&[serde_json::from_value(update(engine, station, start, &peaks)?)?])?;
    }
    Ok(aired)
}

fn fingerprint(engine: &Engine, sound: &Sound) -> Result<Fingerprint> {
    Ok(engine.fingerprint(Audio::from_samples("advert", sound.samples.clone(), sound.rate)?)?)
}

fn shifted(peaks: &[StoredPeak], by: f64) -> Vec<StoredPeak> {
    peaks.iter().map(|peak| StoredPeak { time: peak.time + by, ..*peak }).collect()
}

/// The air of one made-up track, as a listener would send it.
fn update(engine: &Engine, station: u64, start: f64, peaks: &[StoredPeak]) -> Result<Value> {
    let millis = |seconds: f64| (seconds * 1e3) as i64;
    let piece_start = |peak: &StoredPeak| (peak.time / PIECE_SECONDS).floor() * PIECE_SECONDS;
    let mut air = Map::new();
    for piece in peaks.chunk_by(|a, b| piece_start(a) == piece_start(b)) {
        let at = piece_start(&piece[0]);
        let piece = internals::fingerprint(engine, &shifted(piece, -at), PIECE_SECONDS);
        let encoded = STANDARD.encode(Reference::new("", piece).to_bytes()?);
        air.insert(millis(start + at).to_string(), encoded.into());
    }
    let span = json!({"start": 0, "end": millis(start + made_up::SECONDS)});
    Ok(json!({"station": station.to_string(), "span": span, "air": air}))
}
