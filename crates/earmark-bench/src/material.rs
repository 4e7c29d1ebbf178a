//! The music and the clips that benchmarks use.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use earmark_core::{Catalogue, Store, find_audio};
use earmark_synth::music;
use serde::Deserialize;
use tempfile::TempDir;

/// Enough clips for a 99th percentile.
const MAX_SET: usize = 200;

/// Music, and clips of it and of other audio.
#[derive(Debug)]
pub struct Material {
    /// The files in `$EARMARK_MUSIC`.
    pub music: Vec<PathBuf>,
    /// Deleted at the end.
    pub scratch: TempDir,
    /// The queries that the evaluation run in `$EARMARK_CLIPS` kept.
    clips: Vec<KeptClip>,
    /// `$EARMARK_EVERY`: one clip in so many is used.
    every: usize,
}

/// A row of a run's `queries.csv`.
#[derive(Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeptClip {
    /// The label of its condition.
    pub condition: String,
    /// Its audio.
    pub file: PathBuf,
    /// The track that it was cut from, or the recording that it is a piece of.
    track: PathBuf,
    /// The right answer in the run, if it has one.
    expected: Option<PathBuf>,
    filters: String,
}

impl KeptClip {
    /// The name of the track that it holds. A benchmark's catalogue may have tracks that the run
    /// held back.
    pub fn name(&self) -> Option<String> {
        let has_no_music = self.filters.contains("noise_only");
        (!has_no_music).then(|| track_name(self.expected.as_ref().unwrap_or(&self.track)))
    }
}

/// A track is known by its file's name, in whatever folder and format.
pub fn track_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().display().to_string()
}

/// The names of a catalogue's tracks.
pub fn stored_names(catalogue: &Catalogue) -> Result<HashSet<String>> {
    catalogue.tracks().map(|track| Ok(track_name(&track?.path))).collect()
}

/// At most `most` of `items`, evenly spread.
pub fn spread<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |at| &items[at * items.len() / count])
}

impl Material {
    /// Without `$EARMARK_MUSIC`, it synthesises a little music and some clips of it.
    pub fn from_environment() -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let (music, clips) = match std::env::var_os("EARMARK_MUSIC") {
            Some(music) => {
                let run = std::env::var_os("EARMARK_CLIPS").map(PathBuf::from);
                (music.into(), run.map_or(Ok(Vec::new()), |run| kept_queries(&run))?)
            }
            None => {
                println!("EARMARK_MUSIC is not set, so the music is synthetic.");
                (scratch.path().join("music"), synthesise(scratch.path())?)
            }
        };
        ensure!(Path::is_dir(&music), "{} is not a folder", music.display());
        let music = find_audio([music]).files;
        ensure!(!music.is_empty(), "EARMARK_MUSIC holds no audio");
        let every = std::env::var("EARMARK_EVERY").map_or(Ok(1), |every| every.parse());
        let every =
            every.ok().filter(|&every| every > 0).context("EARMARK_EVERY is not a count")?;
        Ok(Self { music, scratch, clips, every })
    }

    /// The clips, in the order of their conditions.
    pub fn clips(&self) -> impl Iterator<Item = &KeptClip> {
        self.clips.iter().step_by(self.every)
    }

    /// Sets of clips to time: each clean condition, the other clips of the catalogue's tracks, and
    /// those of unknown audio.
    pub fn sets(&self, catalogue: &Catalogue) -> Result<Vec<(String, Vec<PathBuf>)>> {
        let stored = stored_names(catalogue)?;
        let mut sets = BTreeMap::<_, Vec<_>>::new();
        for clip in &self.clips {
            let set = match clip.name().is_some_and(|name| stored.contains(&name)) {
                true if clip.condition.starts_with("clean") => &clip.condition,
                true => "damaged",
                false => "unknown",
            };
            sets.entry(set).or_default().push(clip.file.clone());
        }
        let thinned = |(name, files): (&str, Vec<PathBuf>)| {
            (name.to_owned(), spread(&files, MAX_SET.div_ceil(self.every)).cloned().collect())
        };
        Ok(sets.into_iter().map(thinned).collect())
    }
}

fn kept_queries(run: &Path) -> Result<Vec<KeptClip>> {
    let sheet = run.join("queries.csv");
    let read =
        || csv::Reader::from_path(&sheet)?.deserialize().collect::<Result<Vec<KeptClip>, _>>();
    let mut clips = read().with_context(|| format!("cannot read {}", sheet.display()))?;
    // A query has a row for each system.
    clips.sort();
    clips.dedup();
    for clip in &mut clips {
        clip.file = run.join("queries").join(&clip.file);
        ensure!(clip.file.is_file(), "{} was run without --keep-queries", run.display());
    }
    Ok(clips)
}

fn synthesise(folder: &Path) -> Result<Vec<KeptClip>> {
    std::fs::create_dir(folder.join("music"))?;
    let mut clips = Vec::new();
    for seed in 0..20 {
        let piece = music(seed, 120.0);
        let name = format!("piece-{seed}.wav");
        piece.write_wav(folder.join("music").join(&name))?;
        let clean = piece.cut(30.0, 5.0);
        let changed = clean.speed(1.07).with_noise(seed, 10.0);
        for (condition, audio, track) in [
            ("clean, 5 s", clean, &*name),
            ("fast and noisy", changed, &name),
            ("other music", music(seed + 100, 5.0), "other.wav"),
        ] {
            let file = folder.join(format!("{condition} {seed}.wav"));
            audio.write_wav(&file)?;
            let condition = condition.into();
            let track = track.into();
            clips.push(KeptClip { condition, file, track, expected: None, filters: String::new() });
        }
    }
    clips.sort();
    Ok(clips)
}
