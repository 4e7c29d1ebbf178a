//! `monitor`, `compare`, `duplicates`, `tag` and `screen`, as their users run them.

mod compare;
mod damage;
mod duplicates;
mod icecast;
mod listener;
mod live;
mod logs;
mod loops;
mod microphone;
mod plays;
mod repeats;
mod screen;
mod spares;
#[allow(dead_code, reason = "the other test binary uses the rest")]
#[path = "../cli/studio.rs"]
mod studio;
mod tag;
mod tag_witnesses;

use std::process::Command;

use earmark_synth::Sound;
use studio::{Run, Studio};

fn in_turn(sounds: &[&Sound]) -> Sound {
    sounds[1..].iter().fold(sounds[0].clone(), |all, next| all.then(next))
}

/// Runs a command line, whose words hold no spaces, in the studio's folder.
#[track_caller]
fn outside(studio: &Studio, line: &str) -> Run {
    let words: Vec<_> = line.split_whitespace().collect();
    Run::of(Command::new(words[0]).args(&words[1..]).current_dir(studio.path(""))).exits(0)
}
