//! What a source has reported, as lines of the table and as rows.

use std::ops::Range;

use earmark_core::monitor::Play;
use earmark_rows::{Finding, MonitorRow, SummaryRow, WallTimes};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::clock;
use super::timecode::TimecodeClock;
use crate::output::table::Column;
use crate::output::{Record, words};
use crate::plays;

pub struct TimedFinding {
    /// In the source's time.
    pub span: Range<f64>,
    /// The same on the wall clock.
    pub wall: Option<(Timestamp, Timestamp)>,
    pub is_live: bool,
    pub finding: Finding,
}

/// A finding, and whose it is.
pub struct FindingRecord<'a> {
    pub source: &'a str,
    /// The table's column of sources, which a single one does without.
    pub names: Option<Column>,
    pub timecode: Option<TimecodeClock>,
    pub timed: &'a TimedFinding,
}

impl FindingRecord<'_> {
    fn row(&self) -> MonitorRow {
        let TimedFinding { span, wall, finding, .. } = self.timed;
        let mut row = MonitorRow::new(self.source, span, finding);
        row.wall = wall.map(|(start, end)| WallTimes {
            start_time: clock::exact(start),
            end_time: clock::exact(end),
        });
        row.timecodes = self.timecode.map(|clock| clock.timecodes(span));
        row
    }

    /// The table's columns of times.
    fn times(&self) -> String {
        let TimedFinding { span, wall, finding, .. } = self.timed;
        let has_end = !matches!(finding, Finding::Started(_) | Finding::Title(_));
        let wall = wall.map(|(start, _)| clock::plain(start));
        let Some(timecode) = self.timecode else {
            let start = wall.unwrap_or_else(|| words::clock(span.start));
            let length = if has_end { words::clock(span.end - span.start) } else { String::new() };
            return format!("{start:>8}  {length:>7}");
        };
        let timecodes = timecode.timecodes(span);
        let mut rest = format!("{}  {}", timecodes.end_timecode, timecodes.duration_timecode);
        if !has_end {
            rest = " ".repeat(rest.len());
        }
        words::joined([wall, Some(timecodes.start_timecode), Some(rest)])
    }

    /// Only a cue sheet with timecodes also states the usual case, which is a featured play.
    fn ended_play(&self, play: &Play) -> String {
        let has_usage = !play.featured || self.timecode.is_some();
        words::joined([
            Some(plays::in_words(play)),
            (!play.complete).then(|| words::incomplete(play.coverage, &play.gaps)),
            has_usage.then(|| format!("({})", earmark_rows::usage(play.featured))),
        ])
    }
}

impl Record for FindingRecord<'_> {
    fn table(&self) -> Vec<String> {
        let name = self.names.map(|column| column.cell(self.source)).unwrap_or_default();
        let text = match &self.timed.finding {
            Finding::Play(play) => self.ended_play(play),
            Finding::Started(play) => format!("now playing: {}", plays::in_words(play)),
            Finding::Unidentified { is_music: true } => "(unidentified)  music".to_owned(),
            Finding::Unidentified { .. } => "(unidentified)".to_owned(),
            Finding::Outage(cause) => format!("(outage: {cause})"),
            Finding::Title(title) => format!("(stream title: {title})"),
        };
        vec![format!("{name}{}  {text}", self.times())]
    }

    fn json(&self) -> Value {
        json!(self.row())
    }

    fn csv(&self) -> Vec<Value> {
        vec![self.row().csv()]
    }
}

impl Record for SummaryRow {
    fn table(&self) -> Vec<String> {
        let plays = words::count(self.plays, "play");
        let airtime = words::clock(self.seconds);
        let incomplete = self.plays - self.complete_plays;
        let complete = words::complete_plays(self.complete_plays as u64, incomplete as u64);
        let text = words::joined([Some(self.track.to_string()), complete]);
        vec![format!("{plays:>8}  {airtime:>7}  {text}")]
    }

    fn json(&self) -> Value {
        json!(self)
    }

    fn csv(&self) -> Vec<Value> {
        vec![SummaryRow::csv(self)]
    }
}
