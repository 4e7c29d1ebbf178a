//! Which catalogued tracks a file is a whole copy of.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::Recognition;
use super::source::{CatalogueEntry, WholeCopy};
use crate::files::absolute;
use crate::library::outline::{Outline, Outliner, is_unedited, is_whole, passages};
use crate::library::versions::is_overlaid;
use crate::monitor::{self, MonitorOptions, Play};
use crate::{Alignment, Audio, Effort, Engine, Excerpt, Match, Result, Search, Track, TrackId};

/// A file with less than this fraction of a track is partial, whatever the rest of the track holds.
const MIN_SHARE: f64 = 0.25;
/// A track's tail of hiss or echo, which a copy may have lost, is at most this fraction of it.
const TAIL_SHARE: f64 = 0.04;
/// A search may overlook a copy, so this many parts of the file are searched for.
const PROBES: usize = 3;
/// Each copy that is examined costs another pass over the file.
const MAX_COPIES: usize = 12;

/// A file, and what it was recognised as.
pub(super) struct FileAnalysis<'a> {
    search: &'a dyn Search,
    path: &'a Path,
    outline: Outline,
    probes: Vec<LoudWindow>,
    candidates: OnceCell<Vec<Track>>,
    pub recognition: Recognition,
    /// The score of the track in `recognition`.
    score: f64,
    /// The hash of its samples at the engine's rate.
    pub hash: u128,
}

/// One of the loudest windows of a file.
struct LoudWindow {
    start: f64,
    energy: f32,
    samples: Vec<f32>,
}

/// Collects the probes of a file as its samples arrive.
struct LoudestWindows<'a> {
    engine: &'a Engine,
    /// The loudest first.
    probes: Vec<LoudWindow>,
    pending: Vec<f32>,
    /// How many samples came before `pending`.
    position: usize,
}

impl<'a> LoudestWindows<'a> {
    fn new(engine: &'a Engine) -> Self {
        Self { engine, probes: Vec::new(), pending: Vec::new(), position: 0 }
    }

    fn push(&mut self, block: &[f32]) {
        self.pending.extend_from_slice(block);
        while self.pending.len() >= window_len(self.engine) {
            self.end_window(window_len(self.engine));
        }
    }

    /// There is always at least one.
    fn finish(mut self) -> Vec<LoudWindow> {
        self.end_window(self.pending.len());
        self.probes
    }

    fn end_window(&mut self, length: usize) {
        let samples: Vec<_> = self.pending.drain(..length).collect();
        let energy = samples.iter().map(|sample| sample * sample).sum();
        self.probes.push(LoudWindow { start: self.engine.seconds(self.position), energy, samples });
        self.probes.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        self.probes.truncate(PROBES);
        self.position += length;
    }
}

impl<'a> FileAnalysis<'a> {
    pub fn of(search: &'a dyn Search, path: &'a Path) -> Result<Self> {
        let engine = search.engine();
        let mut outliner = Outliner::new(engine.sample_rate());
        let mut hash = Xxh3::new();
        let mut windows = LoudestWindows::new(engine);
        let audio = Audio::open(path)?;
        let plays = monitor::plays_with(search, audio, &MonitorOptions::default(), |block| {
            outliner.push(block);
            hash.update(bytemuck::cast_slice(block));
            windows.push(block);
        })?;
        let mut analysis = Self {
            search,
            path,
            outline: outliner.finish(),
            probes: windows.finish(),
            candidates: OnceCell::new(),
            recognition: Recognition::Unknown,
            score: 0.0,
            hash: hash.digest128(),
        };
        if let Some(Play { track, .. }) = plays.iter().max_by(|a, b| a.score.total_cmp(&b.score)) {
            let own: Vec<_> = plays.iter().filter(|p| p.track.id == track.id).cloned().collect();
            analysis.score = own.iter().map(|play| play.score).sum();
            analysis.recognition = match analysis.is_whole(track, &own)? {
                true => Recognition::Whole(track.clone()),
                false => Recognition::Partial(track.clone()),
            };
        }
        Ok(analysis)
    }

    /// What the catalogue has from this exact file, if the file was added and holds the same audio.
    pub fn own_entry(&self) -> Result<Option<CatalogueEntry>> {
        let is_file = |track: &Track| is_file_of(track, self.path);
        let mut stored = self.search.added_file(self.path)?;
        if stored.is_none() {
            // The file may have been added under another spelling of its path, or to a server.
            let own = self.candidates()?.into_iter().find(is_file);
            stored = own.map(|track| (track, Default::default()));
        }
        let Some((track, edits)) = stored else { return Ok(None) };
        let LoudWindow { start, samples, .. } = &self.probes[0];
        let place = [(track.id, Alignment { offset: *start, tempo: 1.0, pitch: 1.0 })];
        let engine = self.search.engine();
        let is_same_audio = self.best().is_some_and(|best| best.id == track.id)
            || (self.search.verify(&engine.excerpt(samples), &place)?.iter())
                .any(|fit| fit.score >= engine.profile().sure);
        Ok(is_same_audio.then(|| CatalogueEntry { is_own: is_file(&track), track, edits }))
    }

    /// The tracks that the file is a whole copy of, among those that are `useful`.
    pub fn copies(&self, useful: impl Fn(&Track) -> bool) -> Result<Vec<WholeCopy>> {
        let mut copies = Vec::new();
        for track in self.candidates()?.into_iter().filter(useful).take(MAX_COPIES) {
            if self.best().is_some_and(|best| best.id == track.id) {
                copies.push(WholeCopy { track, score: self.score });
                continue;
            }
            let alone = OneTrack { search: self.search, id: track.id };
            let plays = monitor::plays(&alone, Audio::open(self.path)?)?;
            if self.is_whole(&track, &plays)? {
                copies.push(WholeCopy { track, score: plays.iter().map(|play| play.score).sum() });
            }
        }
        Ok(copies)
    }

    fn best(&self) -> Option<&Track> {
        if let Recognition::Whole(track) = &self.recognition { Some(track) } else { None }
    }

    /// The best track and all that the probes match, the likeliest first.
    fn candidates(&self) -> Result<Vec<Track>> {
        if let Some(known) = self.candidates.get() {
            return Ok(known.clone());
        }
        let mut found = BTreeMap::<TrackId, (Track, f64)>::new();
        found.extend(self.best().map(|track| (track.id, (track.clone(), f64::INFINITY))));
        for (number, probe) in self.probes.iter().enumerate() {
            let excerpt = self.search.engine().excerpt(&probe.samples);
            let matches = match number {
                0 => self.search.search_for_copies(&excerpt)?,
                _ => self.search.search(&excerpt, Effort::Fast)?,
            };
            for Match { track, score, .. } in matches {
                found.entry(track.id).or_insert((track, 0.0)).1 += score;
            }
        }
        let mut found: Vec<_> = found.into_values().collect();
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        let tracks = found.into_iter().map(|(track, _)| track);
        Ok(self.candidates.get_or_init(|| tracks.collect()).clone())
    }

    /// Whether `plays`, which are all of `track`, show that the file is that track and no more.
    fn is_whole(&self, track: &Track, plays: &[Play]) -> Result<bool> {
        let other = self.outline.seconds_outside(passages(plays).map(|passage| &passage.source));
        Ok(is_whole(self.outline.seconds(), other)
            && is_unedited(plays)
            && covers_track(self.search, track, plays, &self.probes[0].samples)?
            && !is_overlaid(self.path, plays)?)
    }
}

fn is_file_of(track: &Track, path: &Path) -> bool {
    let resolves_to = |real| track.path.canonicalize().is_ok_and(|own| own == real);
    absolute(path).is_ok_and(|path| path == track.path)
        || track.path.is_absolute() && path.canonicalize().is_ok_and(resolves_to)
}

fn window_len(engine: &Engine) -> usize {
    (engine.profile().window * f64::from(engine.sample_rate())) as usize
}

/// A search that finds only one track, so that no other copy can take its place in a play log.
struct OneTrack<'a> {
    search: &'a dyn Search,
    id: TrackId,
}

impl Search for OneTrack<'_> {
    fn engine(&self) -> &Engine {
        self.search.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        let mut matches = self.search.search(excerpt, effort)?;
        if !matches.is_empty() && matches.iter().all(|found| found.track.id != self.id) {
            matches = self.search.search_for_copies(excerpt)?;
        }
        matches.retain(|found| found.track.id == self.id);
        Ok(matches)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        self.search.verify(excerpt, expected)
    }
}

/// Whether `plays` leave out no more of `track` than its silence and its tail.
///
/// The track's audio is not available, but a verification shows where it has features, whatever the
/// excerpt is; `filler` is any audio to make one of.
fn covers_track(
    search: &dyn Search,
    track: &Track,
    plays: &[Play],
    filler: &[f32],
) -> Result<bool> {
    /// Seconds that one feature covers.
    const SLICE: f64 = 0.5;
    let is_heard = |time: f64| passages(plays).any(|passage| passage.track.contains(&time));
    let slices = (0..(track.duration / SLICE) as usize).map(|slice| (slice as f64 + 0.5) * SLICE);
    let missed: Vec<_> = slices.filter(|&time| !is_heard(time)).collect();
    if missed.len() as f64 * SLICE > track.duration * (1.0 - MIN_SHARE) {
        return Ok(false);
    }
    let engine = search.engine();
    let window = search.engine().profile().window;
    let length = window_len(engine);
    let excerpt = engine.excerpt(&filler.iter().copied().cycle().take(length).collect::<Vec<_>>());
    let mut lost = 0.0;
    for times in missed.chunk_by(|a, b| (a / window).floor() == (b / window).floor()) {
        let offset = (times[0] / window).floor() * window;
        for fit in
            search.verify(&excerpt, &[(track.id, Alignment { offset, tempo: 1.0, pitch: 1.0 })])?
        {
            let has_feature = |time: &&f64| {
                let mut features =
                    fit.evidence.iter().map(|point| fit.alignment().track_time(point.time.into()));
                features.any(|feature| (feature - **time).abs() <= SLICE / 2.0)
            };
            lost += times.iter().filter(has_feature).count() as f64 * SLICE;
        }
    }
    Ok(is_whole(track.duration, lost) || lost <= track.duration * TAIL_SHARE)
}
