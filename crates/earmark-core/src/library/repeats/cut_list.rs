//! The repeats in one file, in formats that players and editors read.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use earmark_audio::unstable::read_chapters;
use earmark_support::span::{Span, union};

use super::chapters::{TitledSpan, ffmetadata, merge};
use super::item::{ItemKind, RepeatedItem};
use crate::Result;

/// A shorter gap between two repeats is not worth playing, or a chapter of its own.
pub(super) const MIN_GAP_SECONDS: f64 = 1.0;
/// In an EDL, the action of a commercial break, which is skipped but can still be watched.
const COMMERCIAL_BREAK: u8 = 3;

/// A format for the list of the repeats in one file. A list holds only the occurrences that are
/// [skippable](super::Occurrence::is_skippable).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CutList {
    /// An edit decision list, by which Kodi skips them.
    Edl,
    /// Chapters, in ffmpeg's metadata format.
    Chapters,
    /// Labels that Audacity imports.
    Labels,
}

/// What a [`CutList`] holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CutOptions {
    /// The kinds of items. The default is all of them.
    pub kinds: Vec<ItemKind>,
    /// Seconds to leave uncut at each end of a break, which is a run of repeats. The default is 0.
    pub margin: f64,
    own_chapters: Vec<TitledSpan>,
}

impl Default for CutOptions {
    fn default() -> Self {
        Self { kinds: ItemKind::ALL.to_vec(), margin: 0.0, own_chapters: Vec::new() }
    }
}

impl CutOptions {
    /// Reads the chapters that `file` already has, so that [`CutList::Chapters`] keeps them.
    ///
    /// # Errors
    /// `Error::Decode` if ffmpeg is missing, or cannot read the file.
    pub fn keep_chapters_of(&mut self, file: &Path) -> Result<()> {
        let chapters = read_chapters(file)?.into_iter();
        self.own_chapters =
            chapters.map(|it| TitledSpan { span: it.span, title: it.title }).collect();
        Ok(())
    }
}

impl CutList {
    /// Where the list for `file` belongs: `a.edl`, `a.ffmetadata` or `a.labels.txt` for `a.mkv`.
    pub fn path_beside(self, file: &Path) -> PathBuf {
        file.with_extension(match self {
            Self::Edl => "edl",
            Self::Chapters => "ffmetadata",
            Self::Labels => "labels.txt",
        })
    }

    /// The list for `file`, which lasts `duration` seconds, or `None` if it has nothing to skip.
    /// Items are called by their tracks, or else by their places in `items`, from 1.
    pub fn text(self, items: &[RepeatedItem], file: &Path, duration: f64) -> Option<String> {
        self.text_with(items, file, duration, &CutOptions::default())
    }

    /// Like [`Self::text`], with options.
    pub fn text_with(
        self,
        items: &[RepeatedItem],
        file: &Path,
        duration: f64,
        options: &CutOptions,
    ) -> Option<String> {
        let repeats = skippable(items, file, &options.kinds);
        let breaks = breaks(&repeats, &programme(items, file), options.margin);
        if breaks.is_empty() {
            return None;
        }
        let cuts: Vec<_> = repeats.iter().flat_map(|repeat| repeat.parts_in(&breaks)).collect();
        Some(match self {
            Self::Edl => breaks.iter().map(|span| line(span, COMMERCIAL_BREAK)).collect(),
            Self::Chapters => ffmetadata(&merge(&options.own_chapters, &cuts, duration)),
            Self::Labels => cuts.iter().map(|cut| line(&cut.span, &cut.title)).collect(),
        })
    }
}

/// The occurrences in `file` that may be skipped, in time order.
fn skippable(items: &[RepeatedItem], file: &Path, kinds: &[ItemKind]) -> Vec<TitledSpan> {
    let mut repeats = Vec::new();
    for (number, item) in (1..).zip(items).filter(|(_, item)| kinds.contains(&item.kind)) {
        for occurrence in item.occurrences.iter().filter(|it| it.path == file && it.is_skippable())
        {
            let title = item.track.as_ref().map_or(format!("Repeat {number}"), |it| it.to_string());
            let title = title.replace(char::is_control, " ");
            repeats.push(TitledSpan { span: occurrence.start..occurrence.end, title });
        }
    }
    repeats.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
    repeats
}

/// What must be played of the occurrences in `file`, even where another item overlaps it.
fn programme(items: &[RepeatedItem], file: &Path) -> Vec<Range<f64>> {
    let mut spans = Vec::new();
    for occurrence in items.iter().flat_map(|item| &item.occurrences).filter(|it| it.path == file) {
        spans.extend(occurrence.buried_parts.iter().map(|&[start, end]| start..end));
        if !occurrence.is_skippable() {
            spans.push(occurrence.start..occurrence.end);
        }
    }
    spans
}

/// Repeats that follow each other are one break, since Kodi drops entries that overlap.
fn breaks(repeats: &[TitledSpan], programme: &[Range<f64>], margin: f64) -> Vec<Range<f64>> {
    let joined = union(repeats.iter().map(|repeat| &repeat.span), MIN_GAP_SECONDS);
    let parts = joined.iter().flat_map(|span| span.without(programme));
    let narrowed = parts.map(|span| span.widened(-margin.max(0.0)));
    narrowed.filter(|span| span.length() >= MIN_GAP_SECONDS).collect()
}

fn line(span: &Range<f64>, last_field: impl Display) -> String {
    format!("{:.3}\t{:.3}\t{last_field}\n", span.start, span.end)
}

#[cfg(test)]
mod tests {
    use super::super::Occurrence;
    use super::super::made_up::{item, occurrence};
    use super::*;

    fn edl(items: &[RepeatedItem], options: &CutOptions) -> Option<String> {
        CutList::Edl.text_with(items, Path::new("0"), 100.0, options)
    }

    fn of_kind(kind: ItemKind, span: Range<f64>) -> RepeatedItem {
        RepeatedItem { kind, ..item(vec![occurrence(0, span)]) }
    }

    #[test]
    fn a_margin_is_left_at_the_ends_of_a_break_and_not_inside_it() {
        let items = [of_kind(ItemKind::Advert, 10.0..20.0), of_kind(ItemKind::Advert, 20.5..30.0)];
        let options = CutOptions { margin: 2.0, ..CutOptions::default() };
        assert_eq!(edl(&items, &options).unwrap(), "12.000\t28.000\t3\n");
        let labels = CutList::Labels.text_with(&items, Path::new("0"), 100.0, &options).unwrap();
        assert_eq!(labels, "12.000\t20.000\tRepeat 1\n20.500\t28.000\tRepeat 2\n");
        assert_eq!(edl(&items, &CutOptions { margin: 10.0, ..options }), None);
    }

    #[test]
    fn dialogue_over_the_start_of_the_credits_is_not_cut() {
        let credits = Occurrence { buried_parts: vec![[70.0, 82.0]], ..occurrence(0, 70.0..100.0) };
        let list = edl(&[item(vec![credits])], &CutOptions::default());
        assert_eq!(list.unwrap(), "82.000\t100.000\t3\n");
    }

    #[test]
    fn only_the_chosen_kinds_are_listed() {
        let items = [of_kind(ItemKind::Intro, 10.0..20.0), of_kind(ItemKind::Advert, 20.0..30.0)];
        let options = CutOptions { kinds: vec![ItemKind::Advert], ..CutOptions::default() };
        assert_eq!(edl(&items, &options).unwrap(), "20.000\t30.000\t3\n");
    }

    #[test]
    fn the_programme_is_not_cut_even_where_another_item_overlaps_it() {
        let scene = occurrence(0, 18.0..40.0);
        for scene in [
            Occurrence { buried: true, ..scene.clone() },
            Occurrence { original: true, ..scene.clone() },
            Occurrence { copy: true, ..scene },
        ] {
            let items = [of_kind(ItemKind::Intro, 10.0..20.0), item(vec![scene])];
            assert_eq!(edl(&items, &CutOptions::default()).unwrap(), "10.000\t18.000\t3\n");
        }
    }
}
