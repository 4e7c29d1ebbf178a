mod clock;
mod headers;
mod logging;
mod printer;
mod rows;
mod sheets;
mod source;
mod timecode;
mod tolerant;
mod watch;

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anyhow::{Result, ensure};
use earmark_core::Effort;
use earmark_core::live::{self, ListenOptions};
use earmark_stations::Time;

use super::Status;
use super::identify::efforts;
use crate::input::{Exclude, Inputs};
use crate::options::{Options, SoundTrack};
use crate::output::{self, words};
use crate::plays;
use crate::seconds::duration;
use crate::stop::{self, STOP};
use headers::HeaderArgs;
use logging::{LogArgs, Logging};
use printer::{Extras, Printer};
use sheets::SheetPaths;
use source::MonitoredSource;
use timecode::TimecodeArgs;
use tolerant::Tolerant;
use watch::{Watch, WatchSettings};

/// Rows that may wait for a slow reader, before the sources wait too.
const ROWS_AHEAD: usize = 1024;

/// Log the plays in long recordings or live streams
///
/// A play is printed when it has ended. A stream that drops or stalls is reconnected. Ctrl-C logs
/// the plays in progress and stops. The exit status is 0 if there was a play, 1 if there was none,
/// and 2 after an error.
#[derive(clap::Args)]
pub struct Monitor {
    /// Files, folders, URLs, or - for standard input
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    exclude: Exclude,
    /// How hard to search audio that has not been identified
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
    /// When a recording began, as in 2026-03-01T06:00, to give its plays wall-clock times. Without an offset, it is in the station's zone
    #[arg(long, value_name = "TIME", value_parser = clock::parse)]
    began: Option<Time>,
    /// Reconnect to a stream that has sent no audio for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = duration)]
    stall: Duration,
    /// Stop reconnecting to a stream after it has been down this long [default: never, once it has played]
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    give_up: Option<Duration>,
    #[command(flatten)]
    headers: HeaderArgs,
    #[command(flatten)]
    sound_track: SoundTrack,
    #[command(flatten)]
    extras: Extras,
    #[command(flatten)]
    timecode: TimecodeArgs,
    #[command(flatten)]
    sheets: SheetPaths,
    #[command(flatten)]
    log: LogArgs,
}

impl Monitor {
    pub fn run(self, options: &Options) -> Result<Status> {
        let timecode = self.timecode.clock()?;
        let headers = self.headers.read()?;
        let store = options.store()?;
        let sources = self.sources()?;
        ensure!(self.began.is_none() || sources.len() == 1, "--began needs a single source");
        let sheets = self.sheets.create(&sources)?;
        let mut printer = Printer::new(options, &sources, &self.extras, sheets, timecode)?;
        stop::on_signal()?;

        let mut listen = ListenOptions::default();
        listen.monitor = plays::monitor_options(&*store, self.effort)?;
        listen.stream.stall = self.stall;
        listen.stream.audio = self.sound_track.options();
        let logging = self.log.start(options, &*store, &sources, self.began)?;
        match &logging {
            Some(logging) => logging.prepare(&mut listen),
            None => {
                listen.began =
                    self.began.map(|time| clock::resolve(time, || Ok(None))).transpose()?
            }
        }
        let search = Tolerant::new(&*store);
        let streams = sources.iter().filter(|source| !source.can_wait()).count();
        let settings = &WatchSettings {
            search: &search,
            listen,
            logging: logging.as_ref(),
            give_up: self.give_up,
            headers,
            progress: printer.show_progress(),
            stop: &STOP,
            working: streams.into(),
        };
        let printed = watch_all(&sources, settings, &mut printer);
        let logged = logging.as_ref().map_or(Ok(()), Logging::finish);
        output::unless_closed(printed.and_then(|()| printer.finish())).and(logged)?;
        Ok(if search.was_partial() { Status::Failed } else { printer.status() })
    }

    fn sources(&self) -> Result<Vec<MonitoredSource>> {
        let url = |argument: &PathBuf| {
            argument.to_str().filter(|text| live::is_url(text)).map(str::to_owned)
        };
        let paths: Vec<_> =
            self.sources.iter().filter(|path| url(path).is_none()).cloned().collect();
        let Inputs { items, not_audio } =
            Inputs::find(&paths, &self.exclude)?.with_sound_track(self.sound_track);
        if not_audio > 0 {
            output::note(words::not_audio(not_audio));
        }
        let urls = self.sources.iter().filter_map(url).map(MonitoredSource::Url);
        let sources: Vec<_> =
            items.into_iter().map(Arc::new).map(MonitoredSource::Local).chain(urls).collect();
        if sources.is_empty() {
            output::warn("there is no audio to monitor");
        }
        Ok(sources)
    }
}

/// Each stream has a thread of its own. Files share as many threads as `--jobs` allows.
fn watch_all(
    sources: &[MonitoredSource],
    settings: &WatchSettings<'_>,
    printer: &mut Printer<'_>,
) -> Result<()> {
    let (files, streams): (Vec<_>, Vec<_>) =
        sources.iter().enumerate().partition(|(_, source)| source.can_wait());
    let workers = rayon::current_num_threads().min(files.len());
    let queue = Mutex::new(files.into_iter());
    let next_file = &|| queue.lock().ok()?.next().filter(|_| !settings.is_stopped());
    std::thread::scope(|scope| {
        let (sender, events) = mpsc::sync_channel(ROWS_AHEAD);
        for (number, source) in streams {
            let sender = sender.clone();
            scope.spawn(move || Watch::run(number, source, settings, &sender));
        }
        for sender in vec![sender; workers] {
            scope.spawn(move || {
                while let Some((number, source)) = next_file() {
                    Watch::run(number, source, settings, &sender);
                }
            });
        }
        let printed = events.iter().try_for_each(|(number, event)| printer.take(number, event));
        STOP.store(true, Ordering::Relaxed);
        printed
    })
}
