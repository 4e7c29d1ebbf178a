//! What scatter and gather add to a search: three shards on loopback, beside one catalogue with the
//! same tracks. It needs `nats-server`. `docs/performance.md` says how to choose its music and clips.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use earmark_bench::Material;
use earmark_bench::process::{Process, earmark, nats_server};
use earmark_cluster::{Broker, Cluster, Settings};
use earmark_core::portable::Query;
use earmark_core::{Audio, Catalogue, Effort, Engine, Excerpt, Search};
use earmark_support::statistics::median;

const MAX_ADDED_MILLISECONDS: f64 = 3.0;
/// Each clip is searched for this many times.
const ROUNDS: usize = 10;

fn main() -> Result<()> {
    let material = Material::from_environment()?;
    let scratch = material.scratch.path();
    let catalogue = Catalogue::open_or_create(scratch.join("whole"), &Engine::default())?;
    catalogue.add(&material.music)?;
    let (url, _processes) = start(scratch)?;
    let added =
        earmark()?.args(["add", "--no-cache", "--nats", &url]).args(&material.music).output()?;
    ensure!(added.status.success(), "`add` failed");
    let broker = Broker::connect(&url, &Settings::default())?;
    let cluster = Cluster::open(&broker)?;

    let mut excerpts = Vec::new();
    for clip in material.clips().filter(|clip| clip.condition.starts_with("clean")) {
        excerpts.extend(Query::new(catalogue.engine(), Audio::open(&clip.file)?)?.into_excerpt());
    }
    let mut local_times = Vec::new();
    let mut cluster_times = Vec::new();
    for excerpt in excerpts.iter().cycle().take(ROUNDS * excerpts.len()) {
        local_times.push(milliseconds(&catalogue, excerpt)?);
        cluster_times.push(milliseconds(&cluster, excerpt)?);
    }
    let local = median(local_times).context("there is no clean clip of under 10 s")?;
    let added = median(cluster_times).unwrap_or_default() - local;
    println!("one catalogue takes {local:.2} ms at the median, and three shards add {added:.2} ms");
    ensure!(added <= MAX_ADDED_MILLISECONDS, "that is more than {MAX_ADDED_MILLISECONDS} ms");
    Ok(())
}

fn milliseconds(tracks: &dyn Search, excerpt: &Excerpt) -> Result<f64> {
    let start = Instant::now();
    tracks.search(excerpt, Effort::Normal)?;
    Ok(start.elapsed().as_secs_f64() * 1e3)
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
