//! `--report`: each group with its tags, spectra and reasons, and the moments that differ.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use earmark_core::AudioOptions;
use earmark_core::library::{FileCopy, Group, Relation};
use earmark_support::markup::escape;
use earmark_support::span::Span;

use super::notes::{FileNote, file_notes, kilohertz, place};
use crate::output::words;
use crate::report::{FinishedReport, Report};

/// The tags that are always shown. The others are folded away.
const MAIN_TAGS: [&str; 3] = ["artist", "title", "album"];
/// Characters of a tag's value that are shown. Lyrics can be very long.
const MAX_TAG_LENGTH: usize = 200;
/// The style has this many colours, so the chart shows this many files.
const COLOURS: usize = 6;

/// Of each file, this many of the longest differences can be played.
const MAX_MOMENTS: usize = 3;
/// Seconds that are played of a moment. Most of them come after its start.
const MOMENT_SECONDS: f64 = 2.2;
const LEAD_IN_SECONDS: f64 = 0.7;

/// Pixels of the chart's plot, and of the margin for its labels.
const WIDTH: f64 = 440.0;
const HEIGHT: f64 = 110.0;
const MARGIN: f64 = 42.0;
/// The top of the chart, in decibels above a CD's noise.
const MAX_LEVEL: f64 = 110.0;
const LEVEL_TICKS: [f64; 3] = [0.0, 50.0, 100.0];
/// The chart reaches at least this frequency, so that most charts have one scale.
const MIN_TOP_HERTZ: f64 = 24_000.0;
const TICK_HERTZ: usize = 4000;

/// `moved` has the new path of each file that was moved.
pub fn render(
    groups: &[Group],
    moved: &HashMap<PathBuf, PathBuf>,
    summary: &str,
) -> FinishedReport {
    let mut report = Report::new("Duplicates");
    for (number, group) in (1..).zip(groups) {
        let notes = file_notes(group, moved);
        let rows: String = notes.iter().enumerate().map(|(rank, note)| row(rank, note)).collect();
        let moments: String = pairs(group).iter().map(|pair| pair.html(&mut report)).collect();
        report.add_section(&format!(
            "<h2>{number}. {}</h2><table><tr><th>Role<th>File and tags<th>Format<th>Audio<th>Why{rows}\
             </table><div class=columns>{}<div>{moments}</div></div>",
            escape(&name(&group.files[0].path)),
            chart(&notes),
        ));
    }
    report.finish(summary, AudioOptions::default())
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn row(rank: usize, FileNote { file, role, note }: &FileNote<'_>) -> String {
    let colour = if rank < COLOURS { format!("var(--colour-{rank})") } else { "none".into() };
    let bits = file.real_bits.map(|bits| format!(", {bits} bits")).unwrap_or_default();
    format!(
        "<tr><td class=short><span class=swatch style='background:{colour}'></span>{role}\
         <td class=wide>{}{}\
         <td class=short>{} {} kbit/s<div class=faint>{}, {:.1} MB</div>\
         <td class=short>up to {}<div class=faint>{}{bits}</div><td class=wide>{}",
        escape(&file.path.to_string_lossy()),
        tags(file),
        escape(&file.codec),
        file.bit_rate,
        words::clock(file.duration),
        file.bytes as f64 / 1e6,
        kilohertz(file.bandwidth),
        words::count(file.real_channels as usize, "channel"),
        escape(note),
    )
}

fn tags(file: &FileCopy) -> String {
    let shortened = |text: &str| escape(&text.chars().take(MAX_TAG_LENGTH).collect::<String>());
    let main = MAIN_TAGS.iter().filter_map(|name| Some(shortened(file.tags.get(*name)?)));
    let mut summary: Vec<_> = main.collect();
    summary.push(words::count(file.tags.len(), "tag"));
    summary.extend(file.has_cover.then(|| "cover".to_owned()));
    let summary = summary.join(" · ");
    if file.tags.is_empty() {
        return format!("<div class=faint>{summary}</div>");
    }
    let line = |(name, value): (&String, &String)| {
        format!("<div>{}: {}</div>", shortened(name), shortened(value))
    };
    let lines: String = file.tags.iter().map(line).collect();
    format!("<details class=faint><summary>{summary}</summary>{lines}</details>")
}

/// The spectra of the first files, in the colours of their rows.
fn chart(notes: &[FileNote<'_>]) -> String {
    let files = || notes.iter().take(COLOURS).map(|note| note.file);
    let highest = files().filter_map(|file| file.spectrum.last()).map(|(hertz, _)| *hertz);
    let top = highest.fold(MIN_TOP_HERTZ, f64::max);
    let x = |hertz: f64| (WIDTH * hertz / top).round();
    let y = |level: f64| (HEIGHT * (1.0 - level.min(MAX_LEVEL) / MAX_LEVEL)).round();
    let mut svg = format!(
        "<svg viewBox='-{MARGIN} 0 {} {}' class=chart role=img aria-label='The spectra'>",
        WIDTH + 1.5 * MARGIN,
        HEIGHT + MARGIN / 2.0,
    );
    for level in LEVEL_TICKS {
        let y = y(level);
        let _ = write!(svg, "<path d='M0 {y}H{WIDTH}' stroke='var(--line)'/>");
        let _ = write!(svg, "<text x='-4' y='{y}' text-anchor=end dy='3'>{level} dB</text>");
    }
    let step = TICK_HERTZ * (top / MIN_TOP_HERTZ).round() as usize;
    for hertz in (step..=top as usize).step_by(step) {
        let label = kilohertz(hertz as u32);
        let x = x(hertz as f64);
        let _ = write!(svg, "<text x='{x}' y='{HEIGHT}' text-anchor=middle dy='15'>{label}</text>");
    }
    // The best copy is drawn last, on top.
    for (rank, file) in files().enumerate().rev() {
        let point = |&(hertz, level): &(f64, f64)| format!("{},{} ", x(hertz), y(level));
        let points: String = file.spectrum.iter().map(point).collect();
        let _ = write!(svg, "<polyline points='{points}' stroke='var(--colour-{rank})'/>");
    }
    svg + "</svg>"
}

/// A derived file and the file that it is compared with. Neither is ever moved.
struct ListeningPair<'a> {
    derived: &'a Path,
    original: &'a Path,
    moments: Vec<Moment>,
}

/// The same moment in both files, in seconds.
struct Moment {
    in_derived: Range<f64>,
    in_original: f64,
}

fn pairs(group: &Group) -> Vec<ListeningPair<'_>> {
    let best = &group.files[0].path;
    let with_source = group.source.iter().map(|it| {
        let moments = moments(&it.differences, &it.differences_in_source);
        let usual = usual_moment(it.relation, it.start, it.offset, it.shared);
        ListeningPair { derived: best, original: &it.path, moments: moments.unwrap_or(vec![usual]) }
    });
    let with_parts = group.parts.iter().map(|it| {
        let moments = moments(&it.differences, &it.differences_in_source);
        let usual = usual_moment(it.relation, it.start, it.offset, it.shared);
        ListeningPair {
            derived: &it.file.path,
            original: best,
            moments: moments.unwrap_or(vec![usual]),
        }
    });
    with_source.chain(with_parts).collect()
}

/// The longest differences in time order, if there are any.
fn moments(in_derived: &[Range<f64>], in_original: &[Range<f64>]) -> Option<Vec<Moment>> {
    let both = in_derived.iter().zip(in_original);
    let mut moments: Vec<_> = both
        .map(|(own, other)| Moment { in_derived: own.clone(), in_original: other.start })
        .collect();
    moments.sort_by(|a, b| b.in_derived.length().total_cmp(&a.in_derived.length()));
    moments.truncate(MAX_MOMENTS);
    moments.sort_by(|a, b| a.in_original.total_cmp(&b.in_original));
    (!moments.is_empty()).then_some(moments)
}

/// The middle of a remaster, and the first audio that a clip or an edit shares.
fn usual_moment(relation: Relation, start: f64, offset: f64, shared: f64) -> Moment {
    let later = if relation == Relation::Remaster { shared / 2.0 } else { 0.0 };
    Moment { in_derived: start + later..start + later, in_original: offset + later }
}

impl ListeningPair<'_> {
    fn html(&self, report: &mut Report) -> String {
        let mut html = String::new();
        for Moment { in_derived, in_original } in &self.moments {
            let lead_in = LEAD_IN_SECONDS.min(in_derived.start).min(*in_original);
            let mut button = |path: &Path, time: f64| {
                report.play_button(
                    &name(path),
                    path,
                    time - lead_in..time - lead_in + MOMENT_SECONDS,
                )
            };
            let _ = write!(
                html,
                "<p class=together>{} {} {}</p>",
                place(in_derived),
                button(self.original, *in_original),
                button(self.derived, in_derived.start),
            );
        }
        html
    }
}
