//! What `earmark serve` carries, and what it does at ten times that. Linux only, as it reads CPU
//! time and memory from `/proc`.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench server                               # on synthetic music
//! cargo bench -p earmark-bench --bench server -- CATALOGUE CLEAN_CLIPS MIX  # folders of WAV files
//! ```

mod load;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use earmark_bench::process::{Process, cpu_seconds, serve};
use earmark_core::portable::Query;
use earmark_core::{Audio, Catalogue, Engine, Search, find_audio};
use earmark_support::statistics::quantile;
use earmark_synth::music;
use load::{Load, LoadResult, request};

/// Clean, known clips a second on two cores, as fingerprints and as WAV files.
const TARGETS: [f64; 2] = [500.0, 200.0];
const OVERLOAD: f64 = 10.0;
/// The share of its usual answers that an overloaded server must still give.
const MIN_KEPT: f64 = 0.5;
/// After an overload, a query may cost this many times what it did before.
const MAX_COST_GROWTH: f64 = 1.5;
/// 64 places of 2 MiB, and 400 connections' buffers.
const MAX_MEMORY_GROWTH_MIB: f64 = 200.0;

const PHASE: Duration = Duration::from_secs(8);
/// Enough to keep two cores busy.
const CONNECTIONS: usize = 4;
/// Far more than the server has places.
const OVERLOAD_CONNECTIONS: usize = 400;
const SYNTHETIC_TRACKS: u64 = 40;

fn main() -> Result<()> {
    let arguments = earmark_bench::arguments().into_iter();
    let scratch = tempfile::tempdir()?;
    let [catalogue, clean, mix] = match arguments.map(PathBuf::from).collect::<Vec<_>>().try_into()
    {
        Ok(folders) => folders,
        Err(given) if Vec::is_empty(&given) => synthesise(scratch.path())?,
        Err(_) => bail!("give a catalogue, a folder of clean clips and a folder of mixed ones"),
    };
    let engine = Catalogue::open(&catalogue)?.engine().clone();
    let clean = requests(&engine, &clean)?;
    let mix = requests(&engine, &mix)?;
    let server = ServerUnderLoad::start(&catalogue)?;

    println!("load average {}", fs::read_to_string("/proc/loadavg")?.trim());
    println!(
        "{:26}offered/s  answered/s  p50 ms  p99 ms  CPU ms  matched  shed  p99 ms  peak MiB",
        ""
    );
    let mut misses = Vec::new();
    let mut usual = Vec::new();
    for (kind, name) in ["fingerprints", "WAV"].into_iter().enumerate() {
        let phase = server.phase(&format!("clean {name}"), &clean[kind], None)?;
        ensure!(phase.tally.matched == phase.tally.answered.len(), "a clean clip was not found");
        if phase.rate() < TARGETS[kind] {
            misses.push(format!("{name}: {:.0} a second, not {}", phase.rate(), TARGETS[kind]));
        }
        server.phase(&format!("mixed {name}"), &mix[kind], None)?;
        usual.push((name, phase));
    }
    let memory = server.process.peak_mebibytes()?;
    for ((name, usual), requests) in usual.iter().zip(&clean) {
        let pace = Some(usual.rate() * OVERLOAD);
        let overload = server.phase(&format!("{name} overload"), requests, pace)?;
        if overload.tally.shed.is_empty() {
            misses.push(format!("{name}: nothing was shed"));
        }
        let kept = overload.rate_per_free_core() / usual.rate_per_free_core();
        let efficiency = usual.cost() / overload.cost();
        println!(
            "{name}: {kept:.2} of the answers for each free core, {efficiency:.2} for each CPU second"
        );
        if kept.min(efficiency) < MIN_KEPT {
            misses.push(format!("{name}: too few answers under overload"));
        }
        let after = server.phase(&format!("{name} afterwards"), requests, None)?;
        if !after.tally.shed.is_empty() || after.cost() > usual.cost() * MAX_COST_GROWTH {
            misses.push(format!("{name}: it did not recover"));
        }
    }
    if server.process.peak_mebibytes()? > memory + MAX_MEMORY_GROWTH_MIB {
        misses.push("its memory grew too much".to_owned());
    }
    ensure!(misses.is_empty(), "{}", misses.join("; "));
    Ok(())
}

/// The mix is a third each of changed speed, loud noise and unknown music.
fn synthesise(folder: &Path) -> Result<[PathBuf; 3]> {
    let catalogue = folder.join("db");
    let clean = folder.join("clean");
    let mix = folder.join("mix");
    let tracks = folder.join("music");
    [&clean, &mix, &tracks].into_iter().try_for_each(fs::create_dir)?;
    for seed in 0..SYNTHETIC_TRACKS {
        let track = music(seed, 120.0);
        let name = format!("{seed}.wav");
        let clip = track.cut(seed as f64 * 2.7, 5.0);
        let damaged = match seed % 3 {
            0 => clip.speed(1.04),
            1 => clip.with_noise(seed, 0.0),
            _ => music(seed + SYNTHETIC_TRACKS, 5.0),
        };
        track.write_wav(tracks.join(&name))?;
        clip.write_wav(clean.join(&name))?;
        damaged.write_wav(mix.join(&name))?;
    }
    Catalogue::open_or_create(&catalogue, &Engine::default())?.add([tracks])?;
    Ok([catalogue, clean, mix])
}

/// Requests for a folder's clips: as fingerprints, and as they are.
fn requests(engine: &Engine, folder: &Path) -> Result<[Vec<Vec<u8>>; 2]> {
    let mut fingerprints = Vec::new();
    let mut files = Vec::new();
    let mut largest = 0;
    for path in find_audio([folder]).files {
        let fingerprint = Query::new(engine, Audio::open(&path)?)?.to_bytes()?;
        largest = largest.max(fingerprint.len());
        fingerprints.push(request(&fingerprint));
        files.push(request(&fs::read(path)?));
    }
    ensure!(!files.is_empty(), "{} holds no clips", folder.display());
    println!("{}: {} clips, fingerprints of up to {largest} bytes", folder.display(), files.len());
    Ok([fingerprints, files])
}

struct Phase {
    tally: LoadResult,
    cpu_seconds: f64,
    generator_cpu_seconds: f64,
}

impl Phase {
    fn rate(&self) -> f64 {
        self.tally.answered.len() as f64 / self.tally.seconds
    }

    /// Answers for each second of a core that the load generator has left for the server.
    fn rate_per_free_core(&self) -> f64 {
        let cores = std::thread::available_parallelism().map_or(1, usize::from) as f64;
        self.tally.answered.len() as f64 / (cores * self.tally.seconds - self.generator_cpu_seconds)
    }

    /// The server's CPU milliseconds for each answer.
    fn cost(&self) -> f64 {
        self.cpu_seconds * 1e3 / self.tally.answered.len() as f64
    }
}

fn milliseconds_at(share: f64, seconds: &[f64]) -> f64 {
    1e3 * quantile(seconds.iter().copied(), share).unwrap_or_default()
}

struct ServerUnderLoad {
    process: Process,
    address: String,
}

impl ServerUnderLoad {
    /// With its default settings, so that it logs every request.
    fn start(catalogue: &Path) -> Result<Self> {
        let (process, address) = serve(catalogue, &[])?;
        Ok(Self { process, address })
    }

    fn phase(&self, name: &str, requests: &[Vec<u8>], pace: Option<f64>) -> Result<Phase> {
        let connections = if pace.is_some() { OVERLOAD_CONNECTIONS } else { CONNECTIONS };
        let load = Load { address: &self.address, requests, connections, pace, length: PHASE };
        let before = self.process.cpu_seconds()?;
        let own_before = cpu_seconds()?;
        let phase = Phase {
            tally: load.run()?,
            cpu_seconds: self.process.cpu_seconds()? - before,
            generator_cpu_seconds: cpu_seconds()? - own_before,
        };
        let rate = phase.rate();
        let cost = phase.cost();
        let peak = self.process.peak_mebibytes()?;
        let LoadResult { answered, matched, shed, seconds } = &phase.tally;
        let all = (answered.len() + shed.len()) as f64;
        println!(
            "{name:26}{:9.0}  {rate:10.0}  {:6.1}  {:6.1}  {cost:6.2}  {:6.0}%  {:3.0}%  {:6.1}  {peak:8.0}",
            all / *seconds,
            milliseconds_at(0.5, answered),
            milliseconds_at(0.99, answered),
            100.0 * *matched as f64 / answered.len() as f64,
            100.0 * shed.len() as f64 / all,
            milliseconds_at(0.99, shed),
        );
        Ok(phase)
    }
}
