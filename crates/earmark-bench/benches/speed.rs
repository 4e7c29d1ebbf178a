//! The CPU time of adding music and of identifying clips, with the default engine's newest version
//! beside its first. They take turns, so that both get the same machine.

use std::path::PathBuf;

use anyhow::Result;
use earmark_bench::{Answers, Material, identify, timed};
use earmark_core::{Catalogue, Effort, Engine, EngineOptions};

/// Files that each version adds in its turn.
const FILES_PER_TURN: usize = 10;

fn main() -> Result<()> {
    let material = Material::from_environment()?;
    let open = |engine: Engine| {
        let folder = material.scratch.path().join(format!("version-{}", engine.version()));
        Catalogue::open_or_create(folder, &engine)
    };
    let first = Engine::with_version("constellation", 1, &EngineOptions::new())?;
    let catalogues = [open(first)?, open(Engine::default())?];

    println!("{:24} {:>10} {:>10} {:>7}", "", "version 1", "newest", "ratio");
    print_row("add, times real time", adding_speeds(&catalogues, &material.music)?);
    for (name, clips) in material.sets(&catalogues[1])? {
        print_row(&format!("{name}, mean ms"), search_milliseconds(&catalogues, &clips)?);
    }
    Ok(())
}

fn adding_speeds(catalogues: &[Catalogue; 2], music: &[PathBuf]) -> Result<[f64; 2]> {
    let mut seconds = [0.0; 2];
    for files in music.chunks(FILES_PER_TURN) {
        for (catalogue, seconds) in catalogues.iter().zip(&mut seconds) {
            timed(seconds, || catalogue.add(files))?;
        }
    }
    let audio_seconds = catalogues[1].info()?.duration;
    Ok(seconds.map(|seconds| audio_seconds / seconds))
}

fn search_milliseconds(catalogues: &[Catalogue; 2], clips: &[PathBuf]) -> Result<[f64; 2]> {
    let mut answers = [Answers::default(), Answers::default()];
    for clip in clips {
        // Otherwise the first version would pay for reading the disk.
        std::fs::read(clip)?;
        for (catalogue, answers) in catalogues.iter().zip(&mut answers) {
            answers.take(|| identify(catalogue, clip, Effort::Normal))?;
        }
    }
    Ok(answers.map(|answers| 1e3 * answers.mean()))
}

fn print_row(name: &str, [first, newest]: [f64; 2]) {
    println!("{name:24} {first:10.1} {newest:10.1} {:7.2}", newest / first);
}
