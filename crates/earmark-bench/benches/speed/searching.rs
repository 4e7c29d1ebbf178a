//! From a clip's file to its answer.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use audiofp::classical::Wang;
use audiofp::matching::{WangIndex, WangMatchConfig};
use audiofp::{Fingerprinter, SampleRate};
use cpu_time::ProcessTime;
use earmark_bench::{Answers, Material, identify, samples};
use earmark_core::{Audio, Catalogue, Effort, Search, internals};

const STAGES: [&str; 8] =
    ["decode", "extract", "plan", "scan", "vote", "correlate", "quick check", "verify"];

pub fn beside_peer(catalogue: &Catalogue, index: &WangIndex, material: &Material) -> Result<()> {
    let (mut peer, settings) = (Wang::default(), WangMatchConfig::default());
    let mut ask_peer = |clip: &Path| {
        let sound = audiofp::io::decode_to_mono_at(clip, 8000)?;
        // It refuses a clip under two seconds.
        let query = peer.extract(&sound, SampleRate::HZ_8000).ok();
        Ok(query
            .and_then(|query| index.query(&query, &settings))
            .is_some_and(|(_, found)| found.is_match))
    };
    println!("\n{:12} {:8} {}  of audiofp's mean", "clips", "", Answers::HEADING);
    for (name, clips) in &material.sets(catalogue)? {
        let (mut ours, mut theirs) = (Answers::default(), Answers::default());
        // Taking turns gives both the same machine, and a file that is in the cache.
        for clip in clips {
            std::fs::read(clip)?;
            ours.take(|| identify(catalogue, clip, Effort::Normal))?;
            theirs.take(|| ask_peer(clip))?;
        }
        println!("{name:12} {:8} {} {:18.2}", "earmark", ours.row(), ours.mean() / theirs.mean());
        println!("{:12} {:8} {}", "", "audiofp", theirs.row());
    }
    Ok(())
}

pub fn by_stage(catalogue: &Catalogue, material: &Material) -> Result<()> {
    println!("\n{:12}{}", "mean ms", STAGES.map(|stage| format!("{stage:>12}")).concat());
    for (name, clips) in &material.sets(catalogue)? {
        let (mut seconds, mut lap) = (HashMap::<_, f64>::new(), ProcessTime::now());
        let mut ended = |stage| {
            let now = ProcessTime::now();
            *seconds.entry(stage).or_default() += now.duration_since(lap).as_secs_f64();
            lap = now;
        };
        for clip in clips {
            let sound = samples(Audio::open(clip)?, catalogue.engine().sample_rate())?;
            ended("decode");
            let excerpt = catalogue.engine().excerpt(&sound);
            ended("extract");
            internals::search(&*internals::index(catalogue)?, &excerpt, &mut ended)?;
        }
        let means =
            STAGES.map(|stage| 1e3 * seconds.get(stage).unwrap_or(&0.0) / clips.len() as f64);
        println!("{name:12}{}", means.map(|mean| format!("{mean:12.2}")).concat());
    }
    Ok(())
}
