//! The tracks of an experiment: which can be used, which are held back, and which give queries.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use earmark_core::{Audio, find_audio};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::error::{At, Attempt};
use crate::experiment::{Design, Synthetic};
use crate::filter::{Clip, SoundFiles, Step};
use crate::seed::Seed;
use crate::sound::{Format, Source};
use crate::{Error, Result};

pub(crate) type TrackId = u32;

/// A track with no sample above this, three 16-bit steps, holds only dither.
const SILENT_PEAK: f32 = 1e-4;

/// A file of the corpus.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Track {
    pub id: TrackId,
    /// Its path within the corpus, which seeds every choice about it wherever the corpus lies.
    pub name: String,
    pub path: PathBuf,
    /// `None` until it has been read; an error if it is left out.
    pub recording: Option<Attempt<Recording>>,
}

/// The sound that systems store and that queries are cut from: a track's file, or its excerpt.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Recording {
    /// An excerpt's is relative to the run's folder.
    pub audio: PathBuf,
    pub seconds: f64,
    /// The size of the track's file.
    pub bytes: u64,
    /// Of the track's decoded samples.
    pub digest: String,
}

/// A track that is in use.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub id: TrackId,
    pub name: String,
    pub audio: PathBuf,
    pub seconds: f64,
    /// No system is given it, so the right answer to its queries is "unknown".
    pub held_back: bool,
}

/// Makes a design's folders absolute, after checking that they are there.
pub(crate) fn locate(design: &Design) -> Result<Design> {
    if design.folders.is_empty() && design.synthetic.is_none() {
        let cause =
            "the experiment names none; give it `folders` under [corpus], or use --corpus DIR";
        return Err(Error::unusable("the corpus", cause));
    }
    let locate = |folder: &PathBuf| {
        let unusable = |cause| Error::unusable(format!("the corpus {}", folder.display()), cause);
        let folder = folder.canonicalize().map_err(|error| unusable(error.to_string()))?;
        if folder.to_str().is_some() { Ok(folder) } else { Err(unusable(NOT_UNICODE.into())) }
    };
    Ok(Design {
        folders: design.folders.iter().map(locate).collect::<Result<_>>()?,
        ..design.clone()
    })
}

const NOT_UNICODE: &str = "its name is not Unicode";

/// Every file of the corpus that may be audio, but for those in the run's own folder `out`.
pub(crate) fn list(design: &Design, out: &Path) -> Vec<Track> {
    let mut files = Vec::new();
    for folder in &design.folders {
        let is_only = design.folders.len() == 1 && folder.is_dir();
        let base = if is_only { folder } else { folder.parent().unwrap_or(folder) };
        let name = |path: &Path| {
            let parts = path.strip_prefix(base).unwrap_or(path).iter().map(|p| p.to_string_lossy());
            parts.collect::<Vec<_>>().join("/")
        };
        let found = find_audio([folder]);
        let readable = found.files.into_iter().map(|path| (path, None));
        let unreadable =
            found.unreadable.into_iter().map(|(path, e)| (path, Some(Err(e.to_string()))));
        let outside = readable.chain(unreadable).filter(|(path, _)| !path.starts_with(out));
        files.extend(outside.map(|(path, recording)| (name(&path), path, recording)));
    }
    for number in 1..=design.synthetic.map_or(0, |synthetic| synthetic.tracks) {
        let name = format!("synthetic-{number:03}.wav");
        files.push((name.clone(), Path::new("synthetic").join(name), None));
    }
    let mut seen = HashSet::new();
    files.retain(|(_, path, _)| seen.insert(path.clone()));
    let tracks = files.into_iter().zip(1..).map(|((name, path, recording), id)| {
        let is_excluded = design.exclude.iter().any(|pattern| excludes(pattern, &name));
        let recording = match path.to_str() {
            _ if is_excluded => Some(Err("the experiment excludes it".into())),
            None => Some(Err(NOT_UNICODE.into())),
            Some(_) => recording,
        };
        Track { id, name, path, recording }
    });
    tracks.collect()
}

/// A pattern matches a track's name, or any part of that between slashes. `*` is any text.
fn excludes(pattern: &str, name: &str) -> bool {
    let pattern = format!("/{}/", pattern.trim_matches('/'));
    let name = format!("/{name}/");
    let after = |rest, piece| str::split_once(rest, piece).map(|(_, rest)| rest);
    pattern.split('*').try_fold(name.as_str(), after).is_some()
}

/// Reads a track from end to end, so that no system meets a file that another cannot read.
pub(crate) fn survey(track: &Track, design: &Design, out: &Path) -> Result<Attempt<Recording>> {
    let (path, seed) = (out.join(&track.path), design.seed.of(&track.name));
    if let (Some(Synthetic { seconds, .. }), true) = (design.synthetic, track.path.is_relative()) {
        save(&path, &earmark_synth::music(seed.0, seconds).wav_bytes())?;
    }
    let least = design.min_seconds.max(design.excerpt_seconds.unwrap_or(0.0));
    let whole = listen(&path).and_then(|whole| match whole.seconds >= least {
        true => Ok(Recording { audio: track.path.clone(), ..whole }),
        false => Err(format!("it lasts {:.1} s, and the least is {least} s", whole.seconds)),
    });
    let (Ok(whole), Some(seconds)) = (&whole, design.excerpt_seconds) else { return Ok(whole) };
    let mut source = Source::new(&path, whole.seconds, Format::default());
    let (chop, files) = ([Step::new("chop").with("seconds", seconds)], SoundFiles::default());
    let excerpt = Clip::make(&mut source, &chop, seed.of("excerpt"), &files);
    let bytes = match excerpt.and_then(|excerpt| excerpt.sound.wav_bytes()) {
        Ok(bytes) => bytes,
        Err(cause) => return Ok(Err(cause)),
    };
    let audio = Path::new("excerpts").join(format!("{}.wav", track.id));
    save(&out.join(&audio), &bytes)?;
    Ok(Ok(Recording { audio, seconds, ..whole.clone() }))
}

fn listen(path: &Path) -> Attempt<Recording> {
    let audio = Audio::open(path).map_err(without_name)?;
    let rate = audio.info().sample_rate;
    let mut samples = audio.at_rate(rate).map_err(without_name)?;
    let (mut count, mut is_silent, mut digest, mut bytes) = (0, true, Xxh3::new(), Vec::new());
    while let Some(block) = samples.next_block().map_err(without_name)? {
        count += block.len();
        is_silent = is_silent && block.iter().all(|sample| sample.abs() <= SILENT_PEAK);
        bytes.clear();
        bytes.extend(block.iter().flat_map(|sample| sample.to_le_bytes()));
        digest.update(&bytes);
    }
    if is_silent {
        return Err("it is silent".into());
    }
    Ok(Recording {
        audio: path.to_owned(),
        seconds: count as f64 / f64::from(rate),
        bytes: path.metadata().map_err(|error| error.to_string())?.len(),
        digest: format!("{:032x}", digest.digest128()),
    })
}

/// The list of files that were left out gives the name already.
fn without_name(error: earmark_core::Error) -> String {
    match error {
        earmark_core::Error::Decode { cause, .. } => format!("it cannot be decoded: {cause}"),
        earmark_core::Error::Read { cause, .. } => format!("it cannot be read: {cause}"),
        other => other.to_string(),
    }
}

pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, bytes)).at(path)
}

/// Leaves out later copies of a recording, whose queries would have two right answers.
pub(crate) fn leave_out_copies(tracks: &mut [Track]) {
    let mut first_with = HashMap::new();
    for track in tracks {
        let Some(Ok(recording)) = &track.recording else { continue };
        match first_with.get(&recording.digest) {
            Some(first) => track.recording = Some(Err(format!("it is a copy of {first}"))),
            None => drop(first_with.insert(recording.digest.clone(), track.name.clone())),
        }
    }
}

/// The tracks in use, in a seeded order of which every beginning has its share of held-back ones.
/// A test set is such a beginning, so a larger one holds every smaller one.
pub(crate) fn split(tracks: &[Track], seed: Seed, hold_back: f64, out: &Path) -> Vec<Member> {
    let member = |track: &Track| {
        let recording = track.recording.as_ref()?.as_ref().ok()?;
        let (audio, seconds) = (out.join(&recording.audio), recording.seconds);
        Some(Member { id: track.id, name: track.name.clone(), audio, seconds, held_back: false })
    };
    let mut members: Vec<_> = tracks.iter().filter_map(member).collect();
    members.sort_by_cached_key(|member| seed.of("order").of(&member.name));
    let held_among = |count: usize| (count as f64 * hold_back).round();
    for (place, member) in members.iter_mut().enumerate() {
        member.held_back = held_among(place + 1) > held_among(place);
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_excludes_whole_names_and_folders() {
        for pattern in ["track7.*", "live", "live/", "a/live/track7.ogg", "*.ogg"] {
            assert!(excludes(pattern, "a/live/track7.ogg"), "{pattern}");
        }
        for pattern in ["track7", "rack7.*", "liv", "track.*", "*.og"] {
            assert!(!excludes(pattern, "a/live/track7.ogg"), "{pattern}");
        }
    }
}
