//! Tags for files, from a spreadsheet: a `path` column, and a column for each tag.

use std::path::{Path, PathBuf};

use super::entries::{HEADER, TaggedPath, entries};
use super::matching::FileMatcher;
use super::table::{count, read_table};
use crate::{Error, Result, Tags, text_file};

/// A sheet for a whole library, used on one folder, should not fill the screen.
const MAX_WARNINGS: usize = 10;

/// Tags for the files that are to be added, from a spreadsheet with a `path` column and a column
/// for each tag.
///
/// ```no_run
/// # use std::path::Path;
/// let metadata = earmark_core::Metadata::read(Path::new("tags.xlsx"), None)?;
/// let tags = metadata.tags_for(&[Path::new("music/a.flac"), Path::new("music/b.flac")]);
/// # Ok::<(), earmark_core::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Metadata {
    source: PathBuf,
    entries: Vec<TaggedPath>,
}

impl Metadata {
    /// Reads an `.xlsx` workbook or a CSV file. `encoding` names the code page of a CSV file that
    /// is not Unicode, such as `windows-1250`. Without it, the code page is detected, with a
    /// `tracing` warning.
    ///
    /// # Errors
    /// [`Error::Read`] or [`Error::Limit`] if the file cannot be read or is too large.
    /// [`Error::Invalid`] if the encoding is unknown, or the file has a mistake. The message gives
    /// the line of the mistake.
    pub fn read(source: &Path, encoding: Option<&str>) -> Result<Self> {
        let code_page = |name: &str| name.parse().map_err(|cause| Error::invalid(name, cause));
        let code_page = encoding.map(code_page).transpose()?;
        let bytes = text_file::read_bytes(source)?;
        let entries = read_table(&bytes, code_page, HEADER, |table| {
            if let Some(guess) = table.guessed_code_page {
                tracing::warn!(
                    "{}: this is not UTF-8, so it is read as {guess}; if that is wrong, name its \
                     code page with --metadata-encoding",
                    source.display()
                );
            }
            entries(table)
        });
        let entries = entries.map_err(|cause| Error::invalid(source.display(), cause))?;
        Ok(Self { source: source.to_owned(), entries })
    }

    /// The tags of each of `paths`. Rows that cannot be used are `tracing` warnings.
    pub fn tags_for(self, paths: &[&Path]) -> Vec<Tags> {
        let mut tags = vec![Tags::new(); paths.len()];
        if self.entries.is_empty() {
            return tags;
        }
        let files = FileMatcher::new(paths, self.source.parent().unwrap_or(Path::new("")));
        let mut warnings = Vec::new();
        for TaggedPath { line, path, tags: given } in self.entries {
            let mut warn = |problem| warnings.push(format!("line {line}: {path} {problem}"));
            for &file in files.named(&path).map_err(&mut warn).unwrap_or_default() {
                for (name, value) in &given {
                    if tags[file].insert(name.clone(), value.clone()).is_some_and(|v| v != *value) {
                        warn(format!("has another {name} on an earlier line; this one is used"));
                    }
                }
            }
        }
        let source = self.source.display();
        for warning in warnings.iter().take(MAX_WARNINGS) {
            tracing::warn!("{source}: {warning}");
        }
        if warnings.len() > MAX_WARNINGS {
            let more = count(warnings.len() - MAX_WARNINGS, "more warning");
            tracing::warn!("{source}: {more}");
        }
        tags
    }
}
