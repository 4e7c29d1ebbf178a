//! Finds which of several copies a whole file is an exact match for. Their scores differ only by
//! chance.

use std::path::Path;

use super::Catalogue;
use crate::{Audio, Match, Result, Search};

/// The scores of copies lie within this fraction of each other.
const TIE_SHARE: f64 = 0.05;
/// Seconds. A file that is a whole track starts where the track does.
const MAX_OFFSET: f64 = 0.05;

impl Catalogue {
    /// Moves the track that has the exact fingerprint of `file` to the front of a tie, and gives it
    /// the best score. `duration` is the length that the file claims.
    pub(super) fn rank_exact_copy_first(
        &self,
        matches: &mut [Match],
        file: &Path,
        duration: Option<f64>,
    ) -> Result<()> {
        let Some(best) = matches.first().map(|best| best.score) else { return Ok(()) };
        let may_be_exact = |found: &Match| {
            found.score >= best * (1.0 - TIE_SHARE)
                && found.offset.abs() <= MAX_OFFSET
                && duration.is_none_or(|seconds| (seconds - found.track.duration).abs() < 1.0)
        };
        if !matches[1..].iter().any(may_be_exact) {
            return Ok(());
        }
        // The search has its answer, even if the rest of the file cannot be read.
        let print = Audio::open(file).and_then(|audio| self.engine().fingerprint(audio));
        let Ok(print) =
            print.inspect_err(|error| tracing::debug!("copies are not ranked: {error}"))
        else {
            return Ok(());
        };
        let exact = self.reader.read(|manifest| manifest.track_with_digest(print.digest()))?;
        let exact = exact.map(|row| row.id);
        if let Some(at) = matches.iter().position(|found| Some(found.track.id) == exact) {
            matches[at].score = best;
            matches[at].confidence = matches[0].confidence;
            matches[..=at].rotate_right(1);
        }
        Ok(())
    }
}
