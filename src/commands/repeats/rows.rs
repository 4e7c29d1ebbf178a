//! An item in each output format.

use std::path::PathBuf;

use earmark_core::Track;
use earmark_core::library::{Occurrence, RepeatedItem};
use serde_json::{Value, json};

use crate::output::table::Column;
use crate::output::{Record, json, words};
use crate::plays::merged;

pub const COLUMNS: [&str; 14] = [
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
];

pub struct Row<'a> {
    pub number: usize,
    pub item: &'a RepeatedItem,
    pub extracted: Option<&'a PathBuf>,
}

impl Row<'_> {
    fn about(&self) -> Value {
        let track = self.item.track.as_ref().map(|track| json!({"track": json::track(track)}));
        let extracted = self.extracted.map(|path| json!({"extracted": path.to_string_lossy()}));
        let item = json!({"item": self.number, "duration": json::seconds(self.item.duration)});
        merged([item].into_iter().chain(track).chain(extracted))
    }

    fn occurrences(&self) -> impl Iterator<Item = Value> {
        self.item.occurrences.iter().enumerate().map(|(index, occurrence)| {
            json!({
                "path": occurrence.path.to_string_lossy(),
                "start": json::seconds(occurrence.start),
                "end": json::seconds(occurrence.end),
                "partial": occurrence.partial,
                "offset": json::seconds(occurrence.offset),
                "speed": json::factor(occurrence.speed),
                "cleanest": index == self.item.cleanest,
            })
        })
    }
}

impl Record for Row<'_> {
    fn table(&self) -> Vec<String> {
        let RepeatedItem { duration, occurrences, track, .. } = self.item;
        let paths = Column::fitting(occurrences.iter().map(|it| it.path.to_string_lossy()));
        let line = |Occurrence { path, start, end, partial, offset, speed, .. }: &Occurrence| {
            let part = format!("part of it: {:.1} s from {}", end - start, words::clock(*offset));
            let notes = partial.then_some(part).into_iter().chain(words::change(*speed, *speed));
            let (path, notes) = (paths.cell(&path.to_string_lossy()), notes.collect::<Vec<_>>());
            let [start, end] = [*start, *end].map(words::clock);
            format!("{start:>9} to {end:<7}  {path}{}", notes.join("  "))
        };
        let heading =
            heading(self.number, *duration, occurrences.len(), track.as_ref(), self.extracted);
        [heading].into_iter().chain(occurrences.iter().map(line)).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        merged([self.about(), json!({"occurrences": self.occurrences().collect::<Value>()})])
    }

    fn csv(&self) -> Vec<Value> {
        self.occurrences().map(|occurrence| merged([self.about(), occurrence])).collect()
    }
}

/// `item 3: 20.1 s, 4 times  Acme – Spring sale  saved as items/003-monday.wav`
pub fn heading(
    number: usize,
    duration: f64,
    count: usize,
    track: Option<&Track>,
    extracted: Option<&PathBuf>,
) -> String {
    let parts = [
        Some(format!("item {number}: {duration:.1} s, {count} times")),
        track.map(Track::to_string),
        extracted.map(|path| format!("saved as {}", path.display())),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}
