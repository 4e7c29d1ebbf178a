//! Pieces that share a loop, as those of one game or one producer do. Each is a mix of two tracks,
//! one of which is in several mixes. They teach the model that part of a track is not the track.

use std::path::Path;

use anyhow::{Result, ensure};
use earmark_bench::programmes::is_fitted;
use earmark_bench::samples;
use earmark_core::{Alignment, Audio, Catalogue, NewTrack, Search, Tags, TrackId, find_audio};
use earmark_synth::Sound;
use fastrand::Rng;
use rayon::prelude::*;

use crate::set::{Clip, Made};

/// Few real clips are like these, and a model that expects many doubts every noisy one.
pub const WEIGHT: f32 = 0.03;
const SECONDS: f64 = 20.0;
/// Mixes that share a layer. The last of them is not stored.
const FAMILY: usize = 4;
const MAX_FAMILIES: usize = 40;
/// Decibels of the shared layer over the other. Where it is much louder, a clip has two right answers.
const SHARED_LEVELS: std::ops::Range<f64> = -12.0..0.0;
const CLIP_SECONDS: [f64; 5] = [1.0, 2.0, 3.0, 5.0, 10.0];

pub fn make(folder: &Path, catalogue: &Catalogue) -> Result<Made> {
    let (fitted, held_out): (Vec<_>, Vec<_>) =
        find_audio([folder]).files.into_iter().partition(|path| is_fitted(path));
    ensure!(fitted.len() > FAMILY, "it holds too few tracks");
    let mut made = Made::default();
    for (mut paths, is_fitted) in [(fitted, true), (held_out, false)] {
        Rng::with_seed(1).shuffle(&mut paths);
        let families = paths.par_chunks_exact(FAMILY + 1).take(MAX_FAMILIES).enumerate();
        let families = families
            .map(|(seed, paths)| family(paths, seed as u64, catalogue))
            .collect::<Result<Vec<_>>>()?;
        for (mix, is_stored) in families
            .iter()
            .flat_map(|family| family.iter().zip((1..=FAMILY).map(|member| member < FAMILY)))
        {
            let track = if is_stored { store(mix, made.clips.len(), catalogue)? } else { None };
            made.fitted_tracks.extend(track.filter(|_| is_fitted));
            let mut rng = Rng::with_seed(made.clips.len() as u64);
            for seconds in CLIP_SECONDS {
                let (sound, alignment) = clip(mix, seconds, &mut rng);
                let clip = Clip::new(format!("{seconds} s"), audio(sound)?, catalogue.engine())?;
                made.clips.push(Clip { is_fitted, track, alignment: Some(alignment), ..clip });
            }
        }
    }
    Ok(made)
}

fn family(paths: &[std::path::PathBuf], seed: u64, catalogue: &Catalogue) -> Result<Vec<Sound>> {
    let rate = catalogue.engine().sample_rate();
    let mut rng = Rng::with_seed(seed);
    let layer = |path| {
        let whole = Sound { samples: samples(Audio::open(path)?, rate)?, rate };
        let part = whole.cut((whole.seconds() - SECONDS).max(0.0) / 2.0, SECONDS);
        let power =
            part.samples.iter().map(|&x| f64::from(x * x)).sum::<f64>() / part.samples.len() as f64;
        anyhow::Ok(part.gain(0.1 / power.sqrt().max(1e-4)))
    };
    let shared = layer(&paths[0])?;
    let decibels = SHARED_LEVELS.start + rng.f64() * (SHARED_LEVELS.end - SHARED_LEVELS.start);
    let shared = shared.gain(10f64.powf(decibels / 20.0));
    paths[1..].iter().map(|path| Ok(layer(path)?.mix(&shared, 0.0))).collect()
}

fn store(mix: &Sound, number: usize, catalogue: &Catalogue) -> Result<Option<TrackId>> {
    let fingerprint = catalogue.engine().fingerprint(audio(mix.clone())?)?;
    let outcome = catalogue
        .store(&[NewTrack::new(format!("/layered/{number}"), fingerprint, Tags::new())])?
        .remove(0)?;
    Ok(outcome.track().map(|track| track.id))
}

/// Clean, or with a change of speed, or with some noise.
fn clip(mix: &Sound, seconds: f64, rng: &mut Rng) -> (Sound, Alignment) {
    let offset = rng.f64() * (mix.seconds() - seconds).max(0.0);
    let clip = mix.cut(offset, seconds);
    let unchanged = Alignment { offset, tempo: 1.0, pitch: 1.0 };
    match rng.u8(..3) {
        0 => (clip, unchanged),
        1 => (clip.with_noise(rng.u64(..), 10.0 + 20.0 * rng.f64()), unchanged),
        _ => {
            let speed = 0.85 + 0.3 * rng.f64();
            (clip.speed(speed), Alignment { offset, tempo: speed, pitch: speed })
        }
    }
}

fn audio(sound: Sound) -> Result<Audio> {
    Ok(Audio::from_samples("a mix", sound.samples, sound.rate)?)
}
