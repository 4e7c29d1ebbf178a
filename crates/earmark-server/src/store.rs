//! All that the routes know of what holds the tracks.

use earmark_core::{Catalogue, NewTrack, Outcome, Result, Search, Tags, Track, TrackId};

pub(crate) trait Store: Search {
    /// How many tracks there are, and their length in seconds.
    fn totals(&self) -> Result<(u64, f64)>;

    fn track(&self, id: TrackId) -> Result<Track>;

    fn tracks_after(&self, id: TrackId, most: usize) -> Result<Vec<Track>>;

    fn add(&self, track: NewTrack) -> Result<Outcome>;

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track>;

    fn remove(&self, id: TrackId) -> Result<Track>;
}

impl Store for Catalogue {
    fn totals(&self) -> Result<(u64, f64)> {
        self.info().map(|info| (info.tracks, info.duration))
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        self.track(id)
    }

    fn tracks_after(&self, id: TrackId, most: usize) -> Result<Vec<Track>> {
        self.tracks_after(id, most)
    }

    fn add(&self, track: NewTrack) -> Result<Outcome> {
        self.store(&[track])?.pop().expect("each track has an outcome")
    }

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track> {
        self.edit(id, tags)
    }

    fn remove(&self, id: TrackId) -> Result<Track> {
        Ok(self.remove(&[id])?.pop().expect("a track that is removed is returned"))
    }
}
