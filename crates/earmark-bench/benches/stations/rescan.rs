//! One advert in many station-hours. The air between its airings is made up from the peaks of real
//! tracks, since fingerprinting that much audio would take most of the time.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_bench::made_up::{self, RealTrack};
use earmark_bench::{samples, timed};
use earmark_core::internals::{self, StoredPeak};
use earmark_core::portable::Reference;
use earmark_core::{Audio, Catalogue, Engine, Fingerprint, NewTrack, Search, Store, Tags};
use earmark_stations::Log;
use earmark_synth::{Sound, talk};
use fastrand::Rng;
use serde_json::{Map, Value, json};

const ADVERT_SECONDS: f64 = 30.0;
const PIECE_SECONDS: f64 = 15.0;
/// One of this many made-up tracks holds an airing, which is three an hour.
const AIRED_EVERY: u64 = 5;
const STATIONS: u64 = 10;

pub fn run(scratch: &Path, db: &Path, hours: u64) -> Result<()> {
    let music = Catalogue::open(db)?;
    let (engine, mut tracks) = (music.engine(), music.tracks().collect::<Result<Vec<_>, _>>()?);
    let source = tracks.pop().context("the catalogue is empty")?;
    let real = |id| {
        music
            .fingerprint(id)
            .map(|print| RealTrack { peaks: internals::peaks(&print), duration: print.duration() })
    };
    let real = tracks.iter().map(|track| real(track.id)).collect::<Result<Vec<_>, _>>()?;

    let voice = talk(1, ADVERT_SECONDS);
    let bed = Sound { samples: samples(Audio::open(source.path)?, voice.rate)?, rate: voice.rate };
    let advert = bed.cut(0.0, ADVERT_SECONDS).gain(0.5).mix(&voice.gain(0.5), 0.0);
    let versions =
        [advert.with_noise(1, 30.0), advert.speed(1.03).with_noise(2, 20.0), advert.telephone()];
    let versions =
        versions.iter().map(|sound| fingerprint(engine, sound)).collect::<Result<Vec<_>>>()?;

    let (log, mut rng, mut aired) =
        (Log::open_or_create(scratch.join("log"))?, Rng::with_seed(1), Vec::new());
    for number in 0..hours * 3600 / made_up::SECONDS as u64 {
        let (station, start) = (number % STATIONS, (number / STATIONS) as f64 * made_up::SECONDS);
        let mut peaks = internals::peaks(&made_up::track(engine, &real, number));
        if rng.u64(..AIRED_EVERY) == 0 {
            let (version, at) = (
                &versions[rng.usize(..versions.len())],
                rng.f64() * (made_up::SECONDS - ADVERT_SECONDS),
            );
            peaks.retain(|peak| !(at..at + version.duration()).contains(&peak.time));
            peaks.extend(shifted(&internals::peaks(version), at));
            peaks.sort_by(|a, b| a.time.total_cmp(&b.time));
            aired.push((station.to_string(), start + at, version.duration()));
        }
        log.apply(&[serde_json::from_value(update(engine, station, start, &peaks)?)?])?;
    }
    let mut indexing = 0.0;
    timed(&mut indexing, || log.index_air())?;

    let catalogue = Catalogue::open_or_create(scratch.join("db"), engine)?;
    catalogue.store(&[NewTrack::new("advert", fingerprint(engine, &advert)?, Tags::new())])?;
    let (began, mut cpu, mut found) = (Instant::now(), 0.0, Vec::new());
    timed(&mut cpu, || log.rescan(&catalogue, None, |play| found.push(play)))?;
    let elapsed = began.elapsed().as_secs_f64();
    let is_found = |(station, start, seconds): &&(String, f64, f64)| {
        let error = |play: &earmark_stations::LoggedPlay| {
            (play.start - start).abs().max((play.seconds - seconds).abs())
        };
        found.iter().any(|play| play.station == *station && error(play) < 1.0)
    };
    let right = aired.iter().filter(is_found).count();
    println!("{hours} station-hours, indexed in {indexing:.1} s of CPU");
    println!(
        "{right} of {} airings to within 1 s, and {} other plays",
        aired.len(),
        found.len() - right
    );
    println!("the rescan took {elapsed:.2} s, and {cpu:.2} s of CPU");
    Ok(())
}

fn fingerprint(engine: &Engine, sound: &Sound) -> Result<Fingerprint> {
    Ok(engine.fingerprint(Audio::from_samples("advert", sound.samples.clone(), sound.rate)?)?)
}

fn shifted(peaks: &[StoredPeak], by: f64) -> Vec<StoredPeak> {
    peaks.iter().map(|peak| StoredPeak { time: peak.time + by, ..*peak }).collect()
}

/// The air of one made-up track, as a listener would send it.
fn update(engine: &Engine, station: u64, start: f64, peaks: &[StoredPeak]) -> Result<Value> {
    let (mut air, millis) = (Map::new(), |seconds: f64| (seconds * 1e3) as i64);
    for piece in
        peaks.chunk_by(|a, b| (a.time / PIECE_SECONDS) as u32 == (b.time / PIECE_SECONDS) as u32)
    {
        let at = (piece[0].time / PIECE_SECONDS).floor() * PIECE_SECONDS;
        let piece = internals::fingerprint(engine, &shifted(piece, -at), PIECE_SECONDS);
        air.insert(
            millis(start + at).to_string(),
            STANDARD.encode(Reference::new("", piece).to_bytes()?).into(),
        );
    }
    let span = json!({"start": 0, "end": millis(start + made_up::SECONDS)});
    Ok(json!({"station": station.to_string(), "span": span, "air": air}))
}
