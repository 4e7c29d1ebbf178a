//! How the cost grows with the hours. The hours are made of real songs' peaks, which are transposed,
//! stretched and mirrored until they no longer match each other. Making fingerprints costs the same
//! for every hour, so that is timed on the songs and scaled.

use std::path::Path;

use anyhow::{Context, Result};
use earmark_bench::{samples, timed};
use earmark_core::internals::{StoredPeak, peaks};
use earmark_core::library::{RepeatOptions, Timeline, repeats_in};
use earmark_core::{Audio, Engine, Fingerprinter, find_audio};
use fastrand::Rng;
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const SEMITONES: [f32; 5] = [0.0, 2.0, -2.0, 4.0, -4.0];
/// Below 0, time is mirrored.
const STRETCHES: [f64; 6] = [1.0, -1.0, 0.8, -0.8, 1.25, -1.25];
/// The same adverts are aired at any size, so that their airings grow with the hours.
const ADVERTS: usize = 40;
const ADVERT_SECONDS: f64 = 15.0;
/// A codec moves this share of the peaks elsewhere.
const MOVED_SHARE: f32 = 0.15;

struct Song {
    peaks: Vec<StoredPeak>,
    seconds: f64,
}

pub fn measure(folder: &Path, hours: usize) -> Result<()> {
    let (engine, mut songs, mut fingerprinting) = (Engine::default(), Vec::new(), 0.0);
    for path in find_audio([folder]).files {
        let audio = Audio::open(path)?;
        let rate = audio.info().sample_rate;
        let (samples, mut fingerprinter) =
            (samples(audio, rate)?, Fingerprinter::new(&engine, rate)?);
        let fingerprint = timed(&mut fingerprinting, || {
            samples
                .chunks(4096)
                .try_for_each(|it| fingerprinter.push(it))
                .map(|()| fingerprinter.finish())
        })?;
        songs.push(Song { peaks: peaks(&fingerprint), seconds: fingerprint.duration() });
    }
    let per_hour = 3600.0 * fingerprinting / songs.iter().map(|song| song.seconds).sum::<f64>();
    Rng::with_seed(1).shuffle(&mut songs);

    println!("hours  fingerprints s  search s  times real time  heap MB  adverts  airings found");
    let mut costs = Vec::new();
    for hours in [hours.div_ceil(10), hours] {
        let (mut search, before) = (0.0, HEAP.current_usage_as_mb());
        HEAP.reset_peak_usage();
        let (timeline, airings) = timeline(&songs, hours, &mut search)?;
        let mut items = timed(&mut search, || repeats_in(&timeline, &RepeatOptions::default()))?;
        items.retain(|item| (item.duration - ADVERT_SECONDS).abs() < 1.0);
        let found: usize = items.iter().map(|item| item.occurrences.len()).sum();
        let (fingerprints, heap) = (per_hour * hours as f64, HEAP.peak_usage_as_mb() - before);
        let (speed, items) = (3600.0 * hours as f64 / (fingerprints + search), items.len());
        println!(
            "{hours:5} {fingerprints:15.1} {search:9.2} {speed:16.0} {heap:8.0} {items:8}  {found} of {airings}"
        );
        costs.push([fingerprints + search, search]);
    }
    let [all, search] = [0, 1].map(|part| costs[1][part] / costs[0][part]);
    println!("the larger costs {all:.1} times as much, and its search alone {search:.1} times");
    Ok(())
}

/// Recordings of an hour, with an advert after every song, and how many adverts that makes.
fn timeline(songs: &[Song], hours: usize, cost: &mut f64) -> Result<(Timeline, usize)> {
    let (adverts, songs) = songs.split_at_checked(ADVERTS).context("there are too few songs")?;
    let changes =
        STRETCHES.iter().flat_map(|stretch| SEMITONES.map(|steps| (*stretch, 100.0 * steps)));
    let mut fillers = changes.flat_map(|change| songs.iter().map(move |song| (song, change)));
    let (mut timeline, mut rng, mut airings) = (Timeline::default(), Rng::with_seed(1), 0);
    for hour in 0..hours {
        let (mut peaks, mut end) = (Vec::new(), 0.0);
        while end < 3600.0 {
            let (song, (stretch, shift)) = fillers.next().context("there are too few songs")?;
            let (first, length) = (peaks.len(), song.seconds * stretch.abs());
            let origin = if stretch < 0.0 { end + length } else { end };
            let changed = |it: &StoredPeak| StoredPeak {
                time: origin + it.time * stretch,
                cents: it.cents + shift,
                ..*it
            };
            peaks.extend(
                song.peaks.iter().map(changed).filter(|it| (0.0..6000.0).contains(&it.cents)),
            );
            peaks[first..].sort_by(|a, b| a.time.total_cmp(&b.time));
            end += length;
            // The first few adverts are aired far more often than the rest.
            let advert = &adverts[(rng.f64().powi(2) * ADVERTS as f64) as usize];
            for peak in advert.peaks.iter().take_while(|peak| peak.time < ADVERT_SECONDS) {
                let cents = if rng.f32() < MOVED_SHARE { 6000.0 * rng.f32() } else { peak.cents };
                peaks.push(StoredPeak { time: end + peak.time, cents, ..*peak });
            }
            (end, airings) = (end + ADVERT_SECONDS, airings + 1);
        }
        timed(cost, || timeline.push(hour.to_string().into(), end, &peaks))?;
    }
    Ok((timeline, airings))
}
