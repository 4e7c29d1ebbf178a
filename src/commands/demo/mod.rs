mod files;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use earmark_core::{Alignment, Audio, Catalogue, Engine, Identification, NewTrack, Search, Tags};
use earmark_rows::round;
use earmark_synth::{Sound, music, performed};
use serde_json::{Value, json};

use super::Status;
use super::identify::AnswerRecord;
use crate::options::Options;
use crate::output::{Output, Record, words};

const COLUMNS: [&str; 12] = [
    "query",
    "truth.title",
    "truth.offset",
    "truth.tempo",
    "truth.pitch",
    "title",
    "offset",
    "tempo",
    "pitch",
    "score",
    "correct",
    "confidence",
];
const ARTIST: &str = "The Oscillators";
/// Each piece's seed is its index here.
const TITLES: [&str; 5] =
    ["Overtone", "Sawtooth Waltz", "Low Pass", "Night Phase", "Nyquist Blues"];
const PIECE_SECONDS: f64 = 60.0;
const CLIP_SECONDS: f64 = 3.0;
/// How far the noise is below the music, in decibels.
const SNR_DB: f64 = 6.0;
/// How far an answer may be from the truth: seconds of offset, and fractions of tempo and pitch.
const OFFSET_TOLERANCE: f64 = 0.1;
const FACTOR_TOLERANCE: f64 = 0.015;

/// Generate some music, add it to a catalogue, then identify degraded clips of it
///
/// It needs no files and no other program, and does not touch your catalogue.
#[derive(clap::Args)]
pub struct Demo {
    /// Instead, write the example files of the guide into this new or empty folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Demo {
    pub fn run(self, options: &Options) -> Result<Status> {
        if let Some(folder) = &self.out {
            return write_examples(folder, options);
        }
        let mut output = Output::new(options.format, &COLUMNS);
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let catalogue = catalogue_pieces(folder.path())?;
        let pieces = TITLES.len();
        let length = words::clock(PIECE_SECONDS);
        output.say(&format!("Made {pieces} pieces of {length} each, and a catalogue of them."))?;

        let mut all_correct = true;
        for clip in clips() {
            let noisy = clip.sound.with_noise(1, SNR_DB);
            let answer = catalogue.identify(audio(clip.name, noisy)?)?;
            let trial = DemoTrial { clip, answer };
            all_correct &= trial.is_correct();
            output.write(&trial)?;
        }
        ensure!(all_correct, "the demo got a wrong answer, which is a bug in earmark");
        output.say("")?;
        output
            .say("Now try your own: `earmark add MUSIC_FOLDER`, then `earmark identify CLIP`.")?;
        Ok(Status::Done)
    }
}

fn write_examples(folder: &Path, options: &Options) -> Result<Status> {
    let mut output = Output::new(options.format, &["path"]);
    for name in files::write(folder)? {
        output.write(&ExampleFile(name))?;
    }
    Ok(Status::Done)
}

/// A file's path within the folder of `--out`.
struct ExampleFile(String);

impl Record for ExampleFile {
    fn table(&self) -> Vec<String> {
        vec![self.0.clone()]
    }

    fn json(&self) -> Value {
        json!({"path": self.0})
    }
}

fn catalogue_pieces(folder: &Path) -> Result<Catalogue> {
    let engine = Engine::default();
    let mut tracks = Vec::new();
    for (seed, title) in (0..).zip(TITLES) {
        let fingerprint = engine.fingerprint(audio(title, music(seed, PIECE_SECONDS))?)?;
        let tags = Tags::from([("artist".into(), ARTIST.into()), ("title".into(), title.into())]);
        tracks.push(NewTrack::new(folder.join(title), fingerprint, tags));
    }
    let catalogue = Catalogue::open_or_create(folder, &engine)?;
    catalogue.store(&tracks)?.into_iter().try_for_each(|outcome| outcome.map(drop))?;
    Ok(catalogue)
}

fn audio(name: &str, sound: Sound) -> Result<Audio> {
    Ok(Audio::from_samples(name, sound.samples, sound.rate)?)
}

struct DemoClip {
    name: &'static str,
    sound: Sound,
    /// The title that it was cut from, if that is in the catalogue, and its true alignment.
    truth: Option<(&'static str, Alignment)>,
}

fn clips() -> [DemoClip; 3] {
    let offset = 41.0;
    let speed = 1.06;
    let sped_up = DemoClip {
        name: "sped up",
        sound: music(3, PIECE_SECONDS).cut(offset, CLIP_SECONDS * speed).speed(speed),
        truth: Some((TITLES[3], Alignment { offset, tempo: speed, pitch: speed })),
    };
    let offset = 17.0;
    let tempo = 0.9;
    let pitch = (2.0f64 / 12.0).exp2();
    let transposed = DemoClip {
        name: "played slower in a higher key",
        sound: performed(1, PIECE_SECONDS, tempo, pitch).cut(offset / tempo, CLIP_SECONDS),
        truth: Some((TITLES[1], Alignment { offset, tempo, pitch })),
    };
    let unknown = DemoClip {
        name: "from a piece that is not in the catalogue",
        sound: music(TITLES.len() as u64, CLIP_SECONDS),
        truth: None,
    };
    [sped_up, transposed, unknown]
}

struct DemoTrial {
    clip: DemoClip,
    answer: Identification,
}

impl DemoTrial {
    fn is_correct(&self) -> bool {
        match (self.clip.truth, self.answer.matches.first()) {
            (Some((title, truth)), Some(found)) => {
                found.track.title.as_deref() == Some(title)
                    && (found.offset - truth.offset).abs() < OFFSET_TOLERANCE
                    && (found.tempo / truth.tempo - 1.0).abs() < FACTOR_TOLERANCE
                    && (found.pitch / truth.pitch - 1.0).abs() < FACTOR_TOLERANCE
            }
            (truth, found) => truth.is_none() && found.is_none(),
        }
    }

    fn answer(&self) -> AnswerRecord<'_> {
        AnswerRecord { query: Path::new(self.clip.name), answer: &self.answer, names: None }
    }

    fn with_truth(&self, mut object: Value) -> Value {
        object["truth"] = json!(self.clip.truth.map(|(title, truth)| {
            let pitch = round::factor(truth.pitch);
            json!({"title": title, "offset": truth.offset, "tempo": truth.tempo, "pitch": pitch})
        }));
        object["correct"] = self.is_correct().into();
        object
    }
}

impl Record for DemoTrial {
    fn table(&self) -> Vec<String> {
        let truth = match self.clip.truth {
            Some((title, Alignment { offset, tempo, pitch })) => {
                format!("{ARTIST} – {title}  {}", words::position_and_change(offset, tempo, pitch))
            }
            None => "unknown".to_owned(),
        };
        let heading = format!("{CLIP_SECONDS} seconds, {}, under noise:", self.clip.name);
        let answer = self.answer().table().into_iter().map(|line| format!("  answer  {line}"));
        [String::new(), heading, format!("  truth   {truth}")].into_iter().chain(answer).collect()
    }

    fn json(&self) -> Value {
        self.with_truth(self.answer().json())
    }

    fn csv(&self) -> Vec<Value> {
        self.answer().csv().into_iter().map(|row| self.with_truth(row)).collect()
    }
}
