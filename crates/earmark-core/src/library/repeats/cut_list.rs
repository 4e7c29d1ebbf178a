//! The repeats in one file, in formats that players and editors read.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::item::RepeatedItem;

/// A shorter gap between two repeats is not worth playing, or a chapter of its own.
const MIN_GAP_SECONDS: f64 = 1.0;
/// In an EDL, the action of a commercial break, which is skipped but can still be watched.
const COMMERCIAL_BREAK: u8 = 3;

/// A format for the list of the repeats in one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CutList {
    /// An edit decision list, by which Kodi and Jellyfin skip them.
    Edl,
    /// Chapters, in ffmpeg's metadata format.
    Chapters,
    /// Labels that Audacity imports.
    Labels,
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

    /// The list for `file`, which lasts `duration` seconds, or `None` if no item occurs in it. Items
    /// are called by their tracks, or else by their places in `items`, from 1.
    pub fn text(self, items: &[RepeatedItem], file: &Path, duration: f64) -> Option<String> {
        let mut cuts = Vec::new();
        for (number, item) in (1..).zip(items) {
            for occurrence in item.occurrences.iter().filter(|it| it.path == file) {
                let title =
                    item.track.as_ref().map_or(format!("Repeat {number}"), |it| it.to_string());
                cuts.push((occurrence.start..occurrence.end, title.replace(char::is_control, " ")));
            }
        }
        cuts.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        (!cuts.is_empty()).then(|| match self {
            Self::Edl => edl(cuts),
            Self::Chapters => chapters(cuts, duration),
            Self::Labels => cuts.iter().map(|(span, title)| line(span, title)).collect(),
        })
    }
}

fn line(span: &Range<f64>, last_field: impl std::fmt::Display) -> String {
    format!("{:.3}\t{:.3}\t{last_field}\n", span.start, span.end)
}

/// Repeats that follow each other are one break, since Kodi drops entries that overlap.
fn edl(mut cuts: Vec<(Range<f64>, String)>) -> String {
    cuts.dedup_by(|(next, _), (last, _)| {
        let is_joined = next.start < last.end + MIN_GAP_SECONDS;
        last.end = if is_joined { last.end.max(next.end) } else { last.end };
        is_joined
    });
    cuts.iter().map(|(span, _)| line(span, COMMERCIAL_BREAK)).collect()
}

/// The chapters cover the whole file, and do not overlap.
fn chapters(cuts: Vec<(Range<f64>, String)>, duration: f64) -> String {
    const OTHER: &str = "Programme";
    let (mut starts, mut end) = (Vec::new(), 0.0);
    for (span, title) in &cuts {
        if span.start - end >= MIN_GAP_SECONDS {
            starts.push((end, OTHER));
            end = span.start;
        }
        if span.end > end {
            starts.push((end, title.as_str()));
            end = span.end;
        }
    }
    starts.extend((duration - end >= MIN_GAP_SECONDS).then_some((end, OTHER)));
    let ends = starts.iter().skip(1).map(|(start, _)| *start).chain([duration]);
    let chapters = starts.iter().zip(ends).map(|((start, title), end)| {
        let escape = |title: String, special: char| title.replace(special, &format!("\\{special}"));
        let title = ['\\', '=', ';', '#'].into_iter().fold((*title).to_owned(), escape);
        let [start, end] = [*start, end].map(|time| (time * 1e3).round());
        format!("[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={end}\ntitle={title}\n")
    });
    [";FFMETADATA1\n".to_owned()].into_iter().chain(chapters).collect()
}
