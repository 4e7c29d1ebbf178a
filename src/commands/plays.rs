use std::path::PathBuf;

use anyhow::Result;
use clap::ValueHint;
use earmark_core::TrackId;
use earmark_rows::csv;
use earmark_stations::{
    Daypart, Filter, Group, Log, LoggedPlay, Outage, Time, Total, UnidentifiedMusic,
};
use jiff::ZonedDateTime;
use serde::Serialize;
use serde_json::{Value, json};

use super::Status;
use crate::options::{Options, key_and_value};
use crate::output::table::Column;
use crate::output::{self, Output, Record, words};

const PROOF_STYLE: &str =
    "<style>body { font: 11pt sans-serif; margin: 2em } dt { font-weight: bold }
dl { display: grid; grid-template-columns: max-content 1fr }
table { border-collapse: collapse; width: 100% } .number { text-align: right }
.number, .unbroken { white-space: nowrap } .marked { font-weight: bold; background: #fff4d6 }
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
    /// Only plays of the whole track; --complete=false takes only those of a part
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    complete: Option<bool>,
    /// Only plays of a part of the track; the same as --complete=false
    #[arg(long, conflicts_with = "complete")]
    incomplete: bool,
    /// Only plays with at least this airtime
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    min_seconds: Option<f64>,
    /// Only plays with at most this airtime
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_seconds: Option<f64>,
    /// The plays that are struck out, in place of those that count
    #[arg(long, conflicts_with = "proof")]
    struck: bool,
    /// Total by track, station, day, hour, daypart or the name of a tag, or by several, as in
    /// station,day
    #[arg(long, value_name = "GROUP", value_delimiter = ',', group = "report")]
    by: Vec<Group>,
    /// Total by this part of the day, as in Night=22:00-06:00; may be repeated
    #[arg(long, value_name = "NAME=FROM-TO", conflicts_with_all = ["outages", "unidentified", "proof"])]
    daypart: Vec<Daypart>,
    /// List the music that was not identified, and not the plays
    #[arg(long, group = "report", conflicts_with_all = ["words", "tag", "track"])]
    unidentified: bool,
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

fn seconds(text: &str) -> Result<f64, &'static str> {
    let seconds = text.parse().ok().filter(|seconds: &f64| seconds.is_finite() && *seconds >= 0.0);
    seconds.ok_or("it must be a number of seconds")
}

impl Plays {
    pub fn run(self, options: &Options) -> Result<Status> {
        let log = Log::open(&self.log)?;
        let filter = self.filter(&log);
        let groups = Group::with_dayparts(self.by.clone(), self.daypart.clone());
        let grouped_tags: Vec<_> = groups.iter().filter_map(Group::tag).cloned().collect();
        // `FilterArgs` has warned of the stations.
        let mut on_any_station = filter.clone();
        on_any_station.stations.clear();
        log.unknown_names(&on_any_station, &grouped_tags)?.into_iter().for_each(output::warn);

        if self.proof {
            output::print(log.proof(&filter, PROOF_STYLE)?.as_bytes()).map(|()| Status::Done)
        } else if self.outages {
            self.print(options, &log, Outage::COLUMNS, log.outages(&filter)?.into_iter().map(Ok))
        } else if self.unidentified {
            let music = log.unidentified_music(&filter, usize::MAX)?.into_iter().map(Ok);
            self.print(options, &log, UnidentifiedMusic::COLUMNS, music)
        } else if groups.is_empty() {
            self.print(options, &log, LoggedPlay::COLUMNS, log.all_plays(&filter))
        } else {
            let totals = log.totals(&filter, &groups)?.into_iter().map(Ok);
            self.print(options, &log, &Total::columns(&groups), totals)
        }
    }

    fn filter(&self, log: &Log) -> Filter {
        let mut filter = self.filter.filter(log);
        filter.words = self.words.join(" ");
        filter.tags = self.tag.clone();
        filter.track = self.track;
        filter.complete = if self.incomplete { Some(false) } else { self.complete };
        filter.min_seconds = self.min_seconds;
        filter.max_seconds = self.max_seconds;
        filter.struck = self.struck;
        filter
    }

    fn print<T: Serialize>(
        &self,
        options: &Options,
        log: &Log,
        usual_columns: &[impl AsRef<str>],
        rows: impl Iterator<Item = earmark_core::Result<T>>,
    ) -> Result<Status>
    where
        LogRecord<T>: Record,
    {
        if self.columns.is_empty() {
            return print_rows(Output::new(options.format, usual_columns), log, rows);
        }
        let mut rows = rows.peekable();
        if let Some(Ok(first)) = rows.peek() {
            let tags = csv::tag_names(&self.columns, usual_columns, &json!(first));
            log.unknown_names(&Filter::default(), &tags)?.into_iter().for_each(output::warn);
        }
        print_rows(Output::new(options.format, &self.columns), log, rows)
    }
}

/// The status tells whether there was a row.
pub(super) fn print_rows<T>(
    mut output: Output,
    log: &Log,
    rows: impl Iterator<Item = earmark_core::Result<T>>,
) -> Result<Status>
where
    LogRecord<T>: Record,
{
    let names = station_column(log)?;
    let mut status = Status::NoMatch;
    for row in rows {
        output.write(&LogRecord(names, row?))?;
        status = Status::Done;
    }
    output.finish().map(|()| status)
}

pub(super) fn station_column(log: &Log) -> Result<Column> {
    let mut column = Column::default();
    log.stations()?.iter().for_each(|station| column.fit(&station.name));
    Ok(column)
}

/// A row of the log, after the table's column of stations.
pub(super) struct LogRecord<T>(pub Column, pub T);

pub(super) fn line(
    station: String,
    start: &ZonedDateTime,
    seconds: f64,
    text: &str,
) -> Vec<String> {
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
            play.entered.then(|| "(entered by hand)".to_owned()),
            play.struck.then(|| "(struck out)".to_owned()),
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

impl Record for LogRecord<UnidentifiedMusic> {
    fn table(&self) -> Vec<String> {
        let Self(names, music) = self;
        line(names.cell(&music.station), &music.start_time, music.seconds, "")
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
        let hour = total.hour.map(|hour| format!("{hour:02}:00  ")).unwrap_or_default();
        let station = total.station.as_ref().map(|name| names.cell(name)).unwrap_or_default();
        let tags =
            total.tags.iter().map(|(name, value)| value.clone().or(Some(format!("(no {name})"))));
        let text = words::joined([total.daypart.clone()].into_iter().chain(tags).chain([
            total.track.as_ref().map(ToString::to_string),
            words::complete_plays(total.complete_plays, total.incomplete_plays),
        ]));
        vec![format!("{day}{hour}{station}{plays:>11}  {airtime:>8}  {text}")]
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}
