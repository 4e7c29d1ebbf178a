//! Prints what the sources report: streams as it comes, and files in the order given.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use anyhow::Result;
use earmark_core::Store;
use earmark_core::TrackId;
use earmark_core::spreadsheet::tag_column;

use super::rows::{COLUMNS, LAST_COLUMNS, Line, Row, Total, What};
use super::sheets::Sheets;
use super::source::Source;
use super::watch::Entry;
use crate::commands::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Format, Output, Progress, Record};

/// What collecting societies ask for. A CSV has these columns even if no track has the tags.
const USUAL_TAGS: [&str; 3] = ["isrc", "composer", "label"];

#[derive(clap::Args)]
#[command(next_help_heading = "Other rows")]
pub struct Extras {
    /// Also log the stretches that no play covers
    #[arg(long)]
    unidentified: bool,
    /// Also log each play as soon as it is recognised
    #[arg(long)]
    announce: bool,
    /// Also log when a stream was down, as the table always does
    #[arg(long)]
    outages: bool,
    /// Also log the titles that a station sends, as the table always does
    #[arg(long)]
    titles: bool,
    /// End with each track's plays and airtime
    #[arg(long)]
    summary: bool,
}

pub struct Report<'a> {
    output: Output,
    is_table: bool,
    extras: &'a Extras,
    sheets: Sheets,
    names: Vec<String>,
    column: Option<Column>,
    /// The files that are not done, in order, each with what it has reported ahead of its turn.
    waiting: VecDeque<(usize, Vec<Entry>)>,
    totals: BTreeMap<TrackId, Total>,
}

impl<'a> Report<'a> {
    pub fn new(
        options: &Options,
        sources: &[Source],
        extras: &'a Extras,
        sheets: Sheets,
    ) -> Result<Self> {
        let names: Vec<_> = sources.iter().map(Source::name).collect();
        let files = sources.iter().enumerate().filter(|(_, source)| source.can_wait());
        Ok(Self {
            output: Output::new(options.format, &columns(options)?),
            is_table: options.format == Format::Table,
            extras,
            sheets,
            column: (names.len() > 1).then(|| Column::fitting(&names)),
            names,
            waiting: files.map(|(number, _)| (number, Vec::new())).collect(),
            totals: BTreeMap::new(),
        })
    }

    pub fn show_progress(&mut self) -> Progress {
        self.output.show_progress(self.names.len())
    }

    pub fn take(&mut self, number: usize, entry: Entry) -> Result<()> {
        match self.waiting.binary_search_by_key(&number, |(number, _)| *number) {
            Ok(place) => self.waiting[place].1.push(entry),
            Err(_) => self.print(number, entry)?,
        }
        while let Some((number, entries)) = self.waiting.front_mut() {
            let (number, entries) = (*number, std::mem::take(entries));
            let is_done = matches!(entries.last(), Some(Entry::Done(_)));
            entries.into_iter().try_for_each(|entry| self.print(number, entry))?;
            if !is_done {
                break;
            }
            self.waiting.pop_front();
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        self.sheets.finish()?;
        if self.extras.summary {
            let mut totals: Vec<_> = self.totals.values().collect();
            totals.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
            self.output.say("")?;
            totals.into_iter().try_for_each(|total| self.output.write(total))?;
        }
        if self.totals.is_empty() && self.output.failures() == 0 {
            self.output.say("no plays")?;
        }
        self.output.finish()
    }

    pub fn status(&self) -> Status {
        let status = if self.totals.is_empty() { Status::NoMatch } else { Status::Done };
        status.unless_failed(&self.output)
    }

    fn print(&mut self, number: usize, entry: Entry) -> Result<()> {
        match entry {
            Entry::Row(row) => return self.print_row(number, &row),
            Entry::Warning(warning) => output::warn(warning),
            Entry::Done(Ok(())) => {}
            Entry::Done(Err(error)) => {
                self.output.fail("source", Path::new(&self.names[number]), &error)?;
            }
        }
        Ok(())
    }

    fn print_row(&mut self, number: usize, row: &Row) -> Result<()> {
        let line = Line { source: &self.names[number], names: self.column, row };
        let is_wanted = match &row.what {
            What::Play(play) => {
                let total = (self.totals.entry(play.track.id)).or_insert_with(|| Total {
                    track: play.track.clone(),
                    plays: 0,
                    seconds: 0.0,
                });
                (total.plays, total.seconds) =
                    (total.plays + 1, total.seconds + row.end - row.start);
                self.sheets.add(play)?;
                true
            }
            What::Started(_) if row.is_live && !self.extras.announce => {
                line.table().iter().for_each(output::note);
                false
            }
            What::Started(_) => self.extras.announce,
            What::Unidentified => self.extras.unidentified,
            What::Outage(_) => self.extras.outages || self.is_table,
            What::Title(_) => self.extras.titles || self.is_table,
        };
        if is_wanted { self.output.write(&line) } else { Ok(()) }
    }
}

/// The header is printed before any play is known, so every tag of the catalogue gets a column.
fn columns(options: &Options) -> Result<Vec<String>> {
    let mut tags = BTreeSet::new();
    if options.format == Format::Csv
        && let Ok(catalogue) = options.catalogue()
    {
        catalogue
            .tracks()
            .try_for_each(|track| track.map(|track| tags.extend(track.tags.into_keys())))?;
    }
    let others = tags.iter().map(String::as_str).filter(|tag| !USUAL_TAGS.contains(tag));
    let fixed = [&COLUMNS[..], &LAST_COLUMNS].concat();
    let tags = USUAL_TAGS.into_iter().chain(others).map(|tag| tag_column(tag, &fixed));
    let [first, last] =
        [&COLUMNS[..], &LAST_COLUMNS].map(|names| names.iter().map(|&name| name.into()));
    Ok(first.chain(tags).chain(last).collect())
}
