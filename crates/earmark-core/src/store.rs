//! The [`Store`] trait, which lists and changes tracks in a catalogue, a server or a cluster.

use std::path::{Path, PathBuf};

use crate::catalogue::IdentifiedTrack;
use crate::portable::Reference;
use crate::text::composed;
use crate::{Error, Outcome, Result, Search, Tags, Track, TrackId};

/// Tracks that can be searched, listed and changed: a [`crate::Catalogue`], a server or a cluster.
pub trait Store: Search {
    /// How many tracks there are, and their length in seconds.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if a catalogue cannot be read, and
    /// [`Error::Remote`] if a server fails.
    fn totals(&self) -> Result<(u64, f64)>;

    /// The track with this id.
    ///
    /// # Errors
    /// [`Error::NoTrack`] if there is no such track, which a server reports as [`Error::Remote`].
    /// Otherwise as for [`Self::tracks_after`].
    fn track(&self, id: TrackId) -> Result<Track>;

    /// Up to `max` tracks whose ids are above `id`, in the order of their ids. Ids start at 1.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if a catalogue cannot be read, and
    /// [`Error::Remote`] if a server or a shard does not answer.
    fn tracks_after(&self, id: TrackId, max: usize) -> Result<Vec<Track>>;

    /// Stores each recording once, and returns the outcome of each, in order. One that cannot be
    /// stored gets its own error.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if a catalogue cannot be written, and
    /// [`Error::Invalid`] if it is a cluster's shard. [`Error::Remote`] if a server or cluster is
    /// unreachable or does not allow writing; earlier recordings may have been stored then.
    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>>;

    /// Sets tags of a track; an empty value removes one. Edits are kept when the file's own tags
    /// change.
    ///
    /// # Errors
    /// As for [`Self::track`] and [`Self::put`].
    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track>;

    /// Removes these tracks and returns them.
    ///
    /// # Errors
    /// As for [`Self::edit`]. If one of the tracks does not exist, none is removed.
    fn remove(&self, ids: &[TrackId]) -> Result<Vec<Track>>;

    /// Every track, in the order of their ids, read a page at a time.
    fn tracks(&self) -> Box<dyn Iterator<Item = Result<Track>> + '_> {
        const PAGE: usize = 500;
        let mut after = Some(TrackId(0));
        let pages = std::iter::from_fn(move || {
            let page = self.tracks_after(after.take()?, PAGE);
            after = page.as_ref().ok().and_then(|page| page.get(PAGE - 1)).map(|track| track.id);
            Some(match page {
                Ok(page) => page.into_iter().map(Ok).collect(),
                Err(error) => vec![Err(error)],
            })
        });
        Box::new(pages.flatten())
    }

    /// [`Self::tracks_after`], with what identifies each recording, as far as the store knows it.
    #[doc(hidden)]
    fn identified_tracks(&self, after: TrackId, max: usize) -> Result<Vec<IdentifiedTrack>> {
        Ok(self.tracks_after(after, max)?.into_iter().map(IdentifiedTrack::from).collect())
    }

    /// [`Self::tracks_after`], but only the tracks that [have the words](Track::has_words).
    ///
    /// # Errors
    /// As for [`Self::tracks_after`].
    fn tracks_with_words(&self, words: &str, after: TrackId, max: usize) -> Result<Vec<Track>> {
        filter_pages(words, after, max, |id, max| self.tracks_after(id, max))
    }

    /// The track stored from the file at `path`, or the tracks stored from under that folder. The
    /// files need not exist any more, and accents in `path` may be composed in either way.
    ///
    /// # Errors
    /// [`Error::Read`] if `path` cannot be made absolute. Otherwise as for [`Self::tracks_after`].
    fn tracks_at(&self, path: &Path) -> Result<Vec<Track>> {
        let path = crate::files::absolute(path).map_err(|e| Error::read(path.display(), e))?;
        tracks_under(self, &path)
    }
}

/// Up to `max` tracks that have `words`. `page` is like [`Store::tracks_after`], but may leave out
/// tracks that do not have them.
///
/// # Errors
/// The first error of `page`.
pub fn filter_pages(
    words: &str,
    after: TrackId,
    max: usize,
    page: impl Fn(TrackId, usize) -> Result<Vec<Track>>,
) -> Result<Vec<Track>> {
    let size = max.clamp(100, 1000);
    let (mut found, mut after) = (Vec::new(), Some(after));
    while let Some(id) = after.filter(|_| found.len() < max) {
        let tracks = page(id, size)?;
        after = tracks.get(size - 1).map(|last| last.id);
        found.extend(tracks.into_iter().filter(|track| track.has_words(words)));
    }
    found.truncate(max);
    Ok(found)
}

/// The tracks at or under an absolute path, however its accents are composed.
pub(crate) fn tracks_under(store: &(impl Store + ?Sized), path: &Path) -> Result<Vec<Track>> {
    let respelled = |path: &Path| path.to_str().map(|text| PathBuf::from(&*composed(text)));
    let (named, real) = (respelled(path), path.canonicalize().ok());
    // On Linux, the two spellings can be two different folders.
    let is_elsewhere = |track: &Track| {
        let own = track.path.ancestors().find(|part| respelled(part) == named);
        let own = own.and_then(|part| part.canonicalize().ok());
        own.is_some() && real.is_some() && own != real
    };
    let is_there = |track: &Track| {
        let both = respelled(&track.path).zip(named.as_ref());
        track.path.starts_with(path)
            || both.is_some_and(|(own, named)| own.starts_with(named)) && !is_elsewhere(track)
    };
    store.tracks().filter(|track| track.as_ref().map_or(true, is_there)).collect()
}
