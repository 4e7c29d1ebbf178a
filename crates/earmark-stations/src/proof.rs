//! The proof-of-play page: every airing in a period, and the times when none could have been heard.

use earmark_core::Result;
use earmark_rows::words::{self, clock};
use earmark_support::markup::escape;
use earmark_support::span::Span;
use jiff::ZonedDateTime;

use crate::log::{Filter, Gap, Group, Log, LoggedPlay, StationCoverage, Total};
use crate::time;

const FOOTER: &str = "<p>Nothing could be recognised during a gap, so an airing then is not listed. \
    Times are in each station's own zone, with their offset from UTC.</p>\n</html>\n";

/// A column's heading. Numbers are aligned to the right.
#[derive(Clone, Copy)]
enum Heading {
    Text(&'static str),
    Number(&'static str),
}

use Heading::{Number, Text};

const STATION_HEADINGS: [Heading; 7] = [
    Text("Station"),
    Text("From"),
    Text("To"),
    Number("Airings"),
    Number("Airtime"),
    Number("Heard"),
    Number("Complete"),
];
const PLAY_HEADINGS: [Heading; 7] = [
    Text("Start"),
    Text("Station"),
    Text("Recording"),
    Number("Airtime"),
    Number("Full length"),
    Number("Play"),
    Text("Complete"),
];
const GAP_HEADINGS: [Heading; 5] =
    [Text("Station"), Text("From"), Text("To"), Text("Cause"), Number("Length")];

impl Log {
    /// A printable HTML page of the plays that `filter` takes. `head` is HTML that gives it its style.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn proof(&self, filter: &Filter, head: &str) -> Result<String> {
        let coverage = self.coverage(filter)?;
        let totals = self.totals(filter, &[Group::Station])?;
        let stations = coverage.iter().map(|coverage| station_cells(coverage, &totals));
        let plays = self.all_plays(filter).map(|play| play.map(play_cells));
        let gaps = coverage.iter().flat_map(|coverage| &coverage.gaps).map(gap_cells);

        let issued = time::zoned(self.clock().now(), &time::zone(None)?);
        let mut page = summary(&subject(filter, self)?, head, &totals, &issued);
        page += &table("Stations", STATION_HEADINGS, stations);
        page += &table("Airings", PLAY_HEADINGS, plays.collect::<Result<Vec<_>>>()?);
        page += &table("Gaps in coverage", GAP_HEADINGS, gaps);
        Ok(page + FOOTER)
    }
}

/// What the filter asks for, in words.
fn subject(filter: &Filter, log: &Log) -> Result<String> {
    let mut parts: Vec<_> =
        filter.tags.iter().map(|(name, value)| format!("{value} ({name})")).collect();
    parts.extend(Some(filter.words.trim().to_owned()).filter(|words| !words.is_empty()));
    if let Some(id) = filter.track {
        let play = log.all_plays(filter).next().transpose()?;
        parts.push(play.map_or_else(|| format!("track {id}"), |play| play.track.to_string()));
    }
    Ok(if parts.is_empty() { "all recordings".to_owned() } else { parts.join(", ") })
}

fn summary(subject: &str, head: &str, totals: &[Total], issued: &ZonedDateTime) -> String {
    let subject = escape(subject);
    let airings: u64 = totals.iter().map(|total| total.plays).sum();
    let complete = complete_plays(totals);
    let airtime = clock(totals.iter().map(|total| total.seconds).sum());
    let issued = shown(issued);
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Proof of play: {subject}</title>\n{head}\n<h1>Proof of play</h1>\n\
         <dl>\n<dt>For</dt><dd>{subject}</dd>\n<dt>Airings</dt><dd>{airings}</dd>\n\
         <dt>Complete airings</dt><dd>{complete}</dd>\n\
         <dt>Airtime</dt><dd>{airtime}</dd>\n<dt>Issued</dt><dd>{issued}</dd>\n</dl>\n"
    )
}

/// A play that earmark 0.2 heard must not look incomplete.
fn complete_plays(totals: &[Total]) -> String {
    let complete: u64 = totals.iter().map(|total| total.complete_plays).sum();
    let unchecked = |total: &Total| total.plays - total.complete_plays - total.incomplete_plays;
    match totals.iter().map(unchecked).sum() {
        0u64 => complete.to_string(),
        unchecked => format!("{complete}, and {unchecked} not checked"),
    }
}

fn station_cells(coverage: &StationCoverage, totals: &[Total]) -> [String; 7] {
    let station = &coverage.station;
    let total = totals.iter().find(|total| total.station.as_ref() == Some(&station.name));
    let total = total.cloned().unwrap_or_default();
    // Rounded down, so that 100% means no gap at all.
    let heard = coverage.share().map(|share| format!("{:.2}%", (share * 1e4).floor() / 1e2));
    [
        station.name.clone(),
        shown(&time::zoned(station.period.start, &station.zone)),
        shown(&time::zoned(station.period.end, &station.zone)),
        total.plays.to_string(),
        clock(total.seconds),
        heard.unwrap_or_default(),
        complete_plays(&[total]),
    ]
}

fn play_cells(play: LoggedPlay) -> [String; 7] {
    let complete = match (play.complete, play.coverage, &play.gaps) {
        (Some(true), ..) => "yes".to_owned(),
        _ if play.ongoing => "still on air".to_owned(),
        (_, Some(coverage), Some(gaps)) => format!("no: {}", words::heard(coverage, gaps)),
        _ => "not checked".to_owned(),
    };
    [
        shown(&play.start_time),
        play.station,
        play.track.to_string(),
        clock(play.seconds),
        clock(play.track.duration),
        play.id.to_string(),
        complete,
    ]
}

fn gap_cells(gap: &Gap) -> [String; 5] {
    let length = clock(time::seconds(gap.span.length()));
    [gap.station.clone(), shown(&gap.start_time), shown(&gap.end_time), gap.cause.clone(), length]
}

fn table<const N: usize>(
    title: &str,
    headings: [Heading; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let body: String = rows.into_iter().map(|cells| table_row("td", headings, cells)).collect();
    if body.is_empty() {
        return format!("<h2>{title}</h2>\n<p>None.</p>\n");
    }
    let head = table_row("th", headings, headings.map(|(Text(name) | Number(name))| name));
    format!("<h2>{title}</h2>\n<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n")
}

fn table_row<const N: usize>(
    tag: &str,
    headings: [Heading; N],
    cells: [impl AsRef<str>; N],
) -> String {
    let mut row = "<tr>".to_owned();
    for (heading, cell) in headings.into_iter().zip(cells) {
        let class = if matches!(heading, Number(_)) { " class=\"number\"" } else { "" };
        row += &format!("<{tag}{class}>{}</{tag}>", escape(cell.as_ref()));
    }
    row + "</tr>\n"
}

fn shown(time: &ZonedDateTime) -> String {
    time.strftime("%F %T %:z").to_string()
}
