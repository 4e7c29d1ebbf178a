//! A report: one HTML page that holds its own style, script and audio, so it needs no server.

mod clips;

use std::fmt::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::{AudioOptions, Error};
use earmark_support::atomic_file::folder_of;
use earmark_support::markup::escape;

use crate::plays::refuse_to_overwrite;
use clips::Clip;

pub const PAGE_EXTENSIONS: &[&str] = &["html", "htm"];
const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("report.js");
/// Only the report's own script runs, and the page loads nothing from the network.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-report'; \
                      media-src data: file:";

/// Checks, before the work, that a page or a plot may be written to `path`. It replaces only a file
/// with one of these `extensions`: if its name is forgotten, the flag takes the first of the inputs.
pub fn check_destination(path: &Path, extensions: &[&str], inputs: &[PathBuf]) -> Result<()> {
    refuse_to_overwrite(path, inputs.iter().map(PathBuf::as_path))?;
    let name = path.display();
    let extension = path.extension().unwrap_or_default();
    let is_of_its_kind = extensions.iter().any(|it| extension.eq_ignore_ascii_case(it));
    let usual = extensions[0];
    ensure!(
        is_of_its_kind || !path.is_file(),
        "{name} is no .{usual} file, so it is not overwritten"
    );
    ensure!(folder_of(path).is_dir(), "cannot write {name}: its folder does not exist");
    Ok(())
}

/// A page of sections, which the reader can filter by their text.
pub struct Report {
    title: String,
    sections: String,
    clips: Vec<Clip>,
}

/// The result of [`Report::finish`].
pub struct FinishedReport {
    pub html: String,
    /// The files whose audio could not be read. Their buttons say so when they are pressed.
    pub failed: Vec<(PathBuf, Error)>,
}

impl Report {
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), sections: String::new(), clips: Vec::new() }
    }

    /// The HTML of a button that plays these `seconds` of a file. Buttons inside one element of the
    /// class `together` take over from each other at the same position, for comparing by ear.
    pub fn play_button(&mut self, label: &str, path: &Path, seconds: Range<f64>) -> String {
        let number = self.clips.len();
        self.clips.push(Clip { path: path.to_owned(), seconds });
        let label = escape(label);
        format!(
            r#"<button class="play" data-clip="{number}" aria-pressed="false">{label}</button>"#
        )
    }

    /// Adds a section. Users' text in `html` must already be escaped.
    pub fn add_section(&mut self, html: &str) {
        let _ = writeln!(self.sections, "<section>{html}</section>");
    }

    /// Reads the audio of the buttons, each file once. `summary` is plain text.
    pub fn finish(self, summary: &str, options: AudioOptions) -> FinishedReport {
        let Self { title, sections, clips } = self;
        let summary = escape(summary);
        let mut html = format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{title}</title>
<style>{STYLE}</style>
<header><h1>{title}</h1><p>{summary}</p>
<input id="filter" type="search" placeholder="Filter" aria-label="Filter">
<output id="status"></output></header>
<main>
{sections}</main>
<audio id="player"></audio>
"#
        );
        let (addresses, failed) = clips::addresses(&clips, options);
        for (number, address) in addresses.iter().enumerate() {
            let _ = writeln!(
                html,
                r#"<script type="text/plain" id="clip-{number}">{address}</script>"#
            );
        }
        let _ = writeln!(html, r#"<script type="module" nonce="report">{SCRIPT}</script>"#);
        FinishedReport { html, failed }
    }
}
