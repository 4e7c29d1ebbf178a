//! Chromaprint's own fingerprints, as `fpcalc` prints them and AcoustID takes them.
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

pub use super::compress::RawFingerprint;
pub use super::fingerprinter::{Fingerprinter, SAMPLE_RATE, Variant};
use super::{NAME, search};
use crate::engine::shared::words;
use crate::{Effort, Error, Excerpt, Match, Result, Search};

/// Ten minutes' items, which is five times what AcoustID's clients send.
const MAX_ITEMS: usize = 4846;

/// A track that a fingerprint was found in.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Similar {
    /// The track, and where in it the fingerprint starts.
    pub found: Match,
    /// From 0 to 1: the share of the fingerprint's items that are within two bits of the track's.
    pub similarity: f64,
}

/// The tracks that hold the first ten minutes of `fingerprint`, best first.
///
/// The engine of `source` must be `chromaprint`, and the fingerprint of the default [`Variant`].
pub fn look_up(
    source: &(impl Search + ?Sized),
    fingerprint: &RawFingerprint,
) -> Result<Vec<Similar>> {
    let engine = source.engine().clone();
    if engine.name() != NAME {
        let cause = format!("its engine is {}, not {NAME}", engine.name());
        return Err(Error::invalid("the catalogue", cause));
    }
    if fingerprint.variant != Variant::default() {
        let cause = format!("it is of algorithm {}, not 2", fingerprint.variant.number());
        return Err(Error::invalid("the fingerprint", cause));
    }
    let items = &fingerprint.items[..fingerprint.items.len().min(MAX_ITEMS)];
    let duration = search::seconds(items.len() as f64) + engine.seconds(Variant::default().delay());
    let excerpt = Excerpt { engine, duration, bytes: words::encode(items.iter().copied()) };
    let possible = search::telling(items).count() as f64;
    let similar = |found: Match| Similar { similarity: (found.score / possible).min(1.0), found };
    Ok(source.search(&excerpt, Effort::Normal)?.into_iter().map(similar).collect())
}
