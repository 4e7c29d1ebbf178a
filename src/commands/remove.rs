use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::{Catalogue, Store, Track, TrackId};

use super::Status;
use super::list::Layout;
use crate::options::Options;
use crate::output::{self, Output, words};

/// Remove tracks from the catalogue
///
/// The files are not touched, and need not exist any more.
#[derive(clap::Args)]
pub struct Remove {
    /// Tracks' ids, their files, or folders of them; write ./1999 for a folder called 1999
    #[arg(required_unless_present = "missing", value_name = "ID|PATH")]
    targets: Vec<PathBuf>,
    /// Remove the tracks whose files were deleted, in the given folders or everywhere. Tracks on a
    /// disk that seems to be unmounted are kept
    #[arg(long)]
    missing: bool,
    /// List the tracks that would be removed, without removing them
    #[arg(long)]
    dry_run: bool,
}

impl Remove {
    pub fn run(self, options: &Options) -> Result<Status> {
        let mut tracks = Vec::new();
        let mut failures = Vec::new();
        let store: Box<dyn Store> = if self.missing {
            let catalogue = options.catalogue()?;
            tracks = deleted_tracks(&catalogue, &self.targets, options)?;
            Box::new(catalogue)
        } else {
            let store = options.store()?;
            for target in &self.targets {
                match tracks_named(&*store, target) {
                    Ok(named) => tracks.extend(named),
                    Err(error) => failures.push((target, error)),
                }
            }
            store
        };
        let mut seen = HashSet::new();
        tracks.retain(|track| seen.insert(track.id));
        let ids: Vec<TrackId> = tracks.iter().map(|track| track.id).collect();
        let removed = if ids.is_empty() || self.dry_run { tracks } else { store.remove(&ids)? };

        let mut layout = Layout::default();
        removed.iter().for_each(|track| layout.fit(track));
        let columns = [layout.columns(), vec!["error".to_owned()]].concat();
        let mut output = Output::new(options.format, &columns);
        let mut print = || {
            failures.iter().try_for_each(|(target, error)| output.fail("path", target, error))?;
            removed.iter().try_for_each(|track| output.write(&layout.row(track)))?;
            let action = if self.dry_run { "would be removed" } else { "removed" };
            output.summarise(&format!("{} {action}", words::count(removed.len(), "track")))
        };
        output::unless_closed(print())?;
        Ok(Status::Done.unless_failed(&output))
    }
}

/// Warns of the folders whose tracks are kept although their files are not there.
fn deleted_tracks(
    catalogue: &Catalogue,
    folders: &[PathBuf],
    options: &Options,
) -> Result<Vec<Track>> {
    for folder in folders {
        ensure!(
            !catalogue.tracks_at(folder)?.is_empty(),
            "no track is stored from {}",
            folder.display()
        );
    }
    let mut output = Output::new(options.format, &["path"]);
    let progress = output.show_percentage("looking for files");
    let missing = catalogue.find_missing(folders, |done, total| progress.set(done, total))?;
    drop(output);
    for (folder, tracks) in &missing.unavailable {
        output::warn(format_args!(
            "kept {} of {}, whose disk may be unmounted; if the files are deleted, give that \
             folder to `earmark remove`",
            words::count(*tracks, "track"),
            folder.display()
        ));
    }
    Ok(missing.deleted)
}

fn tracks_named(catalogue: &dyn Store, target: &Path) -> Result<Vec<Track>> {
    if let Some(id) = target.to_str().and_then(|text| text.parse().ok()) {
        return Ok(vec![catalogue.track(id)?]);
    }
    let tracks = catalogue.tracks_at(target)?;
    ensure!(!tracks.is_empty(), "no track is stored from {}", target.display());
    Ok(tracks)
}
