use std::path::PathBuf;

use anyhow::Result;
use clap::ValueHint;
use earmark_core::TrackId;
use earmark_stations::{Filter, Group, Log, LoggedPlay, Outage, Time, Total};
use jiff::ZonedDateTime;
use serde_json::{Value, json};

use super::Status;
use crate::options::{Options, key_and_value};
use crate::output::table::Column;
use crate::output::{self, Output, Record, words};

const PROOF_STYLE: &str =
    "<style>body { font: 11pt sans-serif; margin: 2em } dt { font-weight: bold }
table { border-collapse: collapse; width: 100% } .number { text-align: right }
th, td { border-bottom: 1px solid #bbb; padding: 0.2em 0.5em; text-align: left }</style>";

/// List or total the plays in a stations' log
///
/// Plays are listed oldest first, with times in each station's own zone. Exits with 0 if there is a
/// row, 1 if there is none, and 2 on an error.
#[derive(clap::Args)]
pub struct Plays {
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    #[command(flatten)]
    filter: FilterArgs,
    /// Only tracks that have all of these words in their tags or path
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    /// Only tracks that have this tag; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = key_and_value)]
    tag: Vec<(String, String)>,
    /// Only the track with this id
    #[arg(long, value_name = "ID")]
    track: Option<TrackId>,
    /// Total by track, station, day or the name of a tag, or by several, as in station,day
    #[arg(long, value_name = "GROUP", value_delimiter = ',', group = "report")]
    by: Vec<Group>,
    /// List the outages, and not the plays
    #[arg(long, group = "report")]
    outages: bool,
    /// Print a proof-of-play page in HTML, with every airing and the gaps in coverage
    #[arg(long, group = "report")]
    proof: bool,
    /// The columns of the CSV format, which may be any fields and tags
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    columns: Vec<String>,
}

/// The stations and the period of a command that reads a log.
#[derive(clap::Args)]
pub struct FilterArgs {
    /// Only this station; may be repeated
    #[arg(long, value_name = "NAME")]
    station: Vec<String>,
    /// From this time on, as in 2026-03-01 or 2026-03-01T06:00, in each station's zone
    #[arg(long, value_name = "TIME")]
    from: Option<Time>,
    /// Up to this time; a date alone means the start of that day
    #[arg(long, value_name = "TIME")]
    to: Option<Time>,
}

impl FilterArgs {
    /// Warns of a station that `log` does not have.
    pub fn filter(&self, log: &Log) -> Filter {
        self.station.iter().filter_map(|name| log.zone(name).err()).for_each(output::warn);
        let mut filter = Filter::default();
        filter.stations = self.station.clone();
        filter.from = self.from;
        filter.to = self.to;
        filter
    }
}

impl Plays {
    pub fn run(self, options: &Options) -> Result<Status> {
        let log = Log::open(&self.log)?;
        let mut filter = self.filter.filter(&log);
        filter.words = self.words.join(" ");
        filter.tags = self.tag.clone();
        filter.track = self.track;
        if self.proof {
            return output::print(log.proof(&filter, PROOF_STYLE)?.as_bytes())
                .map(|()| Status::Done);
        }
        let names = station_column(&log)?;
        if self.outages {
            let outages = log.outages(&filter)?.into_iter();
            self.print(options, Outage::COLUMNS, outages.map(|outage| Ok(LogRecord(names, outage))))
        } else if self.by.is_empty() {
            let plays = log.all_plays(&filter).map(|play| Ok(LogRecord(names, play?)));
            self.print(options, LoggedPlay::COLUMNS, plays)
        } else {
            let totals = log.totals(&filter, &self.by)?.into_iter();
            self.print(
                options,
                &Total::columns(&self.by),
                totals.map(|total| Ok(LogRecord(names, total))),
            )
        }
    }

    fn print(
        &self,
        options: &Options,
        columns: &[impl AsRef<str>],
        rows: impl Iterator<Item = Result<impl Record>>,
    ) -> Result<Status> {
        let mut output = match self.columns.is_empty() {
            true => Output::new(options.format, columns),
            false => Output::new(options.format, &self.columns),
        };
        let mut status = Status::NoMatch;
        for row in rows {
            output.write(&row?)?;
            status = Status::Done;
        }
        output.finish().map(|()| status)
    }
}

pub(super) fn station_column(log: &Log) -> Result<Column> {
    let mut column = Column::default();
    log.stations()?.iter().for_each(|station| column.fit(&station.name));
    Ok(column)
}

/// A row of the log, after the table's column of stations.
pub(super) struct LogRecord<T>(pub Column, pub T);

fn line(station: String, start: &ZonedDateTime, seconds: f64, text: &str) -> Vec<String> {
    vec![format!("{station}{}  {:>7}  {text}", start.strftime("%F %T %:z"), words::clock(seconds))]
}

fn incomplete(play: &LoggedPlay) -> Option<String> {
    let words = words::incomplete(play.coverage?, play.gaps.as_ref()?);
    (play.complete == Some(false)).then_some(words)
}

impl Record for LogRecord<LoggedPlay> {
    fn table(&self) -> Vec<String> {
        let Self(names, play) = self;
        let text = words::joined([
            Some(play.track.to_string()),
            words::played_from(play.offset),
            words::change(play.tempo, play.pitch),
            if play.ongoing { Some("(on air)".to_owned()) } else { incomplete(play) },
            (play.featured == Some(false)).then(|| "(background)".to_owned()),
        ]);
        line(names.cell(&play.station), &play.start_time, play.seconds, &text)
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}

impl Record for LogRecord<Outage> {
    fn table(&self) -> Vec<String> {
        let Self(names, outage) = self;
        line(names.cell(&outage.station), &outage.start_time, outage.seconds, &outage.cause)
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}

impl Record for LogRecord<Total> {
    fn table(&self) -> Vec<String> {
        let Self(names, total) = self;
        let plays = words::count(total.plays as usize, "play");
        let airtime = words::clock(total.seconds);
        let day = total.day.as_ref().map(|day| format!("{day}  ")).unwrap_or_default();
        let station = total.station.as_ref().map(|name| names.cell(name)).unwrap_or_default();
        let tags =
            total.tags.iter().map(|(name, value)| value.clone().or(Some(format!("(no {name})"))));
        let text = words::joined(tags.chain([
            total.track.as_ref().map(ToString::to_string),
            words::complete_plays(total.complete_plays, total.incomplete_plays),
        ]));
        vec![format!("{day}{station}{plays:>11}  {airtime:>8}  {text}")]
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}
