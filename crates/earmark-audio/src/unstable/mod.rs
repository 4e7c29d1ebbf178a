//! What earmark's other crates need of this one. **It promises nothing**: any release may change
//! it, so they depend on this crate's exact version.

use std::path::Path;

use crate::Audio;
pub use crate::chapters::{Chapter, read_chapters};
pub use crate::code_page::CodePage;
pub use crate::folder::is_clearly_not_audio;
#[cfg(feature = "live")]
pub use crate::live::agent::http_agent;
#[cfg(feature = "fuzzing")]
pub use crate::live::fuzzing::{read_icecast, read_playlists, read_segments};
#[cfg(feature = "live")]
pub use crate::live::scripted::ScriptedStream;
pub use crate::mp3_frames::{Mp3Layout, constant_rate_mp3};
pub use crate::tags::{bit_rate, has_cover, read_tags, write_tags};

pub mod cancel;

/// More methods of [`Audio`].
pub trait AudioExt {
    /// Its file, if it has one that can be read again.
    fn file(&self) -> Option<&Path>;

    /// Calls `inspect` with the decoded frames, interleaved, and their channels and rate. It sees
    /// them before they are mixed, resampled and limited to ±1, and may change them. It does not
    /// see the silence that fills a gap.
    #[must_use]
    fn with_frames(self, inspect: impl FnMut(&mut [f32], usize, u32) + Send + 'static) -> Self;
}

impl AudioExt for Audio {
    fn file(&self) -> Option<&Path> {
        Some(Path::new(&self.name)).filter(|path| self.file_bytes > 0 && path.is_file())
    }

    fn with_frames(self, inspect: impl FnMut(&mut [f32], usize, u32) + Send + 'static) -> Self {
        Self { on_frames: Some(Box::new(inspect)), ..self }
    }
}
