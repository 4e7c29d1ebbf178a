//! Queries in memory.

use earmark_eval::RunOptions;
use earmark_eval::clips::ClipSet;
use rayon::prelude::*;

use crate::bench::{CORPUS, NOISY};
use crate::recordings::{RECORDED, RECORDINGS, TALK, with_recordings};

#[test]
fn clips_in_memory_are_those_that_a_run_gives_its_systems() {
    let bench = with_recordings(5);
    let experiment = bench.experiment(&[CORPUS, RECORDINGS, NOISY, RECORDED, TALK]);
    let mut options = RunOptions::default();
    options.keep_queries = true;
    bench.try_run(&experiment, "out", &options).unwrap();
    let rows = bench.answers("out");

    let set = ClipSet::open(&experiment).unwrap();
    let batches = (0..set.batches()).into_par_iter();
    let clips: Vec<_> = batches.flat_map_iter(|batch| set.make(batch)).flatten().collect();
    assert_eq!((clips.len(), set.tracks().len()), (rows.len(), 7));
    for row in rows {
        let mut wav = hound::WavReader::open(bench.path("out/queries").join(&row["file"])).unwrap();
        let heard: Vec<_> = wav.samples::<i16>().map(|s| f32::from(s.unwrap()) / 32768.0).collect();
        let found = clips.iter().any(|clip| {
            let stored = clip.track.map(|at| &set.tracks()[at]).filter(|track| track.is_stored);
            clip.condition == row["condition"]
                && stored.map_or("", |track| &track.name) == row["expected"]
                && clip.offset == row["truth.offset"].parse().ok()
                && clip.samples.len() == heard.len()
                && clip.samples.iter().zip(&heard).all(|(a, b)| (a - b).abs() < 1e-4)
        });
        assert!(found, "{row:?}");
    }
}
