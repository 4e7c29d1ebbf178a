//! The numbers by which a candidate is judged.

use earmark_support::span::Span;
use earmark_support::statistics::median;

use super::candidate::Candidate;
use super::evidence::{self, Point};
use super::parameters::Parameters;

/// Nepers. Evidence counts in full up to about this much, and logarithmically beyond.
const KNEE: f64 = 40.0;
/// Nepers. A feature that is heard makes up for no more than this, so that an advert's music
/// cannot make up for its missing words…
const MAX_CREDIT: f64 = 1.0;
/// …and on clean air for less: this much, plus so many times what a feature usually loses there.
const MIN_CREDIT: f64 = 0.1;
const CREDIT_PER_USUAL_LOSS: f64 = 5.0;
/// The usual loss is a median over groups of this many features: about a second each.
const GROUP: usize = 40;

/// How a candidate stands to the plays that are stronger.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rivals {
    /// The share of its time in which one of them is heard.
    pub hidden_share: f64,
    /// It is what another version of the recording has left over.
    pub is_left_by_version: bool,
}

/// What is known about a candidate. Scores are in nepers.
#[derive(Debug, Clone, Default)]
pub(super) struct Features {
    /// Seconds.
    pub length: f64,
    /// The best score that a search gave it, or 0.
    pub search_score: f64,
    /// Its score, as the engine would give it.
    pub score: f64,
    /// The evidence that its track is playing.
    pub presence: f64,
    /// The weights of the features that were missed, as a positive sum.
    pub missed: f64,
    /// That evidence outside the audio of that search. Chance does not last.
    pub confirmation: f64,
    /// The share of the track's features that were heard.
    pub heard_share: f64,
    /// The share of the track that it lasts.
    pub track_share: f64,
    /// The most evidence against the track in any stretch of it between its fades. It comes
    /// from features that are missing where nothing could have hidden them.
    pub deficit: f64,
    pub rivals: Rivals,
}

/// Computes one input of a model.
type Input = fn(&Features) -> f64;

/// The inputs of the fitted models, under the names that `model.txt` knows them by.
pub(super) const INPUTS: [(&str, Input); 8] = [
    ("constant", |_| 1.0),
    // Up to the sure score of 48, five points are a neper of the search's odds.
    ("search", |features| features.search_score.min(48.0) / 5.0),
    ("presence", |features| compress(features.presence)),
    ("missed", |features| compress(features.missed)),
    ("confirmation", |features| compress(features.confirmation)),
    ("heard_share", |features| features.heard_share),
    ("track_share", |features| features.track_share),
    ("deficit", |features| compress(features.deficit)),
];

impl Features {
    /// `points` are those of `candidate`.
    pub fn new(
        candidate: &Candidate<'_>,
        points: &[Point],
        rivals: Rivals,
        params: Parameters,
    ) -> Self {
        let presence = evidence::presence(points, params);
        let search = candidate.best_search();
        let searched = search.map_or(&[][..], |search| evidence::within(points, &search.excerpt));
        let heard = points.iter().filter(|point| point.is_heard()).count();
        Self {
            length: candidate.span().length(),
            search_score: params.nepers(search.map_or(0.0, |search| search.score)),
            score: params.nepers(evidence::score(points)),
            presence,
            missed: params.nepers(missed(points)),
            confirmation: presence - evidence::presence(searched, params),
            heard_share: heard as f64 / points.len().max(1) as f64,
            track_share: (candidate.seconds() / candidate.track().duration).min(1.0),
            deficit: worst_deficit(&candidate.points_between_fades(params)),
            rivals,
        }
    }

    /// The values of [`INPUTS`].
    pub fn inputs(&self) -> [f64; INPUTS.len()] {
        INPUTS.map(|(_, input)| input(self))
    }
}

fn worst_deficit(points: &[Point]) -> f64 {
    let credit = credit(points);
    let mut deficit = 0.0;
    let mut worst = 0.0;
    for point in points {
        let weight = f64::from(point.weight.min(1.0));
        deficit = f64::max(deficit - if weight > 0.0 { weight * credit } else { weight }, 0.0);
        worst = deficit.max(worst);
    }
    worst
}

/// How much of a deficit one clearly heard feature makes up for.
fn credit(points: &[Point]) -> f64 {
    let losses = points.chunks_exact(GROUP).map(|group| missed(group) / GROUP as f64);
    let usual_loss = median(losses).unwrap_or(f64::INFINITY);
    (MIN_CREDIT + CREDIT_PER_USUAL_LOSS * usual_loss).min(MAX_CREDIT)
}

fn missed(points: &[Point]) -> f64 {
    points.iter().map(|point| f64::from(-point.weight.min(0.0))).sum()
}

fn compress(nepers: f64) -> f64 {
    (nepers.abs() / KNEE).ln_1p().copysign(nepers)
}
