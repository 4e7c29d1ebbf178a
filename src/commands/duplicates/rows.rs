//! A group in each output format.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::library::{FileCopy, Group, Part, Relation, Source};
use serde_json::{Value, json};

use crate::output::table::Column;
use crate::output::{Record, json, words};
use crate::plays::merged;

pub const COLUMNS: [&str; 20] = [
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
];
/// The table names this many differences of a file, and counts the rest.
const MAX_LISTED: usize = 4;

pub struct Row<'a> {
    pub number: usize,
    pub group: &'a Group,
    pub moved: &'a HashMap<PathBuf, PathBuf>,
}

impl Row<'_> {
    fn files(&self) -> impl Iterator<Item = Value> {
        self.group.files.iter().enumerate().map(|(rank, copy)| {
            let duration = json::seconds(copy.duration);
            let moved =
                self.moved.get(&copy.path).map(|to| json!({"moved_to": to.to_string_lossy()}));
            let role = json!({"duration": duration, "relation": "duplicate", "best": rank == 0});
            merged([json!(copy), role, moved.unwrap_or_default()])
        })
    }

    fn parts(&self) -> impl Iterator<Item = Value> {
        self.group.parts.iter().map(|part| {
            let duration = json!({"duration": json::seconds(part.file.duration)});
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
    let mut times = json!({"offset": json::seconds(offset), "shared": json::seconds(shared)});
    if !differences.is_empty() {
        let rounded = |span: &Range<f64>| json!(json::seconds(span.start)..json::seconds(span.end));
        times["differences"] = differences.iter().map(rounded).collect();
    }
    times
}

/// The role of a part, and how it relates to the best copy.
fn role_and_note(
    relation: Relation,
    offset: f64,
    shared: f64,
    differences: &[Range<f64>],
) -> (&'static str, String) {
    match relation {
        Relation::Clip => ("clip", format!("from {}", words::clock(offset))),
        Relation::Differs => ("differs", places(differences)),
        _ => ("edit", format!("{} in common", words::clock(shared))),
    }
}

/// `at 0:15, 0:30 to 0:42 and 3 more`
fn places(differences: &[Range<f64>]) -> String {
    let place = |span: &Range<f64>| match span.end - span.start < 1.0 {
        true => words::clock(span.start),
        false => format!("{} to {}", words::clock(span.start), words::clock(span.end)),
    };
    let listed = differences.iter().take(MAX_LISTED).map(place).collect::<Vec<_>>().join(", ");
    match differences.len().saturating_sub(MAX_LISTED) {
        0 => format!("at {listed}"),
        more => format!("at {listed} and {more} more"),
    }
}

impl Record for Row<'_> {
    fn table(&self) -> Vec<String> {
        let Group { files, parts, source, .. } = self.group;
        let all = || files.iter().chain(parts.iter().map(|part| &part.file));
        let format = |copy: &FileCopy| format!("{} {} kbit/s", copy.codec, copy.bit_rate);
        let formats = Column::fitting(all().map(format));
        let line = |role: &str, copy: &FileCopy, note: &str| {
            let (length, format) = (words::clock(copy.duration), formats.cell(&format(copy)));
            format!("{role:<7}{length:>6}  {format}{}  {note}", copy.path.display())
        };
        let copy = |(rank, copy): (usize, &FileCopy)| {
            let note = match (rank, source, self.moved.get(&copy.path)) {
                (0, Some(Source { path, relation, offset, shared, differences, .. }), _) => {
                    let (role, note) = role_and_note(*relation, *offset, *shared, differences);
                    let preposition = if *relation == Relation::Differs { "from" } else { "of" };
                    format!("({role} {preposition} {}, {note})", path.display())
                }
                (_, _, Some(to)) => format!("moved to {}", to.display()),
                (1.., _, None) if copy.kept => "kept".to_owned(),
                _ => String::new(),
            };
            line(if rank == 0 { "best" } else { "same" }, copy, &note)
        };
        let part = |Part { file, relation, offset, shared, differences, .. }: &Part| {
            let (role, note) = role_and_note(*relation, *offset, *shared, differences);
            line(role, file, &note)
        };
        let copies = files.iter().enumerate().map(copy);
        copies.chain(parts.iter().map(part)).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        let (files, parts) = (self.files().collect::<Value>(), self.parts().collect::<Value>());
        merged([json!({"files": files, "parts": parts}), self.source()])
    }

    fn csv(&self) -> Vec<Value> {
        let numbered = |file| merged([json!({"group": self.number}), file, self.source()]);
        self.files().chain(self.parts()).map(numbered).collect()
    }
}
