//! Clips that are known to be music or not, as they may come from a station.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_bench::programmes::is_fitted;
use earmark_bench::samples;
use earmark_core::internals::music::frames_of;
use earmark_core::{Audio, Engine, Excerpt, find_audio};
use earmark_synth::Sound;
use fastrand::Rng;
use rayon::prelude::*;

use super::MusicOptions;
use super::effects::{at_level, broadcast, in_room, narrowed, noise, over, uniform};

pub const CLIP_SECONDS: f64 = 10.0;
/// Talk and noise come in far fewer files than music, so each gives several clips.
const CLIPS_PER_VOICE: usize = 6;
const CLIPS_PER_NOISE: usize = 30;
/// For each side, of each kind of audio that is generated.
const GENERATED_CLIPS: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AudioKind {
    Music,
    BroadcastMusic,
    MusicInNoise,
    /// Up to 10 dB under it.
    MusicUnderTalk,
    /// From 10 to 20 dB under it.
    MusicFarUnderTalk,
    SyntheticMusic,
    Talk,
    BroadcastTalk,
    TalkInNoise,
    SyntheticTalk,
    RecordedNoise,
    SyntheticNoise,
    Silence,
    /// It has no labels: most of it is talk, but its adverts and jingles have music.
    TalkRadio,
}

impl AudioKind {
    pub fn is_music(self) -> bool {
        self <= Self::SyntheticMusic
    }
}

pub struct MusicClip {
    pub kind: AudioKind,
    /// As a monitor cuts them, each with the second at which it starts.
    pub frames: Vec<(f64, Excerpt)>,
}

/// The files that are fitted on, or those that are held out. No clip mixes the two.
pub struct ClipMaker {
    engine: Engine,
    is_fitted: bool,
    voices: Vec<Sound>,
    noises: Vec<Sound>,
}

impl ClipMaker {
    pub fn make_all(options: &MusicOptions, is_fitted: bool) -> Result<Vec<MusicClip>> {
        let mut maker =
            Self { engine: Engine::default(), is_fitted, voices: Vec::new(), noises: Vec::new() };
        maker.voices = maker.read_all(&options.talk)?;
        maker.voices.retain(|voice| voice.seconds() >= CLIP_SECONDS);
        maker.noises = maker.read_all(&options.noise)?;
        ensure!(!maker.voices.is_empty(), "there are too few files of talk that last 10 s");
        ensure!(!maker.noises.is_empty(), "there are too few files of noise");

        let files = maker.files(&options.music).into_par_iter().enumerate();
        let mut clips: Vec<_> =
            files.map(|(seed, file)| maker.music(&file, maker.rng(seed))).collect::<Result<_>>()?;
        maker.add(&mut clips, CLIPS_PER_VOICE * maker.voices.len(), Self::talk);
        maker.add(&mut clips, CLIPS_PER_NOISE * maker.noises.len(), Self::recorded_noise);
        maker.add(&mut clips, 5 * GENERATED_CLIPS, Self::generated);
        for air in maker.read_all(&options.talk_radio)? {
            let starts =
                (0..(air.seconds() / CLIP_SECONDS) as usize).map(|n| n as f64 * CLIP_SECONDS);
            let clip = |start| maker.clip(AudioKind::TalkRadio, &air.cut(start, CLIP_SECONDS));
            clips.extend(starts.map(clip));
        }
        Ok(clips)
    }

    fn files(&self, folders: &[PathBuf]) -> Vec<PathBuf> {
        let mut files = find_audio(folders).files;
        files.retain(|file| is_fitted(file) == self.is_fitted);
        files
    }

    fn read(&self, file: &Path) -> Result<Sound> {
        let rate = self.engine.sample_rate();
        Ok(Sound { samples: samples(Audio::open(file)?, rate)?, rate })
    }

    fn read_all(&self, folders: &[PathBuf]) -> Result<Vec<Sound>> {
        self.files(folders).par_iter().map(|file| self.read(file)).collect()
    }

    fn rng(&self, number: usize) -> Rng {
        Rng::with_seed(2 * number as u64 + u64::from(self.is_fitted)).fork()
    }

    fn add(&self, clips: &mut Vec<MusicClip>, count: usize, make: fn(&Self, Rng) -> MusicClip) {
        let numbers = clips.len()..clips.len() + count;
        clips.par_extend(numbers.into_par_iter().map(|number| make(self, self.rng(number))));
    }

    fn music(&self, file: &Path, mut rng: Rng) -> Result<MusicClip> {
        let rng = &mut rng;
        let music = some_of(&self.read(file)?, rng);
        let (kind, sound) = match rng.u8(..20) {
            0..6 => (AudioKind::Music, music),
            6..10 => (AudioKind::BroadcastMusic, broadcast(&music, rng)),
            10..12 => {
                let noisy = over(&in_room(&music, rng), &self.noise(rng), uniform(rng, 0.0..20.0));
                (AudioKind::MusicInNoise, noisy)
            }
            12..16 => (AudioKind::MusicUnderTalk, self.under_talk(&music, 0.0..10.0, rng)),
            _ => (AudioKind::MusicFarUnderTalk, self.under_talk(&music, 10.0..20.0, rng)),
        };
        Ok(self.transmitted(kind, &sound, rng))
    }

    fn under_talk(&self, music: &Sound, decibels: Range<f64>, rng: &mut Rng) -> Sound {
        let mixed = over(&self.voice(rng), music, uniform(rng, decibels));
        if rng.bool() { broadcast(&mixed, rng) } else { mixed }
    }

    fn talk(&self, mut rng: Rng) -> MusicClip {
        let rng = &mut rng;
        let voice = self.voice(rng);
        let (kind, sound) = match rng.u8(..3) {
            0 => (AudioKind::Talk, voice),
            1 => (AudioKind::BroadcastTalk, broadcast(&voice, rng)),
            _ => {
                let noisy = over(&voice, &self.noise(rng), uniform(rng, 0.0..30.0));
                (AudioKind::TalkInNoise, if rng.bool() { broadcast(&noisy, rng) } else { noisy })
            }
        };
        self.transmitted(kind, &sound, rng)
    }

    fn recorded_noise(&self, mut rng: Rng) -> MusicClip {
        let noise = some_of(&self.noises[rng.usize(..self.noises.len())], &mut rng);
        self.transmitted(AudioKind::RecordedNoise, &noise, &mut rng)
    }

    fn generated(&self, mut rng: Rng) -> MusicClip {
        let rng = &mut rng;
        let seed = rng.u64(..);
        let (kind, sound) = match rng.u8(..10) {
            0..2 => (AudioKind::SyntheticMusic, earmark_synth::music(seed, CLIP_SECONDS)),
            2..5 => (AudioKind::SyntheticTalk, earmark_synth::talk(seed, CLIP_SECONDS)),
            5..9 => (AudioKind::SyntheticNoise, self.generated_noise(rng)),
            _ => {
                let hiss = at_level(&self.generated_noise(rng), uniform(rng, -110.0..-60.0));
                return self.clip(AudioKind::Silence, &hiss);
            }
        };
        let sound = if rng.u8(..4) == 0 { broadcast(&sound, rng) } else { sound };
        self.transmitted(kind, &sound, rng)
    }

    /// One voice, or two at once. A change of speed makes more voices of the same files.
    fn voice(&self, rng: &mut Rng) -> Sound {
        let pick = |rng: &mut Rng| &self.voices[rng.usize(..self.voices.len())];
        let speed = uniform(rng, 0.85..1.2);
        let mut voice = some_of(&pick(rng).speed(speed), rng);
        if rng.u8(..8) == 0 {
            voice = over(&voice, &some_of(pick(rng), rng), uniform(rng, 0.0..15.0));
        }
        if rng.u8(..4) == 0 { in_room(&voice, rng) } else { voice }
    }

    fn noise(&self, rng: &mut Rng) -> Sound {
        match rng.bool() {
            true => some_of(&self.noises[rng.usize(..self.noises.len())], rng),
            false => self.generated_noise(rng),
        }
    }

    fn generated_noise(&self, rng: &mut Rng) -> Sound {
        let rate = self.engine.sample_rate();
        noise((CLIP_SECONDS * f64::from(rate)) as usize, rate, rng)
    }

    /// At any level, and perhaps through a narrow channel or at the sample rate of another engine.
    fn transmitted(&self, kind: AudioKind, sound: &Sound, rng: &mut Rng) -> MusicClip {
        let sound = at_level(sound, uniform(rng, -40.0..-14.0));
        let sound = match rng.u8(..20) {
            0 => sound.telephone(),
            1 => narrowed(&sound, 6000.0),
            2..5 => narrowed(&sound, 8600.0),
            _ => sound,
        };
        self.clip(kind, &sound)
    }

    fn clip(&self, kind: AudioKind, sound: &Sound) -> MusicClip {
        let resampled = sound.speed(f64::from(sound.rate) / f64::from(self.engine.sample_rate()));
        MusicClip { kind, frames: frames_of(&resampled.samples) }
    }
}

fn some_of(sound: &Sound, rng: &mut Rng) -> Sound {
    sound.cut(rng.f64() * (sound.seconds() - CLIP_SECONDS).max(0.0), CLIP_SECONDS)
}
