//! Prints what the sources report: streams as it comes, and files in the order given.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use anyhow::Result;
use earmark_core::TrackId;
use earmark_rows::{Finding, MonitorRow, SummaryRow};

use super::rows::{FindingRecord, TimedFinding};
use super::sheets::Sheets;
use super::source::MonitoredSource;
use super::timecode::TimecodeClock;
use super::watch::WatchEvent;
use crate::commands::Status;
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Format, Output, Progress, Record};

#[derive(clap::Args)]
#[command(next_help_heading = "Other rows")]
pub struct Extras {
    /// Also log the stretches that no play covers, and whether each is music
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

pub struct Printer<'a> {
    output: Output,
    is_table: bool,
    extras: &'a Extras,
    sheets: Sheets,
    timecode: Option<TimecodeClock>,
    names: Vec<String>,
    column: Option<Column>,
    /// The files that are not done, in order, each with what it has reported ahead of its turn.
    waiting: VecDeque<(usize, Vec<WatchEvent>)>,
    totals: BTreeMap<TrackId, SummaryRow>,
}

impl<'a> Printer<'a> {
    pub fn new(
        options: &Options,
        sources: &[MonitoredSource],
        extras: &'a Extras,
        sheets: Sheets,
        timecode: Option<TimecodeClock>,
    ) -> Result<Self> {
        let names: Vec<_> = sources.iter().map(MonitoredSource::name).collect();
        let files = sources.iter().enumerate().filter(|(_, source)| source.can_wait());
        let columns = MonitorRow::columns(&tags_for_csv(options)?, timecode.is_some());
        Ok(Self {
            output: Output::new(options.format, &columns),
            is_table: options.format == Format::Table,
            extras,
            sheets,
            timecode,
            column: (names.len() > 1).then(|| Column::fitting(&names)),
            names,
            waiting: files.map(|(number, _)| (number, Vec::new())).collect(),
            totals: BTreeMap::new(),
        })
    }

    pub fn show_progress(&mut self) -> Progress {
        self.output.show_progress(self.names.len())
    }

    pub fn take(&mut self, number: usize, entry: WatchEvent) -> Result<()> {
        match self.waiting.binary_search_by_key(&number, |(number, _)| *number) {
            Ok(place) => self.waiting[place].1.push(entry),
            Err(_) => self.print(number, entry)?,
        }
        while let Some((number, entries)) = self.waiting.front_mut() {
            let number = *number;
            let entries = std::mem::take(entries);
            let is_done = matches!(entries.last(), Some(WatchEvent::Done(_)));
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

    fn print(&mut self, number: usize, entry: WatchEvent) -> Result<()> {
        match entry {
            WatchEvent::Finding(timed) => return self.print_finding(number, &timed),
            WatchEvent::Warning(warning) => output::warn(warning),
            WatchEvent::Done(Ok(())) => {}
            WatchEvent::Done(Err(error)) => {
                self.output.fail("source", Path::new(&self.names[number]), &error)?;
            }
        }
        Ok(())
    }

    fn print_finding(&mut self, number: usize, timed: &TimedFinding) -> Result<()> {
        let source = &self.names[number];
        let record = FindingRecord { source, names: self.column, timecode: self.timecode, timed };
        let is_wanted = match &timed.finding {
            Finding::Play(play) => {
                let total = self.totals.entry(play.track.id);
                total.or_insert_with(|| SummaryRow::new(&play.track)).add(play);
                self.sheets.add(play)?;
                true
            }
            Finding::Started(_) if timed.is_live && !self.extras.announce => {
                record.table().iter().for_each(output::note);
                false
            }
            Finding::Started(_) => self.extras.announce,
            Finding::Unidentified { .. } => self.extras.unidentified,
            Finding::Outage(_) => self.extras.outages || self.is_table,
            Finding::Title(_) => self.extras.titles || self.is_table,
        };
        if is_wanted { self.output.write(&record) } else { Ok(()) }
    }
}

/// A CSV's header is printed before any play is known, so every tag of the catalogue gets a column.
fn tags_for_csv(options: &Options) -> Result<BTreeSet<String>> {
    let mut tags = BTreeSet::new();
    if options.format == Format::Csv
        && let Ok(store) = options.store()
    {
        for track in store.tracks() {
            tags.extend(track?.tags.into_keys());
        }
    }
    Ok(tags)
}
