mod clock;
mod report;
mod rows;
mod sheets;
mod tolerant;
mod watch;

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anyhow::{Result, ensure};
use earmark_core::Effort;

use jiff::Timestamp;

use super::Status;
use super::identify::efforts;
use crate::input::{Exclude, Input, Inputs};
use crate::options::{Options, SoundTrack, duration};
use crate::output::{self, words};
use crate::stop::{self, STOP};
use crate::{feed, plays};
use report::{Extras, Report};
use sheets::SheetPaths;
use tolerant::Tolerant;
use watch::{Settings, Watch};

/// Rows that may wait for a slow reader, before the sources wait too.
const ROWS_AHEAD: usize = 1024;

/// Log the plays in long recordings or live streams
///
/// A play is printed when it has ended. A stream that drops or stalls is reconnected, and Ctrl-C
/// logs the plays that are open. Exits with 0 if there was a play, 1 if none, and 2 on an error.
#[derive(clap::Args)]
pub struct Monitor {
    /// Files, folders, URLs, or - for standard input
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// How hard to search sound that no track explains
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
    /// When a recording began, as in 2026-03-01T06:00, to give its plays wall-clock times
    #[arg(long, value_name = "TIME", value_parser = clock::parse)]
    began: Option<Timestamp>,
    /// Reconnect to a stream that has sent no sound for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = duration)]
    stall: Duration,
    /// Give a stream up when it has been down this long [default: never, once it has played]
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    give_up: Option<Duration>,
    #[command(flatten)]
    sound_track: SoundTrack,
    #[command(flatten)]
    extras: Extras,
    #[command(flatten)]
    sheets: SheetPaths,
}

enum Source {
    Local(Arc<Input>),
    Url(String),
}

impl Source {
    fn name(&self) -> String {
        match self {
            Self::Local(input) => input.path.to_string_lossy().into_owned(),
            Self::Url(url) => feed::without_password(url),
        }
    }

    /// Whether it can wait for its turn. A pipe or a stream cannot.
    fn can_wait(&self) -> bool {
        let Self::Local(input) = self else { return false };
        input.path.as_os_str() != "-" && (input.path.is_file() || !input.is_on_disk())
    }
}

impl Monitor {
    pub fn run(self, options: &Options) -> Result<Status> {
        let store = options.store()?;
        let sources = self.sources()?;
        ensure!(self.began.is_none() || sources.len() == 1, "--began needs a single source");
        let mut report =
            Report::new(options, &sources, &self.extras, self.sheets.create(&sources)?)?;
        stop::on_signal()?;

        let monitor = plays::monitor_options(&*store, self.effort)?;
        let search = Tolerant::new(&*store);
        let Self { began, stall, give_up, .. } = self;
        let (decoding, progress) = (self.sound_track.options(), report.show_progress());
        let settings = &Settings {
            search: &search,
            monitor,
            began,
            stall,
            give_up,
            decoding,
            progress,
            stop: &STOP,
        };
        let (files, streams): (Vec<_>, Vec<_>) =
            sources.iter().enumerate().partition(|(_, source)| source.can_wait());
        let workers = rayon::current_num_threads().min(files.len());
        let queue = &Mutex::new(files.into_iter());
        let printed = std::thread::scope(|scope| {
            let (sender, entries) = mpsc::sync_channel(ROWS_AHEAD);
            for (number, source) in streams {
                let sender = sender.clone();
                scope.spawn(move || Watch::run(number, source, settings, &sender));
            }
            for sender in vec![sender; workers] {
                scope.spawn(move || {
                    let next = || queue.lock().ok()?.next().filter(|_| !settings.is_stopped());
                    while let Some((number, source)) = next() {
                        Watch::run(number, source, settings, &sender);
                    }
                });
            }
            let printed = entries.iter().try_for_each(|(number, entry)| report.take(number, entry));
            STOP.store(true, Ordering::Relaxed);
            printed
        });
        output::unless_closed(printed.and_then(|()| report.finish()))?;
        Ok(if search.was_partial() { Status::Failed } else { report.status() })
    }

    fn sources(&self) -> Result<Vec<Source>> {
        let url = |argument: &PathBuf| {
            argument.to_str().filter(|text| feed::is_url(text)).map(str::to_owned)
        };
        let paths: Vec<_> =
            self.sources.iter().filter(|path| url(path).is_none()).cloned().collect();
        let Inputs { items, not_audio } =
            Inputs::find(&paths, &self.exclude)?.with_sound_track(self.sound_track);
        if not_audio > 0 {
            output::note(words::not_audio(not_audio));
        }
        let urls = self.sources.iter().filter_map(url).map(Source::Url);
        let sources: Vec<_> =
            items.into_iter().map(Arc::new).map(Source::Local).chain(urls).collect();
        if sources.is_empty() {
            output::warn("there is no audio to monitor");
        }
        Ok(sources)
    }
}
