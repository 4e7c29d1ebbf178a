//! Tells what an item is by where and how it recurs, and which of its occurrences are programme.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::path::Path;

use earmark_support::span::Span;

use super::episodes::{EpisodeCopies, is_most_of};
use super::harmony::{MIN_MUSIC_SIMILARITY, self_similarity};
use super::item::{ItemKind, Occurrence, RepeatedItem};
use super::timeline::PeakTimeline;

/// An occurrence is early or late if less than this share of the rest of its file, and less than
/// these seconds, come before or after it. A scene before the titles can last ten minutes.
const MAX_EDGE_SHARE: f64 = 0.4;
const MAX_EDGE_SECONDS: f64 = 600.0;
/// A recap or a preview is nearer to the start or the end than this.
const MAX_RECAP_EDGE_SECONDS: f64 = 180.0;
/// The scene itself is deeper in its episode by this much. An advert that opens or closes several
/// episodes is at about the same place in each.
const MIN_SCENE_DEPTH_SECONDS: f64 = 10.0;
/// An intro or credits are in this share of a folder's episodes…
const MIN_THEME_SHARE: f64 = 0.5;
/// …and this share of their occurrences is early or late.
const MIN_IN_PLACE_SHARE: f64 = 0.75;
/// What is in this share of the episodes is seldom a recap.
const MIN_REGULAR_SHARE: f64 = 0.8;
/// No intro, credits or recap lasts longer.
const MAX_THEME_SECONDS: f64 = 300.0;
/// Adverts are sold in lengths from 10 s to two minutes.
const ADVERT_SECONDS: RangeInclusive<f64> = 9.0..=125.0;

/// The recordings, seen as the episodes of the seasons that their folders hold.
pub(super) struct Seasons<'a> {
    timeline: &'a PeakTimeline,
    copies: &'a EpisodeCopies,
    /// How many episodes each folder has.
    sizes: HashMap<Option<&'a Path>, usize>,
}

impl<'a> Seasons<'a> {
    pub fn new(timeline: &'a PeakTimeline, copies: &'a EpisodeCopies) -> Self {
        let mut sizes = HashMap::new();
        for (number, recording) in timeline.recordings.iter().enumerate() {
            *sizes.entry(recording.path.parent()).or_default() +=
                usize::from(!copies.is_spare(number));
        }
        Self { timeline, copies, sizes }
    }

    /// Sets the item's kind, and marks its occurrences that are originals or copies.
    pub fn classify(&self, item: &mut RepeatedItem) {
        let recordings: BTreeSet<_> = item.occurrences.iter().map(|it| it.recording).collect();
        let is_copy = self.copies.are_copies(&recordings);
        for occurrence in &mut item.occurrences {
            let is_whole_file =
                is_most_of(occurrence.end - occurrence.start, self.duration(occurrence));
            occurrence.copy = is_copy || is_whole_file;
        }
        if is_copy || item.duration > MAX_THEME_SECONDS {
            return;
        }
        // Music under a scene says nothing about where the item belongs.
        let clear: Vec<_> = item.occurrences.iter().filter(|it| it.is_skippable()).collect();
        let Some(original) = self.original(item, &clear) else {
            item.kind = self.theme(&clear).unwrap_or_else(|| kind_by_length(item));
            return;
        };
        item.kind = ItemKind::Recap;
        for occurrence in &mut item.occurrences {
            occurrence.original = self.copies.are_one_episode(occurrence.recording, original);
        }
    }

    /// Whether the occurrences are those of an intro or of credits.
    fn theme(&self, clear: &[&Occurrence]) -> Option<ItemKind> {
        let episodes = self.episodes(clear);
        if episodes.len() < 2 || self.share_of_season(clear) < MIN_THEME_SHARE {
            return None;
        }
        let is_usual = |count: usize| count as f64 >= MIN_IN_PLACE_SHARE * clear.len() as f64;
        if is_usual(clear.iter().filter(|it| self.is_early(it)).count()) {
            return Some(ItemKind::Intro);
        }
        is_usual(clear.iter().filter(|it| self.is_late(it)).count()).then_some(ItemKind::Credits)
    }

    /// The recording that has the scene of which the item is a recap, if it is one.
    fn original(&self, item: &RepeatedItem, clear: &[&Occurrence]) -> Option<usize> {
        // The titles of a first episode often come later than those of the others.
        let is_regular = self.share_of_season(clear) >= MIN_REGULAR_SHARE;
        let is_always_in_place =
            clear.iter().all(|it| self.is_early(it)) || clear.iter().all(|it| self.is_late(it));
        let is_theme_tune = self.theme(clear).is_some() && self.is_music(item);
        if is_theme_tune || (is_regular && is_always_in_place) {
            return None;
        }
        let scene = clear.iter().find(|scene| self.are_excerpts_of(scene, clear))?;
        Some(scene.recording)
    }

    /// Whether the occurrences in other episodes are all recaps or previews of `scene`.
    fn are_excerpts_of(&self, scene: &Occurrence, all: &[&Occurrence]) -> bool {
        let is_elsewhere =
            |it: &&&Occurrence| !self.copies.are_one_episode(it.recording, scene.recording);
        let mut elsewhere = all.iter().filter(is_elsewhere).peekable();
        elsewhere.peek().is_some()
            && elsewhere.all(|it| self.is_recap_of(scene, it) || self.is_preview_of(scene, it))
    }

    fn is_recap_of(&self, scene: &Occurrence, excerpt: &Occurrence) -> bool {
        self.is_early(excerpt)
            && excerpt.start <= MAX_RECAP_EDGE_SECONDS
            && excerpt.end < scene.end - MIN_SCENE_DEPTH_SECONDS
            && may_precede(scene, excerpt)
    }

    fn is_preview_of(&self, scene: &Occurrence, excerpt: &Occurrence) -> bool {
        self.is_late(excerpt)
            && self.seconds_after(excerpt) <= MAX_RECAP_EDGE_SECONDS
            && self.seconds_after(excerpt) < self.seconds_after(scene) - MIN_SCENE_DEPTH_SECONDS
            && may_precede(excerpt, scene)
    }

    fn is_early(&self, occurrence: &Occurrence) -> bool {
        is_near_edge(occurrence.start, self.seconds_after(occurrence))
    }

    fn is_late(&self, occurrence: &Occurrence) -> bool {
        is_near_edge(self.seconds_after(occurrence), occurrence.start)
    }

    fn is_music(&self, item: &RepeatedItem) -> bool {
        let cleanest = &item.occurrences[item.cleanest];
        let origin = self.timeline.recordings[cleanest.recording].span.start;
        let peaks = self.timeline.within(&(origin + cleanest.start..origin + cleanest.end));
        self_similarity(peaks) >= MIN_MUSIC_SIMILARITY
    }

    /// The share of the episodes that have an occurrence, in the folders that have any.
    fn share_of_season(&self, occurrences: &[&Occurrence]) -> f64 {
        let folders: BTreeSet<_> = occurrences.iter().map(|it| it.path.parent()).collect();
        let all: usize = folders.iter().filter_map(|folder| self.sizes.get(folder)).sum();
        self.episodes(occurrences).len() as f64 / all.max(1) as f64
    }

    fn episodes(&self, occurrences: &[&Occurrence]) -> BTreeSet<usize> {
        let recordings = occurrences.iter().map(|it| it.recording);
        recordings.filter(|&recording| !self.copies.is_spare(recording)).collect()
    }

    fn duration(&self, occurrence: &Occurrence) -> f64 {
        self.timeline.recordings[occurrence.recording].span.length()
    }

    fn seconds_after(&self, occurrence: &Occurrence) -> f64 {
        self.duration(occurrence) - occurrence.end
    }
}

/// The kind of an item that has no fixed place in an episode.
pub(super) fn kind_by_length(item: &RepeatedItem) -> ItemKind {
    let is_ever_clear = item.occurrences.iter().any(|it| !it.buried);
    let is_advert = is_ever_clear && ADVERT_SECONDS.contains(&item.duration);
    if is_advert { ItemKind::Advert } else { ItemKind::Unknown }
}

/// Whether a place is near an edge of its file, with `near` seconds on that side and `far` on the
/// other.
fn is_near_edge(near: f64, far: f64) -> bool {
    near <= MAX_EDGE_SECONDS.min(MAX_EDGE_SHARE * (near + far))
}

/// Whether the episode of `a` may come before that of `b`: by the age of its file, or by its name.
/// Names without numbers give no order, so either may then come first.
fn may_precede(a: &Occurrence, b: &Occurrence) -> bool {
    let is_numbered = |path: &Path| {
        path.file_stem().is_some_and(|stem| stem.as_encoded_bytes().iter().any(u8::is_ascii_digit))
    };
    let have_order = is_numbered(&a.path) && is_numbered(&b.path);
    !have_order || a.recording < b.recording || name_order(&a.path) < name_order(&b.path)
}

/// A key by which `e9` comes before `e10`: runs of digits compare by their length first.
fn name_order(path: &Path) -> Vec<(usize, &[u8])> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let runs = bytes.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, item, music, occurrence, speech, timeline};
    use super::*;

    /// An item of 20 s that starts at these times in episodes of 900 s, which all sound like `audio`.
    fn classified(audio: &MadeUpAudio, starts: &[&[f64]]) -> RepeatedItem {
        let in_episode = |(episode, starts): (usize, &&[f64])| {
            Vec::from_iter(starts.iter().map(|&start| occurrence(episode, start..start + 20.0)))
        };
        let mut item = item(starts.iter().enumerate().flat_map(in_episode).collect());
        let timeline = timeline(&vec![audio; starts.len()]);
        Seasons::new(&timeline, &EpisodeCopies::default()).classify(&mut item);
        item
    }

    fn kind(starts: &[&[f64]]) -> ItemKind {
        classified(&speech(1, 900.0), starts).kind
    }

    #[test]
    fn an_intro_and_credits_have_their_place_in_at_least_half_of_the_episodes() {
        assert_eq!(kind(&[&[200.0], &[0.0], &[90.0]]), ItemKind::Intro);
        assert_eq!(kind(&[&[880.0], &[850.0], &[860.0]]), ItemKind::Credits);
        assert_eq!(kind(&[&[0.0], &[0.0], &[], &[], &[]]), ItemKind::Advert);
        assert_eq!(kind(&[&[0.0, 400.0], &[0.0, 500.0]]), ItemKind::Advert);
    }

    #[test]
    fn a_scene_that_opens_later_episodes_or_closes_earlier_ones_is_the_original() {
        let recap = classified(&speech(1, 900.0), &[&[], &[870.0], &[500.0], &[5.0], &[0.0]]);
        assert_eq!(recap.kind, ItemKind::Recap);
        let originals: Vec<_> = recap.occurrences.iter().map(|it| it.original).collect();
        assert_eq!(originals, [false, true, false, false]);
        assert_eq!(kind(&[&[0.0], &[500.0], &[]]), ItemKind::Advert);
        assert_eq!(kind(&[&[500.0], &[300.0], &[]]), ItemKind::Advert);
    }

    #[test]
    fn music_in_every_episode_is_an_intro_even_if_it_comes_late_in_the_first() {
        let starts: [&[f64]; 4] = [&[500.0], &[0.0], &[30.0], &[10.0]];
        assert_eq!(classified(&music(0, 1, 900.0), &starts).kind, ItemKind::Intro);
        assert_eq!(kind(&starts), ItemKind::Recap);
    }

    #[test]
    fn an_advert_is_neither_very_short_nor_very_long() {
        let kind = |seconds| kind_by_length(&item(vec![occurrence(0, 0.0..seconds)]));
        assert_eq!(
            [4.0, 30.0, 200.0].map(kind),
            [ItemKind::Unknown, ItemKind::Advert, ItemKind::Unknown]
        );
    }

    #[test]
    fn episodes_without_numbers_may_come_in_any_order() {
        let named =
            |name: &str, number| Occurrence { path: name.into(), ..occurrence(number, 0.0..9.0) };
        assert!(may_precede(&named("Pilot.mp4", 1), &named("Aftermath.mp4", 0)));
        assert!(!may_precede(&named("2.mp4", 1), &named("1.mp4", 0)));
    }

    #[test]
    fn episodes_are_ordered_by_the_numbers_in_their_names() {
        assert!(name_order(Path::new("s1/e9.mkv")) < name_order(Path::new("s1/e10.mkv")));
        assert!(name_order(Path::new("s1/e10.mkv")) < name_order(Path::new("s2/e1.mkv")));
    }
}
