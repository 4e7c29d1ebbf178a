//! The frequencies of sinusoids (Dupraz and Richard, 2010).
//!
//! ```text
//! samples -> spectrum -> the most salient peaks of each second
//! frequencies in common, at each speed -> preselection -> ranking -> histogram of time differences
//! ```

mod compare;
mod peaks;
mod search;
mod table;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use crate::Result;
use crate::index::IndexEntry;
use peaks::GRID;

#[derive(Clone, Copy)]
struct Dupraz {
    /// The greatest change of speed that the speed unit looks for, in percent. At 0 it is off.
    speed: f64,
    /// The percentage of a query's frequencies that a section must have, to be compared.
    preselection: u32,
    /// Whether sections are compared from the most promising, and only until one matches well.
    ranking: bool,
    /// How many peaks of a one-second query must agree.
    threshold: u32,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Dupraz {
        speed: settings.number("speed", 5.5, 0.0..=10.0)?,
        preselection: settings.number("preselection", 0, 0..=100)?,
        ranking: settings.switch("ranking", true)?,
        threshold: settings.number("threshold", 21, 1..=100)?,
    }))
}

impl Algorithm for Dupraz {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: peaks::SAMPLE_RATE,
            key_bits: table::KEY_BITS,
            shortest: 0.5,
            window: 4.0,
            sure: 80.0,
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(peaks::DuprazExtractor::new(purpose))
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        Ok(table::entries(&GRID.decode(reference)?))
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        Ok(Box::new(search::DuprazSearcher::new(*self, GRID.decode(bytes)?, seconds)))
    }
}
