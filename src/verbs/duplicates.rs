use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use earmark_core::Engine;
use earmark_core::library::{FileCopy, Group, Part, Relation, duplicates};
use serde_json::{Value, json};

use super::Status;
use crate::input::Inputs;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Output, Record, json, words};
use crate::plays::merged;

const COLUMNS: [&str; 15] = [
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
];

/// Group the files that hold the same recording, and mark the best copy
///
/// Needs no catalogue, and never changes or deletes a file. Exits with 0 if there is a group, 1 if
/// none, and 2 on an error.
#[derive(clap::Args)]
pub struct Duplicates {
    /// Files or folders
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Duplicates {
    pub fn run(self, options: &Options) -> Result<Status> {
        let Inputs { items, not_audio } = Inputs::find(&self.paths)?;
        let mut output = Output::new(options.format, &COLUMNS);
        let (mut paths, mut seen) = (Vec::new(), HashSet::new());
        for input in items {
            if !input.path.is_file() {
                let reason =
                    || anyhow!("{} is not a file that can be read twice", input.path.display());
                let cause = if input.is_on_disk() { None } else { input.open().err() };
                output.fail("path", &input.path, &cause.unwrap_or_else(reason))?;
            // A file that is named twice, or through a link, is no copy of itself.
            } else if seen.insert(input.path.canonicalize().unwrap_or(input.path.clone())) {
                paths.push(input.path);
            }
        }
        let progress = output.show_progress(paths.len());
        let found = duplicates(&Engine::default(), &paths, |seconds| progress.advance(seconds))?;
        output.finish()?;

        let status = if found.groups.is_empty() { Status::NoMatch } else { Status::Done };
        let print = || {
            for (number, group) in (1..).zip(&found.groups) {
                output.write(&Row { number, group })?;
            }
            for (path, error) in found.failed {
                output.fail("path", &path, &error.into())?;
            }
            for (path, reason) in &found.skipped {
                output::note(format_args!("{} is skipped: {reason}", path.display()));
            }
            if not_audio > 0 {
                output::note(words::not_audio(not_audio));
            }
            let spare: Vec<_> = found.groups.iter().flat_map(|group| &group.files[1..]).collect();
            let megabytes = spare.iter().map(|copy| copy.bytes).sum::<u64>() as f64 / 1e6;
            let (files, spare) =
                (words::count(paths.len(), "file"), words::count(spare.len(), "duplicate"));
            output.summarise(&format!("{files}, {spare} taking {megabytes:.1} MB"))
        };
        output::unless_closed(print())?;
        Ok(status.unless_failed(&output))
    }
}

struct Row<'a> {
    number: usize,
    group: &'a Group,
}

impl Row<'_> {
    fn files(&self) -> impl Iterator<Item = Value> {
        self.group.files.iter().enumerate().map(|(rank, copy)| {
            let duration = json::seconds(copy.duration);
            merged([
                json!(copy),
                json!({"duration": duration, "relation": "duplicate", "best": rank == 0}),
            ])
        })
    }

    fn parts(&self) -> impl Iterator<Item = Value> {
        self.group.parts.iter().map(|part| {
            let [duration, offset, shared] =
                [part.file.duration, part.offset, part.shared].map(json::seconds);
            merged([json!(part), json!({"duration": duration, "offset": offset, "shared": shared})])
        })
    }
}

impl Record for Row<'_> {
    fn table(&self) -> Vec<String> {
        let Group { files, parts, .. } = self.group;
        let all = || files.iter().chain(parts.iter().map(|part| &part.file));
        let format = |copy: &FileCopy| format!("{} {} kbit/s", copy.codec, copy.bit_rate);
        let formats = Column::fitting(all().map(format));
        let line = |role: &str, copy: &FileCopy| {
            let (length, format) = (words::clock(copy.duration), formats.cell(&format(copy)));
            format!("{role}  {length:>7}  {format}{}", copy.path.display())
        };
        let part = |Part { file, relation, offset, shared, .. }: &Part| match relation {
            Relation::Clip => format!("{}  from {}", line("clip", file), words::clock(*offset)),
            _ => format!("{}  {} in common", line("edit", file), words::clock(*shared)),
        };
        let roles = std::iter::once("best").chain(std::iter::repeat("same"));
        let copies = roles.zip(files).map(|(role, copy)| line(role, copy));
        copies.chain(parts.iter().map(part)).chain([String::new()]).collect()
    }

    fn json(&self) -> Value {
        json!({"files": self.files().collect::<Value>(), "parts": self.parts().collect::<Value>()})
    }

    fn csv(&self) -> Vec<Value> {
        let numbered = |file| merged([json!({"group": self.number}), file]);
        self.files().chain(self.parts()).map(numbered).collect()
    }
}
