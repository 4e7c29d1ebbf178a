//! Advertising breaks. An advert is a real voice over a real song, and airs once intact and once
//! spoiled. Each break also has a whole song and some stings.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use earmark_core::{Audio, Catalogue, Engine, NewTrack, Search, Tags, TrackId};
use earmark_synth::Sound;
use fastrand::Rng;
use rayon::prelude::*;

use super::{Folders, Item, Part, Programme, RATE, SoundFolder, decibels};

const BREAKS: u64 = 40;
const ADVERTS_PER_BREAK: usize = 5;
const STINGS_PER_BREAK: usize = 3;
const ADVERT_SECONDS: [f64; ADVERTS_PER_BREAK] = [10.0, 15.0, 15.0, 20.0, 30.0];
/// The length of the song that airs whole.
const WHOLE_SONG_SECONDS: f64 = 30.0;
/// A station's equaliser, compressor and limiter, as ffmpeg's filters.
const PROCESSING: &str = "bass=g=5,equalizer=f=3000:g=4:t=o:w=1.5,\
    acompressor=threshold=0.02:ratio=6:attack=5:release=150:makeup=6,alimiter=limit=0.7";
/// A file's extension, and its bit rate. Most are poor.
const CODECS: [(&str, &str); 5] =
    [("mp3", "32k"), ("m4a", "24k"), ("opus", "16k"), ("m4a", "48k"), ("mp3", "96k")];

#[derive(Debug, Clone, Copy)]
enum Spoiling {
    MusicAlone,
    OtherWords,
    OtherEnding,
    Hole,
    Cut,
}

const SPOILINGS: [Spoiling; ADVERTS_PER_BREAK] = [
    Spoiling::MusicAlone,
    Spoiling::OtherWords,
    Spoiling::OtherEnding,
    Spoiling::Hole,
    Spoiling::Cut,
];

/// Whether adverts of this condition lack some seconds, and are otherwise as they should be.
pub(super) fn lacks_only_time(condition: &str) -> bool {
    [Spoiling::Hole, Spoiling::Cut].iter().any(|spoiling| format!("{spoiling:?}") == condition)
}

pub(super) fn make(folders: &Folders, part: Part, out: &Path) -> Result<Vec<Programme>> {
    let music = folders.part("music", part)?;
    let talk = folders.part("talk", part)?;
    let make_break = |number: u64| {
        let mut rng = Rng::with_seed(2 * number + u64::from(part == Part::HeldOut));
        // There are too few voices for all adverts to differ, so each break has its own catalogue.
        let db = out.join(format!("catalogue-{number}"));
        let mut maker = BreakMaker {
            music: music.shuffled(&mut rng),
            talk: talk.shuffled(&mut rng),
            rng,
            catalogue: Catalogue::open_or_create(&db, &Engine::default())?,
            air: Sound { samples: Vec::new(), rate: RATE },
            cursor: 0.0,
            items: Vec::new(),
        };
        maker.compose()?;
        Ok(Programme { file: broadcast(&maker.air, number, out)?, db, items: maker.items })
    };
    (0..BREAKS).into_par_iter().map(make_break).collect()
}

struct BreakMaker {
    rng: Rng,
    /// The audio that is not used yet.
    music: SoundFolder,
    talk: SoundFolder,
    catalogue: Catalogue,
    air: Sound,
    /// Where the next item starts.
    cursor: f64,
    items: Vec<Item>,
}

impl BreakMaker {
    fn compose(&mut self) -> Result<()> {
        let mut airings = Vec::new();
        let mut lengths = ADVERT_SECONDS;
        self.rng.shuffle(&mut lengths);
        for (spoiling, seconds) in SPOILINGS.into_iter().zip(lengths) {
            let bed_gain = decibels(self.between(-20.0..-2.0));
            let bed = self.music.take(seconds, &mut self.rng)?.gain(bed_gain);
            let voice = self.talk.take(seconds, &mut self.rng)?;
            let advert = bed.mix(&voice, 0.0);
            let track = self.store(&advert)?;
            airings.push((
                track,
                self.spoil(spoiling, &bed, &voice)?,
                format!("{spoiling:?}"),
                false,
            ));
            airings.push((track, advert, "intact advert".to_owned(), true));
        }
        // Two airings of one advert must not follow each other, or a cut one and its rest are one.
        airings.sort_by_key(|(.., is_intact)| *is_intact);
        for (track, audio, condition, is_intact) in airings {
            self.add_talk()?;
            let fade = if is_intact && self.rng.bool() { self.between(0.1..1.0) } else { 0.0 };
            self.add(track, &audio, fade, condition, Some(is_intact));
        }
        for _ in 0..STINGS_PER_BREAK {
            let seconds = self.between(0.6..1.2);
            self.add_music(seconds, "sting")?;
        }
        self.add_music(WHOLE_SONG_SECONDS, "whole song")?;
        self.add_talk()
    }

    fn add_music(&mut self, seconds: f64, condition: &str) -> Result<()> {
        let music = self.music.take(seconds, &mut self.rng)?.fade(0.01, 0.05);
        let track = self.store(&music)?;
        self.add_talk()?;
        self.add(track, &music, 0.0, condition.to_owned(), Some(true));
        Ok(())
    }

    fn spoil(&mut self, spoiling: Spoiling, bed: &Sound, voice: &Sound) -> Result<Sound> {
        let seconds = bed.seconds();
        let advert = bed.mix(voice, 0.0);
        let other_words = self.talk.take(seconds, &mut self.rng)?;
        Ok(match spoiling {
            Spoiling::MusicAlone => bed.clone(),
            Spoiling::OtherWords => bed.mix(&other_words, 0.0),
            Spoiling::OtherEnding => {
                let ending = self.between(2.0..5.0);
                let words = voice.cut(0.0, seconds - ending).then(&other_words.cut(0.0, ending));
                bed.mix(&words, 0.0)
            }
            Spoiling::Hole => {
                let length = self.between(1.0..seconds / 3.0);
                let start = self.between(1.0..seconds - length - 1.0);
                let fillings = [
                    other_words.cut(0.0, length),
                    bed.cut(0.0, length).gain(0.0),
                    bed.cut(0.0, 0.0),
                ];
                let filling = &fillings[self.rng.usize(..fillings.len())];
                advert.cut(0.0, start).then(filling).then(&advert.cut(start + length, seconds))
            }
            Spoiling::Cut => {
                let lost = self.between(1.5..seconds / 3.0);
                advert.cut(if self.rng.bool() { lost } else { 0.0 }, seconds - lost)
            }
        })
    }

    fn add_talk(&mut self) -> Result<()> {
        let seconds = self.between(2.0..5.0);
        let talk = self.talk.take(seconds, &mut self.rng)?;
        self.add(None, &talk, 0.0, "talk".to_owned(), None);
        Ok(())
    }

    /// Adds `audio` to the air. For `fade` seconds at each end it sounds with its neighbour.
    fn add(
        &mut self,
        track: Option<TrackId>,
        audio: &Sound,
        fade: f64,
        condition: String,
        is_intact: Option<bool>,
    ) {
        let start = self.cursor - fade;
        self.air = self.air.mix(&audio.fade(fade, fade), start);
        let span = start..start + audio.seconds();
        self.cursor = span.end - fade;
        let is_featured = is_intact.filter(|&is_intact| is_intact);
        self.items.push(Item { track, span, condition, is_intact, is_featured });
    }

    fn store(&self, audio: &Sound) -> Result<Option<TrackId>> {
        let audio = Audio::from_samples("an advert", audio.samples.clone(), audio.rate)?;
        let fingerprint = self.catalogue.engine().fingerprint(audio)?;
        let outcome =
            self.catalogue.store(&[NewTrack::new("", fingerprint, Tags::new())])?.remove(0)?;
        Ok(outcome.track().map(|track| track.id))
    }

    fn between(&mut self, range: Range<f64>) -> f64 {
        range.start + self.rng.f64() * (range.end - range.start)
    }
}

/// Sends the break through a station's processing and a codec.
fn broadcast(air: &Sound, number: u64, out: &Path) -> Result<PathBuf> {
    let (extension, bit_rate) = CODECS[number as usize % CODECS.len()];
    let plain = out.join(format!("{number}.wav"));
    let file = plain.with_extension(extension);
    air.write_wav(&plain)?;
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-i"]).arg(&plain);
    ffmpeg.args(["-af", PROCESSING, "-b:a", bit_rate, "-compression_level", "5"]).arg(&file);
    ensure!(ffmpeg.status().context("cannot run ffmpeg")?.success(), "ffmpeg failed");
    std::fs::remove_file(plain)?;
    Ok(file)
}
