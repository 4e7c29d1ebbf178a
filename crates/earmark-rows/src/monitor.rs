//! The rows of a source's play log.

use std::collections::BTreeSet;
use std::ops::Range;

use earmark_core::Track;
use earmark_core::monitor::Play;
use earmark_support::columns::tag_column;
use serde::Serialize;
use serde_json::{Value, json};

use crate::{PlayRow, round};

/// The command's columns before those of the tags.
const COMMAND_COLUMNS: &[&str] = &[
    "source",
    "type",
    "start",
    "end",
    "seconds",
    "start_time",
    "end_time",
    "id",
    "path",
    "duration",
    "title",
    "artist",
    "album",
    "offset",
    "tempo",
    "pitch",
    "score",
    "plays",
    "stream_title",
    "cause",
    "error",
];
/// The same for an upload, which has no wall clock, summary, titles or outages.
const UPLOAD_COLUMNS: &[&str] = &[
    "source",
    "type",
    "start",
    "end",
    "seconds",
    "id",
    "path",
    "duration",
    "title",
    "artist",
    "album",
    "offset",
    "tempo",
    "pitch",
    "score",
    "confidence",
];
/// What collecting societies ask for. The command has these columns even if no track has the tags.
const USUAL_TAGS: [&str; 3] = ["isrc", "composer", "label"];
/// Columns that were added later follow the tags, which so keep their released positions.
const LATER_COLUMNS: &[&str] = &["coverage", "gaps", "complete", "usage", "music"];
const TIMECODE_COLUMNS: &[&str] = &["start_timecode", "end_timecode", "duration_timecode"];

/// What was found in some seconds of a source.
#[derive(Debug)]
pub enum Finding {
    /// A play that has ended.
    Play(Play),
    /// A play that has just been recognised.
    Started(Play),
    /// Audio that no play covers.
    Unidentified {
        /// Whether it is music.
        is_music: bool,
    },
    /// A stream was down, for this cause.
    Outage(String),
    /// The station has sent this title.
    Title(String),
}

/// A row's times in RFC 3339.
#[derive(Debug, Serialize)]
pub struct WallTimes {
    /// When it started.
    pub start_time: String,
    /// When it ended.
    pub end_time: String,
}

/// A row's times as `HH:MM:SS:FF`.
#[derive(Debug, Serialize)]
pub struct Timecodes {
    /// Its first frame.
    pub start_timecode: String,
    /// The frame after its last.
    pub end_timecode: String,
    /// The frames between the two.
    pub duration_timecode: String,
}

/// A [`Finding`] as it is printed.
#[derive(Debug, Default, Serialize)]
pub struct MonitorRow {
    source: String,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    kind: Option<&'static str>,
    #[serde(flatten)]
    play: Option<PlayRow>,
    /// A play has its own.
    #[serde(flatten)]
    span: Option<Range<f64>>,
    seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    music: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stream_title: Option<String>,
    /// Its times on the wall clock, if they are known.
    #[serde(flatten)]
    pub wall: Option<WallTimes>,
    /// Its timecodes, if they were asked for.
    #[serde(flatten)]
    pub timecodes: Option<Timecodes>,
}

impl MonitorRow {
    /// The row of what was found in this `span` of a source.
    pub fn new(source: &str, span: &Range<f64>, finding: &Finding) -> Self {
        let span = round::seconds(span.start)..round::seconds(span.end);
        let seconds = round::seconds(span.end - span.start);
        let mut row = Self { source: source.to_owned(), seconds, ..Self::default() };
        match finding {
            Finding::Play(play) => row.play = Some(PlayRow::new(play)),
            Finding::Started(play) => {
                row.kind = Some("started");
                row.play = Some(PlayRow::new(play));
            }
            Finding::Unidentified { is_music } => {
                row.kind = Some("unidentified");
                row.music = Some(*is_music);
            }
            Finding::Outage(cause) => {
                row.kind = Some("outage");
                row.cause = Some(cause.clone());
            }
            Finding::Title(title) => {
                row.kind = Some("title");
                row.stream_title = Some(title.clone());
            }
        }
        row.span = row.play.is_none().then_some(span);
        row
    }

    /// The columns of the command's CSV, for a catalogue that has these tags.
    pub fn columns(tags: &BTreeSet<String>, with_timecodes: bool) -> Vec<String> {
        let others = tags.iter().map(String::as_str).filter(|tag| !USUAL_TAGS.contains(tag));
        let timecodes = if with_timecodes { TIMECODE_COLUMNS } else { &[] };
        let last = [&["confidence"], LATER_COLUMNS, &["complete_plays"], timecodes].concat();
        around_tags(COMMAND_COLUMNS, USUAL_TAGS.into_iter().chain(others), &last)
    }

    /// The columns of the server's CSV, for an upload whose plays have these tags.
    pub fn upload_columns(tags: &BTreeSet<String>) -> Vec<String> {
        around_tags(UPLOAD_COLUMNS, tags.iter().map(String::as_str), LATER_COLUMNS)
    }

    /// The object that its cells are taken from.
    pub fn csv(&self) -> Value {
        with_empty_cells(json!(self))
    }
}

/// All the plays of one track.
#[derive(Debug, Serialize)]
#[serde(tag = "type", rename = "summary")]
pub struct SummaryRow {
    /// The track.
    pub track: Track,
    /// How many there are.
    pub plays: usize,
    /// Their airtime.
    #[serde(serialize_with = "serialize_seconds")]
    pub seconds: f64,
    /// How many of them are complete.
    pub complete_plays: usize,
}

impl SummaryRow {
    /// A track that has no plays yet.
    pub fn new(track: &Track) -> Self {
        Self { track: round::track(track), plays: 0, seconds: 0.0, complete_plays: 0 }
    }

    /// Counts one more play.
    pub fn add(&mut self, play: &Play) {
        self.plays += 1;
        self.seconds = self.seconds + play.end - play.start;
        self.complete_plays += usize::from(play.complete);
    }

    /// The object that its cells are taken from.
    pub fn csv(&self) -> Value {
        with_empty_cells(json!(self))
    }
}

fn serialize_seconds<S: serde::Serializer>(seconds: &f64, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(round::seconds(*seconds))
}

fn around_tags<'a>(
    first: &[&str],
    tags: impl Iterator<Item = &'a str>,
    last: &[&str],
) -> Vec<String> {
    let fixed = [first, last].concat();
    let mut columns: Vec<_> = first.iter().map(ToString::to_string).collect();
    columns.extend(tags.map(|tag| tag_column(tag, &fixed)));
    columns.extend(last.iter().map(ToString::to_string));
    columns
}

/// Otherwise a track's tag called `music` or `usage` would fill the cell of a row without the field.
fn with_empty_cells(mut object: Value) -> Value {
    for &column in LATER_COLUMNS {
        object[column] = object[column].take();
    }
    object
}
