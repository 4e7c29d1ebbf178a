//! The files that `repeats` writes: each item's audio, and cut lists.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use clap::ValueHint;
use earmark_core::library::{CutList, Repeats};

use crate::output::write_file;

/// Characters of an input's name that go into the name of an item's file, which has a limit too.
const MAX_NAME_LENGTH: usize = 50;

#[derive(clap::Args)]
#[command(next_help_heading = "Files to write")]
pub struct FileArgs {
    /// Write each item's cleanest occurrence into this folder, as a WAV file for `add`
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub extract: Option<PathBuf>,
    /// Beside each input, write NAME.edl, by which Kodi and Jellyfin skip the items
    #[arg(long)]
    edl: bool,
    /// Beside each input, write NAME.ffmetadata, with chapters for ffmpeg
    #[arg(long)]
    chapters: bool,
    /// Beside each input, write NAME.labels.txt, with labels for Audacity
    #[arg(long)]
    labels: bool,
    /// Replace such files if they exist
    #[arg(long)]
    overwrite: bool,
}

#[derive(Default)]
pub struct Written {
    /// By the index of the item.
    pub clips: HashMap<usize, PathBuf>,
    pub failed: Vec<(PathBuf, Error)>,
}

impl FileArgs {
    /// Makes the folder for `--extract`. If that is inside one of the `roots`, the items that an
    /// earlier run put there are taken out of `paths`.
    pub fn prepare(&self, roots: &[PathBuf], paths: &mut Vec<PathBuf>) -> Result<()> {
        let Some(folder) = &self.extract else { return Ok(()) };
        let real = fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
        let real = real.with_context(|| format!("cannot make the folder {}", folder.display()))?;
        let is_inside = |path: &PathBuf| path.canonicalize().is_ok_and(|it| it.starts_with(&real));
        if !roots.iter().any(is_inside) {
            paths.retain(|path| !is_inside(path));
        }
        Ok(())
    }

    pub fn write(&self, found: &mut Repeats) -> Written {
        let inputs: HashSet<_> =
            found.files.iter().filter_map(|(path, _)| path.canonicalize().ok()).collect();
        let mut written = Written::default();
        if let Some(folder) = &self.extract {
            let names = found.items.iter().enumerate().map(|(index, item)| {
                let cleanest = &item.occurrences[item.cleanest];
                let name = cleanest.path.file_stem().unwrap_or_default().to_string_lossy();
                folder.join(clip_name(index, &name))
            });
            let paths: Vec<_> = names.collect();
            for (index, saved) in found.extract(|index, wav| self.save(&paths[index], wav, &inputs))
            {
                match saved {
                    Ok(()) => drop(written.clips.insert(index, paths[index].clone())),
                    Err(error) => written.failed.push((paths[index].clone(), error)),
                }
            }
        }
        let formats = [
            (self.edl, CutList::Edl),
            (self.chapters, CutList::Chapters),
            (self.labels, CutList::Labels),
        ];
        let mut owners = HashMap::new();
        for (_, format) in formats.into_iter().filter(|(is_wanted, _)| *is_wanted) {
            for (file, duration) in &found.files {
                let Some(text) = format.text(&found.items, file, *duration) else { continue };
                let path = format.path_beside(file);
                let saved = match *owners.entry(path.clone()).or_insert(file) {
                    owner if owner == file => self.save(&path, text.as_bytes(), &inputs),
                    owner => {
                        let [path, owner, file] = [&path, owner, file].map(|it| it.display());
                        Err(anyhow!("{path} is the list for {owner}, so {file} gets none"))
                    }
                };
                written.failed.extend(saved.err().map(|error| (path, error)));
            }
        }
        written
    }

    /// A file that already has these bytes is left as it is, so that a command can be run again.
    pub fn save(&self, path: &Path, bytes: &[u8], inputs: &HashSet<PathBuf>) -> Result<()> {
        let name = path.display();
        if let Ok(about) = path.symlink_metadata() {
            if about.len() == bytes.len() as u64 && fs::read(path).is_ok_and(|old| old == bytes) {
                return Ok(());
            }
            ensure!(self.overwrite, "{name} exists; give --overwrite to replace it");
            let is_input = path.canonicalize().is_ok_and(|real| inputs.contains(&real));
            ensure!(!is_input, "{name} is an input, so it is not overwritten");
        }
        write_file(path, bytes, self.overwrite)
    }
}

/// `003-episode 1.wav`, for the item at `index` that is cut from `source`.
pub fn clip_name(index: usize, source: &str) -> String {
    format!("{:03}-{}.wav", index + 1, source.chars().take(MAX_NAME_LENGTH).collect::<String>())
}
