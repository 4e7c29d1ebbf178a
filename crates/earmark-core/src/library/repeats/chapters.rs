//! Chapters for the repeats in a file, among those that the file already has.

use std::ops::Range;

use earmark_support::span::Span;

use super::cut_list::MIN_GAP_SECONDS;
use super::link::middle;

/// The title of what is neither a repeat nor one of the file's own chapters.
const PROGRAMME: &str = "Programme";

#[derive(Debug, Clone, PartialEq)]
pub(super) struct TitledSpan {
    pub span: Range<f64>,
    pub title: String,
}

impl TitledSpan {
    pub fn parts_in(&self, spans: &[Range<f64>]) -> impl Iterator<Item = Self> {
        let parts = spans.iter().map(|span| span.intersection(&self.span));
        parts.filter(|span| !span.is_empty()).map(|span| Self { span, title: self.title.clone() })
    }
}

/// Chapters that cover the whole file, and do not overlap. Each of its `own` keeps its start and
/// its title, and goes on after a cut that interrupts it.
pub(super) fn merge(own: &[TitledSpan], cuts: &[TitledSpan], duration: f64) -> Vec<TitledSpan> {
    let mut starts: Vec<_> = own.iter().map(|chapter| chapter.span.start).collect();
    let cut_starts = cuts.iter().map(|cut| cut.span.start);
    let ends = own.iter().chain(cuts).map(|it| it.span.end);
    for time in [0.0].into_iter().chain(cut_starts).chain(ends) {
        let is_new = starts.iter().all(|start| (start - time).abs() >= MIN_GAP_SECONDS);
        if is_new && duration - time >= MIN_GAP_SECONDS {
            starts.push(time);
        }
    }
    starts.sort_by(f64::total_cmp);
    starts.dedup();
    let ends = starts.iter().skip(1).chain([&duration]);
    let spans = starts.iter().zip(ends).map(|(&start, &end)| start..end.max(start));
    spans.map(|span| TitledSpan { title: title(&span, own, cuts).to_owned(), span }).collect()
}

fn title<'a>(span: &Range<f64>, own: &'a [TitledSpan], cuts: &'a [TitledSpan]) -> &'a str {
    let starting = own.iter().find(|chapter| chapter.span.start == span.start);
    let around = || cuts.iter().chain(own).find(|it| it.span.contains(&middle(span)));
    starting.or_else(around).map_or(PROGRAMME, |it| &it.title)
}

/// The chapters in ffmpeg's metadata format.
pub(super) fn ffmetadata(chapters: &[TitledSpan]) -> String {
    let mut text = String::from(";FFMETADATA1\n");
    for chapter in chapters {
        let start = (chapter.span.start * 1e3).round();
        let end = (chapter.span.end * 1e3).round();
        text += &format!("[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={end}\ntitle=");
        for character in chapter.title.chars() {
            if matches!(character, '\\' | '=' | ';' | '#' | '\n' | '\r') {
                text.push('\\');
            }
            text.push(character);
        }
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn titled(spans: &[(f64, f64, &str)]) -> Vec<TitledSpan> {
        let one = |&(start, end, title): &(_, _, &str)| TitledSpan {
            span: start..end,
            title: title.into(),
        };
        spans.iter().map(one).collect()
    }

    #[test]
    fn a_chapter_goes_on_after_the_advert_in_it() {
        let own = titled(&[(0.0, 60.0, "News"), (60.0, 120.0, "Guest")]);
        let merged = merge(&own, &titled(&[(20.0, 40.0, "Ad"), (100.0, 119.5, "Ad")]), 120.0);
        let expected = [
            (0.0, 20.0, "News"),
            (20.0, 40.0, "Ad"),
            (40.0, 60.0, "News"),
            (60.0, 100.0, "Guest"),
            (100.0, 120.0, "Ad"),
        ];
        assert_eq!(merged, titled(&expected));
    }

    #[test]
    fn a_chapter_that_starts_with_an_advert_keeps_its_start_and_title() {
        let own = titled(&[(30.0, 50.0, "Sponsor")]);
        let merged = merge(&own, &titled(&[(29.7, 50.2, "Ad")]), 60.0);
        let expected = [(0.0, 30.0, PROGRAMME), (30.0, 50.0, "Sponsor"), (50.0, 60.0, PROGRAMME)];
        assert_eq!(merged, titled(&expected));
    }
}
