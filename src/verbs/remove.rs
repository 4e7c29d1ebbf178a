use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::{Store, TrackId};

use super::Status;
use super::list::Layout;
use crate::options::Options;
use crate::output::{self, Output, words};

/// Take tracks out of the catalogue
///
/// The files are not touched, and need not exist any more.
#[derive(clap::Args)]
pub struct Remove {
    /// Tracks' ids, their files, or folders of them; write ./1999 for a folder called 1999
    #[arg(required = true, value_name = "ID|PATH")]
    targets: Vec<PathBuf>,
}

impl Remove {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.store()?;
        let (mut ids, mut failures) = (Vec::new(), Vec::new());
        for target in &self.targets {
            match tracks_named(&*catalogue, target) {
                Ok(named) => ids.extend(named),
                Err(error) => failures.push((target, error)),
            }
        }
        let removed = if ids.is_empty() { Vec::new() } else { catalogue.remove(&ids)? };

        let mut layout = Layout::default();
        removed.iter().for_each(|track| layout.fit(track));
        let columns = [layout.columns(), vec!["error".to_owned()]].concat();
        let mut output = Output::new(options.format, &columns);
        let mut print = || {
            failures.iter().try_for_each(|(target, error)| output.fail("path", target, error))?;
            removed.iter().try_for_each(|track| output.write(&layout.row(track)))?;
            output.summarise(&format!("{} removed", words::count(removed.len(), "track")))
        };
        output::unless_closed(print())?;
        Ok(Status::Done.unless_failed(&output))
    }
}

fn tracks_named(catalogue: &dyn Store, target: &Path) -> Result<Vec<TrackId>> {
    if let Some(id) = target.to_str().and_then(|text| text.parse().ok()) {
        return Ok(vec![catalogue.track(id)?.id]);
    }
    let tracks = catalogue.tracks_at(target)?;
    ensure!(!tracks.is_empty(), "no track is stored from {}", target.display());
    Ok(tracks.iter().map(|track| track.id).collect())
}
