//! Where and how hard to search. A search costs far more than a verification, and most when it finds
//! nothing, so it is spent on gaps: audio that no tracker explains.

use std::ops::Range;

use earmark_support::span::Span;

use super::options::MonitorOptions;
use super::parameters::Parameters;
use super::searcher::Searcher;
use crate::{Effort, Result};

/// An open gap gets a full search once in so many windows: in a small catalogue, in a large one,
/// and at thorough effort.
const MIN_FULL_SEARCH_WINDOWS: f64 = 0.7;
const MAX_FULL_SEARCH_WINDOWS: f64 = 1.5;
const THOROUGH_SEARCH_WINDOWS: f64 = 0.5;
/// Seconds of catalogue, some 4,000 and 30,000 songs. The first is small and the second large.
const SMALL_CATALOGUE: f64 = 1e6;
const LARGE_CATALOGUE: f64 = 7e6;
/// A full search costs as much as ten fast ones, and on a clean broadcast it finds nothing more.
/// So each one that finds nothing lengthens the wait by this share, up to so many windows.
const BACK_OFF: f64 = 0.5;
const MAX_BACKED_OFF_WINDOWS: f64 = 2.2;
/// The log odds of music in most television backgrounds, and in a quarter of plain talk. The wait does
/// not grow there.
const FAINT_MUSIC: Range<f32> = -2.6..3.0;
/// Seconds. A live source that is this far behind gets no full searches…
const BUSY: f64 = 0.75;
/// …and from here on, fewer fast ones too.
const OVERLOADED: f64 = 3.0;

pub(super) struct GapScheduler {
    effort: Effort,
    params: Parameters,
    /// Seconds between full searches of an open gap.
    spacing: f64,
    /// How many full searches in a row have found nothing, if that lengthens the wait.
    misses: Option<u32>,
    /// The ends of the latest search of any kind, and of the latest at full effort.
    searched: f64,
    fully_searched: f64,
    /// Gaps that end before this have had their last search.
    closed: f64,
    /// The seconds of a live source that wait to be searched.
    pub behind: f64,
    /// How much the latest unidentified audio sounds like music.
    pub music_log_odds: Option<f32>,
    /// The next step is the last, so nothing can be left for later.
    pub is_last: bool,
}

impl GapScheduler {
    pub fn new(options: &MonitorOptions, params: Parameters) -> Self {
        let size = (options.catalogue_seconds / SMALL_CATALOGUE).max(1.0);
        let largeness = size.log(LARGE_CATALOGUE / SMALL_CATALOGUE).min(1.0);
        let windows = match options.effort {
            Effort::Thorough => THOROUGH_SEARCH_WINDOWS,
            _ => {
                MIN_FULL_SEARCH_WINDOWS
                    + largeness * (MAX_FULL_SEARCH_WINDOWS - MIN_FULL_SEARCH_WINDOWS)
            }
        };
        Self {
            effort: options.effort,
            params,
            spacing: windows * params.window,
            misses: (options.back_off && options.effort != Effort::Thorough).then_some(0),
            searched: 0.0,
            fully_searched: 0.0,
            closed: 0.0,
            behind: 0.0,
            music_log_odds: None,
            is_last: false,
        }
    }

    /// Runs the searches that are due after a new frame. After an error it may be called again.
    pub fn run(&mut self, searcher: &mut Searcher<'_>) -> Result<()> {
        let Some(start) = searcher.history.frames().back().map(|frame| frame.start) else {
            return Ok(());
        };
        let params = self.params;
        let now = searcher.history.now();
        let span = match searcher.open_gap() {
            Some(gap) if gap.start > start => Some(gap),
            // Frames overlap, so every other one still covers a long gap.
            Some(gap) => {
                let is_covered = self.searched > start + params.shortest;
                let is_long = gap.length() > 3.0 * params.step();
                (!(self.is_economical() && is_long && is_covered)).then_some(start..now)
            }
            // Something may be playing over what is known.
            None => {
                let is_cheap = searcher.is_unchanged_track_playing() && self.behind < OVERLOADED;
                let wait = if is_cheap { 0.0 } else { params.window };
                (now - self.searched >= wait.max(searcher.wait_for_loop())).then_some(start..now)
            }
        };
        if let Some(span) = span {
            searcher.search(span, Effort::Fast)?;
            self.searched = now;
        }
        self.search_open_gap(searcher)?;
        self.search_closed_gaps(searcher)
    }

    /// Whether even fast searches must be saved.
    fn is_economical(&self) -> bool {
        self.spacing > self.params.window || self.behind >= OVERLOADED
    }

    /// Clear music is found by a fast search, and plain talk holds none. In between, only a full
    /// search can tell.
    fn may_hide_music(&self) -> bool {
        self.music_log_odds.is_some_and(|log_odds| FAINT_MUSIC.contains(&log_odds))
    }

    fn full_effort(&self) -> Effort {
        if self.behind < BUSY { self.effort } else { Effort::Fast }
    }

    fn search_open_gap(&mut self, searcher: &mut Searcher<'_>) -> Result<()> {
        let Some(gap) = searcher.open_gap().filter(|gap| self.is_due(gap)) else { return Ok(()) };
        let start = gap.start.max(gap.end - self.params.window.max(self.spacing));
        let has_found = searcher.search(start..gap.end, self.effort)?;
        self.fully_searched = gap.end;
        self.misses =
            self.misses.map(|misses| if has_found { 0 } else { misses.saturating_add(1) });
        Ok(())
    }

    fn is_due(&self, gap: &Range<f64>) -> bool {
        let Parameters { window, shortest, .. } = self.params;
        // Gaps are known for only two windows, so one that seems as long may be much longer.
        let is_new = gap.start > self.fully_searched && gap.length() < 1.5 * window;
        let wait = match self.misses {
            _ if self.full_effort() == Effort::Fast => return false,
            _ if self.is_last => shortest,
            Some(misses) if !is_new && !self.may_hide_music() => {
                let wait = self.spacing * (1.0 + BACK_OFF * f64::from(misses));
                return gap.end - self.fully_searched >= wait.min(MAX_BACKED_OFF_WINDOWS * window);
            }
            _ => self.spacing,
        };
        gap.end - gap.start.max(self.fully_searched) >= wait
    }

    /// A search stops at its first sure match, so it may have missed what came just before a play.
    fn search_closed_gaps(&mut self, searcher: &mut Searcher<'_>) -> Result<()> {
        for gap in searcher.gaps() {
            if gap.end < searcher.history.now() && gap.end > self.closed + self.params.shortest {
                let start = gap.start.max(gap.end - 2.0 * self.params.step());
                let is_whole =
                    start == gap.start && !self.is_economical() || self.effort == Effort::Thorough;
                let effort = if is_whole { self.full_effort() } else { Effort::Fast };
                searcher.search(start..gap.end, effort)?;
                self.closed = gap.end;
            }
        }
        Ok(())
    }
}
