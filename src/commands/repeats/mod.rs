mod files;
mod ledger;
mod lists;
mod log;
mod report;
mod rows;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{ValueHint, value_parser};
use earmark_core::library::{self, RepeatOptions, repeats};

use super::Status;
use super::plays::FilterArgs;
use crate::input::{Exclude, Inputs};
use crate::options::{CacheChoice, Options, SoundTrack};
use crate::output::{self, Output, words};
use crate::report::{PAGE_EXTENSIONS, check_destination};
use files::{FileWriter, leave_out_extracted, make_folder};
use lists::ListArgs;
use rows::{FILE_COLUMNS, ItemRow};

/// The progress bar has this many steps.
const STEPS: f64 = 10_000.0;
const FILES_HEADING: &str = "Files to write";

/// Find the adverts, jingles and intros that occur more than once
///
/// Needs no catalogue, and never changes its inputs. With --db, items that the catalogue knows are
/// named. Exits with 0 if there is an item, 1 if none, and 2 on an error.
#[derive(clap::Args)]
pub struct Repeats {
    /// Files or folders
    #[arg(required_unless_present = "log", value_name = "PATH")]
    #[arg(conflicts_with_all = ["log", "station", "from", "to"])]
    paths: Vec<PathBuf>,
    /// Leave out shorter items [default: 2.5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    min_seconds: Option<f64>,
    /// Leave out longer items
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_seconds: Option<f64>,
    /// Leave out items that occur less often
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = value_parser!(u32).range(1..))]
    min_count: u32,
    /// Leave out the items that the catalogue knows
    #[arg(long)]
    unknown: bool,
    #[command(flatten)]
    exclude: Exclude,
    #[command(flatten)]
    sound_track: SoundTrack,
    #[command(flatten)]
    cache: CacheChoice,
    /// Write each item's cleanest occurrence into this folder, as a WAV file for `add`
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = FILES_HEADING)]
    extract: Option<PathBuf>,
    /// Write a web page with a timeline of the inputs, which plays each item
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = FILES_HEADING)]
    report: Option<PathBuf>,
    /// Replace WAV files that exist, and lists that earmark did not write or that were edited
    #[arg(long, help_heading = FILES_HEADING)]
    overwrite: bool,
    #[command(flatten)]
    lists: ListArgs,
    /// Search the unidentified air in this log, and not files
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Stations")]
    #[arg(conflicts_with_all = ["edl", "chapters", "labels", "report"])]
    log: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Stations")]
    filter: FilterArgs,
}

impl Repeats {
    pub fn run(self, options: &Options) -> Result<Status> {
        let settings = self.settings()?;
        match &self.log {
            Some(folder) => log::run(folder, &self, &settings, options.format),
            None => self.search_files(&settings, options),
        }
    }

    fn search_files(&self, settings: &RepeatOptions, options: &Options) -> Result<Status> {
        let catalogue =
            (self.unknown || options.names_store()).then(|| options.store()).transpose()?;
        let mut output = Output::new(options.format, FILE_COLUMNS);
        let inputs = Inputs::find(&self.paths, &self.exclude)?;
        let not_audio = inputs.not_audio;
        let mut paths = inputs.into_files(&mut output)?;
        if let Some(folder) = &self.extract {
            leave_out_extracted(&make_folder(folder)?, &self.paths, &mut paths);
        }
        if let Some(report) = &self.report {
            check_destination(report, PAGE_EXTENSIONS, &paths)?;
        }

        let progress = output.show_percentage("searching");
        let mut found =
            repeats(&paths, settings, |done| progress.set((done * STEPS) as u64, STEPS as u64))?;
        if let Some(catalogue) = catalogue {
            output.show_activity("naming");
            found.name(&*catalogue)?;
        }
        found.items.retain(|item| !self.unknown || item.track.is_none());

        // Files are written before any output, so that a closed pipe cannot stop them half way.
        output.show_activity("writing");
        let mut writer = FileWriter::new(self.overwrite, &paths);
        let extracted = self.extract.as_ref().map(|folder| writer.extract(&mut found, folder));
        self.lists.write(&found, &self.paths, &mut writer);
        if let Some(path) = &self.report {
            write_report(path, &mut found, settings, &mut writer);
        }
        writer.notes.extend((not_audio > 0).then(|| words::not_audio(not_audio)));
        output.finish()?;

        let status = match (found.failed.len() + writer.failed.len(), found.items.len()) {
            (1.., _) => Status::Failed,
            (0, 0) => Status::NoMatch,
            (0, 1..) => Status::Done,
        };
        output::unless_closed(print(found, &extracted.unwrap_or_default(), writer, &mut output))?;
        Ok(status.unless_failed(&output))
    }

    fn settings(&self) -> Result<RepeatOptions> {
        let mut settings = RepeatOptions::default();
        settings.min_seconds = self.min_seconds.unwrap_or(settings.min_seconds);
        settings.max_seconds = self.max_seconds.unwrap_or(settings.max_seconds);
        let min = settings.min_seconds;
        let max = settings.max_seconds;
        ensure!(min <= max, "--max-seconds is {max}, which is less than --min-seconds, {min}");
        settings.min_count = self.min_count as usize;
        settings.cache = self.cache.folder();
        settings.audio = self.sound_track.options();
        Ok(settings)
    }
}

fn write_report(
    path: &Path,
    found: &mut library::Repeats,
    settings: &RepeatOptions,
    writer: &mut FileWriter,
) {
    let page = report::page(found, &summary(found), settings.audio);
    found.failed.extend(page.failed);
    let outcome = output::write_file(path, page.html.as_bytes(), true);
    writer.failed.extend(outcome.err().map(|error| (path.to_owned(), error)));
}

/// `extracted` has the paths of the saved items, by their indexes.
fn print(
    found: library::Repeats,
    extracted: &HashMap<usize, PathBuf>,
    writer: FileWriter,
    output: &mut Output,
) -> Result<()> {
    for (index, item) in found.items.iter().enumerate() {
        output.write(&ItemRow::in_files(index + 1, item).saved_as(extracted.get(&index)))?;
    }
    let summary = summary(&found);
    let unread = found.failed.into_iter().map(|(path, error)| (path, error.into()));
    for (path, error) in unread.chain(writer.failed) {
        output.fail("path", &path, &error)?;
    }
    if let Some(error) = &found.cache_error {
        output::warn(format_args!("the next search will be slower: {error}"));
    }
    writer.notes.iter().for_each(output::note);
    output.summarise(&summary)
}

fn summary(found: &library::Repeats) -> String {
    let items = words::count(found.items.len(), "repeated item");
    format!("{items} in {}", words::count(found.files.len(), "file"))
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse::<f64>()
        .ok()
        .filter(|&seconds| seconds >= 0.0)
        .ok_or("it must be a number of seconds")
}
