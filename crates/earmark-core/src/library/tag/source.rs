//! Where a file's new tags come from, when the catalogue has several copies of its recording.

use std::path::Path;

use super::values::{is_alike, is_descriptive, is_of_recording, meaningful, says_less, words};
use crate::{Tags, Track};

/// Copies of one master score within this fraction of each other, whatever their codecs. A copy
/// that falls further behind the best is another master or another mix.
const TIE_SHARE: f64 = 0.05;
/// An album's name is looked for in this many folders above a file, as in `Album/Disc 1/`.
const FOLDER_DEPTH: usize = 2;
/// The tags by which people recognise a track.
const NAMES: [&str; 3] = ["title", "artist", "album"];

/// What the catalogue has from a file that was added to it.
pub struct CatalogueEntry {
    pub track: Track,
    /// The track's tags were read from this file, and not from another with the same audio.
    pub is_own: bool,
    /// What the user has set in the catalogue, where that is known.
    pub edits: Tags,
}

/// A track that the file is a whole copy of.
pub struct WholeCopy {
    pub track: Track,
    pub score: f64,
}

/// The file to be tagged.
pub struct FileToTag<'a> {
    pub path: &'a Path,
    pub tags: &'a Tags,
    pub entry: Option<CatalogueEntry>,
    /// The user named `album`, so a file that was not added may change its release.
    pub is_album_asked_for: bool,
}

/// The values that the file should have, and the track that they are from.
pub struct Proposal {
    pub track: Option<Track>,
    pub tags: Tags,
}

/// A copy with its meaningful tags.
struct TagDonor {
    copy: WholeCopy,
    tags: Tags,
}

impl FileToTag<'_> {
    /// A catalogued file with a title and an artist is as good as any other copy.
    pub fn needs_copies(&self) -> bool {
        self.entry.is_none() || title_and_artist(&self.known()) < 2
    }

    /// Whether the file could take tags from `track`.
    pub fn may_use(&self, track: &Track) -> bool {
        let tags = offered(track);
        !tags.is_empty()
            && self.entry.as_ref().is_none_or(|entry| {
                let is_own = entry.is_own && entry.track.id == track.id;
                !is_own && !conflict(&self.known(), &tags)
            })
    }

    /// `copies` are those that it [may use](Self::may_use).
    pub fn propose(&self, copies: Vec<WholeCopy>) -> Proposal {
        let known = self.known();
        let mut tags = self.own_tags();
        let copies = copies.into_iter().map(|copy| TagDonor { tags: offered(&copy.track), copy });
        let candidates: Vec<_> = copies.collect();
        let Some((source, mut given)) = self.choose(&candidates, &known) else {
            return Proposal { track: self.entry.as_ref().map(|entry| entry.track.clone()), tags };
        };
        let is_named = NAMES.iter().any(|name| known.contains_key(*name));
        let mut only_fills =
            self.entry.is_some() && is_named || has_placeholder_title(&source.copy.track);
        if self.entry.is_none() && self.is_other_release(&known, source, &candidates) {
            given.retain(|name, _| name == "title" || name == "artist");
            only_fills = true;
        }
        given.retain(|name, new| match known.get(name) {
            Some(old) => !only_fills && !says_less(name, old, new),
            None => true,
        });
        tags.extend(given);
        tags.extend(self.edits());
        Proposal { track: Some(source.copy.track.clone()), tags }
    }

    /// What the file's own entry in the catalogue gives it.
    fn own_tags(&self) -> Tags {
        let current = meaningful(self.tags);
        let own = self.entry.as_ref().filter(|entry| entry.is_own);
        let mut tags = own.map(|entry| offered(&entry.track)).unwrap_or_default();
        // The file has been tagged since it was added, so the catalogue is out of date.
        let is_outdated = current.contains_key("title") && !tags.contains_key("title");
        tags.retain(|name, new| {
            current.get(name).is_none_or(|old| !is_outdated && !says_less(name, old, new))
        });
        tags.extend(self.edits());
        tags
    }

    /// The user's edits apply to every file of the track, unless that is from another release.
    fn edits(&self) -> Tags {
        let applies = |entry: &&CatalogueEntry| {
            entry.is_own || !releases_differ(&meaningful(self.tags), &offered(&entry.track))
        };
        let Some(CatalogueEntry { edits, .. }) = self.entry.as_ref().filter(applies) else {
            return Tags::new();
        };
        let mut tags = edits.clone();
        tags.extend(meaningful(edits));
        tags.retain(|_, value| !value.is_empty());
        tags
    }

    /// What is known about the file before any other copy is consulted.
    fn known(&self) -> Tags {
        let mut known = meaningful(self.tags);
        known.extend(self.own_tags());
        known
    }

    /// The best source, and those of its tags that are certain.
    fn choose<'a>(&self, all: &'a [TagDonor], known: &Tags) -> Option<(&'a TagDonor, Tags)> {
        let mut best: Vec<_> = all.iter().collect();
        // Each hint counts only among the copies that the earlier ones have left.
        let agrees = |name: &str, copy: &TagDonor| agreement(name, known, &copy.tags) == Some(true);
        keep_best(&mut best, |copy| agrees("musicbrainz_albumid", copy));
        keep_best(&mut best, |copy| agrees("album", copy));
        keep_best(&mut best, |copy| title_and_artist(&copy.tags));
        keep_best(&mut best, |copy| agrees("title", copy));
        keep_best(&mut best, |copy| self.is_in_folder_of_album(&copy.tags));
        let top = best.iter().map(|copy| copy.copy.score).fold(0.0, f64::max);
        keep_best(&mut best, |copy| copy.copy.score >= top * (1.0 - TIE_SHARE));
        keep_best(&mut best, |copy| agrees("tracknumber", copy));
        best.sort_by(|a, b| b.copy.score.total_cmp(&a.copy.score));

        let first = *best.first()?;
        // A copy with the same tags and more is the better source, whatever its score.
        let says_as_much = |copy: &&TagDonor| {
            let has = |name| agreement(name, &first.tags, &copy.tags) == Some(true);
            NAMES.into_iter().filter(|name| first.tags.contains_key(*name)).all(has)
                && first.tags.get("title") == copy.tags.get("title")
                && !conflict(&first.tags, &copy.tags)
        };
        let fuller: Vec<_> = all.iter().filter(says_as_much).collect();
        let count = |copy: &TagDonor| copy.tags.keys().filter(|name| is_descriptive(name)).count();
        let source = fuller.iter().fold(first, |a, &b| if count(b) > count(a) { b } else { a });

        // If nothing shows which release the file is from, it gets what they have in common.
        let mut tags = source.tags.clone();
        for rival in best.iter().chain(&fuller).filter(|c| releases_differ(&c.tags, &source.tags)) {
            tags.retain(|name, value| is_of_recording(name) || rival.tags.get(name) == Some(value));
            tags.retain(|name, _| !name.starts_with("track") && !name.starts_with("disc"));
        }
        Some((source, tags))
    }

    fn is_in_folder_of_album(&self, tags: &Tags) -> bool {
        let album = tags.get("album").map(|album| words(album)).unwrap_or_default();
        let path = std::path::absolute(self.path).unwrap_or_default();
        let mut folders = path.ancestors().skip(1).take(FOLDER_DEPTH).filter_map(Path::file_name);
        !album.is_empty()
            && folders.any(|name| {
                words(&name.to_string_lossy()).windows(album.len()).any(|part| part == album)
            })
    }

    /// Whether a file that is not in the catalogue is correctly tagged for a release that the
    /// catalogue lacks. If its title is wrong as well, it is simply tagged wrongly.
    fn is_other_release(&self, known: &Tags, source: &TagDonor, all: &[TagDonor]) -> bool {
        let has_place =
            known.contains_key("tracknumber") || known.contains_key("musicbrainz_albumid");
        let has_several = all.iter().any(|copy| releases_differ(&copy.tags, &source.tags));
        let is_same_song =
            agreement("title", known, &source.tags).unwrap_or(source.tags.contains_key("title"));
        releases_differ(known, &source.tags)
            && is_same_song
            && (has_place || has_several)
            && !self.is_album_asked_for
    }
}

/// The tags that a track can give. The numbers of a rip without titles are of no use.
fn offered(track: &Track) -> Tags {
    let tags = meaningful(&track.all_tags());
    let is_named = NAMES.iter().any(|name| tags.contains_key(*name));
    if is_named || !has_placeholder_title(track) { tags } else { Tags::new() }
}

fn has_placeholder_title(track: &Track) -> bool {
    track.title.is_some() && !meaningful(&track.all_tags()).contains_key("title")
}

fn title_and_artist(tags: &Tags) -> usize {
    usize::from(tags.contains_key("title")) + usize::from(tags.contains_key("artist"))
}

/// Whether both have a similar value for a tag, or `None` if one has no value.
fn agreement(name: &str, a: &Tags, b: &Tags) -> Option<bool> {
    Some(is_alike(name, a.get(name)?, b.get(name)?))
}

fn releases_differ(a: &Tags, b: &Tags) -> bool {
    agreement("musicbrainz_albumid", a, b).or_else(|| agreement("album", a, b)) == Some(false)
}

fn conflict(a: &Tags, b: &Tags) -> bool {
    releases_differ(a, b) || ["title", "artist"].iter().any(|n| agreement(n, a, b) == Some(false))
}

fn keep_best<K: Ord>(candidates: &mut Vec<&TagDonor>, merit: impl Fn(&TagDonor) -> K) {
    let best = candidates.iter().map(|candidate| merit(candidate)).max();
    candidates.retain(|candidate| Some(merit(candidate)) == best);
}

#[cfg(test)]
mod tests;
