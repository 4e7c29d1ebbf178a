//! Seeded programmes of songs and talk, with items planted in them.

use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use earmark_synth::{Sound, silence};
use fastrand::Rng;

use crate::planted::PlantedAiring;
use crate::supply::{AudioSupply, RATE};

const PROGRAMME_SECONDS: f64 = 900.0;
/// Each is planted as music, as speech, and as speech over music.
const ITEM_SECONDS: [f64; 12] = [3.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 15.0, 15.0, 20.0, 20.0, 30.0];
/// The starts and lengths of what three cut-downs keep of 30 s.
const CUT_DOWNS: [&[(f64, f64)]; 3] =
    [&[(0.0, 15.0)], &[(15.0, 15.0)], &[(0.0, 10.0), (25.0, 5.0)]];
/// The numbers of items: a frequent ident, pairs that are sometimes aired together, and adverts that
/// are sometimes aired twice in a row.
const IDENT: usize = 6;
const PAIRS: [[usize; 2]; 3] = [[21, 27], [22, 28], [18, 26]];
const DOUBLED: [usize; 3] = [24, 25, 32];
const CODECS: [(&str, &str); 6] = [
    ("mp3", "-b:a 64k"),
    ("opus", "-b:a 24k -compression_level 2"),
    ("m4a", "-b:a 48k -aac_coder fast"),
    ("ogg", "-q:a 0"),
    ("mp3", "-b:a 32k"),
    ("flac", ""),
];

/// Items, each with the audio to air, that follow each other without a gap.
type Slot = Vec<(usize, Sound)>;

struct ProgrammeMaker {
    rng: Rng,
    songs: AudioSupply,
    speech: AudioSupply,
}

/// Writes the programmes into `folder`, and returns what is planted in them.
pub fn make(
    songs: &Path,
    speech: &Path,
    seed: u64,
    hours: f64,
    folder: &Path,
) -> Result<Vec<PlantedAiring>> {
    let mut rng = Rng::with_seed(seed);
    let songs = AudioSupply::new(songs, &mut rng);
    let speech = AudioSupply::new(speech, &mut rng);
    let mut maker = ProgrammeMaker { rng, songs, speech };
    let slots = maker.slots(hours)?;
    let mut airings = Vec::new();
    let count = (hours * 3600.0 / PROGRAMME_SECONDS).ceil() as usize;
    std::fs::create_dir_all(folder)?;
    for (number, (extension, flags)) in (0..count).zip(CODECS.iter().cycle()) {
        let path = folder.join(format!("{number:03}.{extension}"));
        let mut sound = silence(0.0);
        let own: Vec<_> = slots.iter().skip(number).step_by(count).collect();
        for (done, slot) in (1..).zip(&own) {
            let due = PROGRAMME_SECONDS * f64::from(done) / own.len() as f64;
            // Many slots follow another at once, as in an advertising break.
            while sound.seconds() < due - 30.0 || maker.rng.u8(..4) == 0 {
                sound.samples.extend(maker.filler()?.samples);
            }
            for (item, clean) in *slot {
                let start = sound.seconds();
                sound.samples.extend(maker.aired(clean)?.samples);
                airings.push(PlantedAiring::new(*item, &path, start..sound.seconds(), clean));
            }
        }
        sound.samples.extend(maker.filler()?.samples);
        encode(&sound, flags, &path)?;
    }
    Ok(airings)
}

impl ProgrammeMaker {
    fn slots(&mut self, hours: f64) -> Result<Vec<Slot>> {
        let mut items = Vec::new();
        for seconds in ITEM_SECONDS {
            let bed = self.songs.middle_of_file(seconds)?.gain(0.4);
            items.push(self.songs.middle_of_file(seconds)?);
            items.push(self.speech.take(seconds)?);
            items.push(self.speech.take(seconds)?.mix(&bed, 0.0));
        }
        let whole = |item: usize| (item, items[item].clone());
        let mut slots = Vec::new();
        for item in 0..items.len() {
            slots.extend(vec![vec![whole(item)]; self.rng.usize(2..=6)]);
        }
        slots.extend(vec![vec![whole(IDENT)]; (20.0 * hours) as usize]);
        for pair in PAIRS {
            slots.extend(vec![pair.map(whole).to_vec(); 3]);
        }
        for item in DOUBLED {
            slots.extend(vec![vec![whole(item); 2]; 2]);
        }
        // A song that is aired twice.
        slots.extend(vec![vec![(items.len(), self.song_with_chorus()?)]; 2]);
        let mut cut_downs = CUT_DOWNS;
        self.rng.shuffle(&mut cut_downs);
        for (item, parts) in (items.len() - cut_downs.len()..).zip(cut_downs) {
            let add =
                |sound: Sound, part: &(f64, f64)| sound.then(&items[item].cut(part.0, part.1));
            slots.extend(vec![vec![(item, parts.iter().fold(silence(0.0), add))]; 2]);
        }
        self.rng.shuffle(&mut slots);
        Ok(slots)
    }

    /// Half of the airings are up to 4% fast or slow, and a quarter of the ends have talk over them.
    fn aired(&mut self, clean: &Sound) -> Result<Sound> {
        let mut sound =
            if self.rng.bool() { clean.speed(self.within(0.96..1.04)) } else { clean.clone() };
        for end in [0.0, 1.0] {
            if self.rng.u8(..4) == 0 {
                let seconds = self.within(1.0..3.0).min(sound.seconds() / 4.0);
                let talk = self.speech.take(seconds)?.gain(self.within(0.5..1.4));
                sound = sound.mix(&talk, end * (sound.seconds() - seconds));
            }
        }
        Ok(sound.gain(self.within(0.25..1.4)))
    }

    fn filler(&mut self) -> Result<Sound> {
        let seconds = self.within(5.0..20.0);
        match self.rng.u8(..40) {
            0 => Ok(silence(seconds)),
            1 => Ok(hum().cut(0.0, seconds)),
            2 => self.song_with_chorus(),
            3..22 => self.speech.take(seconds),
            _ => self.songs.file(),
        }
    }

    /// A song whose second quarter comes again, sample for sample, after each later one.
    fn song_with_chorus(&mut self) -> Result<Sound> {
        let song = self.songs.file()?;
        let quarter =
            |number: u8| song.cut(f64::from(number) * song.seconds() / 4.0, song.seconds() / 4.0);
        Ok([1, 2, 1, 3, 1].into_iter().fold(quarter(0), |sound, next| sound.then(&quarter(next))))
    }

    fn within(&mut self, range: Range<f64>) -> f64 {
        range.start + self.rng.f64() * (range.end - range.start)
    }
}

/// The buzz of 50 Hz mains, with the same hiss every time.
fn hum() -> Sound {
    let buzz = |sample: u32| 0.05 * ((sample % (RATE / 50) * 50) as f32 / RATE as f32 - 0.5);
    Sound { samples: (0..20 * RATE).map(buzz).collect(), rate: RATE }.with_noise(1, 30.0)
}

fn encode(sound: &Sound, flags: &str, path: &Path) -> Result<()> {
    let mut command = Command::new("ffmpeg");
    command.args(["-v", "error", "-y", "-i", "-"]).args(flags.split_whitespace()).arg(path);
    let mut ffmpeg = command.stdin(Stdio::piped()).spawn().context("cannot run ffmpeg")?;
    ffmpeg.stdin.take().context("ffmpeg has no input")?.write_all(&sound.wav_bytes())?;
    ensure!(ffmpeg.wait()?.success(), "ffmpeg could not write {}", path.display());
    Ok(())
}
