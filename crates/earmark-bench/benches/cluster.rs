//! What scatter and gather add to a search: three shards on loopback, beside one catalogue with the
//! same tracks. It needs `nats-server`.
//!
//! ```sh
//! cargo bench --bench cluster                        # on synthetic music
//! cargo bench --bench cluster -- MUSIC CLEAN_CLIPS
//! ```

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use earmark_bench::process::{Process, earmark, nats_server};
use earmark_cluster::{Broker, Cluster, Settings};
use earmark_core::portable::Query;
use earmark_core::{Audio, Catalogue, Effort, Engine, Search, Store, find_audio};
use earmark_synth::music;

const MAX_ADDED_MILLISECONDS: f64 = 3.0;
const ROUNDS: usize = 10;

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let arguments = earmark_bench::arguments().into_iter();
    let [tracks, clips] = match arguments.map(PathBuf::from).collect::<Vec<_>>().try_into() {
        Ok(folders) => folders,
        Err(given) if Vec::is_empty(&given) => synthesise(scratch.path())?,
        Err(_) => bail!("give a folder of music and a folder of clean clips"),
    };
    let catalogue = Catalogue::open_or_create(scratch.path().join("whole"), &Engine::default())?;
    catalogue.add([tracks])?;
    let (url, _processes) = start(scratch.path())?;
    let cluster = Cluster::open(&Broker::connect(&url, &Settings::default())?)?;
    let references = catalogue.tracks().map(|track| catalogue.export(track?.id));
    cluster
        .put(references.collect::<Result<_, _>>()?)?
        .into_iter()
        .try_for_each(|o| o.map(drop))?;

    let mut excerpts = Vec::new();
    for path in find_audio([clips]).files {
        excerpts.extend(Query::new(catalogue.engine(), Audio::open(path)?)?.into_excerpt());
    }
    ensure!(!excerpts.is_empty(), "there is no clip of under 10 s");
    let mut times = [Vec::new(), Vec::new()];
    for excerpt in excerpts.iter().cycle().take(ROUNDS * excerpts.len()) {
        for (search, times) in [&catalogue as &dyn Search, &cluster].iter().zip(&mut times) {
            let start = Instant::now();
            search.search(excerpt, Effort::Normal)?;
            times.push(start.elapsed().as_secs_f64() * 1e3);
        }
    }
    let [one, three] = times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        [50, 99].map(|percent| times[times.len() * percent / 100])
    });
    println!("median and p99 in ms: one catalogue {one:.2?}, three shards {three:.2?}");
    let added = three[0] - one[0];
    println!("scatter and gather add {added:.2} ms at the median: {:.1} times", three[0] / one[0]);
    ensure!(added <= MAX_ADDED_MILLISECONDS, "that is more than {MAX_ADDED_MILLISECONDS} ms");
    Ok(())
}

fn start(folder: &Path) -> Result<(String, Vec<Process>)> {
    let (broker, url) = nats_server(folder)?;
    let mut processes = vec![broker];
    for name in ["a", "b", "c"] {
        let mut shard = earmark()?;
        shard.args(["cluster", "shard", "--quiet", "--nats", &url, "--name", name, "--db", name]);
        let mut shard = Process::spawn(shard.current_dir(folder))?;
        shard.line(0)?;
        processes.push(shard);
    }
    Ok((url, processes))
}

fn synthesise(folder: &Path) -> Result<[PathBuf; 2]> {
    let [tracks, clips] = ["music", "clips"].map(|name| folder.join(name));
    [&tracks, &clips].into_iter().try_for_each(std::fs::create_dir)?;
    for seed in 0..30 {
        let (track, name) = (music(seed, 120.0), format!("{seed}.wav"));
        track.write_wav(tracks.join(&name))?;
        track.cut(seed as f64 * 3.1, 5.0).write_wav(clips.join(&name))?;
    }
    Ok([tracks, clips])
}
