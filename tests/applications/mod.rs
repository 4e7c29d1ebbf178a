//! `monitor`, `compare`, `duplicates`, `tag` and `screen`, as their users run them.

mod best_copy;
mod compare;
mod cue_sheets;
mod damage;
mod duplicates;
mod duplicates_report;
mod hls;
mod listener;
mod live;
mod logs;
mod loops;
mod microphone;
mod plays;
mod repeats;
mod screen;
mod spares;
mod tag;
mod tag_witnesses;

use std::process::Command;

use crate::kit::studio::{Run, Studio};
use earmark_synth::Sound;

fn in_turn(sounds: &[&Sound]) -> Sound {
    sounds[1..].iter().fold(sounds[0].clone(), |all, next| all.then(next))
}

/// Runs a command line, whose words hold no spaces, in the studio's folder.
#[track_caller]
fn outside(studio: &Studio, line: &str) -> Run {
    let words: Vec<_> = line.split_whitespace().collect();
    Run::of(Command::new(words[0]).args(&words[1..]).current_dir(studio.path(""))).exits(0)
}
