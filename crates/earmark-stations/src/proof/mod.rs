//! The proof-of-play page: every airing in a period, and the times when none could have been heard.
//! It is written for a client, so it names no file and no stream.

mod table;

use earmark_core::{Result, Track};
use earmark_rows::words::{self, clock};
use earmark_support::markup::escape;
use earmark_support::span::Span;
use jiff::ZonedDateTime;

use self::table::Heading::{self, Number, Text, Unbroken};
use self::table::{TableRow, section};
use crate::log::{
    Correction, CorrectionAction, Filter, Gap, Group, Log, LoggedPlay, StationCoverage, Total,
};
use crate::time;
use crate::update::OutageKind;

const FOOTER: &str = "<p>Nothing could be recognised during a gap, so an airing then may be missing. \
    Times are in each station's own zone, with their offset from UTC.</p>\n</html>\n";

const SUMMARY_HEADINGS: [Heading; 6] = [
    Text("Recording"),
    Number("Full length"),
    Number("Airings"),
    Number("Complete"),
    Number("Incomplete"),
    Number("Airtime"),
];
const STATION_HEADINGS: [Heading; 8] = [
    Text("Station"),
    Unbroken("Time zone"),
    Text("From"),
    Text("To"),
    Number("Airings"),
    Number("Airtime"),
    Number("Heard"),
    Number("Complete"),
];
const PLAY_HEADINGS: [Heading; 7] = [
    Unbroken("Start"),
    Text("Station"),
    Text("Recording"),
    Number("Airtime"),
    Number("Full length"),
    Number("Play"),
    Text("Complete"),
];
const CORRECTION_HEADINGS: [Heading; 5] =
    [Unbroken("Start"), Text("Station"), Text("Correction"), Text("Reason"), Text("Made")];
const GAP_HEADINGS: [Heading; 5] =
    [Text("Station"), Unbroken("From"), Unbroken("To"), Text("Cause"), Number("Length")];

impl OutageKind {
    /// What happened, without the technical cause, which may name a stream or a file.
    pub fn in_clients_words(self) -> &'static str {
        match self {
            Self::Down => "the station could not be received",
            Self::DeadAir => "the station was silent",
            Self::NotMonitored => "the station was not monitored",
        }
    }
}

impl Log {
    /// A printable HTML page of the plays that `filter` takes. `head` is HTML that gives it its style.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn proof(&self, filter: &Filter, head: &str) -> Result<String> {
        // A play that is struck out is never shown as an airing.
        let filter = &Filter { struck: false, ..filter.clone() };
        let coverage = self.coverage(filter)?;
        let by_track = self.totals(filter, &[Group::Track])?;
        let by_station = self.totals(filter, &[Group::Station])?;
        let stations = coverage.iter().map(|coverage| station_cells(coverage, &by_station));
        let plays = self.all_plays(filter).map(|play| play.map(play_row));
        let gaps = coverage.iter().flat_map(|coverage| &coverage.gaps).map(gap_cells);
        let mut corrections = self.corrections(filter)?;
        corrections.retain(|correction| correction.reverted.is_none());
        let issued = time::zoned(self.clock().now(), &time::zone(None)?);

        let mut page = top(&subject(filter, &by_track), head, &by_track, &issued);
        for warning in self.unknown_names(filter, &[])? {
            page += &format!("<p class=\"marked\">{}.</p>\n", escape(&warning));
        }
        page += &section("Summary", SUMMARY_HEADINGS, by_track.iter().filter_map(summary_cells));
        page += &section("Stations", STATION_HEADINGS, stations);
        page += &section("Airings", PLAY_HEADINGS, plays.collect::<Result<Vec<_>>>()?);
        if !corrections.is_empty() {
            page += &section(
                "Corrections",
                CORRECTION_HEADINGS,
                corrections.iter().map(correction_cells),
            );
        }
        page += &section("Gaps in coverage", GAP_HEADINGS, gaps);
        Ok(page + FOOTER)
    }
}

/// What the filter asks for, in words. A reader must know what it leaves out.
fn subject(filter: &Filter, by_track: &[Total]) -> String {
    let tags = filter.scope.iter().chain(&filter.tags);
    let mut parts: Vec<_> = tags.map(|(name, value)| format!("{value} ({name})")).collect();
    parts.dedup();
    parts.extend(Some(filter.words.trim().to_owned()).filter(|words| !words.is_empty()));
    if let Some(id) = filter.track {
        let track = by_track.first().and_then(|total| total.track.as_ref());
        parts.push(track.map_or_else(|| format!("track {id}"), Track::to_string));
    }
    if parts.is_empty() {
        parts.push("all recordings".to_owned());
    }
    let only =
        |complete| if complete { "only complete airings" } else { "only incomplete airings" };
    parts.extend(filter.complete.map(|complete| only(complete).to_owned()));
    parts.extend(filter.min_seconds.map(|seconds| format!("airings of at least {seconds} s")));
    parts.extend(filter.max_seconds.map(|seconds| format!("airings of at most {seconds} s")));
    parts.join(", ")
}

fn top(subject: &str, head: &str, totals: &[Total], issued: &ZonedDateTime) -> String {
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

fn summary_cells(total: &Total) -> Option<[String; 6]> {
    let track = total.track.as_ref()?;
    Some([
        track.to_string(),
        clock(track.duration),
        total.plays.to_string(),
        complete_plays(std::slice::from_ref(total)),
        total.incomplete_plays.to_string(),
        clock(total.seconds),
    ])
}

fn station_cells(coverage: &StationCoverage, totals: &[Total]) -> [String; 8] {
    let station = &coverage.station;
    let total = totals.iter().find(|total| total.station.as_ref() == Some(&station.name));
    let total = total.cloned().unwrap_or_default();
    // Rounded down, so that 100% means no gap at all.
    let heard = coverage.share().map(|share| format!("{:.2}%", (share * 1e4).floor() / 1e2));
    [
        station.name.clone(),
        time::zone_name(&station.zone, station.period.start),
        shown(&time::zoned(station.period.start, &station.zone)),
        shown(&time::zoned(station.period.end, &station.zone)),
        total.plays.to_string(),
        clock(total.seconds),
        heard.unwrap_or_default(),
        complete_plays(&[total]),
    ]
}

fn play_row(play: LoggedPlay) -> TableRow<7> {
    let complete = match (play.complete, play.coverage, &play.gaps) {
        (Some(true), ..) => "yes".to_owned(),
        _ if play.ongoing => "still on air".to_owned(),
        (_, Some(coverage), Some(gaps)) => format!("no: {}", words::heard(coverage, gaps)),
        _ => "not checked".to_owned(),
    };
    let entered = if play.entered { " (entered by hand)" } else { "" };
    let is_marked = play.entered || play.complete == Some(false);
    let cells = [
        shown(&play.start_time),
        play.station,
        format!("{}{entered}", play.track),
        clock(play.seconds),
        clock(play.track.duration),
        play.id.to_string(),
        complete,
    ];
    TableRow { cells, is_marked }
}

fn correction_cells(correction: &Correction) -> [String; 5] {
    let what = match (correction.action, &correction.play) {
        (CorrectionAction::Enter, Some(play)) => {
            format!("Play {} of {} was entered by hand", play.id, play.track)
        }
        (_, Some(play)) => {
            format!("Play {} of {} was struck out, and is not counted", play.id, play.track)
        }
        (_, None) => format!(
            "A recording of the station until {} was withdrawn, and its airings are not counted",
            shown(&correction.end_time)
        ),
    };
    [
        shown(&correction.start_time),
        correction.station.clone(),
        what,
        correction.reason.clone(),
        shown(&correction.time),
    ]
}

fn gap_cells(gap: &Gap) -> [String; 5] {
    [
        gap.station.clone(),
        shown(&gap.start_time),
        shown(&gap.end_time),
        gap.kind.in_clients_words().to_owned(),
        clock(time::seconds(gap.span.length())),
    ]
}

fn shown(time: &ZonedDateTime) -> String {
    time.strftime("%F %T %:z").to_string()
}
