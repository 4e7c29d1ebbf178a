use std::path::{Path, PathBuf};

use anyhow::Result;
use earmark_core::Effort;
use earmark_core::batch;
use earmark_core::library::{Policy, Screening, Use, Verdict};
use earmark_rows::{PlayRow, round};
use serde_json::{Value, json};

use super::Status;
use super::identify::efforts;
use crate::input::{Exclude, Input, Inputs};
use crate::options::{Options, SoundTrack};
use crate::output::{self, Output, Record, words};
use crate::plays;

const COLUMNS: [&str; 14] = [
    "query",
    "verdict",
    "rule",
    "id",
    "path",
    "title",
    "artist",
    "album",
    "seconds",
    "share",
    "track_share",
    "track_verdict",
    "track_rule",
    "error",
];

/// Allow, flag or block uploads according to the tracks that they contain
///
/// Exits with 0 if every upload is allowed, 1 if one is flagged or blocked, and 2 on an error.
#[derive(clap::Args)]
pub struct Screen {
    /// The rules, in TOML
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// Files, folders, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// How hard to search audio that has not matched a track
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
    #[command(flatten)]
    sound_track: SoundTrack,
}

impl Screen {
    pub fn run(self, options: &Options) -> Result<Status> {
        let policy = Policy::read(&self.policy)?;
        let search = options.store()?;
        let Inputs { items, not_audio } =
            Inputs::find(&self.paths, &self.exclude)?.with_sound_track(self.sound_track);
        let mut output = Output::new(options.format, &COLUMNS);
        let progress = output.show_progress(items.len());
        let monitor = plays::monitor_options(&*search, self.effort)?;

        let work = |input: &Input| {
            let screening = input
                .open()
                .and_then(|audio| Ok(policy.screen(&*search, progress.watch(audio), &monitor)?));
            progress.advance(0.0);
            screening
        };
        // The exit status covers every upload, so the work continues even if the output is closed.
        let mut status = Status::Done;
        batch::in_order(&items, work, |input, screening| {
            output::unless_closed(match screening {
                Ok(screening) => {
                    if screening.verdict != Verdict::Allow {
                        status = Status::NoMatch;
                    }
                    output.write(&ScreeningRecord { query: &input.path, screening: &screening })
                }
                Err(error) => output.fail("query", &input.path, &error),
            })
        })?;
        output::unless_closed(output.finish())?;
        if not_audio > 0 {
            output::note(words::not_audio(not_audio));
        }
        Ok(status.unless_failed(&output))
    }
}

struct ScreeningRecord<'a> {
    query: &'a Path,
    screening: &'a Screening,
}

impl ScreeningRecord<'_> {
    fn heading(&self) -> Value {
        let Screening { verdict, rule, .. } = self.screening;
        json!({"query": self.query.to_string_lossy(), "verdict": verdict, "rule": rule})
    }
}

fn measures(found: &Use) -> Value {
    json!({
        "track": round::track(&found.track),
        "seconds": round::seconds(found.seconds),
        "share": round::factor(found.share),
        "track_share": round::factor(found.track_share),
    })
}

impl Record for ScreeningRecord<'_> {
    fn table(&self) -> Vec<String> {
        let Screening { verdict, rule, plays, .. } = self.screening;
        let rule = rule.as_ref().map(|rule| format!("  ({rule})")).unwrap_or_default();
        let evidence = plays.iter().map(|play| {
            let start = words::clock(play.start);
            let end = words::clock(play.end);
            format!("       {start} to {end}  {}", plays::in_words(play))
        });
        let heading = format!("{:<5}  {}{rule}", verdict.to_string(), self.query.display());
        [heading].into_iter().chain(evidence).collect()
    }

    fn json(&self) -> Value {
        let Screening { duration, total_seconds, total_share, uses, plays, .. } = self.screening;
        let judged = |found: &Use| {
            plays::merged([measures(found), json!({"verdict": found.verdict, "rule": found.rule})])
        };
        let plays: Vec<_> = plays.iter().map(PlayRow::new).collect();
        let uses: Value = uses.iter().map(judged).collect();
        let evidence = json!({
            "plays": plays,
            "uses": uses,
            "duration": round::seconds(*duration),
            "total_seconds": round::seconds(*total_seconds),
            "total_share": round::factor(*total_share),
        });
        plays::merged([self.heading(), evidence])
    }

    /// A row for each track, or one for an upload that holds none.
    fn csv(&self) -> Vec<Value> {
        let rows = self.screening.uses.iter().map(|found| {
            let own = json!({"track_verdict": found.verdict, "track_rule": found.rule});
            plays::merged([self.heading(), measures(found), own])
        });
        if self.screening.uses.is_empty() { vec![self.heading()] } else { rows.collect() }
    }
}
