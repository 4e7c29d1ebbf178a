//! Results on standard output, in the format that the user chose, and messages on standard error.

mod progress;
pub mod table;
mod warnings;
pub mod words;

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use earmark_rows::csv;
use earmark_support::atomic_file::{self, AtomicFile};
use serde_json::{Value, json};

pub use progress::Progress;
pub use warnings::show_library_warnings;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Jsonl,
    Csv,
}

/// One result of a command.
pub trait Record {
    /// Its lines for people, which may be none. [`Output`] makes them safe for a terminal.
    fn table(&self) -> Vec<String>;

    /// Its object in JSON Lines.
    fn json(&self) -> Value;

    /// An object for each of its CSV rows. [`csv::row`] says how columns are found in them.
    fn csv(&self) -> Vec<Value> {
        vec![self.json()]
    }
}

/// The reader of standard output has closed the pipe, as `head` does.
#[derive(Debug)]
pub struct ClosedPipe;

impl Display for ClosedPipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output is closed")
    }
}

impl std::error::Error for ClosedPipe {}

/// Prints records as they come.
pub struct Output {
    format: Format,
    columns: Vec<String>,
    /// The CSV header, until it is printed.
    header: Vec<u8>,
    progress: Progress,
    failures: usize,
    /// Whether the JSON format has begun its array, which ends when this is dropped.
    has_json_records: bool,
    is_finished: bool,
}

impl Output {
    /// `columns` are those of the CSV format.
    pub fn new(format: Format, columns: &[impl AsRef<str>]) -> Self {
        let columns: Vec<_> = columns.iter().map(|name| name.as_ref().to_owned()).collect();
        let header = if format == Format::Csv { csv::header(&columns) } else { Vec::new() };
        Self {
            format,
            columns,
            header,
            progress: Progress::hidden(),
            failures: 0,
            has_json_records: false,
            is_finished: false,
        }
    }

    /// For a command that prints exactly one record, which JSON then gives without an array.
    pub fn single(format: Format, columns: &[impl AsRef<str>]) -> Self {
        Self::new(if format == Format::Json { Format::Jsonl } else { format }, columns)
    }

    /// Shows on a terminal that work of unknown length is going on.
    pub fn show_activity(&mut self, activity: &'static str) {
        self.progress.clear();
        self.progress = Progress::spinner(activity);
    }

    /// Keeps a progress bar for this many files below the output, on a terminal.
    pub fn show_progress(&mut self, files: usize) -> Progress {
        self.progress.clear();
        self.progress = Progress::new(files);
        self.progress.clone()
    }

    /// Keeps a progress bar, for work that is not counted in files, below the output.
    pub fn show_percentage(&mut self, activity: &'static str) -> Progress {
        self.progress.clear();
        self.progress = Progress::of_activity(activity);
        self.progress.clone()
    }

    pub fn write(&mut self, record: &impl Record) -> Result<()> {
        match self.format {
            Format::Table => record.table().iter().try_for_each(|line| self.say(line)),
            Format::Json | Format::Jsonl => self.write_object(&record.json()),
            Format::Csv => record.csv().iter().try_for_each(|row| self.write_object(row)),
        }
    }

    /// A line that ends the table, and goes to standard error with the other formats.
    pub fn summarise(&mut self, summary: &str) -> Result<()> {
        if self.format != Format::Table {
            note(summary);
        }
        self.say(summary)
    }

    /// A line that only the table has, such as a heading.
    pub fn say(&mut self, line: &str) -> Result<()> {
        if self.format != Format::Table {
            return Ok(());
        }
        self.emit(format!("{}\n", table::printable(line).trim_end()).as_bytes())
    }

    /// Reports that one input failed: on its own line, where `field` names it, or for the table on
    /// standard error.
    pub fn fail(&mut self, field: &str, input: &Path, cause: &anyhow::Error) -> Result<()> {
        self.failures += 1;
        let cause = format!("{cause:#}");
        if self.format == Format::Table {
            self.progress.suspend(|| error(cause));
            return Ok(());
        }
        self.write_object(&json!({field: input.to_string_lossy(), "error": cause}))
    }

    /// How many inputs have failed.
    pub fn failures(&self) -> usize {
        self.failures
    }

    /// Removes the progress bar. If there were no rows, prints the CSV header or an empty JSON
    /// array.
    pub fn finish(&mut self) -> Result<()> {
        self.progress.clear();
        self.is_finished = true;
        self.emit(&[])
    }

    fn write_object(&mut self, object: &Value) -> Result<()> {
        match self.format {
            Format::Csv => self.emit(&csv::row(&self.columns, object)),
            // Each line is printed complete, so the comma goes before the next record.
            Format::Json => {
                let mark =
                    if std::mem::replace(&mut self.has_json_records, true) { ',' } else { '[' };
                self.emit(format!("{mark}{object}\n").as_bytes())
            }
            _ => self.emit(format!("{object}\n").as_bytes()),
        }
    }

    fn emit(&mut self, lines: &[u8]) -> Result<()> {
        let header = std::mem::take(&mut self.header);
        self.progress.suspend(|| print(&header).and_then(|()| print(lines)))
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.progress.clear();
        if self.has_json_records {
            // An earlier write has already reported a closed pipe or a full disk.
            let _ = print(b"]\n");
        } else if self.format == Format::Json && self.is_finished {
            let _ = print(b"[]\n");
        }
    }
}

/// Writes all of a file or none of it.
pub fn write_file(path: &Path, bytes: &[u8], may_replace: bool) -> Result<()> {
    let written = if may_replace {
        atomic_file::write(path, bytes)
    } else {
        AtomicFile::create_new(path).and_then(|file| file.commit_bytes(bytes))
    };
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Writes to standard output. The error is [`ClosedPipe`] if nobody reads it any more.
pub fn print(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        written => written.context("cannot write to standard output"),
    }
}

/// Ignores a closed pipe, for a command that must finish its work or return its own status.
pub fn unless_closed(printed: Result<()>) -> Result<()> {
    printed.or_else(|error| if error.is::<ClosedPipe>() { Ok(()) } else { Err(error) })
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// Prints a line on standard error.
pub fn note(message: impl Display) {
    let line = format!("{}\n", table::printable(&message.to_string()));
    // If standard error is closed, there is nowhere left to report that.
    let _ = io::stderr().write_all(line.as_bytes());
}
