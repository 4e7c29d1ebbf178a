//! The default engine's newest version beside its first. They take turns, so both get the same machine.

use anyhow::Result;
use earmark_bench::{Answers, Material, identify, timed};
use earmark_core::{Catalogue, Effort, Engine, EngineOptions};

/// Files that each version adds in its turn.
const TURN: usize = 10;

pub fn compare(material: &Material) -> Result<()> {
    let open = |engine: Engine| {
        let folder = material.scratch.path().join(format!("version-{}", engine.version()));
        Catalogue::open_or_create(folder, &engine)
    };
    let first = Engine::with_version("constellation", 1, &EngineOptions::new())?;
    let (catalogues, mut adding) = ([open(first)?, open(Engine::default())?], [0.0; 2]);
    for files in material.music.chunks(TURN) {
        for (catalogue, seconds) in catalogues.iter().zip(&mut adding) {
            timed(seconds, || catalogue.add(files))?;
        }
    }
    println!("\n{:12} {:>12} {:>12} {:>8}", "", "version 1", "newest", "ratio");
    let row = |name: &str, [first, newest]: [f64; 2]| {
        println!("{name:12} {first:12.2} {newest:12.2} {:8.2}", newest / first);
    };
    let [first, newest] = [catalogues[0].info()?, catalogues[1].info()?];
    row("add, s", adding);
    row("bytes a second", [first, newest].map(|info| info.bytes as f64 / info.duration));
    for (name, clips) in &material.sets(&catalogues[1])? {
        let mut answers = [Answers::default(), Answers::default()];
        for clip in clips {
            std::fs::read(clip)?;
            for (catalogue, answers) in catalogues.iter().zip(&mut answers) {
                answers.take(|| identify(catalogue, clip, Effort::Normal))?;
            }
        }
        row(&format!("{name}, ms"), answers.map(|answers| 1e3 * answers.mean()));
    }
    Ok(())
}
