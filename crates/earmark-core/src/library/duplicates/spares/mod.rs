//! Moving extra copies aside, and putting them back. No file is overwritten or deleted.

mod list;
mod transfer;

use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use super::FileCopy;
use crate::catalogue::content_hash;
use crate::files::absolute;
use crate::{Error, Result};
use list::{Entry, List};
use transfer::Reservation;

/// Files with these extensions may have a picture or more audio tracks, which were not compared.
const VIDEO_EXTENSIONS: [&str; 18] = [
    "3g2", "3gp", "asf", "avi", "flv", "m2ts", "m4v", "mkv", "mov", "mp4", "mpeg", "mpg", "mts",
    "ogv", "ts", "vob", "webm", "wmv",
];

/// A file that was moved.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct MovedFile {
    /// Where it was.
    pub from: PathBuf,
    /// Where it is now.
    pub to: PathBuf,
}

/// A folder that extra copies are moved to. It has a list of where each came from.
#[derive(Debug)]
pub struct SpareFolder {
    folder: PathBuf,
    list: List,
}

impl SpareFolder {
    /// Opens `folder`, creating it and its list if needed.
    ///
    /// # Errors
    /// If it cannot be written to, or another process has it open.
    pub fn create(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        fs::create_dir_all(&folder).map_err(|cause| Error::storage(&folder, cause))?;
        Ok(Self { list: List::open(&folder, true)?, folder })
    }

    /// Opens a `folder` that files have been moved to.
    ///
    /// # Errors
    /// If it has no list, or another process has it open.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        Ok(Self { list: List::open(&folder, false)?, folder })
    }

    /// Whether `folder` has a list of moved files.
    pub fn is_one(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(list::FILE_NAME).is_file()
    }

    /// Moves `spare`, a full copy of `best`, to the relative path `name` in the folder. A number is
    /// added to a name that is taken. It returns `None` for the files that always stay: those to
    /// keep, symbolic links, and videos that are not byte-identical to `best`.
    ///
    /// # Errors
    /// If either file has changed since it was compared, or the move fails. `spare` then stays.
    pub fn take(
        &mut self,
        spare: &FileCopy,
        best: &FileCopy,
        name: &Path,
    ) -> Result<Option<MovedFile>> {
        let extension = spare.path.extension().unwrap_or_default();
        let is_video = VIDEO_EXTENSIONS.iter().any(|video| extension.eq_ignore_ascii_case(video));
        if spare.kept || spare.path.is_symlink() || is_video && spare.content != best.content {
            return Ok(None);
        }
        let refused =
            |cause: String| Error::invalid(spare.path.display(), format!("not moved: {cause}"));
        // A disk can fail without changing a file's times, so the cache is not enough here.
        for FileCopy { path, content, .. } in [spare, best] {
            match content_hash(path) {
                Ok(now) if now == *content => {}
                Ok(_) => {
                    return Err(refused(format!(
                        "{} has changed since it was compared",
                        path.display()
                    )));
                }
                Err(cause) => {
                    return Err(refused(format!("cannot read {}: {cause}", path.display())));
                }
            }
        }
        let failed = |cause: std::io::Error| refused(cause.to_string());
        if same_file::is_same_file(&spare.path, &best.path).map_err(failed)? {
            return Err(refused("it is the best copy".into()));
        }
        let (name, place) = self.reserve(name)?;
        let (from, best) =
            (absolute(&spare.path).map_err(failed)?, absolute(&best.path).map_err(failed)?);
        // The list is written first, so that no crash leaves a moved file without its line.
        self.list.append(&Entry { from, to: name.clone(), best })?;
        place.fill_from(&spare.path).map_err(failed)?;
        Ok(Some(MovedFile { from: spare.path.clone(), to: self.folder.join(name) }))
    }

    /// Puts back every file of the list that is not back yet. Each outcome comes with the path in
    /// this folder that it is about. A file whose old path is taken stays here, with an error.
    ///
    /// # Errors
    /// If the list cannot be read.
    pub fn put_back(&mut self) -> Result<Vec<(PathBuf, Result<MovedFile>)>> {
        let (entries, faults) = self.list.read()?;
        let list = self.folder.join(list::FILE_NAME);
        let mut outcomes: Vec<_> =
            faults.into_iter().map(|fault| (list.clone(), Err(fault))).collect();
        for Entry { from: home, to, .. } in entries {
            let here = self.folder.join(to);
            let refused =
                |cause: String| Error::invalid(here.display(), format!("not put back: {cause}"));
            let outcome = match (here.is_file(), home.exists()) {
                (false, true) => continue,
                (false, false) => Err(refused(format!(
                    "it no longer exists, and neither does {}",
                    home.display()
                ))),
                (true, _) => match Reservation::new(&home).and_then(|place| place.fill_from(&here))
                {
                    Ok(()) => Ok(MovedFile { from: here.clone(), to: home }),
                    Err(cause) => Err(refused(format!("{}: {cause}", home.display()))),
                },
            };
            outcomes.push((here, outcome));
        }
        Ok(outcomes)
    }

    /// The first free one of `name`, `name (2)` and so on.
    fn reserve(&self, name: &Path) -> Result<(PathBuf, Reservation)> {
        let name: PathBuf =
            name.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let Some(stem) = name.file_stem() else {
            return Err(Error::invalid(self.folder.display(), "an extra copy needs a file name"));
        };
        let (mut free, mut number) = (name.clone(), 1);
        loop {
            let path = self.folder.join(&free);
            match Reservation::new(&path) {
                Ok(place) => return Ok((free, place)),
                Err(cause)
                    if cause.kind() == ErrorKind::AlreadyExists
                        && path.symlink_metadata().is_ok() => {}
                Err(cause) => return Err(Error::storage(&path, cause)),
            }
            number += 1;
            let mut numbered = OsString::from(stem);
            numbered.push(format!(" ({number})"));
            free = name
                .with_file_name(numbered)
                .with_added_extension(name.extension().unwrap_or_default());
        }
    }
}
