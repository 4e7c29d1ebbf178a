//! Results on standard output, in the format that the user chose, and messages on standard error.

pub mod csv;
pub mod json;
mod progress;
pub mod table;
pub mod words;

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Value, json};

pub use progress::Progress;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Jsonl,
    Csv,
}

/// One result of a verb.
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

/// Whoever read standard output has stopped, as `head` does.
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
}

impl Output {
    /// `columns` are those of the CSV format.
    pub fn new(format: Format, columns: &[impl AsRef<str>]) -> Self {
        let columns: Vec<_> = columns.iter().map(|name| name.as_ref().to_owned()).collect();
        let header = if format == Format::Csv { csv::header(&columns) } else { Vec::new() };
        Self { format, columns, header, progress: Progress::hidden(), failures: 0 }
    }

    /// Keeps a progress bar for so many files below the output, on a terminal.
    pub fn show_progress(&mut self, files: usize) -> Progress {
        self.progress = Progress::new(files);
        self.progress.clone()
    }

    pub fn write(&mut self, record: &impl Record) -> Result<()> {
        match self.format {
            Format::Table => record.table().iter().try_for_each(|line| self.say(line)),
            Format::Jsonl => self.write_object(&record.json()),
            Format::Csv => record.csv().iter().try_for_each(|row| self.write_object(row)),
        }
    }

    /// A line that ends the table, and goes to standard error beside the other formats.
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

    /// Takes the progress bar away, and gives a CSV file with no rows its header.
    pub fn finish(&mut self) -> Result<()> {
        self.progress.clear();
        self.emit(&[])
    }

    fn write_object(&mut self, object: &Value) -> Result<()> {
        match self.format {
            Format::Csv => self.emit(&csv::row(&self.columns, object)),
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
    }
}

/// Writes to standard output. The error is [`ClosedPipe`] if nobody reads it any more.
pub fn print(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        written => written.context("cannot write to standard output"),
    }
}

/// Forgives a closed pipe, for a verb that goes on without its reader or has a status to give.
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
    // If standard error is closed, there is nowhere left to say so.
    let _ = io::stderr().write_all(line.as_bytes());
}
