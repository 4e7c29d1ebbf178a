//! Which entries of a log make no difference to a replica that applies the rest.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use earmark_core::portable::Reference;
use earmark_core::unstable::sharding::Change;
use earmark_core::{Tags, TrackId};

/// Reads a log from its start. Removals are never obsolete, as a replica that was stopped needs them.
#[derive(Default)]
pub(super) struct ObsoleteEntries {
    ids_by_digest: HashMap<u128, TrackId>,
    tracks: HashMap<TrackId, TrackHistory>,
    positions: BTreeSet<u64>,
}

/// An entry's position, and the names of the tags that it sets.
type TagChange = (u64, Vec<String>);

/// The entries about one track.
#[derive(Default)]
struct TrackHistory {
    digest: u128,
    path: PathBuf,
    positions: Vec<u64>,
    edits: Vec<TagChange>,
    /// The latest entry with its fingerprint, if that only gave the same file new tags.
    retagging: Option<TagChange>,
}

impl ObsoleteEntries {
    pub fn push(&mut self, position: u64, change: Change) {
        match change {
            Change::Put(id, reference) => self.put(position, id, *reference),
            Change::Edit(id, tags) => {
                let Some(track) = self.tracks.get_mut(&id) else { return };
                let replaced = track.edits.extract_if(.., |earlier| replaces(&tags, earlier));
                self.positions.extend(replaced.map(|(position, _)| position));
                track.edits.push((position, tags.into_keys().collect()));
                track.positions.push(position);
            }
            Change::Remove(id) => {
                let Some(track) = self.tracks.remove(&id) else { return };
                self.ids_by_digest.remove(&track.digest);
                self.positions.extend(track.positions);
            }
        }
    }

    fn put(&mut self, position: u64, new_id: TrackId, reference: Reference) {
        let Reference { path, fingerprint, edits, .. } = reference;
        let digest = fingerprint.digest();
        let id = *self.ids_by_digest.entry(digest).or_insert(new_id);
        let new = || TrackHistory { digest, path: path.clone(), ..TrackHistory::default() };
        let track = self.tracks.entry(id).or_insert_with(new);
        let is_retagging = id != new_id && path == track.path;
        let replaced = track.retagging.take_if(|earlier| is_retagging && replaces(&edits, earlier));
        self.positions.extend(replaced.map(|(position, _)| position));
        track.retagging = is_retagging.then(|| (position, edits.into_keys().collect()));
        track.positions.push(position);
    }

    /// The latest first. Deleted in any other order, a second copy of a removed track could be
    /// left for a new replica to store as a track of its own.
    pub fn in_order_of_deletion(self) -> impl Iterator<Item = u64> {
        self.positions.into_iter().rev()
    }
}

fn replaces(tags: &Tags, (_, earlier): &TagChange) -> bool {
    earlier.iter().all(|name| tags.contains_key(name))
}

#[cfg(test)]
mod tests {
    use earmark_core::{Audio, Engine};

    use super::*;

    #[test]
    fn only_removed_tracks_and_replaced_tags_are_obsolete() {
        let tags = |names: &str| names.chars().map(|name| (name.into(), "x".into())).collect();
        let put = |id, path: &str, length, edits| {
            let audio = Audio::from_samples("", vec![0.0; length], 8000).unwrap();
            let mut reference = Reference::new(path, Engine::default().fingerprint(audio).unwrap());
            reference.edits = tags(edits);
            Change::Put(TrackId(id), reference.into())
        };
        let log = [
            put(1, "removed", 1000, ""),
            put(2, "copy", 1000, ""),
            Change::Edit(TrackId(1), tags("a")),
            Change::Remove(TrackId(1)),
            put(5, "kept", 1000, ""),
            Change::Edit(TrackId(5), tags("a")),
            Change::Edit(TrackId(5), tags("ab")),
            Change::Edit(TrackId(5), tags("b")),
            put(9, "kept", 1000, ""),
            put(10, "kept", 1000, "c"),
            put(11, "kept", 1000, ""),
            put(12, "copy", 1000, "d"),
            put(13, "kept", 1000, ""),
            put(14, "kept", 2000, ""),
        ];
        let mut obsolete = ObsoleteEntries::default();
        (1..).zip(log).for_each(|(position, change)| obsolete.push(position, change));
        assert_eq!(obsolete.in_order_of_deletion().collect::<Vec<_>>(), [9, 6, 3, 2, 1]);
    }
}
