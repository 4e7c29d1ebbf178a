//! How many of the clips a large catalogue names, and how many it names wrongly.

use std::collections::BTreeMap;

use anyhow::Result;
use earmark_bench::{KeptClip, Material, best_track, stored_names, track_name};
use earmark_core::{Catalogue, Effort};
use rayon::prelude::*;

pub fn measure(catalogue: &Catalogue, material: &Material) -> Result<()> {
    let stored = stored_names(catalogue)?;
    let clips = Vec::from_iter(material.clips());
    let answer = |clip: &&KeptClip| {
        Ok(best_track(catalogue, &clip.file, Effort::Normal)?.map(|track| track_name(&track.path)))
    };
    let answers = clips.par_iter().map(answer).collect::<Result<Vec<_>>>()?;
    let mut conditions = BTreeMap::<_, [u32; 2]>::new();
    let mut wrong = 0;
    println!();
    for (clip, answer) in clips.iter().zip(answers) {
        let expected = clip.name().filter(|name| stored.contains(name));
        if expected.is_some() {
            let [right, all] = conditions.entry(&clip.condition).or_default();
            (*right, *all) = (*right + u32::from(answer == expected), *all + 1);
        }
        if let Some(name) = answer.filter(|name| Some(name) != expected.as_ref()) {
            println!("wrong: {} is not {name}", clip.file.display());
            wrong += 1;
        }
    }
    let mut mean = 0.0;
    for (condition, &[right, all]) in &conditions {
        let recall = 100.0 * f64::from(right) / f64::from(all);
        println!("{condition:50} {recall:5.1}% of {all}");
        mean += recall / conditions.len() as f64;
    }
    println!("mean recall {mean:.1}%, with {wrong} wrong answers in {}", clips.len());
    Ok(())
}
