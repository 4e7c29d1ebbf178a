//! The folders that an experiment names, which its user may replace or leave out.

use std::path::{Path, PathBuf};

use super::{Condition, Experiment};
use crate::filter::Value;
use crate::{Error, Result, corpus};

impl Experiment {
    /// Replaces the folder that the experiment calls `name` with `folder`.
    ///
    /// # Errors
    /// [`Error::Unusable`] if the experiment names no such folder.
    pub fn set_folder(&mut self, name: &str, folder: impl AsRef<Path>) -> Result<()> {
        let named = self.named_folder(name)?;
        let folder = folder.as_ref();
        self.change_paths(|path| {
            Ok(match path.strip_prefix(&named) {
                Ok(rest) => folder.iter().chain(rest).collect(),
                Err(_) => path.to_owned(),
            })
        })
    }

    /// Leaves out the folders that the experiment calls `names`, and the conditions that need them.
    ///
    /// # Errors
    /// [`Error::Unusable`] if the experiment names no such folder, or if no condition is left.
    pub fn remove_folders(&mut self, names: &[impl AsRef<str>]) -> Result<()> {
        let named = names.iter().map(|name| self.named_folder(name.as_ref()));
        let named = named.collect::<Result<Vec<_>>>()?;
        let is_removed = |path: &Path| named.iter().any(|folder| path.starts_with(folder));
        let design = &mut self.design;
        design.folders.retain(|folder| !is_removed(folder));
        design.always_stored.retain(|folder| !is_removed(folder));
        design.answers.take_if(|file| is_removed(file));
        self.conditions.retain(|condition| {
            (design.answers.is_some() || !condition.is_recorded())
                && !sound_folders(condition).any(is_removed)
        });
        if self.conditions.is_empty() {
            let cause = "every condition needs a folder that is left out";
            return Err(Error::unusable("the experiment", cause));
        }
        Ok(())
    }

    /// This experiment with absolute paths, after checking that they are all there.
    pub(crate) fn located(&self) -> Result<Self> {
        let mut located = self.clone();
        located.design = corpus::locate(&self.design)?;
        located.change_paths(|path| corpus::absolute("the folder", path))?;
        Ok(located)
    }

    fn named_folder(&self, name: &str) -> Result<PathBuf> {
        let named = self.base.join(name);
        let design = &self.design;
        let corpus = design.folders.iter().chain(&design.always_stored).map(PathBuf::as_path);
        let paths = corpus.chain(design.answers.as_deref().and_then(Path::parent));
        let mut paths: Vec<_> =
            paths.chain(self.conditions.iter().flat_map(sound_folders)).collect();
        if !name.is_empty() && paths.iter().any(|path| path.starts_with(&named)) {
            return Ok(named);
        }
        paths.sort();
        paths.dedup();
        let as_written = |path: &Path| path.strip_prefix(&self.base).unwrap_or(path).to_owned();
        let names: Vec<_> = paths.iter().map(|p| as_written(p).display().to_string()).collect();
        let cause = match names.is_empty() {
            true => "the experiment names no folders".to_owned(),
            false => format!("the experiment has no such folder; it has {}", names.join(", ")),
        };
        Err(Error::unusable(format!("the folder {name}"), cause))
    }

    fn change_paths(&mut self, change: impl Fn(&Path) -> Result<PathBuf>) -> Result<()> {
        let design = &mut self.design;
        for path in
            design.folders.iter_mut().chain(&mut design.always_stored).chain(&mut design.answers)
        {
            *path = change(path)?;
        }
        let steps = self.conditions.iter_mut().flat_map(|condition| &mut condition.steps);
        for text in
            steps.filter_map(|step| step.values.get_mut("folder")).flat_map(Value::texts_mut)
        {
            *text = change(Path::new(text))?.to_string_lossy().into();
        }
        Ok(())
    }
}

fn sound_folders(condition: &Condition) -> impl Iterator<Item = &Path> {
    condition.steps.iter().flat_map(|step| step.texts("folder")).map(Path::new)
}
