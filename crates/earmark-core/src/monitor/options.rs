//! A monitor's settings.

use crate::Effort;

/// How to monitor.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MonitorOptions {
    /// How hard to search audio that no track explains.
    pub effort: Effort,
    /// The seconds of audio in the catalogue, or 0 if that is not known. A large catalogue is
    /// expensive to search, so at [`Effort::Normal`] the same audio is searched fewer times.
    pub catalogue_seconds: f64,
    /// Every unbroken stretch is a play of its own. Otherwise an interrupted play stays one.
    pub(crate) unbroken: bool,
    /// Searches at full effort become rarer for as long as they find nothing.
    pub(crate) back_off: bool,
    /// The source will also be fingerprinted in pieces, so keep what the next piece needs.
    pub(crate) with_pieces: bool,
}
