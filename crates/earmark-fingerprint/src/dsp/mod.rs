//! Signal processing that engines share. It does not depend on any engine.
//!
//! Kernels are written once over fixed-size arrays, and `multiversion` compiles them for AVX2 and
//! NEON and picks at run time. None uses fused multiply-add, so every version gives the same bits.

#[cfg(feature = "papers")]
pub(crate) mod cqt;
pub(crate) mod dereverb;
pub mod fft;
pub(crate) mod math;
pub(crate) mod maxima;
pub(crate) mod rank;
mod spectrum;
pub mod stft;
#[cfg(feature = "papers")]
pub(crate) mod tiles;
pub(crate) mod whiten;
