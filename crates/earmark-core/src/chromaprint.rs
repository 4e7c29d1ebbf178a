//! Chromaprint's own fingerprints, as `fpcalc` prints them and AcoustID accepts them.
//!
//! ```
//! use earmark_core::chromaprint::{Fingerprinter, RawFingerprint, SAMPLE_RATE, Variant, look_up};
//! use earmark_core::{Audio, Catalogue, Engine};
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # earmark_synth::music(1, 20.0).write_wav("song.wav")?;
//!
//! let mut fingerprinter = Fingerprinter::new(Variant::default());
//! let mut samples = Audio::open("song.wav")?.at_rate(SAMPLE_RATE)?;
//! while let Some(block) = samples.next_block()? {
//!     fingerprinter.push(block);
//! }
//! let text = fingerprinter.take().to_string();
//!
//! let engine = Engine::new("chromaprint", &Default::default())?;
//! let catalogue = Catalogue::open_or_create("catalogue", &engine)?;
//! catalogue.add(["song.wav"])?;
//! let results = look_up(&catalogue, &text.parse::<RawFingerprint>()?)?;
//! assert_eq!(results[0].similarity, 1.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use earmark_fingerprint::unstable::engine::chromaprint::to_excerpt;
#[doc(inline)]
pub use earmark_fingerprint::unstable::engine::chromaprint::{
    Fingerprinter, RawFingerprint, SAMPLE_RATE, Variant,
};

use crate::{Effort, Match, Result, Search};

/// A track that a fingerprint was found in.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Similar {
    /// The track, and where in it the fingerprint starts.
    pub found: Match,
    /// From 0 to 1: the fraction of the fingerprint's items that are within two bits of the
    /// track's.
    pub similarity: f64,
}

/// The tracks that contain the first ten minutes of `fingerprint`, best first.
///
/// The engine of `source` must be `chromaprint`, and the fingerprint must be of the default
/// [`Variant`].
///
/// # Errors
/// `Error::Invalid` for any other engine or variant. Otherwise as for [`Search::search`].
pub fn look_up(
    source: &(impl Search + ?Sized),
    fingerprint: &RawFingerprint,
) -> Result<Vec<Similar>> {
    let (excerpt, possible) = to_excerpt(source.engine(), fingerprint)?;
    let similar = |found: Match| Similar { similarity: (found.score / possible).min(1.0), found };
    Ok(source.search(&excerpt, Effort::Normal)?.into_iter().map(similar).collect())
}
