//! A group in each output format.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::library::{FileCopy, Group, Source};
use earmark_rows::round;
use serde_json::{Value, json};

use super::notes::{FileNote, file_notes};
use crate::output::table::Column;
use crate::output::{Record, words};
use crate::plays::merged;

pub const COLUMNS: [&str; 26] = [
    "group",
    "path",
    "relation",
    "best",
    "duration",
    "codec",
    "lossless",
    "sample_rate",
    "channels",
    "bits_per_sample",
    "bit_rate",
    "bytes",
    "offset",
    "shared",
    "error",
    "differences",
    "kept",
    "moved_to",
    "source.path",
    "source.relation",
    "reason",
    "stays",
    "bandwidth",
    "real_channels",
    "real_bits",
    "has_cover",
];

pub struct GroupRow<'a> {
    pub number: usize,
    pub group: &'a Group,
    pub moved: &'a HashMap<PathBuf, PathBuf>,
}

impl GroupRow<'_> {
    fn files(&self) -> impl Iterator<Item = Value> {
        self.group.files.iter().enumerate().map(|(rank, copy)| {
            let duration = round::seconds(copy.duration);
            let moved =
                self.moved.get(&copy.path).map(|to| json!({"moved_to": to.to_string_lossy()}));
            let role = json!({"duration": duration, "relation": "duplicate", "best": rank == 0});
            merged([json!(copy), role, moved.unwrap_or_default()])
        })
    }

    fn parts(&self) -> impl Iterator<Item = Value> {
        self.group.parts.iter().map(|part| {
            let duration = json!({"duration": round::seconds(part.file.duration)});
            merged([json!(part), duration, times(part.offset, part.shared, &part.differences)])
        })
    }

    /// An object that holds `source`, if the group has one.
    fn source(&self) -> Value {
        let object = |source: &Source| {
            let times = times(source.offset, source.shared, &source.differences);
            json!({"source": merged([json!(source), times])})
        };
        self.group.source.as_ref().map(object).unwrap_or_default()
    }
}

fn times(offset: f64, shared: f64, differences: &[Range<f64>]) -> Value {
    let mut times = json!({"offset": round::seconds(offset), "shared": round::seconds(shared)});
    if !differences.is_empty() {
        let rounded =
            |span: &Range<f64>| json!(round::seconds(span.start)..round::seconds(span.end));
        times["differences"] = differences.iter().map(rounded).collect();
    }
    times
}

impl Record for GroupRow<'_> {
    fn table(&self) -> Vec<String> {
        let notes = file_notes(self.group, self.moved);
        let format = |copy: &FileCopy| format!("{} {} kbit/s", copy.codec, copy.bit_rate);
        let formats = Column::fitting(notes.iter().map(|note| format(note.file)));
        let line = |FileNote { file, role, note }: &FileNote<'_>| {
            let length = words::clock(file.duration);
            let format = formats.cell(&format(file));
            format!("{role:<8}{length:>6}  {format}{}  {note}", file.path.display())
        };
        notes.iter().map(line).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        let files: Value = self.files().collect();
        let parts: Value = self.parts().collect();
        merged([json!({"files": files, "parts": parts}), self.source()])
    }

    fn csv(&self) -> Vec<Value> {
        let numbered = |file| merged([json!({"group": self.number}), file, self.source()]);
        self.files().chain(self.parts()).map(numbered).collect()
    }
}
