//! Correcting a file's tags from the track that it contains.

mod recognise;
mod source;
mod values;

use std::io;
use std::path::{Path, PathBuf};

use earmark_audio::unstable::{read_tags, write_tags};
use earmark_support::atomic_file::AtomicFile;
use serde::Serialize;
use xxhash_rust::xxh3::Xxh3;

use crate::{Audio, Error, Result, Search, Tags, Track};
use recognise::FileAnalysis;
use source::{FileToTag, Proposal};
use values::{DESCRIPTIVE, is_count, is_descriptive, is_same, meaningful};

/// What a file was recognised as.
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
    has_tags: bool,
    /// The rate that the file was decoded at.
    sample_rate: u32,
    /// The hash of those samples.
    audio_hash: u128,
}

impl Retagging {
    /// Identifies the file at `path`, and compares the tags in `names` with its track's. With no
    /// names, it uses those that describe a recording, such as the title, artist, date and ISRC.
    ///
    /// If the catalogue has several copies of the recording, it uses the one that best matches the
    /// file's own tags. It proposes no placeholder such as "Track 1", and no tags of another
    /// release.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or decoded, or the search fails.
    pub fn plan(search: &dyn Search, path: impl AsRef<Path>, names: &[String]) -> Result<Self> {
        let given = path.as_ref();
        // A link may stand where a moved copy was, whose tags are not those of the link's target.
        let target = given.is_symlink().then(|| given.canonicalize().ok()).flatten();
        let path = target.as_deref().unwrap_or(given);
        let names: Vec<_> = names.iter().map(|name| name.trim().to_lowercase()).collect();
        let analysis = FileAnalysis::of(search, path)?;
        let tags = read_tags(path);
        let (recognition, changes) = match analysis.recognition.clone() {
            Recognition::Whole(best) => {
                let entry = analysis.own_entry()?;
                let is_album_asked_for = names.iter().any(|name| name == "album");
                let subject = FileToTag { path, tags: &tags, entry, is_album_asked_for };
                let copies = match subject.needs_copies() {
                    true => analysis.copies(|track| subject.may_use(track))?,
                    false => Vec::new(),
                };
                let Proposal { track, tags: wanted } = subject.propose(copies);
                (Recognition::Whole(track.unwrap_or(best)), changes(&tags, &wanted, &names))
            }
            other => (other, Vec::new()),
        };
        Ok(Self {
            path: given.to_owned(),
            recognition,
            changes,
            has_tags: has_any(&tags, &names),
            sample_rate: search.engine().sample_rate(),
            audio_hash: analysis.hash,
        })
    }

    /// What the file is.
    pub fn recognition(&self) -> &Recognition {
        &self.recognition
    }

    /// The changes. There are none unless the file is a whole track.
    pub fn changes(&self) -> &[TagChange] {
        &self.changes
    }

    /// Whether the file has a real value for any of the tags that were compared. Placeholders such
    /// as "Track 1" do not count. Unless tags were named, nor do the numbers that a ripper writes.
    pub fn has_tags(&self) -> bool {
        self.has_tags
    }

    /// Makes the changes in a copy beside the file, checks that the copy has the same audio and
    /// every other frame and chunk, byte for byte, and renames it over the file. The file keeps its
    /// owner, permissions, access list and extended attributes.
    ///
    /// # Errors
    ///
    /// If the file is read-only, or cannot be changed in that way. The file is then unchanged.
    pub fn write(&self) -> Result<()> {
        if self.changes.is_empty() {
            return Ok(());
        }
        let unusable = |cause| Error::storage(&self.path, cause);
        let refused =
            |cause: String| Error::invalid(self.path.display(), format!("not tagged: {cause}"));
        // A link stays a link.
        let file = self.path.canonicalize().map_err(unusable)?;
        let stamp = || file.metadata().map(|about| (about.len(), about.modified().ok())).ok();
        let stamp_before = stamp();
        if file.metadata().map_err(unusable)?.permissions().readonly() {
            return Err(unusable(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "it is read-only",
            )));
        }
        let replacement = AtomicFile::replace(&file).map_err(unusable)?;
        let copy = replacement.draft_path();
        let new: Tags =
            self.changes.iter().map(|change| (change.tag.clone(), change.new.clone())).collect();
        write_tags(&file, copy, &new).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => refused(error.to_string()),
            _ => unusable(error),
        })?;

        let written = read_tags(copy);
        let is_lost = |(name, value): &(&String, &String)| {
            !written.get(*name).is_some_and(|read| is_same(name, read, value))
        };
        if let Some((name, value)) = new.iter().find(is_lost) {
            return Err(refused(format!("its format would not keep {name} as {value:?}")));
        }
        if hash_of_audio(copy, self.sample_rate).ok() != Some(self.audio_hash) {
            return Err(refused("its audio would not be the same".into()));
        }
        if stamp() != stamp_before {
            return Err(refused("another program changed it meanwhile".into()));
        }
        replacement.commit().map_err(unusable)
    }
}

fn has_any(tags: &Tags, names: &[String]) -> bool {
    let counts = |name: &String| match names {
        [] => is_descriptive(name) && !is_count(name),
        _ => names.contains(name),
    };
    meaningful(tags).keys().any(counts)
}

fn changes(current: &Tags, wanted: &Tags, names: &[String]) -> Vec<TagChange> {
    let is_asked_for = |name: &str| {
        if names.is_empty() { is_descriptive(name) } else { names.iter().any(|own| own == name) }
    };
    let mut changes: Vec<_> = (wanted.iter().filter(|(name, _)| is_asked_for(name)))
        .map(|(tag, new)| TagChange {
            tag: tag.clone(),
            old: current.get(tag).cloned(),
            new: new.clone(),
        })
        .filter(|change| {
            !change.old.as_ref().is_some_and(|old| is_same(&change.tag, old, &change.new))
        })
        .collect();
    changes.sort_by_key(|change| {
        DESCRIPTIVE.iter().position(|name| *name == change.tag).unwrap_or(usize::MAX)
    });
    changes
}

fn hash_of_audio(path: &Path, rate: u32) -> Result<u128> {
    let mut samples = Audio::open(path)?.at_rate(rate)?;
    let mut hash = Xxh3::new();
    while let Some(block) = samples.next_block()? {
        hash.update(bytemuck::cast_slice(block));
    }
    Ok(hash.digest128())
}
