//! A recording in a catalogue, and what is known about it.

use std::collections::BTreeMap;
use std::fmt;
use std::num::ParseIntError;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize, Serializer};

use crate::text::folded;

/// Text tags by lower-case name, such as `title`, `isrc` or `musicbrainz_trackid`.
pub type Tags = BTreeMap<String, String>;

/// A track's number in its catalogue. It is never used again, even after the track is removed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TrackId(pub u64);

impl fmt::Display for TrackId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for TrackId {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self)
    }
}

/// A recording in a catalogue. It displays as `Artist – Title`, or as its file's name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Track {
    /// Its number in the catalogue.
    pub id: TrackId,
    /// Where its file was last seen. The file may be gone.
    #[serde(serialize_with = "path_as_text")]
    pub path: PathBuf,
    /// Its length in seconds.
    pub duration: f64,
    /// Its title.
    pub title: Option<String>,
    /// Its performer.
    pub artist: Option<String>,
    /// The album that it is from.
    pub album: Option<String>,
    /// Every tag except the three above.
    pub tags: Tags,
}

impl Track {
    /// A track with these tags. `title`, `artist` and `album` are moved from them to their own fields.
    pub fn new(id: TrackId, path: PathBuf, duration: f64, mut tags: Tags) -> Self {
        Self {
            id,
            path,
            duration,
            title: tags.remove("title"),
            artist: tags.remove("artist"),
            album: tags.remove("album"),
            tags,
        }
    }

    /// Every tag, with `title`, `artist` and `album` among them.
    pub fn all_tags(&self) -> Tags {
        let named = [("title", &self.title), ("artist", &self.artist), ("album", &self.album)];
        let named =
            named.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value.clone()?)));
        self.tags.clone().into_iter().chain(named).collect()
    }

    /// Whether each word of `words` occurs in its tags or its path, ignoring case and Unicode
    /// normalisation. Words are separated by white space. With no words, it returns true.
    pub fn has_words(&self, words: &str) -> bool {
        if words.trim().is_empty() {
            return true;
        }
        let text = self.searchable_text();
        folded(words).split_whitespace().all(|word| text.contains(word))
    }

    /// The text in which [`Self::has_words`] looks. Catalogues store it in their word index.
    #[doc(hidden)]
    pub fn searchable_text(&self) -> String {
        let path = self.path.to_string_lossy();
        let named = [&self.title, &self.artist, &self.album].into_iter().flatten();
        let texts: Vec<_> = named.chain(self.tags.values()).map(|t| &**t).chain([&*path]).collect();
        folded(&texts.join(" "))
    }
}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(artist) = &self.artist {
            write!(f, "{artist} – ")?;
        }
        match &self.title {
            Some(title) => f.write_str(title),
            None => self.path.file_name().unwrap_or(self.path.as_os_str()).display().fmt(f),
        }
    }
}

/// JSON holds only Unicode, and a file's name need not be.
///
/// # Errors
/// Only those of the serializer.
pub fn path_as_text<S: Serializer>(path: &Path, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(&path.to_string_lossy())
}
