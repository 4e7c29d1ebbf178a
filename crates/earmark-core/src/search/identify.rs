//! Identifies a query of any length a window at a time, and stops once it has a confident match.

use std::collections::BTreeSet;

use earmark_fingerprint::unstable::windows::{Window, WindowKind};

use super::windows::Windows;
use super::{Identification, IdentifyOptions, Search};
use crate::{Audio, Effort, Error, Match, Reason, Result};

/// A long query that has matched nothing gets its full effort on this many windows at its start,
/// and then on one window in this many. The others get a fast search.
const FULL_EFFORT_WINDOWS: usize = 3;
/// A match with this fraction of the best score may be the right version, so both are followed.
const RIVAL_SHARE: f64 = 0.8;
/// Seconds for which rivals are followed before they count as copies of each other.
const MAX_TIE_SECONDS: f64 = 600.0;
/// Every window is another chance of a false match, so after the first few a match needs this
/// fraction of a confident score.
const LONG_QUERY_SHARE: f64 = 0.75;
/// An error in tempo is multiplied by the distance back to the query's first sample. Following a
/// match for this fraction of that distance keeps the offset accurate.
const BASELINE_SHARE: f64 = 0.25;

pub(crate) fn identify<S: Search + ?Sized>(
    source: &S,
    audio: Audio,
    options: &IdentifyOptions,
) -> Result<Identification> {
    let windows = Windows::new(source.engine(), audio, options.live)?;
    identify_windows(source, windows, options)
}

pub(crate) fn identify_windows<S: Search + ?Sized>(
    source: &S,
    windows: impl Iterator<Item = Result<Window>>,
    options: &IdentifyOptions,
) -> Result<Identification> {
    let sure = source.engine().profile().sure;
    let mut identifier = QueryFollower {
        source,
        options,
        sure,
        hypotheses: Vec::new(),
        searched: 0,
        missing_shards: BTreeSet::new(),
    };
    let mut reason = Reason::TooShort;
    for window in windows {
        let window = window?;
        match window.excerpt.flaw() {
            Some(flaw) => reason = flaw,
            None if identifier.push_window(&window)? => break,
            None => {}
        }
    }
    let reason = (identifier.searched == 0).then_some(reason);
    let missing_shards = identifier.missing_shards.iter().cloned().collect();
    Ok(Identification { matches: identifier.finish(), reason, missing_shards })
}

struct QueryFollower<'a, S: ?Sized> {
    source: &'a S,
    options: &'a IdentifyOptions,
    sure: f64,
    /// Best first.
    hypotheses: Vec<FollowedMatch>,
    searched: usize,
    missing_shards: BTreeSet<String>,
}

impl<S: Search + ?Sized> QueryFollower<'_, S> {
    /// Processes the next window, and returns whether the answer is final.
    fn push_window(&mut self, window: &Window) -> Result<bool> {
        match window.kind {
            WindowKind::Final => {}
            WindowKind::Provisional => return self.try_provisional(window, self.options.effort),
            // Audio that needs more effort than this is not sure in so few seconds.
            WindowKind::Latest => return self.try_provisional(window, Effort::Fast),
        }
        self.follow(window)?;
        if !self.is_sure() {
            let full = self.searched < FULL_EFFORT_WINDOWS
                || self.searched.is_multiple_of(FULL_EFFORT_WINDOWS)
                || self.options.effort == Effort::Thorough;
            let effort = if full { self.options.effort } else { Effort::Fast };
            let matches = self.even_partial(self.source.search(&window.excerpt, effort))?;
            self.add_hypotheses(matches, window);
        }
        Ok(self.is_sure() && (self.options.live || !self.needs_more()))
    }

    /// A provisional window will be searched again, so it counts only if it makes the answer final.
    fn try_provisional(&mut self, window: &Window, effort: Effort) -> Result<bool> {
        let matches = self.even_partial(self.source.search(&window.excerpt, effort))?;
        let settled = matches.first().is_some_and(|best| best.score >= self.sure);
        if settled {
            self.add_hypotheses(matches, window);
        }
        Ok(settled)
    }

    fn even_partial(&mut self, answer: Result<Vec<Match>>) -> Result<Vec<Match>> {
        let Err(Error::Partial { missing_shards, matches }) = answer else { return answer };
        self.missing_shards.extend(missing_shards);
        Ok(matches)
    }

    fn add_hypotheses(&mut self, matches: Vec<Match>, window: &Window) {
        self.searched += 1;
        for found in matches {
            let same = self
                .hypotheses
                .iter()
                .position(|hypothesis| hypothesis.found.track.id == found.track.id);
            match same {
                Some(at) if self.hypotheses[at].found.score >= found.score => {}
                Some(at) => self.hypotheses[at] = FollowedMatch::new(found, window),
                None => self.hypotheses.push(FollowedMatch::new(found, window)),
            }
        }
        self.rank();
    }

    /// Adds this window's evidence to every hypothesis that is still playing.
    fn follow(&mut self, window: &Window) -> Result<()> {
        let expected: Vec<_> = (self.hypotheses.iter().filter(|hypothesis| hypothesis.playing))
            .map(|hypothesis| {
                (hypothesis.found.track.id, hypothesis.found.alignment().advanced(window.start))
            })
            .collect();
        if expected.is_empty() {
            return Ok(());
        }
        let verified = self.even_partial(self.source.verify(&window.excerpt, &expected))?;
        for hypothesis in &mut self.hypotheses {
            let heard = verified.iter().find(|heard| heard.track.id == hypothesis.found.track.id);
            // A false match often scores a little in the next window too, since music repeats.
            match heard.filter(|heard| heard.score > self.sure / 4.0) {
                Some(heard) => hypothesis.extend(heard, window),
                None => hypothesis.playing = false,
            }
        }
        self.rank();
        Ok(())
    }

    fn rank(&mut self) {
        self.hypotheses.sort_by(|a, b| b.found.score.total_cmp(&a.found.score));
    }

    fn is_sure(&self) -> bool {
        self.hypotheses.first().is_some_and(|best| best.found.score >= self.sure)
    }

    /// Whether more audio could still change which version comes first, or its offset.
    fn needs_more(&self) -> bool {
        let Some((best, others)) = self.hypotheses.split_first() else { return true };
        let followed = best.last_heard - best.first_heard;
        let rivalled = others
            .iter()
            .any(|hypothesis| hypothesis.found.score >= best.found.score * RIVAL_SHARE);
        let far_from_start =
            best.found.tempo != 1.0 && followed < best.window_start * BASELINE_SHARE;
        best.playing && followed < MAX_TIE_SECONDS && (rivalled || far_from_start)
    }

    fn finish(mut self) -> Vec<Match> {
        // Weak hypotheses from earlier windows are dropped when there is a confident one.
        if self.searched > FULL_EFFORT_WINDOWS || (self.searched > 1 && self.is_sure()) {
            self.hypotheses
                .retain(|hypothesis| hypothesis.found.score >= self.sure * LONG_QUERY_SHARE);
        }
        // The scores of several windows may have been added up.
        let engine = self.source.engine();
        let rated = |FollowedMatch { mut found, .. }| {
            found.confidence = engine.confidence(found.score);
            found
        };
        self.hypotheses.into_iter().map(rated).collect()
    }
}

/// A match, in the times of the whole query, with the scores of its windows added up.
struct FollowedMatch {
    found: Match,
    /// The start of the window that it was found in.
    window_start: f64,
    /// The query's times at the centre of its evidence in its first and its latest window.
    first_heard: f64,
    last_heard: f64,
    playing: bool,
}

impl FollowedMatch {
    fn new(mut found: Match, window: &Window) -> Self {
        let heard = window.start + centre_of_evidence(&found, window);
        found.offset = found.alignment().advanced(-window.start).offset;
        found.evidence.iter_mut().for_each(|point| point.time += window.start as f32);
        let window_start = window.start;
        Self { found, window_start, first_heard: heard, last_heard: heard, playing: true }
    }

    fn extend(&mut self, heard: &Match, window: &Window) {
        let centre = centre_of_evidence(heard, window);
        self.last_heard = window.start + centre;
        self.found.score += heard.score;
        let baseline = self.last_heard - self.first_heard;
        let changed = self.found.tempo != 1.0 || heard.tempo != 1.0;
        if changed && baseline > window.excerpt.duration / 2.0 {
            let first = self.found.alignment().track_time(self.first_heard);
            self.found.tempo = (heard.alignment().track_time(centre) - first) / baseline;
            self.found.offset = first - self.first_heard * self.found.tempo;
        }
    }
}

/// The time in the window at which an alignment is most accurate.
fn centre_of_evidence(found: &Match, window: &Window) -> f64 {
    let mut moment = 0.0;
    let mut weight = 0.0;
    for point in found.evidence.iter().filter(|point| point.weight > 0.0) {
        moment += point.time * point.weight;
        weight += point.weight;
    }
    if weight > 0.0 { f64::from(moment / weight) } else { window.excerpt.duration / 2.0 }
}
