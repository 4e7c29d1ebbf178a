//! All that earmark's other crates use beyond the API. **It promises nothing**: any release may
//! change it.

#[cfg(feature = "live")]
pub use earmark_audio::unstable::http_agent;
pub use earmark_audio::unstable::{Mp3Layout, constant_rate_mp3};
pub use earmark_fingerprint::unstable::MAX_TRACK_SECONDS;

pub use crate::catalogue::belongs_to_this_user;

/// What catalogues and recordings are known by.
pub mod identity {
    pub use crate::catalogue::{FingerprintDigest, IdentifiedTrack, Revision};
}

/// Cutting spans out of audio.
pub mod clips {
    pub use crate::clips::cut;
}

/// What a cluster's shards need of a catalogue.
pub mod sharding {
    pub use crate::sharding::*;
}

/// The table in a CSV file or a workbook.
pub mod spreadsheet {
    pub use crate::spreadsheet::{
        ExpectedHeader, SheetRow, SheetTable, TAGS_HEADER, TaggedPath, read_table, tagged_paths,
    };

    /// The bytes of a spreadsheet's file.
    ///
    /// # Errors
    /// It cannot be read, or is over 250 MiB.
    pub fn read_file(path: &std::path::Path) -> crate::Result<Vec<u8>> {
        crate::text_file::read_bytes(path)
    }
}

/// Text as users store it.
pub mod text {
    pub use crate::text::*;
}

/// Finding plays in stored fingerprints of the air.
pub mod stored_air {
    pub use crate::monitor::stored::{Sighting, StoredPiece, plays_in_stored_air, sightings};
}
