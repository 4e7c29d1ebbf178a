//! Fits the network that tells music from talk, noise and silence, and judges it on files that it
//! did not fit.

mod clips;
mod effects;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use earmark_core::internals::Network;
use earmark_core::internals::music::{self, MusicFeatures, MusicSpan, MusicTimeline};
use earmark_support::span::Span;
use fastrand::Rng;

use crate::train::{self, Example, Settings};
use clips::{AudioKind, CLIP_SECONDS, ClipMaker, MusicClip};

/// Some clips of talk have a little music behind them, as in a recording of a bar.
const TRAINING: Settings =
    Settings { is_linear: false, batches: 12_000, rate: 0.01, decay: 7e-4, mislabelled: 0.01 };
/// There are more clips of music than of other audio, and the odds should favour neither.
const OTHER_AUDIO_WEIGHT: f32 = 1.3;
/// A frame of talk radio is taken for talk unless a first network gives music these log odds.
const MUSIC_ON_TALK_RADIO: f32 = 2.0;
/// A clip is rightly called if this share of its length is.
const MIN_RIGHT_SHARE: f64 = 0.6;

/// Fits the network that tells music from other audio on two thirds of the files, and judges it on the rest
#[derive(clap::Args)]
pub struct MusicOptions {
    /// A folder of music
    #[arg(long, value_name = "DIR", required = true)]
    music: Vec<PathBuf>,
    /// A folder of talk with no music
    #[arg(long, value_name = "DIR", required = true)]
    talk: Vec<PathBuf>,
    /// A folder of recorded noise
    #[arg(long, value_name = "DIR", required = true)]
    noise: Vec<PathBuf>,
    /// A folder of talk radio, which may have some music in it
    #[arg(long, value_name = "DIR")]
    talk_radio: Vec<PathBuf>,
    /// Where to write the new model. Without it, the built-in model is judged
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(options: &MusicOptions) -> Result<()> {
    let fitted = ClipMaker::make_all(options, true)?;
    let held_out = ClipMaker::make_all(options, false)?;
    let network = match &options.out {
        None => music::fitted_network().clone(),
        Some(path) => {
            let network = fit(&fitted);
            let mut text = String::new();
            network.write(&mut text, "music", MusicFeatures::NAMES)?;
            std::fs::write(path, text)
                .with_context(|| format!("cannot write {}", path.display()))?;
            network
        }
    };
    report("fitted", &fitted, &network);
    report("held out", &held_out, &network);
    Ok(())
}

/// Talk radio has no labels, so a network that is fitted without it says which of its frames to
/// leave out.
fn fit(clips: &[MusicClip]) -> Network {
    let (radio, labelled): (Vec<_>, Vec<_>) =
        clips.iter().partition(|clip| clip.kind == AudioKind::TalkRadio);
    let mut all: Vec<_> = labelled.into_iter().flat_map(examples).collect();
    let first = train::fit(all.clone(), TRAINING);
    let radio = radio.into_iter().flat_map(examples);
    all.extend(radio.filter(|example| first.log_odds(&example.features) < MUSIC_ON_TALK_RADIO));
    train::fit(all, TRAINING)
}

fn examples(clip: &MusicClip) -> impl Iterator<Item = Example<{ MusicFeatures::COUNT }>> {
    let features = clip.frames.iter().filter_map(|(_, excerpt)| music::features_of(excerpt));
    let is_music = clip.kind.is_music();
    let weight = if is_music { 1.0 } else { OTHER_AUDIO_WEIGHT };
    features.map(move |features| Example::new(features.row(), is_music, weight))
}

/// How many clips of one kind there are, and how many are rightly called.
#[derive(Default)]
struct RightCalls {
    clips: usize,
    alone: usize,
    in_programme: usize,
}

/// Judges each clip as a span of its own, and within one long span that holds all in a random order.
fn report(side: &str, clips: &[MusicClip], network: &Network) {
    let mut clips: Vec<_> = clips.iter().collect();
    Rng::with_seed(1).shuffle(&mut clips);
    let mut calls = BTreeMap::<AudioKind, RightCalls>::new();
    // A programme of 20 minutes.
    for programme in clips.chunks(120) {
        let timeline = timeline_of(programme, network);
        let parts = timeline.split(0.0..programme.len() as f64 * CLIP_SECONDS);
        for (number, clip) in programme.iter().enumerate() {
            let start = number as f64 * CLIP_SECONDS;
            let calls = calls.entry(clip.kind).or_default();
            calls.clips += 1;
            calls.alone +=
                usize::from(is_right(clip, start, &timeline.split(start..start + CLIP_SECONDS)));
            calls.in_programme += usize::from(is_right(clip, start, &parts));
        }
    }
    println!("\n{side:20} {:>6} {:>10} {:>18}", "clips", "alone, %", "in a programme, %");
    let mut total = RightCalls::default();
    for (kind, calls) in calls {
        if kind == AudioKind::TalkRadio {
            calls.print("TalkRadio, as talk");
            continue;
        }
        calls.print(&format!("{kind:?}"));
        total.clips += calls.clips;
        total.alone += calls.alone;
        total.in_programme += calls.in_programme;
    }
    total.print("all but talk radio");
}

impl RightCalls {
    fn print(&self, name: &str) {
        let percent = |count: usize| 100.0 * count as f64 / self.clips as f64;
        let alone = percent(self.alone);
        println!("{name:20} {:6} {alone:10.1} {:18.1}", self.clips, percent(self.in_programme));
    }
}

fn timeline_of(programme: &[&MusicClip], network: &Network) -> MusicTimeline {
    let mut timeline = MusicTimeline::default();
    for (number, clip) in programme.iter().enumerate() {
        for (start, excerpt) in &clip.frames {
            let start = number as f64 * CLIP_SECONDS + start;
            timeline.add(start..start + excerpt.duration(), music::log_odds(network, excerpt));
        }
    }
    timeline
}

fn is_right(clip: &MusicClip, start: f64, parts: &[MusicSpan]) -> bool {
    let right = parts.iter().filter(|part| part.music == clip.kind.is_music());
    let seconds = right.map(|part| part.span.overlap(&(start..start + CLIP_SECONDS)));
    seconds.sum::<f64>() >= MIN_RIGHT_SHARE * CLIP_SECONDS
}
