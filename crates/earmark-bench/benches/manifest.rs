//! Totals, word searches and opening, with a million tiny tracks, a fifth of them removed. The
//! baseline is the manifest's format 1, which has no word index and no bitmap of removed tracks.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench manifest -- [TRACKS]
//! ```

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use earmark_bench::{arguments, timed};
use earmark_core::portable::Query;
use earmark_core::{
    Audio, Catalogue, Effort, Engine, EngineOptions, NewTrack, Search, Store, TrackId,
};

const TRACKS_PER_COMMIT: u64 = 20_000;
const REMOVED_EVERY: usize = 5;
const ROUNDS: usize = 5;
/// A page of the server's list, and one more.
const PAGE: usize = 101;
/// No search may wait longer than this many milliseconds for totals or for a word search.
const MAX_SEARCH_MILLISECONDS: f64 = 50.0;
/// The share of a scan of the tracks that totals and a rare word may cost.
const MAX_SHARE_OF_SCAN: f64 = 0.02;

fn main() -> Result<()> {
    let tracks = arguments().first().map_or(Ok(1_000_000), |count| count.parse())?;
    let scratch = tempfile::tempdir()?;
    let old = measure(&scratch.path().join("1"), 1, tracks)?;
    let new = measure(&scratch.path().join("2"), 2, tracks)?;
    println!(
        "{tracks} tracks; CPU ms, but the last row is by the clock\n{:32}  format 1  format 2",
        ""
    );
    for ((name, old), (_, new)) in old.iter().zip(&new) {
        println!("{name:32}{old:10.2}{new:10.2}");
    }
    let [(_, scan), (_, totals), (_, rare), .., (_, search)] = new[..] else { unreachable!() };
    ensure!(totals.max(rare) <= scan * MAX_SHARE_OF_SCAN, "totals or a word search are too slow");
    ensure!(search <= MAX_SEARCH_MILLISECONDS, "a search had to wait");
    Ok(())
}

fn audio(seed: u64, seconds: f64) -> Result<Audio> {
    let piece = earmark_synth::music(seed, seconds);
    Ok(Audio::from_samples("piece", piece.samples, piece.rate)?)
}

/// A new catalogue's format is its engine's version.
fn measure(folder: &Path, version: u32, tracks: u64) -> Result<Vec<(&'static str, f64)>> {
    let engine = Engine::with_version("constellation", version, &EngineOptions::new())?;
    let (catalogue, mut adding) = (Catalogue::open_or_create(folder, &engine)?, 0.0);
    timed(&mut adding, || fill(&catalogue, tracks))?;
    let removed: Vec<_> = (1..=tracks).step_by(REMOVED_EVERY).map(TrackId).collect();
    catalogue.remove(&removed)?;
    let known = engine.fingerprint(audio(2, 10.0)?)?;
    catalogue.store(&[NewTrack::new("known", known, [("title".into(), "Zzyzx".into())].into())])?;
    let clip = Query::new(&engine, audio(2, 3.0)?)?.into_excerpt().expect("it is short");

    let words = |words| Ok(catalogue.tracks_with_words(words, TrackId(0), PAGE).map(drop)?);
    let mut figures = vec![
        ("read every track", least(|| Ok(catalogue.tracks().try_for_each(|one| one.map(drop))?))?),
        ("totals", least(|| Ok(catalogue.totals().map(drop)?))?),
        ("a word of the last track", least(|| words("zyzx"))?),
        ("a word of one track in 100", least(|| words("genre42"))?),
        ("two letters of no track", least(|| words("zq"))?),
        (
            "open, and load the index",
            least(|| Ok(Catalogue::open(folder)?.fingerprint(TrackId(2)).map(drop)?))?,
        ),
        ("store a track", adding * 1e3 / tracks as f64),
    ];
    let slowest = std::thread::scope(|scope| {
        let lister = scope.spawn(|| words("zq").and_then(|()| Ok(catalogue.totals()?)));
        let mut slowest = 0.0f64;
        loop {
            let start = Instant::now();
            catalogue.search(&clip, Effort::Fast)?;
            slowest = slowest.max(start.elapsed().as_secs_f64() * 1e3);
            if lister.is_finished() {
                return anyhow::Ok(slowest);
            }
        }
    })?;
    figures.push(("slowest search beside a listing", slowest));
    Ok(figures)
}

/// The tracks share one short fingerprint, and differ in length, so that none is a duplicate.
fn fill(catalogue: &Catalogue, tracks: u64) -> Result<()> {
    let model = catalogue.engine().fingerprint(audio(1, 0.6)?)?;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut track = |number: u64| {
        let mut word = || String::from_iter((0..rng.u8(4..9)).map(|_| rng.char('a'..='y')));
        let [artist, album, title] = [(); 3].map(|()| format!("{} {}", word(), word()));
        let path = format!("/music/{artist}/{album}/{title}.flac");
        let genre = format!("genre{:02}", number % 100);
        let tags = [("artist", artist), ("album", album), ("title", title), ("genre", genre)];
        let mut fingerprint = model.clone();
        fingerprint.duration += number as f64 * 1e-9;
        NewTrack::new(path, fingerprint, tags.map(|(name, value)| (name.into(), value)).into())
    };
    for first in (0..tracks).step_by(TRACKS_PER_COMMIT as usize) {
        let some: Vec<_> = (first..tracks.min(first + TRACKS_PER_COMMIT)).map(&mut track).collect();
        catalogue.store(&some)?;
    }
    ensure!(catalogue.totals()?.0 == tracks, "some tracks were not stored");
    Ok(())
}

/// The least CPU milliseconds of several runs.
fn least(work: impl Fn() -> Result<()>) -> Result<f64> {
    (0..ROUNDS).try_fold(f64::MAX, |least, _| {
        let mut seconds = 0.0;
        timed(&mut seconds, &work).map(|()| least.min(seconds * 1e3))
    })
}
