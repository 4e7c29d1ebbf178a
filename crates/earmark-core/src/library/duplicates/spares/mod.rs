//! Moving extra copies aside, and putting them back.
//!
//! No file is overwritten. One is deleted only to finish a move, once its copy has been verified.

mod link;
mod list;
mod put_back;
mod transfer;

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use super::FileCopy;
use crate::catalogue::content_hash;
use crate::files::absolute;
use crate::{Error, Result};
use list::{MoveList, MoveRecord};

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
    list: MoveList,
    leaves_links: bool,
    /// For each file that earlier runs began to move, its latest name in the folder.
    earlier_names: HashMap<PathBuf, PathBuf>,
    /// The files that the links of earlier runs lead to.
    link_targets: HashSet<PathBuf>,
}

impl SpareFolder {
    /// Opens `folder`, creating it and its list if needed.
    ///
    /// # Errors
    /// If it cannot be written to, or another process has it open.
    pub fn create(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        fs::create_dir_all(&folder).map_err(|cause| Error::storage(&folder, cause))?;
        Self::with_list(MoveList::open(&folder, true)?, folder)
    }

    /// Opens a `folder` that files have been moved to.
    ///
    /// # Errors
    /// If it has no list, or another process has it open.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        Self::with_list(MoveList::open(&folder, false)?, folder)
    }

    fn with_list(mut list: MoveList, folder: PathBuf) -> Result<Self> {
        let (records, _) = list.read()?;
        let linked = records.iter().filter(|record| record.link_in_place().is_some());
        let link_targets = linked.filter_map(|record| record.from.canonicalize().ok()).collect();
        let earlier_names = records.into_iter().map(|record| (record.from, record.to)).collect();
        Ok(Self { folder, list, leaves_links: false, earlier_names, link_targets })
    }

    /// Makes [`take`](Self::take) leave a symbolic link to the best copy in each moved file's
    /// place, so that playlists keep working. [`put_back`](Self::put_back) removes the links.
    ///
    /// A file that an earlier link of this folder leads to always gets a link.
    #[must_use]
    pub fn leaving_links(self, leaves_links: bool) -> Self {
        Self { leaves_links, ..self }
    }

    /// Whether `folder` has a list of moved files.
    pub fn is_one(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(list::FILE_NAME).is_file()
    }

    /// Moves `spare`, a full copy of `best`, to the relative path `name` in the folder. A number is
    /// added to a name that is taken. It returns `None` for the files that always stay: see
    /// [`FileCopy::stays`].
    ///
    /// # Errors
    /// If either file has changed since it was compared, or the move fails. `spare` then stays.
    pub fn take(
        &mut self,
        spare: &FileCopy,
        best: &FileCopy,
        name: &Path,
    ) -> Result<Option<MovedFile>> {
        if spare.stays.is_some() || spare.kept || spare.path.is_symlink() {
            return Ok(None);
        }
        let refused = |cause| Error::invalid(spare.path.display(), format!("not moved: {cause}"));
        expect_unchanged_copies(spare, best).map_err(refused)?;
        let from = absolute(&spare.path).map_err(refused)?;
        let unfinished = self.unfinished_move(&from);
        let record = MoveRecord {
            to: unfinished.clone().map_or_else(|| self.free_name(name), Ok)?,
            best: absolute(&best.path).map_err(refused)?,
            bytes: Some(spare.bytes),
            link: self.link_for(spare, &best.path).map_err(refused)?.unwrap_or_default(),
            from,
        };
        // The list is written first, so that no crash leaves a moved file without its line.
        self.list.append(&record)?;
        let to = self.folder.join(&record.to);
        let has_link = !record.link.as_os_str().is_empty();
        let moved = match (unfinished.is_some(), has_link) {
            (false, false) => transfer::move_file(&record.from, &to),
            (false, true) => transfer::move_and_link(&record.from, &to, &record.link),
            (true, false) => fs::remove_file(&record.from),
            (true, true) => transfer::replace_with_link(&record.from, &record.link),
        };
        moved.map_err(refused)?;
        Ok(Some(MovedFile { from: spare.path.clone(), to }))
    }

    /// Puts back every file of the list that is not back yet. Each outcome comes with the path in
    /// this folder that it is about. A file whose old path is taken stays here, with an error.
    ///
    /// # Errors
    /// If the list cannot be read.
    pub fn put_back(&mut self) -> Result<Vec<(PathBuf, Result<MovedFile>)>> {
        let (records, faults) = self.list.read()?;
        let list = self.folder.join(list::FILE_NAME);
        let mut outcomes: Vec<_> =
            faults.into_iter().map(|fault| (list.clone(), Err(fault))).collect();
        for record in records {
            let here = self.folder.join(&record.to);
            let outcome = match put_back::put_back(&record, &here) {
                Ok(false) => continue,
                Ok(true) => Ok(MovedFile { from: here.clone(), to: record.from }),
                Err(cause) => Err(Error::invalid(here.display(), format!("not put back: {cause}"))),
            };
            outcomes.push((here, outcome));
        }
        Ok(outcomes)
    }

    /// The name of the copy of `file` that an interrupted run has already made in the folder.
    fn unfinished_move(&self, file: &Path) -> Option<PathBuf> {
        let name = self.earlier_names.get(file)?;
        transfer::is_second_copy(file, &self.folder.join(name)).then(|| name.clone())
    }

    /// The text of the link to leave in the place of `spare`, if it gets one.
    fn link_for(&self, spare: &FileCopy, best: &Path) -> io::Result<Option<PathBuf>> {
        let is_needed = self.leaves_links
            || spare.is_link_target
            || self.link_targets.contains(&spare.path.canonicalize()?);
        is_needed.then(|| link::target_for(&absolute(&spare.path)?, best)).transpose()
    }

    /// The first free one of `name`, `name (2)` and so on.
    fn free_name(&self, name: &Path) -> Result<PathBuf> {
        let name: PathBuf =
            name.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let Some(stem) = name.file_stem() else {
            return Err(Error::invalid(self.folder.display(), "an extra copy needs a file name"));
        };
        let extension = name.extension().unwrap_or_default();
        let mut candidate = name.clone();
        let mut number = 1;
        while self.folder.join(&candidate).symlink_metadata().is_ok() {
            number += 1;
            let mut numbered = OsString::from(stem);
            numbered.push(format!(" ({number})"));
            candidate = name.with_file_name(numbered).with_added_extension(extension);
        }
        Ok(candidate)
    }
}

/// A disk can fail without changing a file's times, so both files are read again.
fn expect_unchanged_copies(spare: &FileCopy, best: &FileCopy) -> io::Result<()> {
    for copy in [spare, best] {
        let name = copy.path.display();
        let content = content_hash(&copy.path)
            .map_err(|cause| io::Error::other(format!("cannot read {name}: {cause}")))?;
        if content != copy.content {
            return Err(io::Error::other(format!("{name} has changed since it was compared")));
        }
    }
    if same_file::is_same_file(&spare.path, &best.path)? {
        return Err(io::Error::other("it is the best copy"));
    }
    Ok(())
}
