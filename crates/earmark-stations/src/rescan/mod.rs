//! Finds the past plays of tracks that were added later. It needs only the air's stored
//! fingerprints, so nothing is decoded.

mod replay;

use earmark_core::{Catalogue, Error, Result, Search, Store, TrackId};
use earmark_support::span::Span;

use crate::log::{AirSearch, Log, LoggedPlay, UnsearchedTrack, is_same_file};
use crate::update::TimedPlay;

/// Tracks that are searched for together. Of two versions among them, the better fit is logged.
pub(crate) const BATCH: usize = 100;
/// Plays in one commit, so that those of the live stations never wait long.
const STORED_AT_ONCE: usize = 1000;
/// Two plays that have this share of their time in common are of the same audio.
const SAME_SPAN: f64 = 0.75;
/// A play of this share of its track is whole.
const WHOLE: f64 = 0.9;

impl Log {
    /// Logs the past plays of the tracks of `catalogue` that the air has not been searched for, and
    /// also of all those `after` an id, and shows each new one to `found`. No play is logged twice.
    /// It begins with [`Self::note_known_tracks`], so edits reach past plays.
    ///
    /// # Errors
    /// The log or the catalogue cannot be used, or the catalogue's engine cannot look back. If a
    /// part of the air is damaged, the rest is searched first.
    pub fn rescan(
        &self,
        catalogue: &Catalogue,
        after: Option<TrackId>,
        mut found: impl FnMut(LoggedPlay),
    ) -> Result<()> {
        self.migrate()?;
        self.note_known_tracks(catalogue)?;
        after.map(|id| self.forget_searches(id)).transpose()?;
        let mut tracks = self.unsearched_tracks(None, BATCH)?;
        if tracks.is_empty() {
            return Ok(());
        }
        // A listener's last seconds are not stored yet, so the next rescan goes on from here.
        let resume_after = self.has_listener()?.then(|| self.newest_air()).transpose()?;
        let mut air = AirSearch::as_any_user(self, catalogue.engine())?;
        while let Some(last) = tracks.last().map(|one| one.track.id) {
            for id in self.rescan_tracks(&mut air, catalogue, &tracks)? {
                self.play(id.cast_unsigned())?.into_iter().for_each(&mut found);
            }
            if air.failure.is_none() {
                self.note_searched(&tracks, resume_after)?;
            }
            tracks = self.unsearched_tracks(Some(last), BATCH)?;
        }
        air.failure.map_or(Ok(()), Err)
    }

    /// Returns the new plays' ids.
    pub(crate) fn rescan_tracks(
        &self,
        air: &mut AirSearch<'_>,
        catalogue: &Catalogue,
        tracks: &[UnsearchedTrack],
    ) -> Result<Vec<i64>> {
        let found = replay::find(air, catalogue, tracks)?;
        let store = |plays| self.put_found(plays, |logged, new| explains(logged, new, catalogue));
        Ok(found.chunks(STORED_AT_ONCE).map(store).collect::<Result<Vec<_>>>()?.concat())
    }
}

/// Whether a `logged` play, which covers most of a `new` one, is of a copy or an earlier version of the
/// same recording. The detector prefers whichever fits a little better, and that is no second airing.
fn explains(logged: &TimedPlay, new: &TimedPlay, catalogue: &Catalogue) -> bool {
    let is_same_audio =
        logged.span.overlap(&new.span) as f64 > SAME_SPAN * logged.span.length() as f64;
    // A track that was removed has most likely been replaced by this one.
    let is_removed = || match catalogue.track(logged.track.id) {
        Ok(listed) => !is_same_file(&listed, &logged.track),
        Err(error) => matches!(error, Error::NoTrack(_)),
    };
    let fits_better = is_complete(new) && !is_complete(logged);
    is_same_audio && (!fits_better || is_removed())
}

/// A play that earmark 0.2 logged has only its length to go by.
fn is_complete(play: &TimedPlay) -> bool {
    let is_long_enough = || play.span.length() as f64 >= WHOLE * play.full_length() as f64;
    play.completeness.as_ref().map_or_else(is_long_enough, |heard| heard.complete)
}
