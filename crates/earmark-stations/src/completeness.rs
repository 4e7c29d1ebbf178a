//! How much of its track a play holds, also when the log has joined it from several reports.

use std::ops::Range;

use earmark_core::monitor::Play;
use earmark_support::span::{self, Span};
use serde::{Deserialize, Serialize};

use crate::time;
use crate::update::TimedPlay;

/// Seconds. Two reports that are this close in the track meet, since their edges are estimates.
const MAX_SEAM: f64 = 0.25;
/// Seconds. Two versions of the detector may place a play's edges this far apart.
const MAX_EDGE_ERROR: f64 = 2.0;

/// The fields of these names in a [`Play`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Completeness {
    pub coverage: f64,
    pub gaps: Vec<[f64; 2]>,
    pub complete: bool,
    pub featured: bool,
}

impl Completeness {
    pub fn of(play: &Play) -> Self {
        Self {
            coverage: play.coverage.clamp(0.0, 1.0),
            gaps: play.gaps.clone(),
            complete: play.complete,
            featured: play.featured,
        }
    }

    /// Of the airing that a `stored` play and a `new` report are both parts of.
    ///
    /// It is complete only if one of them is. Parts that meet may still be an advert's music under
    /// other words, which only a listener that heard it whole has ruled out.
    pub fn joined(stored: &TimedPlay, new: &TimedPlay) -> Option<Self> {
        let if_complete = |play: &TimedPlay| play.completeness.clone().filter(|it| it.complete);
        // A report that goes on may yet be revised.
        if let Some(whole) = if_complete(stored).or(if_complete(new).filter(|_| !new.ongoing)) {
            return Some(whole);
        }
        // earmark 0.2 did not check its plays, but a later report of all of one does.
        if stored.completeness.is_none() && !new.ongoing {
            let unchecked = time::seconds(stored.span.length_without([&new.span]));
            return new.completeness.clone().filter(|_| unchecked < MAX_EDGE_ERROR);
        }
        let heard = span::union([heard_spans(stored)?, heard_spans(new)?].concat(), MAX_SEAM);
        let is_mostly_new = 2 * new.span.length() > stored.span.hull(&new.span).length();
        let main = if is_mostly_new { new } else { stored };
        let duration = stored.track.duration.max(f64::MIN_POSITIVE);
        Some(Self {
            coverage: (span::covered(&heard) / duration).min(1.0),
            gaps: heard.windows(2).map(|pair| [pair[0].end, pair[1].start]).collect(),
            complete: false,
            featured: main.completeness.as_ref()?.featured,
        })
    }
}

/// The track's seconds that were heard: from the play's offset on, around its gaps.
fn heard_spans(play: &TimedPlay) -> Option<Vec<Range<f64>>> {
    let Completeness { coverage, gaps, .. } = play.completeness.as_ref()?;
    let gaps: Vec<_> = gaps.iter().map(|&[start, end]| start..end).collect();
    let length = coverage * play.track.duration + span::covered(&gaps);
    // After a loop back, the first heard moment is before the offset.
    let first = play.offset.min(play.track.duration - length).max(0.0);
    Some((first..first + length).without(gaps))
}
