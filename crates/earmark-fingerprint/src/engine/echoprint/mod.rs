//! The times between onsets (Ellis, Whitman and Porter, 2011, as Porter, 2013, describes it).
//!
//! ```text
//! samples -> whitening -> 8 bands -> onsets -> six codes an onset
//! the 15 segments with most codes in common -> the codes that agree on one offset -> accept
//! ```

mod bands;
mod hashes;
mod onsets;
mod search;
mod whiten;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use super::shared::points::Grid;
use super::shared::words;
use crate::Result;
use crate::index::IndexEntry;
use bands::{BANDS, FilterBank};
use onsets::OnsetDetector;
use whiten::PredictiveWhitener;

const SAMPLE_RATE: u32 = 11_025;
/// Onsets, by frame of 2.9 ms and by band.
const GRID: Grid = Grid {
    rate: SAMPLE_RATE as f64 / bands::HOP as f64,
    places: BANDS as u16,
    max_per_second: 3 * BANDS,
};

#[derive(Clone, Copy)]
struct Echoprint {
    /// How many codes must agree on an offset, in a query of 30 seconds.
    threshold: u32,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Echoprint { threshold: settings.number("threshold", 80, 1..=1000)? }))
}

impl Algorithm for Echoprint {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: SAMPLE_RATE,
            key_bits: words::KEY_BITS,
            shortest: 3.0,
            window: 30.0,
            sure: f64::from(self.threshold.max(120)),
        }
    }

    fn extractor(&self, _purpose: Purpose) -> Box<dyn Extractor> {
        let whitener = PredictiveWhitener::new();
        let bank = FilterBank::new();
        Box::new(OnsetExtractor { whitener, bank, detector: OnsetDetector::default() })
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let codes = hashes::codes(&GRID.decode(reference)?).into_iter();
        Ok(codes.map(|code| words::entry(code.hash, code.time / hashes::QUANTUM)).collect())
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        Ok(Box::new(search::EchoprintSearcher::new(
            *self,
            hashes::codes(&GRID.decode(bytes)?),
            seconds,
        )))
    }
}

struct OnsetExtractor {
    whitener: PredictiveWhitener,
    bank: FilterBank,
    detector: OnsetDetector,
}

impl Extractor for OnsetExtractor {
    fn push(&mut self, samples: &[f32]) {
        self.whitener.push(samples, |white| self.bank.push(white, |f| self.detector.push(f)));
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        self.whitener.flush(|white| self.bank.push(white, |frame| self.detector.push(frame)));
        GRID.encode(self.detector.finish())
    }
}
