//! Text as users store it: accents in either composition, and legacy code pages.
//!
//! This serves earmark's own crates. It is not part of the API, and changes without notice.

pub use earmark_audio::unstable::CodePage;
pub use earmark_fingerprint::unstable::text::{composed, folded};
