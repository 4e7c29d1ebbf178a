//! All that earmark's other crates use beyond the API. **It promises nothing**: any release may
//! change it.

pub use earmark_fingerprint::unstable::MAX_TRACK_SECONDS;

/// Work on all cores, whose results one thread receives.
pub mod batch {
    pub use crate::batch::*;
}

/// What a cluster's shards need of a catalogue.
pub mod sharding {
    pub use crate::sharding::*;
}

/// Tags in CSV files and Excel workbooks.
pub mod spreadsheet {
    pub use crate::spreadsheet::*;
}

/// Text as users store it.
pub mod text {
    pub use crate::text::*;
}

/// The text files that users write.
pub mod text_file {
    pub use crate::text_file::*;
}
