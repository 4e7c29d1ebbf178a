use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::batch;
use earmark_core::library::{Recognition, Retagging, TagChange};
use earmark_core::{Search, Track};
use earmark_rows::round;
use serde_json::{Value, json};

use super::Status;
use crate::input::{Exclude, Input, Inputs};
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Output, Record, words};
use crate::plays::merged;

const COLUMNS: [&str; 8] = ["file", "outcome", "id", "path", "tag", "old", "new", "error"];

/// Correct files' tags from the catalogue
///
/// Shows the changes, and makes them only with --write. A file that is not one whole track is left
/// alone. Exits with 0 if a file is a whole track, 1 if none is, and 2 on an error.
#[derive(clap::Args)]
pub struct Tag {
    /// Files or folders
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// Make the changes
    #[arg(long)]
    write: bool,
    /// The tags to set [default: title, artist, album and others that describe a recording]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    tags: Vec<String>,
}

impl Tag {
    pub fn run(self, options: &Options) -> Result<Status> {
        let search = options.store()?;
        let Inputs { items, not_audio } = Inputs::find(&self.paths, &self.exclude)?;
        let mut output = Output::new(options.format, &COLUMNS);
        let progress = output.show_progress(items.len());
        let work = |input: &Input| {
            let retagging = self.retag(&*search, input);
            progress.advance(0.0);
            retagging
        };
        let mut status = Status::NoMatch;
        let mut changed = 0;
        let printed = batch::in_order(&items, work, |input, retagging| {
            let printed = match retagging {
                Ok(retagging) => {
                    if let Recognition::Whole(_) = retagging.recognition() {
                        status = Status::Done;
                    }
                    changed += usize::from(!retagging.changes().is_empty());
                    output.write(&RetaggedFile {
                        file: &input.path,
                        retagging: &retagging,
                        written: self.write,
                    })
                }
                Err(error) => output.fail("file", &input.path, &error),
            };
            // Writing continues even if the output is closed, so that a folder is not left half
            // done.
            if self.write { output::unless_closed(printed) } else { printed }
        });
        let files = words::count(changed, "file");
        output::unless_closed(printed.and_then(|()| {
            output.finish()?;
            if not_audio > 0 {
                output::note(words::not_audio(not_audio));
            }
            output.summarise(&match self.write || changed == 0 {
                true => format!("{files} changed"),
                false => format!("{files} to change; --write makes the changes"),
            })
        }))?;
        Ok(status.unless_failed(&output))
    }

    fn retag(&self, search: &dyn Search, input: &Input) -> Result<Retagging> {
        let is_pipe = input.path.as_os_str() == "-" || input.is_on_disk() && !input.path.is_file();
        ensure!(!is_pipe, "{} is not a file, so it cannot be tagged", input.path.display());
        if !input.is_on_disk() {
            input.open()?;
        }
        let retagging = Retagging::plan(search, &input.path, &self.tags)?;
        if self.write {
            retagging.write()?;
        }
        Ok(retagging)
    }
}

struct RetaggedFile<'a> {
    file: &'a Path,
    retagging: &'a Retagging,
    written: bool,
}

impl RetaggedFile<'_> {
    fn outcome(&self) -> (&'static str, Option<&Track>) {
        match self.retagging.recognition() {
            Recognition::Whole(track) if self.retagging.changes().is_empty() => {
                (if self.retagging.has_tags() { "correct" } else { "untagged" }, Some(track))
            }
            Recognition::Whole(track) => {
                (if self.written { "written" } else { "proposed" }, Some(track))
            }
            Recognition::Partial(track) => ("partial", Some(track)),
            _ => ("unknown", None),
        }
    }
}

impl Record for RetaggedFile<'_> {
    fn table(&self) -> Vec<String> {
        let changes = self.retagging.changes();
        let verdict = match self.retagging.recognition() {
            Recognition::Whole(track) if changes.is_empty() && !self.retagging.has_tags() => {
                format!("{track}: untagged, and the catalogue has no tags for it")
            }
            Recognition::Whole(track) if changes.is_empty() => {
                format!("{track}: its tags are correct")
            }
            Recognition::Whole(track) => track.to_string(),
            Recognition::Partial(track) => format!("left alone: only partly {track}"),
            _ => "no match".to_owned(),
        };
        let names = Column::fitting(changes.iter().map(|change| &change.tag));
        let line = |TagChange { tag, old, new, .. }: &TagChange| {
            format!("  {}{} → {new}", names.cell(tag), old.as_deref().unwrap_or("(none)"))
        };
        [format!("{}  {verdict}", self.file.display())]
            .into_iter()
            .chain(changes.iter().map(line))
            .collect()
    }

    fn json(&self) -> Value {
        let (outcome, track) = self.outcome();
        let changes = self.retagging.changes();
        let file = self.file.to_string_lossy();
        let track = track.map(round::track);
        json!({"file": file, "outcome": outcome, "track": track, "changes": changes})
    }

    /// A row for each change, or one for a file that has none.
    fn csv(&self) -> Vec<Value> {
        match self.retagging.changes() {
            [] => vec![self.json()],
            changes => changes.iter().map(|change| merged([self.json(), json!(change)])).collect(),
        }
    }
}
