//! All that earmark's other crates use beyond the API. **It promises nothing**: any release may
//! change it, so those crates depend on this one's exact version.

pub use crate::engine::algorithm::MAX_TRACK_SECONDS;
pub use crate::track::path_as_text;

/// Mixing channels to one.
pub mod downmix {
    pub use crate::downmix::{Downmix, to_mono};
}

/// Fourier transforms.
pub mod dsp {
    pub use crate::dsp::{fft, stft};
}

/// The stages of a search, and what a fingerprint holds.
pub mod engine {
    #[cfg(feature = "papers")]
    pub use crate::engine::chromaprint;
    pub use crate::engine::constellation::peaks::{StoredPeak, peaks, query_peaks};
    #[cfg(feature = "internals")]
    pub use crate::engine::constellation::v2::internals;
    pub use crate::engine::{Identity, algorithm, passes};
}

/// The inverted index, whose files a catalogue keeps.
pub mod index {
    pub use crate::index::*;
}

/// Small fitted networks.
pub mod network {
    pub use crate::named_features;
    pub use crate::network::{HIDDEN, ModelText, Network, sigmoid, softplus, write_line};
}

/// Changing the sample rate.
pub mod resample {
    pub use crate::resample::{
        MAX_RATE_HZ, MIN_RATE_HZ, RateConverter, Resampler, check_rate, clamp, sanitize,
    };
}

/// How an engine pulls audio from a decoder.
pub mod source {
    pub use crate::source::AudioSource;
}

/// Comparing text as [`crate::Track::has_words`] does.
pub mod text {
    pub use crate::text::{composed, folded};
}

/// Splitting a long query.
pub mod windows {
    pub use crate::windows::{Window, WindowKind, WindowSplitter};
}
