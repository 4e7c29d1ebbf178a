//! Says which parts of a source are music, rather than talk, noise or silence.
//!
//! A small fitted network gives each frame its odds of being music, from the peaks that the default
//! engine finds. The best path through those odds divides a span. `docs/constellation.md` says how
//! to fit the network again.

mod features;
#[cfg(feature = "internals")]
pub mod fitting;
mod timeline;

use std::ops::Range;
use std::sync::LazyLock;

use earmark_fingerprint::unstable::engine::query_peaks;
use earmark_fingerprint::unstable::network::{ModelText, Network};
use earmark_fingerprint::unstable::resample::Resampler;

use crate::{Engine, Excerpt};
pub use features::MusicFeatures;
pub use timeline::{MusicSpan, MusicTimeline};

/// The length of the frames that the network was fitted on. They overlap by half.
const FRAME_SECONDS: f64 = 5.0;
/// A frame with fewer peaks in each second is silence, a click or a steady tone.
const MIN_PEAKS_PER_SECOND: f64 = 2.0;

/// The network that the monitor uses.
pub fn fitted_network() -> &'static Network {
    static FITTED: LazyLock<Network> = LazyLock::new(|| {
        Network::parse(ModelText(include_str!("music/model.txt")), "music", MusicFeatures::NAMES)
            .expect("the built-in music model must be fitted again")
    });
    &FITTED
}

/// The features of an excerpt of the default engine, unless it has too few peaks to be music.
pub fn features_of(excerpt: &Excerpt) -> Option<MusicFeatures> {
    let peaks = query_peaks(excerpt);
    let has_enough = peaks.len() as f64 > MIN_PEAKS_PER_SECOND * excerpt.duration();
    has_enough.then(|| MusicFeatures::of(&peaks, excerpt.duration()))
}

/// The log odds that an excerpt of the default engine is music.
pub fn log_odds(network: &Network, excerpt: &Excerpt) -> f32 {
    features_of(excerpt).map_or(f32::NEG_INFINITY, |features| network.log_odds(&features.row()))
}

/// Follows one source. Its memory is bounded, however long the source is.
pub(super) struct MusicDetector {
    timeline: MusicTimeline,
    /// Needed only if the source's engine is not the default one, whose peaks the network reads.
    own_analysis: Option<OwnAnalysis>,
}

impl MusicDetector {
    /// For a source that is fingerprinted by `engine`.
    pub fn new(engine: &Engine) -> Self {
        let own_analysis = (*engine != Engine::default()).then(|| OwnAnalysis::new(engine));
        Self { timeline: MusicTimeline::default(), own_analysis }
    }

    /// Takes the samples that the next frame ends with, at the rate of the source's engine.
    pub fn push(&mut self, samples: &[f32]) {
        if let Some(analysis) = &mut self.own_analysis {
            analysis.samples.extend_from_slice(samples);
        }
    }

    /// Takes the next frame, which starts at second `start`. If it `is_identified` throughout, it
    /// costs nothing and counts as unknown.
    pub fn add_frame(&mut self, start: f64, excerpt: &Excerpt, is_identified: bool) {
        let end = start + excerpt.duration();
        match &mut self.own_analysis {
            None if is_identified => {}
            None => self.timeline.add(start..end, log_odds(fitted_network(), excerpt)),
            Some(analysis) if is_identified => analysis.skip(&mut self.timeline),
            Some(analysis) => analysis.advance(end, &mut self.timeline),
        }
    }

    /// How much the unidentified audio in `span` sounds like music, if there is any.
    pub fn mean_log_odds(&self, span: &Range<f64>) -> Option<f32> {
        self.timeline.mean_log_odds(span)
    }

    /// Divides `span` into parts that are music and parts that are not, in order and with no gap.
    /// What came before its end is then forgotten.
    pub fn split(&mut self, span: Range<f64>) -> Vec<MusicSpan> {
        if let Some(analysis) = &mut self.own_analysis {
            analysis.flush(&mut self.timeline);
        }
        let parts = self.timeline.split(span.clone());
        self.timeline.forget(span.end);
        parts
    }
}

/// Runs the default engine on the samples of another. Its frames do not overlap, which halves the
/// work.
struct OwnAnalysis {
    default_engine: Engine,
    rate: u32,
    /// Those that have not been analysed.
    samples: Vec<f32>,
    /// How many of them the source's last frame reached, and the second at which it ended.
    framed: usize,
    end: f64,
}

impl OwnAnalysis {
    fn new(source_engine: &Engine) -> Self {
        Self {
            default_engine: Engine::default(),
            rate: source_engine.sample_rate(),
            samples: Vec::new(),
            framed: 0,
            end: 0.0,
        }
    }

    /// Analyses the whole frames in the samples, which end at second `end`.
    fn advance(&mut self, end: f64, timeline: &mut MusicTimeline) {
        self.framed = self.samples.len();
        self.end = end;
        let length = (FRAME_SECONDS * f64::from(self.rate)) as usize;
        while self.framed >= length {
            self.analyse(length, timeline);
        }
    }

    /// Analyses a last, shorter frame.
    fn flush(&mut self, timeline: &mut MusicTimeline) {
        if self.framed > 0 {
            self.analyse(self.framed, timeline);
        }
    }

    /// Drops the samples after the source's last frame.
    fn skip(&mut self, timeline: &mut MusicTimeline) {
        self.flush(timeline);
        self.samples.clear();
    }

    fn analyse(&mut self, length: usize, timeline: &mut MusicTimeline) {
        let start = self.end - self.framed as f64 / f64::from(self.rate);
        let mut resampler = Resampler::new(self.rate, self.default_engine.sample_rate());
        resampler.input().extend(self.samples.drain(..length));
        self.framed -= length;
        let mut resampled = Vec::new();
        resampler.finish(&mut resampled);
        let excerpt = self.default_engine.excerpt(&resampled);
        timeline.add(start..start + excerpt.duration(), log_odds(fitted_network(), &excerpt));
    }
}

#[cfg(test)]
mod tests;
