//! The example files of `demo --out`, which docs/guide.md uses.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use earmark_synth::{Sound, music, talk};

use super::{ARTIST, PIECE_SECONDS, SNR_DB, TITLES};

// The seeds of audio that is not one of the pieces.
const UNKNOWN_SEED: u64 = 10;
const ADVERT_SEED: u64 = 11;
const PODCAST_ADVERT_SEED: u64 = 12;

const POLICY: &str = "[[rule]]\nname = \"long use\"\nverdict = \"block\"\nmin_seconds = 20\n";

/// Writes the files into a new or empty folder, and gives their paths within it.
pub fn write(folder: &Path) -> Result<Vec<String>> {
    let cannot_use = || format!("cannot use {}", folder.display());
    fs::create_dir_all(folder).with_context(cannot_use)?;
    let is_empty = folder.read_dir().with_context(cannot_use)?.next().is_none();
    ensure!(is_empty, "{} is not empty; name a new folder", folder.display());

    let mut files: Vec<_> =
        audio_files().into_iter().map(|(name, audio)| (name, audio.wav_bytes())).collect();
    files.push(("tags.csv".to_owned(), tags().into_bytes()));
    files.push(("policy.toml".to_owned(), POLICY.into()));
    for (name, bytes) in &files {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&path, bytes))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(files.into_iter().map(|(name, _)| name).collect())
}

fn audio_files() -> Vec<(String, Sound)> {
    let pieces: Vec<_> = (0..).take(TITLES.len()).map(|seed| music(seed, PIECE_SECONDS)).collect();
    let advert = music(ADVERT_SEED, 15.0).mix(&talk(ADVERT_SEED, 11.0).gain(0.5), 2.0);
    let radio = talk(1, 10.0)
        .then(&pieces[3].speed(1.02))
        .then(&advert)
        .then(&music(UNKNOWN_SEED, 30.0))
        .then(&advert);
    let video = talk(2, 50.0).mix(&pieces[1].cut(20.0, 30.0).gain(0.5), 10.0);
    let others = [
        ("clips/fast.wav", pieces[3].cut(41.0, 3.0).speed(1.06).with_noise(1, SNR_DB)),
        ("clips/phone.wav", pieces[0].cut(12.0, 3.0).telephone().with_noise(2, SNR_DB)),
        ("clips/unknown.wav", music(UNKNOWN_SEED, 3.0)),
        ("downloads/ringtone.wav", pieces[2].cut(25.0, 15.0)),
        ("downloads/track01.wav", pieces[2].gain(0.7)),
        ("podcast/1.wav", episode(1, 5.0)),
        ("podcast/2.wav", episode(2, 20.0)),
        ("podcast/3.wav", episode(3, 12.0)),
        ("advert.wav", advert),
        ("radio.wav", radio),
        ("video.wav", video),
    ];
    let pieces = TITLES.into_iter().map(piece_path).zip(pieces);
    pieces.chain(others.map(|(name, audio)| (name.to_owned(), audio))).collect()
}

/// Talk, with the same advert in every episode.
fn episode(number: u64, advert_at: f64) -> Sound {
    talk(100 + number, advert_at)
        .then(&music(PODCAST_ADVERT_SEED, 12.0))
        .then(&talk(200 + number, 20.0))
}

fn piece_path(title: &str) -> String {
    format!("music/{}.wav", title.to_lowercase().replace(' ', "-"))
}

fn tags() -> String {
    let pieces = TITLES.map(|title| format!("{},{title},{ARTIST}\n", piece_path(title)));
    format!("path,title,artist\n{}advert.wav,Spring sale,Corner Shop\n", pieces.concat())
}
