mod more_tracks;
mod stream;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use earmark_core::batch;
use earmark_core::live::{self, Kind};
use earmark_core::{Audio, Effort, Identification, IdentifyOptions, Search};
use earmark_rows::AnswerRow;
use serde_json::{Value, json};

use super::Status;
use crate::input::{Content, Exclude, Input, Inputs};
use crate::microphone;
use crate::options::{Options, SoundTrack};
use crate::output::table::Column;
use crate::output::{self, Output, Progress, Record, words};
use more_tracks::More;

/// Find a clip's track, its position in the track, and any change of speed or pitch
///
/// Exits with 0 if a clip matched, 1 if none did, and 2 on an error. Live audio from a pipe is
/// answered as soon as there is a confident match.
#[derive(clap::Args)]
pub struct Identify {
    /// Audio files, portable fingerprints, folders of them, URLs, or - for standard input
    #[arg(required_unless_present = "mic", value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// Listen to the microphone until there is a confident match
    #[arg(long, conflicts_with = "paths")]
    mic: bool,
    /// Give up on the microphone or a radio stream after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=86_400))]
    listen: u32,
    /// How long to search before giving up on a clip
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
    #[command(flatten)]
    sound_track: SoundTrack,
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
        let Inputs { items, not_audio } =
            Inputs::find(&self.paths, &self.exclude)?.with_sound_track(self.sound_track);
        let mut output = Output::new(options.format, AnswerRow::COLUMNS);
        let progress = output.show_progress(items.len());
        let is_one_clip = matches!(&items[..], [only] if only.path == self.paths[0]);
        let names = items.iter().map(|input| name_of(input).to_string_lossy().into_owned());
        let names = (!is_one_clip).then(|| Column::fitting(names));

        let mut status = Status::NoMatch;
        let work = |input: &Input| {
            let heard = self.identify(&*search, input, &progress);
            progress.advance(0.0);
            heard
        };
        let mut long_query = None;
        let printed = batch::in_order(&items, work, |input, heard| match heard {
            Ok((answer, duration)) => {
                status = status_after(status, &answer);
                if let Some(best) = answer.matches.first()
                    && let more = More::by_length(best, duration)
                    && (more.is_some() || items.len() == 1)
                {
                    long_query.get_or_insert((name_of(input), best.clone(), more));
                }
                output.write(&AnswerRecord { query: &name_of(input), answer: &answer, names })
            }
            Err(error) => output.fail("query", &name_of(input), &error),
        });
        if let ([only], Some((_, best, more)), Ok(())) = (&items[..], &mut long_query, &printed)
            && only.path.is_file()
        {
            output.show_activity("looking for more tracks");
            // The answer is already printed, so errors in the rest of the file are ignored.
            let searched = only.open().and_then(|audio| More::by_searching(best, &*search, audio));
            *more = searched.unwrap_or(*more);
        }
        output::unless_closed(printed.and_then(|()| {
            output.finish()?;
            if let Some((name, _, Some(more))) = long_query {
                output::note(more.advice(&name.to_string_lossy()));
            }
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

    /// The answer, and the query's length if its header gives it.
    fn identify(
        &self,
        search: &dyn Search,
        input: &Input,
        progress: &Progress,
    ) -> Result<(Identification, Option<f64>)> {
        let hear = |audio: Audio, live| {
            let duration = audio.info().duration;
            Ok((self.identify_audio(search, progress.watch(audio), live)?, duration))
        };
        if let Some(url) = input.url() {
            return live::read_url(url, self.sound_track.options(), |audio, kind| {
                if kind == Kind::Recording {
                    return hear(audio, false);
                }
                let rate = search.engine().sample_rate();
                let is_radio = kind == Kind::Radio;
                stream::listen(audio, rate, self.listen.into(), is_radio, |audio| {
                    hear(audio, is_radio)
                })
            });
        }
        match input.content()? {
            Content::Audio(audio, live) => hear(audio, live),
            Content::Fingerprint(portable) => {
                let mut options = IdentifyOptions::default();
                options.effort = self.effort;
                let query = portable.made_by(search.engine())?.into_query()?;
                let duration = query.duration();
                Ok((query.identify(search, &options)?, Some(duration)))
            }
        }
    }

    fn identify_microphone(&self, search: &dyn Search, options: &Options) -> Result<Status> {
        let answer =
            microphone::listen(self.listen, |audio| self.identify_audio(search, audio, true))??;
        let row = AnswerRecord { query: Path::new("microphone"), answer: &answer, names: None };
        output::unless_closed(Output::new(options.format, AnswerRow::COLUMNS).write(&row))?;
        Ok(status_after(Status::NoMatch, &answer))
    }

    fn identify_audio(
        &self,
        search: &dyn Search,
        audio: Audio,
        live: bool,
    ) -> Result<Identification> {
        let mut options = IdentifyOptions::default();
        options.effort = self.effort;
        options.live = live;
        Ok(search.identify_with(audio, &options)?)
    }
}

/// A URL is shown without its password.
fn name_of(input: &Input) -> PathBuf {
    input.url().map_or_else(|| input.path.clone(), |url| live::without_password(url).into())
}

/// If some shards did not answer, "no match" is a failure.
fn status_after(before: Status, answer: &Identification) -> Status {
    match (before, answer.matches.is_empty()) {
        (_, true) if !answer.missing_shards.is_empty() => Status::Failed,
        (Status::NoMatch, false) => Status::Done,
        _ => before,
    }
}

pub(super) struct AnswerRecord<'a> {
    pub query: &'a Path,
    pub answer: &'a Identification,
    /// The table's column of queries, which is omitted for a single clip.
    pub names: Option<Column>,
}

impl AnswerRecord<'_> {
    fn row(&self) -> AnswerRow {
        AnswerRow::new(&self.query.to_string_lossy(), self.answer, false)
    }
}

impl Record for AnswerRecord<'_> {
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
        json!(self.row())
    }

    fn csv(&self) -> Vec<Value> {
        self.row().csv()
    }
}
