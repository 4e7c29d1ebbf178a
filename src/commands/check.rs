use anyhow::Result;
use earmark_core::check::{self, Fault, Harm, Harmed, Report};
use earmark_rows::round;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::{Output, Record, words};

const COLUMNS: [&str; 10] =
    ["type", "file", "cause", "harm", "id", "path", "duration", "title", "artist", "album"];

/// Verify the catalogue's checksums, and list any damaged tracks
///
/// Exits with 0 if the catalogue is intact or was fully repaired, and otherwise with 2. Before a
/// repair drops anything, it saves the current state in the subfolder damaged-N.
#[derive(clap::Args)]
pub struct Check {
    /// Rebuild what is damaged from the fingerprints, and remove tracks whose fingerprints are lost
    #[arg(long)]
    repair: bool,
}

impl Check {
    pub fn run(self, options: &Options) -> Result<Status> {
        let folder = options.folder()?;
        let mut output = Output::new(options.format, &COLUMNS);
        let bar = output.show_percentage("checking");
        let progress = |done, total| bar.set(done, total);
        let report = match self.repair {
            true => check::repair_with_progress(folder, progress)?,
            false => check::check_with_progress(folder, progress)?,
        };
        report.faults.iter().try_for_each(|fault| output.write(fault))?;
        for harmed in &report.tracks {
            output.write(&HarmedRow { harmed, is_repaired: self.repair })?;
        }
        output.finish()?;
        output.summarise(&self.summary(&report))?;
        let is_whole = report.faults.is_empty() || self.repair && report.set_aside.is_none();
        Ok(if is_whole { Status::Done } else { Status::Failed })
    }

    fn summary(&self, report: &Report) -> String {
        let checked = words::count(report.checked as usize, "track");
        let lost = report.tracks.iter().filter(|harmed| harmed.harm == Harm::Fingerprint).count();
        match &report.set_aside {
            _ if report.faults.is_empty() => format!("{checked} checked, and nothing is damaged"),
            _ if !self.repair => {
                format!(
                    "damage affects {} of {checked}; run `earmark check --repair`",
                    report.tracks.len()
                )
            }
            None => format!("repaired; all of {checked} can be found again"),
            Some(folder) => format!(
                "repaired, with {} to add again; the state before the repair is saved in {}",
                words::count(lost, "track"),
                folder.display()
            ),
        }
    }
}

impl Record for Fault {
    fn table(&self) -> Vec<String> {
        vec![format!("{} is damaged: {}", self.path.display(), self.cause)]
    }

    fn json(&self) -> Value {
        json!({"type": "fault", "file": self.path.to_string_lossy(), "cause": self.cause})
    }
}

struct HarmedRow<'a> {
    harmed: &'a Harmed,
    is_repaired: bool,
}

impl Record for HarmedRow<'_> {
    fn table(&self) -> Vec<String> {
        let news = match (self.harmed.harm, self.is_repaired) {
            (Harm::Index, true) => return Vec::new(),
            (Harm::Index, false) => "its index is damaged",
            (Harm::Metadata, _) => "its path or tags may be wrong",
            _ => "its fingerprint is damaged, and it must be added again",
        };
        let track = &self.harmed.track;
        vec![format!("track {} ({}): {news}", track.id, track.path.display())]
    }

    fn json(&self) -> Value {
        json!({"type": "track", "harm": self.harmed.harm, "track": round::track(&self.harmed.track)})
    }
}
