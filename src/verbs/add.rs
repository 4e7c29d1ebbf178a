use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use earmark_core::{
    AddEvent, Catalogue, Engine, EngineOptions, Error, NewTrack, Outcome, Reason, Tags,
};
use serde_json::{Value, json};

use super::Status;
use crate::input::{Input, Inputs};
use crate::metadata::Metadata;
use crate::options::{Options, key_and_value};
use crate::output::{self, Output, Record, json, words};

const COLUMNS: [&str; 10] =
    ["file", "outcome", "id", "path", "duration", "title", "artist", "album", "reason", "error"];
/// The outcomes that the summary counts after the new tracks, in its order.
const OTHER_OUTCOMES: [&str; 6] =
    ["replaced", "retagged", "moved", "duplicate", "unchanged", "skipped"];

/// Fingerprint recordings and store them in the catalogue, which is made if there is none
///
/// Adding a folder again costs only a look at unchanged files, and picks up changed and moved ones.
/// An interrupted run keeps what it had stored.
#[derive(clap::Args)]
pub struct Add {
    /// Files, folders, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The algorithm, which is fixed when the catalogue is made [default: constellation]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Engine::names()))]
    engine: Option<String>,
    /// A setting of the engine; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    engine_option: Vec<(String, String)>,
    /// Tags for the files: a `path` column, and a column for each tag
    #[arg(long, value_name = "CSV")]
    metadata: Option<PathBuf>,
}

impl Add {
    pub fn run(self, options: &Options) -> Result<Status> {
        let metadata = self.metadata.as_deref().map(Metadata::read).transpose()?;
        let inputs = Inputs::find(&self.paths)?;
        let folder = options.folder()?;
        let engine = self.engine_for(&folder)?;
        let paths: Vec<_> = inputs.items.iter().map(|input| input.path.as_path()).collect();
        let tags = metadata.unwrap_or_default().tags_for(&paths);

        let output = Output::new(options.format, &COLUMNS);
        let mut report = Report { output, counts: HashMap::new(), printed: Ok(()) };
        let (mut files, mut streams) = (Vec::new(), Vec::new());
        for (input, tags) in inputs.items.iter().zip(tags) {
            if input.is_on_disk() {
                files.push((input.path.clone(), tags));
                continue;
            }
            match fingerprint(&engine, input, tags) {
                Ok(track) => streams.push((&input.path, track)),
                Err(error) => report.file(&input.path, Err(error)),
            }
        }
        // A mistyped path should not leave an empty catalogue behind.
        if files.is_empty() && streams.is_empty() && report.output.failures() > 0 {
            return report.finish(inputs.not_audio);
        }

        let catalogue = Catalogue::open_or_create(&folder, &engine)?;
        expect_engine(&catalogue, &folder, &engine)?;
        for (path, track) in streams {
            for outcome in catalogue.store(&[track])? {
                report.file(path, outcome.map_err(Into::into));
            }
        }
        let progress = report.output.show_progress(files.len());
        catalogue.add_files(&files, |event| match event {
            AddEvent::Read { seconds, .. } => progress.advance(seconds),
            AddEvent::Done(added) => report.file(&added.path, added.outcome.map_err(Into::into)),
            _ => {}
        })?;
        report.finish(inputs.not_audio)
    }

    /// The engine that was asked for. What was left unsaid is as the catalogue has it.
    fn engine_for(&self, folder: &Path) -> Result<Engine> {
        let existing = match Catalogue::open(folder) {
            Err(Error::NoCatalogue(_)) => None,
            opened => Some(opened?),
        };
        let base = existing.as_ref().map_or_else(Engine::default, engine_of);
        let name = self.engine.as_deref().unwrap_or(base.name());
        let mut settings = EngineOptions::new();
        if existing.is_some() && name == base.name() {
            settings.clone_from(base.options());
        }
        settings.extend(self.engine_option.iter().cloned());
        let engine = Engine::new(name, &settings)?;
        existing.map_or(Ok(()), |catalogue| expect_engine(&catalogue, folder, &engine))?;
        Ok(engine)
    }
}

fn engine_of(catalogue: &Catalogue) -> Engine {
    earmark_core::Search::engine(catalogue).clone()
}

fn expect_engine(catalogue: &Catalogue, folder: &Path, wanted: &Engine) -> Result<()> {
    let (actual, folder) = (engine_of(catalogue), folder.display());
    ensure!(
        actual == *wanted,
        "the catalogue in {folder} uses the engine {actual}, not {wanted}; \
         make another with --db DIR"
    );
    Ok(())
}

fn fingerprint(engine: &Engine, input: &Input, tags: Tags) -> Result<NewTrack> {
    let fingerprint = engine.fingerprint(input.open()?)?;
    Ok(NewTrack::new(&input.path, fingerprint, Tags::new()).with_edits(tags))
}

/// Prints outcomes and counts them. Adding matters more than its report, so it goes on to the end
/// even if printing fails.
struct Report {
    output: Output,
    counts: HashMap<&'static str, usize>,
    printed: Result<()>,
}

impl Report {
    fn file(&mut self, file: &Path, outcome: Result<Outcome>) {
        let printed = match outcome {
            Ok(outcome) => {
                let row = Row { file, outcome };
                *self.counts.entry(row.outcome_name()).or_default() += 1;
                self.output.write(&row)
            }
            Err(error) => self.output.fail("file", file, &error),
        };
        if self.printed.is_ok() {
            self.printed = output::unless_closed(printed);
        }
    }

    fn finish(mut self, not_audio: usize) -> Result<Status> {
        let count = |outcome| self.counts.get(outcome).copied().unwrap_or(0);
        let mut parts = vec![format!("{} added", words::count(count("new"), "track"))];
        let others = OTHER_OUTCOMES.map(|outcome| (count(outcome), outcome));
        for (count, outcome) in others.into_iter().chain([(self.output.failures(), "failed")]) {
            match outcome {
                _ if count == 0 => {}
                "duplicate" => parts.push(words::count(count, outcome)),
                _ => parts.push(format!("{count} {outcome}")),
            }
        }
        parts.extend((not_audio > 0).then(|| words::not_audio(not_audio)));
        self.printed?;
        output::unless_closed(self.output.finish())?;
        output::unless_closed(self.output.summarise(&parts.join(", ")))?;
        Ok(Status::Done.unless_failed(&self.output))
    }
}

struct Row<'a> {
    file: &'a Path,
    outcome: Outcome,
}

impl Row<'_> {
    fn outcome_name(&self) -> &'static str {
        match self.outcome {
            Outcome::New(_) => "new",
            Outcome::Replaced(_) => "replaced",
            Outcome::Retagged(_) => "retagged",
            Outcome::Moved(_) => "moved",
            Outcome::Duplicate(_) => "duplicate",
            Outcome::Unchanged(_) => "unchanged",
            _ => "skipped",
        }
    }
}

impl Record for Row<'_> {
    /// Only what the user may not expect gets a line.
    fn table(&self) -> Vec<String> {
        let news = match &self.outcome {
            Outcome::Duplicate(track) => {
                format!(
                    "the same sound as track {} ({}), stored once",
                    track.id,
                    track.path.display()
                )
            }
            Outcome::Skipped(Reason::Silent) => "skipped, as it is silent".to_owned(),
            Outcome::Skipped(Reason::TooShort) => "skipped, as it is too short".to_owned(),
            Outcome::Skipped(reason) => format!("skipped, as {reason}"),
            _ => return Vec::new(),
        };
        vec![format!("{}: {news}", self.file.display())]
    }

    fn json(&self) -> Value {
        let mut row = json!({"file": self.file.to_string_lossy(), "outcome": self.outcome_name()});
        if let Some(track) = self.outcome.track() {
            row["track"] = json::track(track);
        }
        if let Outcome::Skipped(reason) = self.outcome {
            row["reason"] = json!(reason);
        }
        row
    }
}
