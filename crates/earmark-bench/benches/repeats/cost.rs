//! How the cost grows with the hours. The hours are made of real songs' peaks, which are transposed,
//! stretched and mirrored until they no longer match each other. Making fingerprints costs the same
//! for every hour, so that is timed on the songs and scaled.

use std::path::Path;

use anyhow::{Context, Result};
use earmark_bench::{samples, timed};
use earmark_core::internals::{self, StoredPeak};
use earmark_core::library::{FingerprintPiece, RepeatFinder, RepeatOptions};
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
/// A little under the top of the engine's band.
const BAND_CENTS: f32 = 6000.0;

struct SongPeaks {
    peaks: Vec<StoredPeak>,
    seconds: f64,
}

/// Seconds of CPU.
struct RepeatsCost {
    fingerprints: f64,
    search: f64,
}

pub fn measure(folder: &Path, hours: usize) -> Result<()> {
    let mut fingerprinting = 0.0;
    let paths = find_audio([folder]).files;
    let songs = paths.iter().map(|path| read_song(path, &mut fingerprinting));
    let mut songs = songs.collect::<Result<Vec<_>>>()?;
    let per_hour = 3600.0 * fingerprinting / songs.iter().map(|song| song.seconds).sum::<f64>();
    Rng::with_seed(1).shuffle(&mut songs);

    println!("hours  fingerprints s  search s  times real time  heap MB  adverts  airings found");
    let small = search_hours(&songs, hours.div_ceil(10), per_hour)?;
    let large = search_hours(&songs, hours, per_hour)?;
    let all = (large.fingerprints + large.search) / (small.fingerprints + small.search);
    let search = large.search / small.search;
    println!("the larger costs {all:.1} times as much, and its search alone {search:.1} times");
    Ok(())
}

/// Adds the time that its fingerprint takes to `cost`.
fn read_song(path: &Path, cost: &mut f64) -> Result<SongPeaks> {
    let audio = Audio::open(path)?;
    let rate = audio.info().sample_rate;
    let samples = samples(audio, rate)?;
    let mut fingerprinter = Fingerprinter::new(&Engine::default(), rate)?;
    timed(cost, || samples.chunks(4096).try_for_each(|block| fingerprinter.push(block)))?;
    let fingerprint = timed(cost, || fingerprinter.finish());
    Ok(SongPeaks { peaks: internals::peaks(&fingerprint), seconds: fingerprint.duration() })
}

/// Prints one row. `per_hour` is the cost of an hour's fingerprints.
fn search_hours(songs: &[SongPeaks], hours: usize, per_hour: f64) -> Result<RepeatsCost> {
    let heap_before = HEAP.current_usage_as_mb();
    HEAP.reset_peak_usage();
    let mut search = 0.0;
    let (finder, airings) = recordings(songs, hours, &mut search)?;
    let mut items = timed(&mut search, || finder.find(&RepeatOptions::default()))?;
    items.retain(|item| (item.duration - ADVERT_SECONDS).abs() < 1.0);
    let adverts = items.len();
    let found: usize = items.iter().map(|item| item.occurrences.len()).sum();
    let fingerprints = per_hour * hours as f64;
    let heap = HEAP.peak_usage_as_mb() - heap_before;
    let speed = 3600.0 * hours as f64 / (fingerprints + search);
    println!(
        "{hours:5} {fingerprints:15.1} {search:9.2} {speed:16.0} {heap:8.0} {adverts:8}  {found} of {airings}"
    );
    Ok(RepeatsCost { fingerprints, search })
}

/// Recordings of an hour, with an advert after every song, and how many adverts that makes.
fn recordings(songs: &[SongPeaks], hours: usize, cost: &mut f64) -> Result<(RepeatFinder, usize)> {
    let (adverts, songs) = songs.split_at_checked(ADVERTS).context("there are too few songs")?;
    let changes =
        STRETCHES.iter().flat_map(|stretch| SEMITONES.map(|steps| (*stretch, 100.0 * steps)));
    let mut fillers = changes.flat_map(|change| songs.iter().map(move |song| (song, change)));
    let mut finder = RepeatFinder::default();
    let mut rng = Rng::with_seed(1);
    let mut airings = 0;
    for hour in 0..hours {
        let mut all = SongPeaks { peaks: Vec::new(), seconds: 0.0 };
        while all.seconds < 3600.0 {
            let (song, (stretch, shift)) = fillers.next().context("there are too few songs")?;
            all.append_changed(song, stretch, shift);
            // The first few adverts are aired far more often than the rest.
            all.append_advert(&adverts[(rng.f64().powi(2) * ADVERTS as f64) as usize], &mut rng);
            airings += 1;
        }
        let fingerprint = internals::fingerprint(&Engine::default(), &all.peaks, all.seconds);
        let piece = FingerprintPiece::new(fingerprint, 0.0);
        timed(cost, || finder.add(hour.to_string(), all.seconds, &[piece]))?;
    }
    Ok((finder, airings))
}

impl SongPeaks {
    fn append_changed(&mut self, song: &Self, stretch: f64, shift: f32) {
        let length = song.seconds * stretch.abs();
        let origin = if stretch < 0.0 { self.seconds + length } else { self.seconds };
        self.peaks.extend(song.peaks.iter().map(|peak| StoredPeak {
            time: origin + peak.time * stretch,
            cents: peak.cents + shift,
            ..*peak
        }));
        self.seconds += length;
    }

    fn append_advert(&mut self, song: &Self, rng: &mut Rng) {
        for peak in song.peaks.iter().take_while(|peak| peak.time < ADVERT_SECONDS) {
            let cents = if rng.f32() < MOVED_SHARE { BAND_CENTS * rng.f32() } else { peak.cents };
            self.peaks.push(StoredPeak { time: self.seconds + peak.time, cents, ..*peak });
        }
        self.seconds += ADVERT_SECONDS;
    }
}
