use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use earmark_cluster::Cluster;
use earmark_core::portable::{Portable, Reference};
use earmark_core::{AddEvent, Engine, Metadata, Outcome, Reason, Store, Tags, Uploader};
use earmark_rows::AddedRow;
use serde_json::{Value, json};

use super::Status;
use crate::input::{Exclude, Input, Inputs};
use crate::options::{CacheChoice, EngineChoice, Options};
use crate::output::{self, Output, Progress, Record, words};
use crate::plays::merged;

const COLUMNS: [&str; 11] = [
    "file",
    "outcome",
    "id",
    "path",
    "duration",
    "title",
    "artist",
    "album",
    "reason",
    "error",
    "reason_code",
];
/// The outcomes that the summary counts after the new tracks, in its order.
const OTHER_OUTCOMES: [&str; 6] =
    ["replaced", "retagged", "moved", "duplicate", "unchanged", "skipped"];

/// Fingerprint recordings and store them in the catalogue, creating it if needed
///
/// Adding a folder again skips unchanged files, and picks up changed and moved ones. An interrupted
/// run keeps what it has stored. The engine is fixed when the catalogue is created.
#[derive(clap::Args)]
pub struct Add {
    /// Audio files, portable fingerprints, folders of them, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    #[command(flatten)]
    engine: EngineChoice,
    /// Tags for the files, in a CSV or .xlsx file: a `path` column, and a column for each tag
    #[arg(long, value_name = "FILE")]
    metadata: Option<PathBuf>,
    /// The code page of a CSV file that is not Unicode, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME", requires = "metadata")]
    metadata_encoding: Option<String>,
    /// With --nats: have the cluster's workers read the files, at the same absolute paths
    #[arg(long)]
    queue: bool,
    #[command(flatten)]
    cache: CacheChoice,
}

impl Add {
    pub fn run(self, options: &Options) -> Result<Status> {
        let read = |path| Metadata::read(path, self.metadata_encoding.as_deref());
        let metadata = self.metadata.as_deref().map(read).transpose()?;
        let inputs = Inputs::find(&self.paths, &self.exclude)?;
        let paths: Vec<_> = inputs.items.iter().map(|input| input.path.as_path()).collect();
        let tags = metadata.unwrap_or_default().tags_for(&paths);
        let items: Vec<_> = inputs.items.iter().zip(tags).collect();

        let output = Output::new(options.format, &COLUMNS);
        let mut report = AddReport { output, counts: HashMap::new(), printed: Ok(()) };
        if self.queue {
            self.enqueue(options, items, &mut report)?;
        } else if options.is_remote() {
            self.send(options, items, &mut report)?;
        } else {
            self.store(&options.folder()?, items, &mut report)?;
        }
        report.finish(inputs.not_audio)
    }

    fn store(
        &self,
        folder: &Path,
        items: Vec<(&Input, Tags)>,
        report: &mut AddReport,
    ) -> Result<()> {
        // A catalogue that is made from an export gets the export's engine.
        let first = items.first().and_then(|(input, _)| Portable::open(&input.path).ok()?);
        let base = first.map_or_else(Engine::default, |portable| portable.engine().clone());
        let engine = self.engine.for_folder(folder, &base)?;
        let mut files = Vec::new();
        let mut streams = Vec::new();
        for (input, tags) in items {
            if input.is_on_disk() {
                files.push((input.path.clone(), tags));
                continue;
            }
            match fingerprint(&engine, input, &tags) {
                Ok(reference) => streams.push((&input.path, reference)),
                Err(error) => report.file(&input.path, Err(error)),
            }
        }
        // A mistyped path should not leave an empty catalogue behind.
        if files.is_empty() && streams.is_empty() && report.output.failures() > 0 {
            return Ok(());
        }

        let catalogue = self.engine.open_or_create(folder, &engine)?;
        for (path, reference) in streams {
            for outcome in catalogue.store(&[reference.into()])? {
                report.file(path, outcome.map_err(Into::into));
            }
        }
        let progress = report.output.show_progress(files.len());
        catalogue.add_files(&files, |event| report.event(event, &progress))?;
        catalogue.remember_folders(&self.paths);
        Ok(())
    }

    fn send(
        &self,
        options: &Options,
        items: Vec<(&Input, Tags)>,
        report: &mut AddReport,
    ) -> Result<()> {
        let store = options.store()?;
        let engine = self.engine_of(&*store)?;
        let mut files = Vec::new();
        for (input, tags) in items {
            if input.path.is_file() && !input.is_standard_input() {
                files.push((input.path.clone(), tags));
                continue;
            }
            match fingerprint(&engine, input, &tags) {
                Ok(reference) => (store.put(vec![reference])?.into_iter())
                    .for_each(|outcome| report.file(&input.path, outcome.map_err(Into::into))),
                Err(error) => report.file(&input.path, Err(error)),
            }
        }
        let progress = report.output.show_progress(files.len());
        Ok(self
            .uploader(&*store, options)
            .add_files(&files, |event| report.event(event, &progress))?)
    }

    fn uploader<'a>(&self, store: &'a dyn Store, options: &Options) -> Uploader<'a> {
        match self.cache.folder().zip(options.remote_url()) {
            Some((folder, url)) => Uploader::new(store).with_cache(folder, url),
            None => Uploader::new(store),
        }
    }

    fn enqueue(
        &self,
        options: &Options,
        items: Vec<(&Input, Tags)>,
        report: &mut AddReport,
    ) -> Result<()> {
        options.expect_one_store()?;
        let broker = options.nats.connect_to_workers()?;
        let cluster = Cluster::open(&broker)?;
        self.engine_of(&cluster)?;
        let mut files = Vec::new();
        for (input, tags) in items {
            if input.is_on_disk() {
                files.push((input.path.clone(), tags));
            } else if input.is_standard_input() {
                report.file(&input.path, Err(anyhow!("a worker cannot read this standard input")));
            } else if let Err(error) = input.open() {
                report.file(&input.path, Err(error));
            }
        }
        let progress = report.output.show_progress(files.len());
        let uploader = self.uploader(&cluster, options);
        Ok(uploader.add_files_with(
            &files,
            |files, done| broker.add_on_workers(files, done),
            |place, outcome| {
                let track = outcome.as_ref().ok().and_then(Outcome::track);
                progress.advance(track.map_or(0.0, |track| track.duration));
                report.file(&files[place].0, outcome.map_err(Into::into));
            },
        )?)
    }

    fn engine_of(&self, remote: &dyn Store) -> Result<Engine> {
        let engine = remote.engine();
        let wanted = self.engine.resolve(remote.engine())?;
        ensure!(
            *engine == wanted,
            "the server or cluster uses the engine {engine:#}, not {wanted:#}"
        );
        Ok(wanted)
    }
}

fn fingerprint(engine: &Engine, input: &Input, tags: &Tags) -> Result<Reference> {
    let mut reference = input.reference(engine)?;
    reference.edits.extend(tags.clone());
    Ok(reference)
}

/// Prints outcomes and counts them. Adding matters more than its report, so it continues to the end
/// even if printing fails.
struct AddReport {
    output: Output,
    counts: HashMap<&'static str, usize>,
    printed: Result<()>,
}

impl AddReport {
    fn event(&mut self, event: AddEvent<'_>, progress: &Progress) {
        match event {
            AddEvent::Read { seconds, .. } => progress.advance(seconds),
            AddEvent::Done(added) => self.file(&added.path, added.outcome.map_err(Into::into)),
            _ => {}
        }
    }

    fn file(&mut self, file: &Path, outcome: Result<Outcome>) {
        let printed = match outcome {
            Ok(outcome) => {
                let row = AddedRecord { file, outcome };
                *self.counts.entry(row.outcome.name()).or_default() += 1;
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

struct AddedRecord<'a> {
    file: &'a Path,
    outcome: Outcome,
}

impl Record for AddedRecord<'_> {
    /// Only surprising outcomes get a line.
    fn table(&self) -> Vec<String> {
        let news = match &self.outcome {
            Outcome::Duplicate(track) => {
                format!(
                    "the same audio as track {} ({}), stored once",
                    track.id,
                    track.path.display()
                )
            }
            Outcome::Skipped(Reason::Silent) => "skipped, because it is silent".to_owned(),
            Outcome::Skipped(Reason::TooShort) => "skipped, because it is too short".to_owned(),
            Outcome::Skipped(reason) => format!("skipped, because {reason}"),
            _ => return Vec::new(),
        };
        vec![format!("{}: {news}", self.file.display())]
    }

    fn json(&self) -> Value {
        merged([json!({"file": self.file.to_string_lossy()}), json!(AddedRow::new(&self.outcome))])
    }
}
