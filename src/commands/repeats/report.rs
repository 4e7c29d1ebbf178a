//! `repeats --report`: a page with a timeline of the files, which plays each item.

use std::fmt::Write;

use earmark_core::AudioOptions;
use earmark_core::library::{ItemKind, Occurrence, RepeatedItem, Repeats};
use earmark_support::markup::escape;

use super::rows::{heading_of, notes};
use crate::output::words;
use crate::report::{FinishedReport, Report};

const STYLE: &str = include_str!("report.css");
/// The page plays so much of an item, which is all of any advert or intro…
const MAX_ITEM_SECONDS: f64 = 125.0;
/// …and so much of each occurrence that is never skipped, for the reader to hear why.
const MAX_KEPT_SECONDS: f64 = 15.0;
/// The timeline's axis is labelled in this many steps.
const AXIS_STEPS: u32 = 4;

pub fn page(found: &Repeats, summary: &str, audio: AudioOptions) -> FinishedReport {
    let mut report = Report::new("Repeats");
    // The page embeds the first clips, if not all fit, so those of the items come first.
    let mut buttons = Vec::new();
    for (number, item) in (1..).zip(&found.items) {
        let cleanest = &item.occurrences[item.cleanest];
        buttons.push(button(&mut report, &format!("item {number}"), cleanest, MAX_ITEM_SECONDS));
    }
    report.add_section(&timeline(found, &buttons));
    for (number, (item, button)) in (1..).zip(found.items.iter().zip(&buttons)) {
        let section = item_section(&mut report, number, item, button);
        report.add_section(&section);
    }
    report.finish(summary, audio)
}

fn button(report: &mut Report, label: &str, occurrence: &Occurrence, max_seconds: f64) -> String {
    let end = occurrence.end.min(occurrence.start + max_seconds);
    report.play_button(label, &occurrence.path, occurrence.start..end)
}

/// A bar for each file, on which every occurrence is its item's button.
fn timeline(found: &Repeats, buttons: &[String]) -> String {
    let mut blocks = vec![String::new(); found.files.len()];
    for (number, (item, button)) in (1..).zip(found.items.iter().zip(buttons)) {
        for occurrence in &item.occurrences {
            let (_, duration) = found.files[occurrence.recording];
            blocks[occurrence.recording] += &block(number, item, occurrence, duration, button);
        }
    }
    let longest = found.files.iter().map(|(_, duration)| *duration).fold(1.0, f64::max);
    let mut html = format!("<style>{STYLE}</style><h2>Timeline</h2>{}", legend());
    html += r#"<table class="season">"#;
    for ((path, duration), blocks) in found.files.iter().zip(blocks) {
        let name = escape(&path.to_string_lossy());
        let width = 100.0 * duration / longest;
        let bar = format!(r#"<div class="episode" style="width:{width:.3}%">{blocks}</div>"#);
        let _ = writeln!(html, r#"<tr><th scope="row">{name}<td>{bar}"#);
    }
    html + &format!("<tr><td><td>{}</table>", axis(longest))
}

fn block(
    number: usize,
    item: &RepeatedItem,
    occurrence: &Occurrence,
    duration: f64,
    button: &str,
) -> String {
    let kept = if occurrence.is_skippable() { "" } else { " kept" };
    let left = 100.0 * occurrence.start / duration;
    let width = 100.0 * (occurrence.end - occurrence.start) / duration;
    let lines = [vec![heading_of(number, item), times(occurrence)], notes(occurrence)];
    format!(
        r#"<span class="block {}{kept}" style="left:{left:.3}%;width:{width:.3}%" title="{}">{button}</span>"#,
        item.kind,
        escape(&lines.concat().join("\n")),
    )
}

fn legend() -> String {
    let entry = |class: &str, label: &str| format!("<span>{}{label}</span>", swatch(class));
    let kinds: String = ItemKind::ALL.iter().map(|kind| entry(kind.name(), kind.name())).collect();
    let kept = entry("unknown kept", "never skipped");
    format!(
        r#"<p class="legend">{kinds}{kept}<span class="faint">Press an item to hear it.</span></p>"#
    )
}

fn swatch(class: &str) -> String {
    format!(r#"<span class="swatch {class}"></span>"#)
}

fn axis(seconds: f64) -> String {
    let time = |step| words::clock(seconds * f64::from(step) / f64::from(AXIS_STEPS));
    let labels: String =
        (0..=AXIS_STEPS).map(|step| format!("<span>{}</span>", time(step))).collect();
    format!(r#"<div class="axis faint">{labels}</div>"#)
}

fn item_section(report: &mut Report, number: usize, item: &RepeatedItem, play: &str) -> String {
    let heading = escape(&heading_of(number, item));
    let swatch = swatch(item.kind.name());
    let mut html = format!(r#"<h2>{swatch}{heading}</h2><p>{play}</p><table class="occurrences">"#);
    for occurrence in &item.occurrences {
        let name = escape(&occurrence.path.to_string_lossy());
        let notes = escape(&notes(occurrence).join(" "));
        let _ = write!(html, "<tr><td>{name}<td>{}<td>{notes} ", times(occurrence));
        if !occurrence.is_skippable() {
            html += &button(report, "hear it here", occurrence, MAX_KEPT_SECONDS);
        }
    }
    html + "</table>"
}

fn times(occurrence: &Occurrence) -> String {
    format!("{} to {}", words::clock(occurrence.start), words::clock(occurrence.end))
}
