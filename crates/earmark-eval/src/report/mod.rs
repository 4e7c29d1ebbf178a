//! The report: [`content`] says what is in it, and the other modules write each format.

mod content;
mod document;
mod figures;
mod html;
mod markdown;
mod plot;
mod sheets;
mod words;

use std::path::Path;

use crate::corpus::save;
use crate::error::At;
use crate::{Result, Results};
use document::ReportBlock;

const PLOTS: &str = "plots";

impl Results {
    /// Writes `report.html`, `report.md`, `summary.csv`, `queries.csv`, `roc.csv` and the folder
    /// `plots` into `folder`.
    ///
    /// # Errors
    /// `Error::Storage` if a file cannot be written.
    pub fn write_report(&self, folder: impl AsRef<Path>) -> Result<()> {
        write(self, folder.as_ref())
    }
}

fn write(results: &Results, folder: &Path) -> Result<()> {
    let blocks = content::blocks(results)?;
    save(&folder.join("report.html"), html::page(&results.title, &blocks).as_bytes())?;
    save(&folder.join("report.md"), markdown::page(&results.title, &blocks).as_bytes())?;
    remove_old_plots(&folder.join(PLOTS))?;
    for block in &blocks {
        let ReportBlock::Figures(figures) = block else { continue };
        for figure in figures {
            save(&folder.join(PLOTS).join(&figure.file_name), figure.svg.as_bytes())?;
        }
    }
    sheets::write(results, folder)
}

/// A plot of conditions that the run no longer has would be mistaken for a current one.
fn remove_old_plots(folder: &Path) -> Result<()> {
    let is_plot = |name: &str| {
        name.ends_with(".svg") && ["recall-", "roc-"].iter().any(|s| name.starts_with(s))
    };
    let files = folder.read_dir().into_iter().flatten().flatten();
    files
        .filter(|file| file.file_name().to_str().is_some_and(is_plot))
        .try_for_each(|file| std::fs::remove_file(file.path()).at(&file.path()))
}
