//! The files of an experiment: its tracks and its recorded queries.

mod answers;
mod split;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use earmark_core::{Alignment, Audio, find_audio};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::design::{CorpusDesign, Synthetic};
use crate::error::{At, Attempt};
use crate::filter::{FilterStep, QueryClip, SignalFiles};
use crate::signal::{QueryFormat, TrackReader};
use crate::{Error, Result};
pub(crate) use split::{CorpusMember, leave_out_ambiguous, split, test_set};

pub(crate) type CorpusId = u32;

/// A track with no sample above this, three 16-bit steps, holds only dither.
const SILENT_PEAK: f32 = 1e-4;

/// A file of the corpus.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CorpusFile {
    pub id: CorpusId,
    /// Its path within the corpus, which seeds every choice about it wherever the corpus lies.
    pub name: String,
    pub path: PathBuf,
    pub role: Role,
    /// `None` until it has been read; an error if it is left out.
    pub recording: Option<Attempt<SurveyedAudio>>,
}

/// What a file is for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It is stored or held back, and queries are cut from it.
    Music,
    /// It is always stored, and no queries are cut from it.
    Reference,
    /// It is a recording of the track `answer`, from `offset` seconds into that.
    Query { answer: Option<CorpusId>, offset: Option<f64> },
}

impl Role {
    pub fn is_query(self) -> bool {
        matches!(self, Self::Query { .. })
    }

    /// The track that is heard in the file whose id is `own`.
    pub fn answer(self, own: CorpusId) -> Option<CorpusId> {
        if let Self::Query { answer, .. } = self { answer } else { Some(own) }
    }

    /// How a clip lines up with that track, given how it lines up with the file.
    pub fn in_track(self, in_file: Alignment) -> Option<Alignment> {
        let start = if let Self::Query { offset, .. } = self { offset? } else { 0.0 };
        Some(Alignment { offset: start + in_file.offset, ..in_file })
    }
}

/// The audio that systems store and that queries are cut from: a track's file, or its excerpt.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SurveyedAudio {
    /// An excerpt's is relative to the run's folder.
    pub audio: PathBuf,
    pub seconds: f64,
    /// The size of the track's file.
    pub bytes: u64,
    /// The digest of the track's decoded samples.
    pub digest: String,
}

/// Makes a design's paths absolute, after checking that they are there.
pub(crate) fn locate(design: &CorpusDesign) -> Result<CorpusDesign> {
    if design.folders.is_empty() && design.synthetic.is_none() && design.always_stored.is_empty() {
        let cause =
            "the experiment names none; give it `folders` under [corpus], or use --corpus DIR";
        return Err(Error::unusable("the corpus", cause));
    }
    let locate = |folders: &[PathBuf]| -> Result<_> {
        folders.iter().map(|folder| absolute("the corpus", folder)).collect()
    };
    let folders = locate(&design.folders)?;
    let always_stored = locate(&design.always_stored)?;
    let answers = design.answers.as_deref().map(|file| absolute("the recordings", file));
    let answers = answers.transpose()?;
    let answers_digest = answers.as_deref().map(answers::digest).transpose()?;
    Ok(CorpusDesign { folders, always_stored, answers, answers_digest, ..design.clone() })
}

/// `what` names the path in error messages.
pub(crate) fn absolute(what: &str, path: &Path) -> Result<PathBuf> {
    let unusable = |cause| Error::unusable(format!("{what} {}", path.display()), cause);
    let path = path.canonicalize().map_err(|error| unusable(error.to_string()))?;
    if path.to_str().is_some() { Ok(path) } else { Err(unusable(NOT_UNICODE.into())) }
}

const NOT_UNICODE: &str = "its name is not Unicode";

/// Every file of the corpus that may be audio, except those in the run's own folder `out`, and then
/// the recorded queries. Fails on a mistake in the list of recorded queries.
pub(crate) fn list(design: &CorpusDesign, out: &Path) -> Result<Vec<CorpusFile>> {
    let mut tracks = Vec::new();
    // These come first, so that a file which is in both kinds of folder is always stored.
    for folder in &design.always_stored {
        tracks.extend(files_in(folder, parent_of(folder), Role::Reference));
    }
    for folder in &design.folders {
        let is_only = design.folders.len() == 1 && folder.is_dir();
        let base = if is_only { folder } else { parent_of(folder) };
        tracks.extend(files_in(folder, base, Role::Music));
    }
    tracks.retain(|track| !track.path.starts_with(out));
    for number in 1..=design.synthetic.map_or(0, |synthetic| synthetic.tracks) {
        let name = format!("synthetic-{number:03}.wav");
        let path = Path::new("synthetic").join(&name);
        tracks.push(CorpusFile { id: 0, name, path, role: Role::Music, recording: None });
    }
    let mut seen = HashSet::new();
    tracks.retain(|track| seen.insert(track.path.clone()));
    for (track, id) in tracks.iter_mut().zip(1..) {
        track.id = id;
        if design.exclude.iter().any(|pattern| excludes(pattern, &track.name)) {
            track.recording = Some(Err("the experiment excludes it".into()));
        } else if track.path.to_str().is_none() {
            track.recording = Some(Err(NOT_UNICODE.into()));
        }
    }
    if let Some(file) = &design.answers {
        let queries = answers::read(file, &tracks)?;
        let paths: HashSet<_> = queries.iter().map(|query| &query.path).collect();
        for track in tracks.iter_mut().filter(|track| paths.contains(&track.path)) {
            track.recording = Some(Err("it is a recorded query".into()));
        }
        tracks.extend(queries);
    }
    Ok(tracks)
}

fn parent_of(folder: &Path) -> &Path {
    folder.parent().unwrap_or(folder)
}

/// The files under `folder`, named by their paths from `base`. They have no ids yet.
fn files_in(folder: &Path, base: &Path, role: Role) -> Vec<CorpusFile> {
    let file = |path: PathBuf, recording| {
        let parts = path.strip_prefix(base).unwrap_or(&path).iter();
        let name = parts.map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/");
        CorpusFile { id: 0, name, path, role, recording }
    };
    let found = find_audio([folder]);
    let mut files: Vec<_> = found.files.into_iter().map(|path| file(path, None)).collect();
    for (path, error) in found.unreadable {
        files.push(file(path, Some(Err(error.to_string()))));
    }
    files
}

/// A pattern matches a track's name, or any part of that between slashes. `*` is any text.
fn excludes(pattern: &str, name: &str) -> bool {
    let pattern = format!("/{}/", pattern.trim_matches('/'));
    let name = format!("/{name}/");
    let after = |rest, piece| str::split_once(rest, piece).map(|(_, rest)| rest);
    pattern.split('*').try_fold(name.as_str(), after).is_some()
}

/// Reads a track from end to end, so that no system meets a file that another cannot read.
pub(crate) fn survey(
    track: &CorpusFile,
    design: &CorpusDesign,
    out: &Path,
) -> Result<Attempt<SurveyedAudio>> {
    let path = out.join(&track.path);
    let seed = design.seed.of(&track.name);
    if let Some(Synthetic { seconds, .. }) = design.synthetic
        && track.path.is_relative()
    {
        save(&path, &earmark_synth::music(seed.0, seconds).wav_bytes())?;
    }
    if track.role != Role::Music {
        return Ok(listen(&path));
    }
    let min = design.min_seconds.max(design.excerpt_seconds.unwrap_or(0.0));
    let whole = listen(&path).and_then(|whole| match whole.seconds >= min {
        true => Ok(SurveyedAudio { audio: track.path.clone(), ..whole }),
        false => Err(format!("it lasts {:.1} s, and the minimum is {min} s", whole.seconds)),
    });
    let Some(seconds) = design.excerpt_seconds else { return Ok(whole) };
    let Ok(whole) = &whole else { return Ok(whole) };
    let mut source = TrackReader::new(&path, whole.seconds, QueryFormat::default());
    let chop = [FilterStep::new("chop").with("seconds", seconds)];
    let files = SignalFiles::default();
    let excerpt = QueryClip::make(&mut source, &chop, seed.of("excerpt"), &files);
    let bytes = match excerpt.and_then(|excerpt| excerpt.signal.wav_bytes()) {
        Ok(bytes) => bytes,
        Err(cause) => return Ok(Err(cause)),
    };
    let audio = Path::new("excerpts").join(format!("{}.wav", track.id));
    save(&out.join(&audio), &bytes)?;
    Ok(Ok(SurveyedAudio { audio, seconds, ..whole.clone() }))
}

fn listen(path: &Path) -> Attempt<SurveyedAudio> {
    let audio = Audio::open(path).map_err(without_name)?;
    let rate = audio.info().sample_rate;
    let mut samples = audio.at_rate(rate).map_err(without_name)?;
    let mut count = 0;
    let mut is_silent = true;
    let mut digest = Xxh3::new();
    let mut bytes = Vec::new();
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
    Ok(SurveyedAudio {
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
