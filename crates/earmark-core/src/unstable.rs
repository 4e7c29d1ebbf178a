//! All that earmark's other crates use beyond the API. **It promises nothing**: any release may
//! change it.

#[cfg(feature = "live")]
pub use earmark_audio::unstable::http_agent;
pub use earmark_fingerprint::unstable::MAX_TRACK_SECONDS;

/// What a cluster's shards need of a catalogue.
pub mod sharding {
    pub use crate::sharding::*;
}

/// Text as users store it.
pub mod text {
    pub use crate::text::*;
}

/// Finding plays in stored fingerprints of the air.
pub mod stored_air {
    pub use crate::monitor::stored::{Sighting, StoredPiece, plays_in_stored_air, sightings};
}
