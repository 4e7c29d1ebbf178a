use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use earmark_core::{Audio, Effort, Identification, IdentifyOptions, Search};
use serde_json::{Value, json};

use super::Status;
use crate::input::{Content, Exclude, Input, Inputs};
use crate::options::Options;
use crate::output::table::Column;
use crate::output::{self, Output, Record, json, words};
use crate::{batch, microphone};

const COLUMNS: [&str; 14] = [
    "query", "id", "path", "duration", "title", "artist", "album", "offset", "tempo", "pitch",
    "score", "reason", "error", "partial",
];

/// Tell which track a clip is from, where in it, and how it was changed
///
/// Exits with 0 if a clip matched, 1 if none did, and 2 on an error. Sound that is piped in as it
/// plays is answered as soon as the answer is sure.
#[derive(clap::Args)]
pub struct Identify {
    /// Audio files, portable fingerprints, folders of them, or - for standard input
    #[arg(required_unless_present = "mic", value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// Listen to the microphone until the answer is sure
    #[arg(long, conflicts_with = "paths")]
    mic: bool,
    /// Give up on the microphone after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30, conflicts_with = "paths")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=86_400))]
    listen: u32,
    /// How long to search before giving up on a clip
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
}

pub(super) fn efforts() -> impl TypedValueParser<Value = Effort> {
    PossibleValuesParser::new(["fast", "normal", "thorough"]).try_map(|name| name.parse::<Effort>())
}

impl Identify {
    pub fn run(self, options: &Options) -> Result<Status> {
        let search = options.store()?;
        if self.mic {
            return self.identify_microphone(&*search, options);
        }
        let Inputs { items, not_audio } = Inputs::find(&self.paths, &self.exclude)?;
        let mut output = Output::new(options.format, &COLUMNS);
        let progress = (items.len() > 1).then(|| output.show_progress(items.len()));
        let is_one_clip = matches!(&items[..], [only] if only.path == self.paths[0]);
        let names = items.iter().map(|input| input.path.to_string_lossy());
        let names = (!is_one_clip).then(|| Column::fitting(names));

        let mut status = Status::NoMatch;
        let work = |input: &Input| {
            let answer = self.identify(&*search, input);
            progress.iter().for_each(|progress| progress.advance(0.0));
            answer
        };
        let printed = batch::in_order(&items, work, |input, answer| match answer {
            Ok(answer) => {
                status = status_after(status, &answer);
                output.write(&Answer { query: &input.path, answer: &answer, names })
            }
            Err(error) => output.fail("query", &input.path, &error),
        });
        output::unless_closed(printed.and_then(|()| {
            output.finish()?;
            if not_audio > 0 {
                output::note(words::not_audio(not_audio));
            }
            Ok(())
        }))?;
        if items.is_empty() {
            output::warn("there is no audio to identify");
        }
        Ok(status.unless_failed(&output))
    }

    fn identify(&self, search: &dyn Search, input: &Input) -> Result<Identification> {
        match input.content()? {
            Content::Sound(audio, live) => self.identify_audio(search, audio, live),
            Content::Fingerprint(portable) => {
                let mut options = IdentifyOptions::default();
                options.effort = self.effort;
                Ok(portable.made_by(search.engine())?.into_query()?.identify(search, &options)?)
            }
        }
    }

    fn identify_microphone(&self, search: &dyn Search, options: &Options) -> Result<Status> {
        let answer =
            microphone::listen(self.listen, |audio| self.identify_audio(search, audio, true))??;
        let row = Answer { query: Path::new("microphone"), answer: &answer, names: None };
        output::unless_closed(Output::new(options.format, &COLUMNS).write(&row))?;
        Ok(status_after(Status::NoMatch, &answer))
    }

    fn identify_audio(
        &self,
        search: &dyn Search,
        audio: Audio,
        live: bool,
    ) -> Result<Identification> {
        let mut options = IdentifyOptions::default();
        (options.effort, options.live) = (self.effort, live);
        Ok(search.identify_with(audio, &options)?)
    }
}

/// "No match" from a part of a cluster is no answer.
fn status_after(before: Status, answer: &Identification) -> Status {
    match (before, answer.matches.is_empty()) {
        (_, true) if !answer.missing_shards.is_empty() => Status::Failed,
        (Status::NoMatch, false) => Status::Done,
        _ => before,
    }
}

pub(super) struct Answer<'a> {
    pub query: &'a Path,
    pub answer: &'a Identification,
    /// The table's column of queries, which a single clip does without.
    pub names: Option<Column>,
}

impl Record for Answer<'_> {
    fn table(&self) -> Vec<String> {
        let name = |name: &str| self.names.map(|column| column.cell(name)).unwrap_or_default();
        let mut best = match (self.answer.matches.first(), self.answer.reason) {
            (Some(best), _) => words::found(best),
            (None, Some(reason)) => format!("no match: {reason}"),
            (None, None) => "no match".to_owned(),
        };
        if !self.answer.missing_shards.is_empty() {
            best += &format!(
                "  (partial: no reply from shard {})",
                self.answer.missing_shards.join(", ")
            );
        }
        let others = self.answer.matches.iter().skip(1);
        let others = others.map(|other| format!("{}  also {}", name(""), words::found(other)));
        [name(&self.query.to_string_lossy()) + &best].into_iter().chain(others).collect()
    }

    fn json(&self) -> Value {
        let matches: Vec<_> = self.answer.matches.iter().map(json::found).collect();
        let mut object = json!({"query": self.query.to_string_lossy(), "matches": matches});
        if let Some(reason) = self.answer.reason {
            object["reason"] = json!(reason);
        }
        if !self.answer.missing_shards.is_empty() {
            object["partial"] = true.into();
            object["missing_shards"] = json!(self.answer.missing_shards);
        }
        object
    }

    /// A row for each match, or one for a query that has none.
    fn csv(&self) -> Vec<Value> {
        if self.answer.matches.is_empty() {
            return vec![self.json()];
        }
        let rows = self.answer.matches.iter().map(|found| {
            let mut row = json::found(found);
            row["query"] = self.query.to_string_lossy().into();
            if !self.answer.missing_shards.is_empty() {
                row["partial"] = true.into();
            }
            row
        });
        rows.collect()
    }
}
