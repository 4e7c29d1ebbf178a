mod files;
mod log;
mod rows;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{ValueHint, value_parser};
use earmark_core::library::{RepeatOptions, repeats};

use super::Status;
use super::plays::FilterArgs;
use crate::input::{Exclude, Inputs};
use crate::options::{CacheChoice, Options, SoundTrack};
use crate::output::{self, Output, words};
use files::FileArgs;
use rows::{COLUMNS, Row};

/// The progress bar has this many steps.
const STEPS: f64 = 10_000.0;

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
    #[command(flatten)]
    files: FileArgs,
    /// Search the unidentified air in this log, and not files
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Stations")]
    #[arg(conflicts_with_all = ["edl", "chapters", "labels"])]
    log: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Stations")]
    filter: FilterArgs,
}

impl Repeats {
    pub fn run(self, options: &Options) -> Result<Status> {
        let settings = self.settings()?;
        if let Some(folder) = &self.log {
            return log::run(folder, &self.filter, &settings, &self.files, options.format);
        }
        let catalogue =
            (self.unknown || options.names_store()).then(|| options.store()).transpose()?;
        let mut output = Output::new(options.format, &COLUMNS);
        let inputs = Inputs::find(&self.paths, &self.exclude)?;
        let not_audio = inputs.not_audio;
        let mut paths = inputs.into_files(&mut output)?;
        self.files.prepare(&self.paths, &mut paths)?;

        let progress = output.show_percentage("searching");
        let mut found =
            repeats(&paths, &settings, |done| progress.set((done * STEPS) as u64, STEPS as u64))?;
        if let Some(catalogue) = catalogue {
            output.show_activity("naming");
            found.name(&*catalogue)?;
        }
        found.items.retain(|item| !self.unknown || item.track.is_none());
        // Files are written before any output, so that a closed pipe cannot stop them half way.
        output.show_activity("writing");
        let written = self.files.write(&mut found);
        output.finish()?;

        let status = match (found.failed.len() + written.failed.len(), found.items.len()) {
            (1.., _) => Status::Failed,
            (0, 0) => Status::NoMatch,
            (0, 1..) => Status::Done,
        };
        let print = || {
            for (index, item) in found.items.iter().enumerate() {
                output.write(&Row {
                    number: index + 1,
                    item,
                    extracted: written.clips.get(&index),
                })?;
            }
            let unread = found.failed.into_iter().map(|(path, error)| (path, error.into()));
            for (path, error) in unread.chain(written.failed) {
                output.fail("path", &path, &error)?;
            }
            if let Some(error) = &found.cache_error {
                output::warn(format_args!("the next search will be slower: {error}"));
            }
            if not_audio > 0 {
                output::note(words::not_audio(not_audio));
            }
            let items = words::count(found.items.len(), "repeated item");
            output.summarise(&format!("{items} in {}", words::count(found.files.len(), "file")))
        };
        output::unless_closed(print())?;
        Ok(status.unless_failed(&output))
    }

    fn settings(&self) -> Result<RepeatOptions> {
        let mut settings = RepeatOptions::default();
        settings.min_seconds = self.min_seconds.unwrap_or(settings.min_seconds);
        settings.max_seconds = self.max_seconds.unwrap_or(settings.max_seconds);
        let (min, max) = (settings.min_seconds, settings.max_seconds);
        ensure!(min <= max, "--max-seconds is {max}, which is less than --min-seconds, {min}");
        settings.min_count = self.min_count as usize;
        (settings.cache, settings.audio) = (self.cache.folder(), self.sound_track.options());
        Ok(settings)
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse::<f64>()
        .ok()
        .filter(|&seconds| seconds >= 0.0)
        .ok_or("it must be a number of seconds")
}
