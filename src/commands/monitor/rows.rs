//! The rows of a play log.

use earmark_core::Track;
use earmark_core::monitor::Play;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::clock;
use crate::output::table::Column;
use crate::output::{Record, json, words};
use crate::plays;

/// The CSV's columns before those of the tags.
pub const COLUMNS: [&str; 21] = [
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
/// The CSV's columns after those of the tags, which so keep their released positions.
pub const LAST_COLUMNS: [&str; 1] = ["confidence"];

pub struct Row {
    /// In the source's time.
    pub start: f64,
    pub end: f64,
    /// The same on the wall clock.
    pub wall: Option<(Timestamp, Timestamp)>,
    pub is_live: bool,
    pub what: What,
}

pub enum What {
    Play(Play),
    Started(Play),
    Unidentified,
    /// With its cause.
    Outage(String),
    Title(String),
}

/// A row, and whose it is.
pub struct Line<'a> {
    pub source: &'a str,
    /// The table's column of sources, which a single one does without.
    pub names: Option<Column>,
    pub row: &'a Row,
}

impl Record for Line<'_> {
    fn table(&self) -> Vec<String> {
        let Row { start, end, wall, what, .. } = self.row;
        let name = self.names.map(|column| column.cell(self.source)).unwrap_or_default();
        let when = wall.map_or_else(|| words::clock(*start), |(start, _)| clock::plain(start));
        let length = words::clock(end - start);
        let (length, text) = match what {
            What::Play(play) => (length, plays::in_words(play)),
            What::Started(play) => {
                (String::new(), format!("now playing: {}", plays::in_words(play)))
            }
            What::Unidentified => (length, "(unidentified)".to_owned()),
            What::Outage(cause) => (length, format!("(outage: {cause})")),
            What::Title(title) => (String::new(), format!("(stream title: {title})")),
        };
        vec![format!("{name}{when:>8}  {length:>7}  {text}")]
    }

    fn json(&self) -> Value {
        let Row { start, end, wall, what, .. } = self.row;
        let (start, end) = (json::seconds(*start), json::seconds(*end));
        let span = json!({"start": start, "end": end, "seconds": json::seconds(end - start)});
        let (kind, mut parts) = match what {
            What::Play(play) => (None, vec![plays::as_json(play), span]),
            What::Started(play) => (Some("started"), vec![plays::as_json(play), span]),
            What::Unidentified => (Some("unidentified"), vec![span]),
            What::Outage(cause) => (Some("outage"), vec![span, json!({"cause": cause})]),
            What::Title(title) => (Some("title"), vec![span, json!({"stream_title": title})]),
        };
        parts.extend(wall.map(|(start, end)| {
            json!({"start_time": clock::exact(start), "end_time": clock::exact(end)})
        }));
        let kind = kind.map(|kind| json!({"type": kind}));
        plays::merged([json!({"source": self.source})].into_iter().chain(kind).chain(parts))
    }
}

/// All the plays of one track.
pub struct Total {
    pub track: Track,
    pub plays: usize,
    pub seconds: f64,
}

impl Record for Total {
    fn table(&self) -> Vec<String> {
        let (plays, airtime) = (words::count(self.plays, "play"), words::clock(self.seconds));
        vec![format!("{plays:>8}  {airtime:>7}  {}", self.track)]
    }

    fn json(&self) -> Value {
        let (track, seconds) = (json::track(&self.track), json::seconds(self.seconds));
        json!({"type": "summary", "track": track, "plays": self.plays, "seconds": seconds})
    }
}
