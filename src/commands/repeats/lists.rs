//! Writes each input's skip lists, and removes those that are out of date.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, ValueHint};
use earmark_core::library::{CutList, CutOptions, ItemKind, Repeats};
use earmark_support::atomic_file::folder_of;

use super::files::{FileWriter, holds, make_folder};
use super::ledger::ListLedger;
use crate::output::write_file;

#[derive(clap::Args)]
#[command(next_help_heading = "Skip lists", group(ArgGroup::new("lists").multiple(true)))]
pub struct ListArgs {
    /// Beside each input, write NAME.edl, by which Kodi and other players skip the items
    #[arg(long, group = "lists")]
    edl: bool,
    /// Beside each input, write NAME.ffmetadata, with chapters for ffmpeg
    #[arg(long, group = "lists")]
    chapters: bool,
    /// Beside each input, write NAME.labels.txt, with labels for Audacity
    #[arg(long, group = "lists")]
    labels: bool,
    /// List only items of these kinds, such as intro,credits
    #[arg(long, value_name = "KINDS", value_delimiter = ',', requires = "lists")]
    #[arg(value_parser = kind_parser())]
    kinds: Vec<ItemKind>,
    /// Leave this much unskipped at each end of a break
    #[arg(long, value_name = "SECONDS", value_parser = super::seconds, requires = "lists")]
    margin: Option<f64>,
    /// Write the lists into this folder, and not beside the inputs
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, requires = "lists")]
    lists_to: Option<PathBuf>,
}

fn kind_parser() -> impl TypedValueParser<Value = ItemKind> {
    let kinds = || ItemKind::ALL.iter().copied();
    PossibleValuesParser::new(kinds().map(ItemKind::name)).try_map(move |name| {
        kinds().find(|kind| kind.name() == name).ok_or("there is no such kind")
    })
}

/// What one list should hold.
struct PlannedList<'a> {
    /// The input that it is for.
    file: &'a Path,
    /// `None` if there should be no list.
    text: Option<String>,
}

impl ListArgs {
    /// `roots` are the paths that the user gave.
    pub fn write(&self, found: &Repeats, roots: &[PathBuf], writer: &mut FileWriter) {
        let mut by_folder = BTreeMap::<_, Vec<_>>::new();
        for (path, list) in self.plan(found, roots, writer) {
            by_folder.entry(folder_of(&path).to_owned()).or_default().push((path, list));
        }
        for (folder, lists) in by_folder {
            let mut ledger = ListLedger::of(&folder);
            let outcome = write_in_folder(&folder, &lists, &mut ledger, writer);
            writer.failed.extend(outcome.err().map(|error| (ledger.path, error)));
        }
    }

    /// The lists by their paths. If inputs differ only in their extension, the first one that has
    /// something to skip gets the list.
    fn plan<'a>(
        &self,
        found: &'a Repeats,
        roots: &[PathBuf],
        writer: &mut FileWriter,
    ) -> BTreeMap<PathBuf, PlannedList<'a>> {
        let mirror = self.lists_to.as_deref().map(|folder| FolderMirror::new(folder, roots));
        let mut lists = BTreeMap::<_, PlannedList>::new();
        for (file, duration) in &found.files {
            let place = mirror.as_ref().map_or(file.clone(), |mirror| mirror.place_of(file));
            for format in self.formats() {
                let path = format.path_beside(&place);
                let text = self.text(format, found, file, *duration, writer);
                match lists.get(&path).filter(|list| list.text.is_some()) {
                    Some(taken) if text.is_some() => {
                        let error = name_is_taken(&path, taken.file, file);
                        writer.failed.push((path, error));
                    }
                    Some(_) => {}
                    None => _ = lists.insert(path, PlannedList { file, text }),
                }
            }
        }
        // An episode that is named alone has no other in which its intro could recur.
        if matches!(roots, [only] if only.is_file()) {
            lists.retain(|_, list| list.text.is_some());
        }
        lists
    }

    fn formats(&self) -> impl Iterator<Item = CutList> {
        let edl = self.edl.then_some(CutList::Edl);
        let chapters = self.chapters.then_some(CutList::Chapters);
        let labels = self.labels.then_some(CutList::Labels);
        [edl, chapters, labels].into_iter().flatten()
    }

    fn text(
        &self,
        format: CutList,
        found: &Repeats,
        file: &Path,
        duration: f64,
        writer: &mut FileWriter,
    ) -> Option<String> {
        let mut options = CutOptions::default();
        options.margin = self.margin.unwrap_or(options.margin);
        options.kinds.retain(|kind| self.kinds.is_empty() || self.kinds.contains(kind));
        let text = format.text_with(&found.items, file, duration, &options)?;
        if format != CutList::Chapters {
            return Some(text);
        }
        if let Err(error) = options.keep_chapters_of(file) {
            writer.notes.push(format!("warning: its own chapters, if any, are left out: {error}"));
        }
        format.text_with(&found.items, file, duration, &options)
    }
}

fn name_is_taken(list: &Path, owner: &Path, file: &Path) -> anyhow::Error {
    anyhow!(
        "{} is the list for {}, so {} gets none",
        list.display(),
        owner.display(),
        file.display()
    )
}

/// The ledger is saved first, so that no crash leaves a list of ours that it does not know.
fn write_in_folder(
    folder: &Path,
    lists: &[(PathBuf, PlannedList<'_>)],
    ledger: &mut ListLedger,
    writer: &mut FileWriter,
) -> Result<()> {
    for (path, list) in lists {
        if let Some(text) = &list.text {
            make_folder(folder)?;
            ledger.announce(path, list.file, text);
        }
    }
    ledger.save()?;
    for (path, list) in lists {
        let is_ours = ledger.is_ours(path, list.file);
        let outcome = match &list.text {
            Some(text) => save(path, text.as_bytes(), is_ours, writer),
            None => remove(path, list.file, is_ours, writer),
        };
        writer.failed.extend(outcome.err().map(|error| (path.clone(), error)));
        ledger.settle(path);
    }
    ledger.save()
}

fn save(path: &Path, bytes: &[u8], is_ours: bool, writer: &FileWriter) -> Result<()> {
    if is_ours && !holds(path, bytes) {
        write_file(path, bytes, true)
    } else {
        writer.save(path, bytes)
    }
}

/// Removes the list of a `file` that has nothing to skip, if the list is ours.
fn remove(path: &Path, file: &Path, is_ours: bool, writer: &mut FileWriter) -> Result<()> {
    let list = path.display();
    let reason = format!("{} has nothing to skip", file.display());
    if is_ours {
        fs::remove_file(path).with_context(|| format!("cannot remove {list}, though {reason}"))?;
        writer.notes.push(format!("removed {list}, because {reason}"));
    } else if path.exists() {
        writer.notes.push(format!("warning: {reason}, but {list} is kept, as it may be your own"));
    }
    Ok(())
}

/// Gives each input a place in another folder, with the same subfolders.
struct FolderMirror<'a> {
    target: &'a Path,
    /// The folder of each root as it was given, and its real path.
    roots: Vec<(&'a Path, PathBuf)>,
    /// The deepest real folder that holds all roots. It corresponds to `target`.
    common: PathBuf,
}

impl<'a> FolderMirror<'a> {
    fn new(target: &'a Path, roots: &'a [PathBuf]) -> Self {
        let folder_of_root =
            |root: &'a PathBuf| if root.is_dir() { Some(&**root) } else { root.parent() };
        let with_real = |folder| Some((folder, Path::new(".").join(folder).canonicalize().ok()?));
        let roots: Vec<_> = roots.iter().filter_map(folder_of_root).filter_map(with_real).collect();
        let mut common = roots.first().map(|(_, real)| real.clone()).unwrap_or_default();
        while !roots.iter().all(|(_, real)| real.starts_with(&common)) && common.pop() {}
        Self { target, roots, common }
    }

    fn place_of(&self, file: &Path) -> PathBuf {
        let place_under = |(given, real): &(&Path, PathBuf)| {
            let rest = file.strip_prefix(given).ok()?;
            let stays_inside = rest.components().all(|it| matches!(it, Component::Normal(_)));
            Some(real.strip_prefix(&self.common).ok()?.join(rest)).filter(|_| stays_inside)
        };
        let relative = self.roots.iter().find_map(place_under);
        self.target.join(relative.unwrap_or_else(|| file.file_name().unwrap_or_default().into()))
    }
}
