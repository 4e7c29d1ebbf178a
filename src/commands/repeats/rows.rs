//! An item in each output format, whether it was found in files or in a log.

use std::path::Path;

use earmark_core::Track;
use earmark_core::library::{ItemKind, Occurrence, RepeatedItem};
use earmark_rows::round;
use earmark_stations::{Airing, UnknownItem};
use serde_json::{Value, json};

use crate::output::table::Column;
use crate::output::{Record, words};
use crate::plays::merged;

pub const FILE_COLUMNS: &[&str] = &[
    "item",
    "duration",
    "path",
    "start",
    "end",
    "partial",
    "offset",
    "speed",
    "cleanest",
    "track.id",
    "title",
    "artist",
    "extracted",
    "error",
    "kind",
    "buried",
    "original",
    "copy",
];

pub const LOG_COLUMNS: &[&str] = &[
    "item",
    "duration",
    "station",
    "start_time",
    "end_time",
    "partial",
    "path",
    "start",
    "end",
    "id",
    "extracted",
    "error",
    "kind",
    "buried",
];

const BURIED: &str = "under louder audio";

pub struct ItemRow {
    heading: String,
    /// The item's own fields.
    fields: Value,
    occurrences: Vec<OccurrenceRow>,
}

struct OccurrenceRow {
    line: String,
    fields: Value,
}

impl ItemRow {
    pub fn in_files(number: usize, item: &RepeatedItem) -> Self {
        let paths = Column::fitting(item.occurrences.iter().map(|it| it.path.to_string_lossy()));
        let row =
            |(index, occurrence)| OccurrenceRow::in_file(occurrence, index == item.cleanest, paths);
        let mut fields =
            json!({"item": number, "duration": round::seconds(item.duration), "kind": item.kind});
        if let Some(track) = &item.track {
            fields["track"] = json!(round::track(track));
        }
        Self {
            heading: heading_of(number, item),
            fields,
            occurrences: item.occurrences.iter().enumerate().map(row).collect(),
        }
    }

    pub fn on_air(number: usize, item: &UnknownItem, stations: Column) -> Self {
        let UnknownItem { id, duration, kind, has_audio, occurrences, .. } = item;
        Self {
            heading: heading(number, *duration, occurrences.len(), *kind, None),
            fields: json!({
                "item": number, "id": id, "duration": duration, "kind": kind, "has_audio": has_audio,
            }),
            occurrences: occurrences.iter().map(|it| OccurrenceRow::on_air(it, stations)).collect(),
        }
    }

    /// Adds where the item's audio was saved, if it was.
    pub fn saved_as(mut self, path: Option<impl AsRef<Path>>) -> Self {
        if let Some(path) = path {
            self.heading += &format!("  saved as {}", path.as_ref().display());
            self.fields["extracted"] = path.as_ref().to_string_lossy().into();
        }
        self
    }
}

impl OccurrenceRow {
    fn in_file(occurrence: &Occurrence, is_cleanest: bool, paths: Column) -> Self {
        let path = occurrence.path.to_string_lossy();
        let start = words::clock(occurrence.start);
        let end = words::clock(occurrence.end);
        let notes = notes(occurrence).join("  ");
        let parts = occurrence.buried_parts.iter().map(|part| part.map(round::seconds));
        Self {
            line: format!("{start:>9} to {end:<7}  {}{notes}", paths.cell(&path)),
            fields: json!({
                "path": path,
                "start": round::seconds(occurrence.start),
                "end": round::seconds(occurrence.end),
                "partial": occurrence.partial,
                "offset": round::seconds(occurrence.offset),
                "speed": round::factor(occurrence.speed),
                "cleanest": is_cleanest,
                "buried": occurrence.buried,
                "buried_parts": parts.collect::<Vec<_>>(),
                "original": occurrence.original,
                "copy": occurrence.copy,
            }),
        }
    }

    fn on_air(airing: &Airing, stations: Column) -> Self {
        let part =
            airing.partial.then(|| format!("part of it: {:.1} s", airing.end - airing.start));
        let notes: Vec<_> = part.into_iter().chain(airing.buried.then(|| BURIED.into())).collect();
        let time = airing.start_time.strftime("%F %T %:z");
        let line = format!("  {}{time}  {}", stations.cell(&airing.station), notes.join("  "));
        Self { line, fields: json!(airing) }
    }
}

impl Record for ItemRow {
    fn table(&self) -> Vec<String> {
        let lines = self.occurrences.iter().map(|it| it.line.clone());
        [self.heading.clone()].into_iter().chain(lines).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        let mut item = self.fields.clone();
        item["occurrences"] = self.occurrences.iter().map(|it| it.fields.clone()).collect();
        item
    }

    fn csv(&self) -> Vec<Value> {
        self.occurrences.iter().map(|it| merged([self.fields.clone(), it.fields.clone()])).collect()
    }
}

/// What sets an occurrence apart, in words.
pub fn notes(occurrence: &Occurrence) -> Vec<String> {
    let seconds = occurrence.end - occurrence.start;
    let part = format!("part of it: {seconds:.1} s from {}", words::clock(occurrence.offset));
    let notes = [
        occurrence.partial.then_some(part),
        words::change(occurrence.speed, occurrence.speed),
        occurrence.buried.then(|| BURIED.into()),
        occurrence.is_skippable().then(|| buried_parts(occurrence)).flatten(),
        occurrence.original.then(|| "the original scene".into()),
        occurrence.copy.then(|| "a copy of the episode".into()),
        (!occurrence.is_skippable()).then(|| "(never skipped)".into()),
    ];
    notes.into_iter().flatten().collect()
}

/// `under louder audio from 1:35 to 1:47 (not skipped there)`
fn buried_parts(occurrence: &Occurrence) -> Option<String> {
    let shown =
        |&[start, end]: &[f64; 2]| format!("from {} to {}", words::clock(start), words::clock(end));
    let parts: Vec<_> = occurrence.buried_parts.iter().map(shown).collect();
    (!parts.is_empty()).then(|| format!("{BURIED} {} (not skipped there)", parts.join(" and ")))
}

pub fn heading_of(number: usize, item: &RepeatedItem) -> String {
    heading(number, item.duration, item.occurrences.len(), item.kind, item.track.as_ref())
}

/// `item 3: 20.1 s, 4 times, advert  Acme – Spring sale`
fn heading(
    number: usize,
    duration: f64,
    count: usize,
    kind: ItemKind,
    track: Option<&Track>,
) -> String {
    let mut heading = format!("item {number}: {duration:.1} s, {count} times");
    if kind != ItemKind::Unknown {
        heading += &format!(", {kind}");
    }
    if let Some(track) = track {
        heading += &format!("  {track}");
    }
    heading
}
