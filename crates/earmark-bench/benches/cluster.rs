//! What scatter and gather add to a search: three shards on loopback, beside one catalogue with the
//! same tracks. Then the cost of adding the same files again, and the size of the logs after half of
//! the tracks are removed. It needs `nats-server`.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench cluster                        # on synthetic music
//! cargo bench -p earmark-bench --bench cluster -- MUSIC CLEAN_CLIPS
//! ```

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use earmark_bench::process::{Process, cpu_seconds, earmark, nats_server};
use earmark_cluster::{Broker, Cluster, Settings};
use earmark_core::portable::Query;
use earmark_core::{Audio, Catalogue, Effort, Engine, Search, Store, find_audio};
use earmark_synth::music;

const MAX_ADDED_MILLISECONDS: f64 = 3.0;
/// The share of the first `add` that the second may cost.
const MAX_SECOND_ADD: f64 = 0.1;
/// The share of the logs that may be left when half of the tracks are removed.
const MAX_LOG_SHARE: f64 = 0.7;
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
    catalogue.add([&tracks])?;
    let (url, _processes) = start(scratch.path())?;
    let broker = Broker::connect(&url, &Settings::default())?;
    let cluster = Cluster::open(&broker)?;
    add_twice(&url, &tracks, &scratch.path().join("cache"))?;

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
    compact(&broker, &cluster)?;
    ensure!(added <= MAX_ADDED_MILLISECONDS, "that is more than {MAX_ADDED_MILLISECONDS} ms");
    Ok(())
}

fn add_twice(url: &str, music: &Path, cache: &Path) -> Result<()> {
    let mut add = earmark()?;
    add.args(["add", "--nats", url, "--cache"]).args([cache, music]);
    let mut cost = || {
        let before = cpu_seconds()?;
        ensure!(add.output()?.status.success(), "`add` failed");
        Ok(cpu_seconds()? - before)
    };
    let (first, second) = (cost()?, cost()?);
    println!("`add` takes {first:.2} s of CPU, and {second:.2} s for the same files again");
    ensure!(second <= first * MAX_SECOND_ADD, "unchanged files cost too much");
    Ok(())
}

fn compact(broker: &Broker, cluster: &Cluster) -> Result<()> {
    let bytes =
        || anyhow::Ok(broker.status()?.shards.iter().map(|one| one.log_bytes as f64).sum::<f64>());
    let ids = cluster.tracks().step_by(2).map(|track| Ok(track?.id));
    let before = bytes()?;
    cluster.remove(&ids.collect::<Result<Vec<_>>>()?)?;
    std::thread::sleep(Duration::from_secs(10));
    let share = bytes()? / before;
    println!("without half of the tracks, the logs have {share:.2} of their {before} bytes");
    ensure!(share <= MAX_LOG_SHARE, "the logs were not compacted");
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
    for seed in 0..60 {
        let (track, name) = (music(seed, 120.0), format!("{seed}.wav"));
        track.write_wav(tracks.join(&name))?;
        track.cut(seed as f64 * 3.1, 5.0).write_wav(clips.join(&name))?;
    }
    Ok([tracks, clips])
}
