pub(super) mod folder;
mod versions;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use earmark_core::Engine;
use earmark_core::batch;
use earmark_core::portable::EXTENSION;
use serde_json::{Value, json};

use super::Status;
use crate::input::{Exclude, Input, Inputs};
use crate::options::{EngineChoice, Options, SoundTrack};
use crate::output::{self, Output, Progress, Record, words};

const COLUMNS: [&str; 4] = ["file", "fingerprint", "bytes", "error"];

/// Write portable fingerprints, which `add`, `identify` and the server accept instead of audio
///
/// Needs no catalogue. With --db, --server or --nats it uses that catalogue's engine. Without these
/// flags and --engine-version, each file works with every version of the engine.
#[derive(clap::Args)]
pub struct Fingerprint {
    /// Files, folders, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// What the fingerprints are for
    #[arg(long = "for", value_name = "USE")]
    purpose: Purpose,
    /// The folder to write them to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    sound_track: SoundTrack,
    #[command(flatten)]
    engine: EngineChoice,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Purpose {
    /// To be identified
    Query,
    /// To be added to a catalogue, with the file's path and tags
    Reference,
}

impl Fingerprint {
    pub fn run(self, options: &Options) -> Result<Status> {
        let engines = self.engines(options)?;
        let Inputs { items, not_audio } =
            Inputs::find(&self.paths, &self.exclude)?.with_sound_track(self.sound_track);
        let mut taken = HashSet::new();
        // An earlier run may have left its fingerprints among the audio.
        let inputs = items.iter().filter(|input| !self.is_earlier_output(&input.path));
        let jobs: Vec<_> = inputs.map(|input| (input, self.target(input, &mut taken))).collect();
        folder::create(&self.out)?;

        let mut output = Output::new(options.format, &COLUMNS);
        let progress = output.show_progress(jobs.len());
        let work = |(input, target): &(&Input, PathBuf)| {
            let written = self.write(&engines, input, target, &progress);
            progress.advance(0.0);
            written
        };
        batch::in_order(&jobs, work, |(input, target), written| {
            output::unless_closed(match written {
                Ok(bytes) => output.write(&FingerprintRecord {
                    file: &input.path,
                    fingerprint: target,
                    bytes,
                }),
                Err(error) => output.fail("file", &input.path, &error),
            })
        })?;
        let written = words::count(jobs.len() - output.failures(), "fingerprint");
        let mut summary = format!("{written} written to {}", self.out.display());
        summary.extend((not_audio > 0).then(|| format!(", {}", words::not_audio(not_audio))));
        output::unless_closed(output.finish().and_then(|()| output.summarise(&summary)))?;
        Ok(Status::Done.unless_failed(&output))
    }

    fn engines(&self, options: &Options) -> Result<Vec<Engine>> {
        let named = options.named_engine()?;
        let is_one_version = named.is_some() || self.engine.names_version();
        let engine = self.engine.resolve(&named.unwrap_or_default())?;
        Ok(if is_one_version { vec![engine] } else { engine.all_versions() })
    }

    fn is_earlier_output(&self, path: &Path) -> bool {
        path.extension().is_some_and(|ending| ending == EXTENSION)
            && !self.paths.iter().any(|named| named == path)
    }

    /// A file keeps its relative path inside the folder that was named. Names that would clash,
    /// even on a disk that ignores case, are numbered.
    fn target(&self, input: &Input, taken: &mut HashSet<String>) -> PathBuf {
        let inside = |named: &PathBuf| input.path.parent()?.strip_prefix(named).ok();
        let folders = self.paths.iter().find_map(inside);
        let folders = folders.into_iter().flatten().map(folder::stem);
        let place = folders.fold(self.out.clone(), |place, name| place.join(name));
        let name = input.path.file_name().filter(|name| *name != "-");
        let stem = name.map_or_else(|| "standard input".to_owned(), folder::stem);
        let names = [stem.clone()].into_iter().chain((2..).map(|n| format!("{stem} ({n})")));
        let mut paths = names.map(|name| folder::with_ending(&place.join(name)));
        paths.find(|path| taken.insert(path.to_string_lossy().to_lowercase())).unwrap_or_default()
    }

    fn write(
        &self,
        engines: &[Engine],
        input: &Input,
        target: &Path,
        progress: &Progress,
    ) -> Result<usize> {
        let (newest, older) = engines.split_last().context("there is no engine")?;
        let bytes = match self.purpose {
            Purpose::Query => versions::query(input, newest, older, progress)?.to_bytes()?,
            Purpose::Reference => {
                versions::reference(input, newest, older, progress)?.to_bytes()?
            }
        };
        folder::write(target, &bytes).map(|()| bytes.len())
    }
}

struct FingerprintRecord<'a> {
    file: &'a Path,
    fingerprint: &'a Path,
    bytes: usize,
}

impl Record for FingerprintRecord<'_> {
    fn table(&self) -> Vec<String> {
        Vec::new()
    }

    fn json(&self) -> Value {
        let file = self.file.to_string_lossy();
        let fingerprint = self.fingerprint.to_string_lossy();
        json!({"file": file, "fingerprint": fingerprint, "bytes": self.bytes})
    }
}
