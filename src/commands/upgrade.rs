use std::path::Path;

use anyhow::Result;
use earmark_core::{Engine, Search, Track, UpgradeEvent, UpgradeOptions, UpgradeReport};
use earmark_rows::round;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

const COLUMNS: [&str; 12] = [
    "type",
    "cause",
    "id",
    "path",
    "duration",
    "title",
    "artist",
    "album",
    "from_version",
    "engine_version",
    "tracks",
    "set_aside",
];

/// Upgrade the catalogue to the newest version of its engine; this needs the audio files
///
/// Ids, tags and edits are kept. Searches and changes continue meanwhile, and an interrupted
/// upgrade resumes where it stopped. If any audio is missing, it lists the files, changes nothing,
/// and exits with 2. earmark 0.1 cannot open an upgraded catalogue.
#[derive(clap::Args)]
pub struct Upgrade {
    /// Remove the tracks whose files are gone or contain different audio, and upgrade the rest.
    /// They are saved in a subfolder of the catalogue
    #[arg(long)]
    drop_missing: bool,
}

impl Upgrade {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.catalogue()?;
        self.run_with(catalogue.engine(), options, |settings, progress| {
            catalogue.upgrade(settings, progress)
        })
    }

    /// Shows the progress and the report of `upgrade`, which upgrades a catalogue from `engine`.
    pub fn run_with(
        self,
        engine: &Engine,
        options: &Options,
        upgrade: impl FnOnce(
            &UpgradeOptions,
            &mut dyn FnMut(UpgradeEvent),
        ) -> earmark_core::Result<UpgradeReport>,
    ) -> Result<Status> {
        let mut output = Output::new(options.format, &COLUMNS);
        let mut settings = UpgradeOptions::default();
        settings.drop_missing = self.drop_missing;
        let mut reading = None;
        let mut indexing = None;
        let report = upgrade(&settings, &mut |event| match event {
            UpgradeEvent::Reading(tracks) => reading = Some(output.show_progress(tracks)),
            UpgradeEvent::Read(seconds) => reading.iter().for_each(|bar| bar.advance(seconds)),
            UpgradeEvent::Indexing { done, total, .. } => {
                indexing.get_or_insert_with(|| output.show_percentage("indexing")).set(done, total);
            }
            _ => {}
        })?;
        let is_newest = report.to_version == engine.newest().version();
        output::unless_closed(print(&report, is_newest, &mut output))?;
        Ok(if is_newest { Status::Done } else { Status::Failed })
    }
}

fn print(report: &UpgradeReport, is_newest: bool, output: &mut Output) -> Result<()> {
    output.finish()?;
    let missing = if is_newest { "dropped" } else { "missing" };
    for (kind, tracks) in [(missing, &report.missing), ("unreadable", &report.unreadable)] {
        for (track, cause) in tracks {
            output.write(&TrackProblem { kind, track, cause: cause.to_string() })?;
        }
    }
    for (track, reason) in &report.unsearchable {
        let cause = format!("{}: {reason}", track.path.display());
        output.write(&TrackProblem { kind: "unsearchable", track, cause })?;
    }
    if is_newest {
        output.write(report)?;
    }
    output.summarise(&summary(report, is_newest))
}

fn summary(report: &UpgradeReport, is_newest: bool) -> String {
    let from = report.from_version;
    let to = report.to_version;
    let missing = words::count(report.missing.len(), "track");
    if report.indexed {
        "the catalogue now has a word index; its engine already had the newest version".to_owned()
    } else if is_newest && from == to {
        format!("the catalogue already has the newest version of its engine, version {to}")
    } else if is_newest {
        let tracks = words::count(report.upgraded as usize, "track");
        let dropped = match &report.set_aside {
            Some(folder) => format!(", {missing} dropped and saved in {}", folder.display()),
            None => String::new(),
        };
        format!("{tracks} upgraded from version {from} to version {to}{dropped}")
    } else if report.unreadable.is_empty() {
        format!(
            "nothing was changed, because the audio of {missing} is missing; put the files back, \
             `earmark add` those that have moved or changed, or give --drop-missing"
        )
    } else {
        format!(
            "nothing was changed, because the audio of {} could not be read; \
             correct that, or `earmark remove` them",
            words::count(report.unreadable.len(), "track")
        )
    }
}

struct TrackProblem<'a> {
    kind: &'static str,
    track: &'a Track,
    cause: String,
}

impl Record for TrackProblem<'_> {
    fn table(&self) -> Vec<String> {
        vec![format!("track {} is {}: {}", self.track.id, self.kind, self.cause)]
    }

    fn json(&self) -> Value {
        json!({"type": self.kind, "cause": self.cause, "track": round::track(self.track)})
    }
}

impl Record for UpgradeReport {
    fn table(&self) -> Vec<String> {
        Vec::new()
    }

    fn json(&self) -> Value {
        json!({
            "type": "done",
            "from_version": self.from_version,
            "engine_version": self.to_version,
            "tracks": self.upgraded,
        "set_aside": self.set_aside.as_deref().map(Path::to_string_lossy),
        })
    }
}
