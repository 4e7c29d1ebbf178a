//! Audio that is pulled from a decoder, which this crate does not contain.

use crate::Result;

/// A recording that can be read once. `earmark_audio::Audio` is the only implementation.
pub trait AudioSource {
    /// The name that errors give it.
    fn source_name(&self) -> &str;

    /// Its length in seconds, as far as that is known before it is read, or else 0.
    fn known_duration(&self) -> f64;

    /// Calls `each` with every block of mono samples at `rate` hertz, until the first error.
    fn read(self, rate: u32, each: &mut dyn FnMut(&[f32]) -> Result<()>) -> Result<()>;
}
