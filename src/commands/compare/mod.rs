mod plot;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::Engine;
use earmark_core::library::{Stretch, compare};
use earmark_rows::round;
use serde_json::{Value, json};

use super::Status;
use crate::input::{Exclude, Inputs};
use crate::options::{Options, SoundTrack};
use crate::output::{self, Output, Record, words};
use crate::report::check_destination;

const COLUMNS: [&str; 9] =
    ["a_start", "a_end", "b_start", "b_end", "tempo", "pitch", "score", "offset", "confidence"];

/// List the sections that two recordings share
///
/// Needs no catalogue. Exits with 0 if they share a section, 1 if none, and 2 on an error.
#[derive(clap::Args)]
pub struct Compare {
    /// A file, or - for standard input
    a: PathBuf,
    /// Another file. Tempo and pitch are given for B relative to A
    b: PathBuf,
    /// Draw the matched peaks, A's time against B's
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    sound_track: SoundTrack,
}

impl Compare {
    pub fn run(self, options: &Options) -> Result<Status> {
        let paths = [self.a, self.b];
        for path in &paths {
            ensure!(
                !path.is_dir(),
                "{} is a folder; `earmark duplicates` compares many files",
                path.display()
            );
        }
        if let Some(plot) = &self.plot {
            check_destination(plot, &["svg"], &paths)?;
        }
        let Inputs { items, .. } =
            Inputs::find(&paths, &Exclude::default())?.with_sound_track(self.sound_track);
        let [a, b] = &items[..] else { anyhow::bail!("compare needs two files") };
        let mut output = Output::new(options.format, &COLUMNS);
        output.show_activity("comparing");
        let comparison = compare(&Engine::default(), a.open()?, b.open()?)?;
        if let Some(plot) = &self.plot {
            let names = paths.each_ref().map(|path| file_name(path));
            output::write_file(plot, plot::draw(&comparison, &names).as_bytes(), true)?;
        }

        let printed = match (&comparison.stretches[..], comparison.reason) {
            ([], None) => output.say("nothing in common"),
            ([], Some(reason)) => output.summarise(&format!("nothing in common: {reason}")),
            (stretches, _) => {
                stretches.iter().try_for_each(|stretch| output.write(&StretchRow(stretch)))
            }
        };
        output::unless_closed(printed.and_then(|()| output.finish()))?;
        Ok(if comparison.stretches.is_empty() { Status::NoMatch } else { Status::Done })
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

struct StretchRow<'a>(&'a Stretch);

impl Record for StretchRow<'_> {
    fn table(&self) -> Vec<String> {
        let Stretch { a_start, a_end, b_start, b_end, tempo, pitch, .. } = *self.0;
        let span = |start, end| format!("{:>7} to {:<7}", words::clock(start), words::clock(end));
        let later = round::seconds(b_start - a_start);
        let timing = match later {
            0.0 => "at the same time".to_owned(),
            _ => format!("{:.3} s {}", later.abs(), if later > 0.0 { "later" } else { "earlier" }),
        };
        let change =
            words::change(tempo, pitch).map(|change| format!(", {change}")).unwrap_or_default();
        vec![format!(
            "A {}  B {}  B has it {timing}{change}",
            span(a_start, a_end),
            span(b_start, b_end)
        )]
    }

    fn json(&self) -> Value {
        let Stretch { a_start, a_end, b_start, b_end, tempo, pitch, score, .. } = *self.0;
        json!({
            "a_start": round::seconds(a_start),
            "a_end": round::seconds(a_end),
            "b_start": round::seconds(b_start),
            "b_end": round::seconds(b_end),
            // Over an hour, the fourth decimal place is a third of a second.
            "tempo": (tempo * 1e6).round() / 1e6,
            "pitch": round::factor(pitch),
            "score": round::score(score),
            "confidence": round::confidence(self.0.confidence),
            "offset": round::seconds(a_start - b_start),
        })
    }
}
