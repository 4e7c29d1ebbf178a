//! Correcting a file's tags from the track that it holds.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::TempPath;
use xxhash_rust::xxh3::Xxh3;

use super::outline::{Outliner, is_unedited, is_whole, passages};
use crate::audio::{read_tags, write_tags};
use crate::monitor::{self, MonitorOptions, Play};
use crate::{Alignment, Audio, Error, Result, Search, Tags, Track};

/// The tags that describe a recording. Others, such as the encoder or a gain, describe one file.
const DESCRIPTIVE: [&str; 18] = [
    "title",
    "artist",
    "album",
    "albumartist",
    "tracknumber",
    "tracktotal",
    "discnumber",
    "disctotal",
    "date",
    "genre",
    "composer",
    "lyricist",
    "conductor",
    "isrc",
    "label",
    "catalognumber",
    "barcode",
    "copyright",
];
const DESCRIPTIVE_PREFIX: &str = "musicbrainz_";
/// A file with less than this share of a track is partial, whatever the rest of the track holds.
const LEAST_SHARE: f64 = 0.25;
/// A track's tail of hiss or echo, which a copy may have lost, is at most this share of it.
const TAIL_SHARE: f64 = 0.04;

/// What a file turned out to be.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Recognition {
    /// All of this track, and nothing else.
    Whole(Track),
    /// A clip or an edit of this track, or a recording with the track in it.
    Partial(Track),
    /// Nothing in the catalogue.
    Unknown,
}

/// A tag that differs from the catalogue's.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TagChange {
    /// Its name in lower case.
    pub tag: String,
    /// The file's value.
    pub old: Option<String>,
    /// The catalogue's value.
    pub new: String,
}

/// The changes that would correct a file's tags. Only [`Retagging::write`] makes them.
#[derive(Debug, Clone)]
pub struct Retagging {
    path: PathBuf,
    recognition: Recognition,
    changes: Vec<TagChange>,
    /// The rate that the file was decoded at, and the hash of those samples.
    sound: (u32, u128),
}

impl Retagging {
    /// Identifies the file at `path`, and compares the tags in `names` with its track's. With no
    /// names, it takes those that describe a recording, such as the title, artist, date and ISRC.
    pub fn plan(search: &dyn Search, path: impl AsRef<Path>, names: &[String]) -> Result<Self> {
        let (path, rate) = (path.as_ref(), search.engine().sample_rate());
        let (mut outliner, mut hash, mut loudest) = (Outliner::new(rate), Xxh3::new(), Vec::new());
        let audio = Audio::open(path)?;
        let plays = monitor::plays_with(search, audio, &MonitorOptions::default(), |block| {
            outliner.push(block);
            hash.update(bytemuck::cast_slice(block));
            let energy =
                |samples: &[f32]| samples.iter().map(|sample| sample * sample).sum::<f32>();
            if energy(block) > energy(&loudest) {
                loudest = block.to_vec();
            }
        })?;
        let outline = outliner.finish();
        let recognition = match plays.iter().max_by(|a, b| a.score.total_cmp(&b.score)) {
            None => Recognition::Unknown,
            Some(Play { track, .. }) => {
                let own: Vec<_> =
                    plays.iter().filter(|play| play.track.id == track.id).cloned().collect();
                let other = outline.seconds_outside(passages(&own).map(|passage| &passage.source));
                let whole = is_whole(outline.seconds(), other)
                    && is_unedited(&own)
                    && holds_all(search, track, &own, &loudest)?;
                if whole {
                    Recognition::Whole(track.clone())
                } else {
                    Recognition::Partial(track.clone())
                }
            }
        };
        let changes = match &recognition {
            Recognition::Whole(track) => changes(&read_tags(path), track, names),
            _ => Vec::new(),
        };
        Ok(Self { path: path.to_owned(), recognition, changes, sound: (rate, hash.digest128()) })
    }

    /// What the file is.
    pub fn recognition(&self) -> &Recognition {
        &self.recognition
    }

    /// The changes, of which there are none unless the file is a whole track.
    pub fn changes(&self) -> &[TagChange] {
        &self.changes
    }

    /// Makes the changes in a copy beside the file, checks that the copy has the same sound and
    /// every other tag, and renames it over the file. After an error the file is as it was.
    pub fn write(&self) -> Result<()> {
        if self.changes.is_empty() {
            return Ok(());
        }
        let unusable = |cause| Error::storage(&self.path, cause);
        let refused =
            |cause: String| Error::invalid(self.path.display(), format!("not tagged: {cause}"));
        // A link stays a link.
        let file = self.path.canonicalize().map_err(unusable)?;
        let copy = copy_beside(&file).map_err(unusable)?;
        let mut wanted = read_tags(&copy);
        let new: Tags =
            self.changes.iter().map(|change| (change.tag.clone(), change.new.clone())).collect();
        wanted.extend(new.clone());
        write_tags(&copy, &new, &wanted).map_err(refused)?;

        let written = read_tags(&copy);
        let is_lost = |(name, value): &(&String, &String)| {
            !written.get(*name).is_some_and(|read| is_same(name, read, value))
        };
        if let Some((name, value)) = wanted.iter().find(is_lost) {
            return Err(refused(format!("its format would not keep {name} as {value:?}")));
        }
        if hash_of_sound(&copy, self.sound.0).ok() != Some(self.sound.1) {
            return Err(refused("its sound would not be the same".into()));
        }
        File::options()
            .write(true)
            .open(&copy)
            .and_then(|copy| copy.sync_all())
            .map_err(unusable)?;
        copy.persist(&file).map_err(|error| unusable(error.error))
    }
}

/// Whether `plays` leave out no more of `track` than its silence and its tail.
///
/// The track's sound is not at hand, but a verification tells where it has features, whatever the
/// excerpt is; `filler` is any sound to make one of.
fn holds_all(search: &dyn Search, track: &Track, plays: &[Play], filler: &[f32]) -> Result<bool> {
    /// Seconds that a feature stands for.
    const SLICE: f64 = 0.5;
    let is_heard = |time: f64| passages(plays).any(|passage| passage.track.contains(&time));
    let slices = (0..(track.duration / SLICE) as usize).map(|slice| (slice as f64 + 0.5) * SLICE);
    let missed: Vec<_> = slices.filter(|&time| !is_heard(time)).collect();
    if missed.len() as f64 * SLICE > track.duration * (1.0 - LEAST_SHARE) {
        return Ok(false);
    }
    let (engine, window) = (search.engine(), search.engine().profile().window);
    let length = (window * f64::from(engine.sample_rate())) as usize;
    let excerpt = engine.excerpt(&filler.iter().copied().cycle().take(length).collect::<Vec<_>>());
    let mut lost = 0.0;
    for times in missed.chunk_by(|a, b| (a / window).floor() == (b / window).floor()) {
        let offset = (times[0] / window).floor() * window;
        for fit in
            search.verify(&excerpt, &[(track.id, Alignment { offset, tempo: 1.0, pitch: 1.0 })])?
        {
            let has_feature = |time: &&f64| {
                let mut features =
                    fit.evidence.iter().map(|point| fit.alignment().track_time(point.time.into()));
                features.any(|feature| (feature - **time).abs() <= SLICE / 2.0)
            };
            lost += times.iter().filter(has_feature).count() as f64 * SLICE;
        }
    }
    Ok(is_whole(track.duration, lost) || lost <= track.duration * TAIL_SHARE)
}

fn changes(current: &Tags, track: &Track, names: &[String]) -> Vec<TagChange> {
    let is_wanted = |name: &str| match names {
        [] => DESCRIPTIVE.contains(&name) || name.starts_with(DESCRIPTIVE_PREFIX),
        _ => names.iter().any(|wanted| wanted.trim().to_lowercase() == name),
    };
    let wanted = track.all_tags().into_iter().filter(|(name, _)| is_wanted(name));
    let mut changes: Vec<_> = wanted
        .map(|(tag, new)| TagChange { old: current.get(&tag).cloned(), tag, new })
        .filter(|change| {
            !change.old.as_ref().is_some_and(|old| is_same(&change.tag, old, &change.new))
        })
        .collect();
    changes.sort_by_key(|change| {
        DESCRIPTIVE.iter().position(|name| *name == change.tag).unwrap_or(usize::MAX)
    });
    changes
}

/// Some formats hold a track's or a disc's number as a number, so `03` comes back as `3`.
fn is_same(name: &str, a: &str, b: &str) -> bool {
    let is_count = name.ends_with("number") && name != "catalognumber" || name.ends_with("total");
    a.trim() == b.trim() || is_count && a.trim_start_matches('0') == b.trim_start_matches('0')
}

/// A copy with the file's ending, permissions and owner, which is deleted when it is dropped.
fn copy_beside(file: &Path) -> io::Result<TempPath> {
    let about = file.metadata()?;
    if about.permissions().readonly() {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
    }
    let ending = Path::new("x").with_extension(file.extension().unwrap_or_default());
    let mut builder = tempfile::Builder::new();
    let copy =
        builder.prefix(".earmark-").suffix(&ending).tempfile_in(file.parent().unwrap_or(file))?;
    let copy = copy.into_temp_path();
    fs::copy(file, &copy)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        // Only an administrator may give a file away, and anyone else keeps it.
        let _ = chown(&copy, Some(about.uid()), Some(about.gid()));
    }
    Ok(copy)
}

fn hash_of_sound(path: &Path, rate: u32) -> Result<u128> {
    let (mut samples, mut hash) = (Audio::open(path)?.at_rate(rate)?, Xxh3::new());
    while let Some(block) = samples.next_block()? {
        hash.update(bytemuck::cast_slice(block));
    }
    Ok(hash.digest128())
}
