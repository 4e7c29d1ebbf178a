use std::path::PathBuf;

use anyhow::Result;
use clap::ValueHint;
use earmark_core::TrackId;
use earmark_stations::{Filter, Log, Time, TrackEdit};
use serde_json::{Value, json};

use super::Status;
use super::plays::{LogRecord, print_rows};
use crate::options::{Options, key_and_value};
use crate::output::{Output, Record};

/// List the changes to the tags of the tracks in a stations' log, oldest first
///
/// An edit reaches a track's past plays, and the log keeps what it has changed. It also lists the
/// values that the log has kept, although a restored or a new catalogue lacks them.
#[derive(clap::Args)]
pub struct Edits {
    /// Only tracks with all these words in their tags or path
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    /// Only this track
    #[arg(long, value_name = "ID")]
    track: Option<TrackId>,
    /// Only tracks that have this tag now; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = key_and_value)]
    tag: Vec<(String, String)>,
    /// Only changes from this time on, as in 2026-03-01 or 2026-03-01T06:00
    #[arg(long, value_name = "TIME")]
    from: Option<Time>,
    /// Only changes before this time
    #[arg(long, value_name = "TIME")]
    to: Option<Time>,
}

impl Edits {
    pub fn run(self, options: &Options) -> Result<Status> {
        let log = Log::open(&self.log)?;
        let mut filter = Filter::default();
        filter.words = self.words.join(" ");
        filter.track = self.track;
        filter.tags = self.tag;
        filter.from = self.from;
        filter.to = self.to;
        log.unknown_names(&filter, &[])?.into_iter().for_each(crate::output::warn);
        let rows = log.edits(&filter)?.into_iter().map(Ok);
        print_rows(Output::new(options.format, TrackEdit::COLUMNS), &log, rows)
    }
}

impl Record for LogRecord<TrackEdit> {
    fn table(&self) -> Vec<String> {
        let TrackEdit { time, track, tag, old, new, applied, .. } = &self.1;
        let shown = |value: &Option<String>| match value {
            Some(value) => format!("\"{value}\""),
            None => "nothing".to_owned(),
        };
        let change = match applied {
            true => format!("changed from {} to {}", shown(old), shown(new)),
            false => format!("kept as {}; the catalogue has {}", shown(old), shown(new)),
        };
        vec![format!("{}  {:>4}  {track}  {tag} {change}", time.strftime("%F %T %:z"), track.id.0)]
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}
