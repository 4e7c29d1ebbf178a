mod moving;
mod notes;
mod report;
mod rows;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::ValueHint;
use earmark_core::Engine;
use earmark_core::library::{self, DuplicateOptions, Group, duplicates_with};

use super::Status;
use crate::input::{Exclude, Inputs};
use crate::options::{CacheChoice, Options};
use crate::output::{self, Output, words};
use crate::report::{PAGE_EXTENSIONS, check_destination};
use moving::{Mover, Moves};
use rows::{COLUMNS, GroupRow};

/// Group the files that contain the same recording, and mark the best copy
///
/// Needs no catalogue, and touches no file without --move-to. A file is `same` only if it is
/// interchangeable with the best copy. Exits with 0 if there is a group, 1 if none, and 2 on an
/// error.
#[derive(clap::Args)]
pub struct Duplicates {
    /// Files or folders
    #[arg(required_unless_present = "put_back", value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// Also search this folder; its files are always preferred and are never moved. May be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    keep: Vec<PathBuf>,
    /// Move the extra full copies into this folder, with a list of where they came from
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    move_to: Option<PathBuf>,
    /// With --move-to: leave a symbolic link to the best copy in each moved file's place
    #[arg(long, requires = "move_to", conflicts_with = "put_back")]
    link: bool,
    /// Undo --move-to: put the files in this folder back where they came from
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(conflicts_with_all = ["paths", "keep", "move_to", "exclude"])]
    put_back: Option<PathBuf>,
    /// Also move a track whose album is then incomplete
    #[arg(long, conflicts_with = "put_back")]
    break_albums: bool,
    /// Also move a file whose video or other tracks were not compared, or whose best copy is a video
    #[arg(long, conflicts_with = "put_back")]
    move_videos: bool,
    /// Write one HTML page on which to look at the groups and listen to their differences
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath)]
    #[arg(conflicts_with = "put_back")]
    report: Option<PathBuf>,
    #[command(flatten)]
    cache: CacheChoice,
}

impl Duplicates {
    pub fn run(self, options: &Options) -> Result<Status> {
        if let Some(folder) = &self.put_back {
            return moving::put_back(folder, options);
        }
        for folder in &self.keep {
            ensure!(folder.is_dir(), "--keep needs a folder, and {} is not one", folder.display());
        }
        let mut output = Output::new(options.format, &COLUMNS);
        let roots = self.roots();
        let mover = self
            .move_to
            .as_deref()
            .map(|to| Mover::new(to, &roots, &self.keep, self.link))
            .transpose()?;
        let (paths, not_audio) = self.files(&roots, &mut output)?;

        if let Some(report) = &self.report {
            check_destination(report, PAGE_EXTENSIONS, &paths)?;
        }

        let progress = output.show_progress(paths.len());
        let advance = |seconds| progress.advance(seconds);
        let mut found = duplicates_with(&Engine::default(), &paths, &self.settings(), advance)?;
        output.finish()?;
        // All moves come before any output, so that a closed pipe cannot stop them half way.
        let moves = mover.map(|mover| mover.move_spares(&found.groups));
        let Moves { moved, failed: not_moved } = moves.unwrap_or_default();
        found.failed.extend(not_moved);
        let reported = self.report.as_ref().map(|path| write_report(path, &mut found, &moved));

        let status = match (found.failed.len(), found.groups.len()) {
            (1.., _) => Status::Failed,
            (0, 0) => Status::NoMatch,
            (0, 1..) => Status::Done,
        };
        output::unless_closed(self.print(found, &moved, not_audio, &mut output))?;
        reported.transpose()?;
        Ok(status.unless_failed(&output))
    }

    fn settings(&self) -> DuplicateOptions {
        let mut settings = DuplicateOptions::default();
        settings.cache = self.cache.folder();
        settings.keep = self.keep.clone();
        settings.break_albums = self.break_albums;
        settings.move_videos = self.move_videos;
        settings.move_link_targets = self.link;
        settings
    }

    fn print(
        &self,
        found: library::Duplicates,
        moved: &HashMap<PathBuf, PathBuf>,
        not_audio: usize,
        output: &mut Output,
    ) -> Result<()> {
        for (number, group) in (1..).zip(&found.groups) {
            output.write(&GroupRow { number, group, moved })?;
        }
        for (path, error) in found.failed {
            output.fail("path", &path, &error.into())?;
        }
        for (path, reason) in &found.skipped {
            output::note(format_args!("{} is skipped: {reason}", path.display()));
        }
        if let Some(error) = &found.cache_error {
            output::warn(format_args!("the next scan will be slower: {error}"));
        }
        if not_audio > 0 {
            output::note(words::not_audio(not_audio));
        }
        output.summarise(&summary(found.file_count, &found.groups))?;
        let Some(folder) = self.move_to.as_deref().map(Path::display) else { return Ok(()) };
        let moved = words::count(moved.len(), "file");
        output.summarise(&format!("{moved} moved to {folder}; --put-back {folder} undoes that"))
    }

    /// The paths, plus the `--keep` folders that are not inside them.
    fn roots(&self) -> Vec<PathBuf> {
        let is_new =
            |folder: &&PathBuf| !self.paths.iter().any(|path| moving::contains(path, folder));
        self.paths.iter().chain(self.keep.iter().filter(is_new)).cloned().collect()
    }

    /// The files to compare, and how many others are not audio.
    fn files(&self, roots: &[PathBuf], output: &mut Output) -> Result<(Vec<PathBuf>, usize)> {
        let mut paths = Vec::new();
        let mut not_audio = 0;
        for root in roots {
            let inputs = Inputs::find(std::slice::from_ref(root), &self.exclude)?;
            not_audio += inputs.not_audio;
            let files = inputs.into_files(output)?.into_iter();
            paths.extend(files.filter(|path| !moving::is_in_move_folder(path, root)));
        }
        Ok((paths, not_audio))
    }
}

/// A file whose audio cannot be read for the report is added to those that failed.
fn write_report(
    path: &Path,
    found: &mut library::Duplicates,
    moved: &HashMap<PathBuf, PathBuf>,
) -> Result<()> {
    let report = report::render(&found.groups, moved, &summary(found.file_count, &found.groups));
    found.failed.extend(report.failed);
    output::write_file(path, report.html.as_bytes(), true)
}

fn summary(files: usize, groups: &[Group]) -> String {
    let spare: Vec<_> = groups.iter().flat_map(|group| &group.files[1..]).collect();
    let megabytes = spare.iter().map(|copy| copy.bytes).sum::<u64>() as f64 / 1e6;
    let files = words::count(files, "file");
    let spare = words::count(spare.len(), "duplicate");
    format!("{files}, {spare} taking {megabytes:.1} MB")
}
