//! Listens to one source, turns its reports into rows, and decides when to give it up.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use anyhow::{Result, anyhow};
use earmark_core::live::{self, Event, ListenOptions, Report};
use earmark_core::{Error, Search};
use earmark_rows::Finding;
use earmark_stations::Session;

use super::clock;
use super::logging::{Logging, NEEDS_BEGAN};
use super::rows::TimedFinding;
use super::source::MonitoredSource;
use crate::output::Progress;

/// A URL that has given no audio in so many attempts is probably wrong.
const FIRST_ATTEMPTS: u32 = 3;

pub struct WatchSettings<'a> {
    pub search: &'a dyn Search,
    pub listen: ListenOptions,
    pub logging: Option<&'a Logging>,
    pub give_up: Option<Duration>,
    pub headers: live::Headers,
    pub progress: Progress,
    pub stop: &'a AtomicBool,
    /// The streams and pipes that have not ended, and have not failed all their first attempts.
    pub working: AtomicUsize,
}

impl WatchSettings<'_> {
    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// What a source reports.
pub enum WatchEvent {
    Finding(Box<TimedFinding>),
    /// For standard error.
    Warning(String),
    /// Its last entry.
    Done(Result<()>),
}

pub struct Watch<'a> {
    number: usize,
    name: String,
    settings: &'a WatchSettings<'a>,
    entries: &'a SyncSender<(usize, WatchEvent)>,
    /// Whether it counts in [`WatchSettings::working`].
    is_working: bool,
    has_warned: bool,
    /// The error to end with, and whether to end now.
    failure: Option<anyhow::Error>,
    is_given_up: bool,
    session: Option<Session>,
}

impl<'a> Watch<'a> {
    /// Reports on `source`, under its `number`, until it ends or the program is stopped.
    pub fn run(
        number: usize,
        source: &MonitoredSource,
        settings: &'a WatchSettings<'a>,
        entries: &'a SyncSender<(usize, WatchEvent)>,
    ) {
        let audio = settings.listen.stream.audio;
        let session = match settings.logging.map(|log| log.session(number, audio)).transpose() {
            Ok(session) => session,
            Err(error) => return drop(entries.send((number, WatchEvent::Done(Err(error))))),
        };
        let watch = RefCell::new(Self {
            number,
            name: source.name(),
            settings,
            entries,
            is_working: !source.can_wait(),
            has_warned: false,
            failure: None,
            is_given_up: false,
            session,
        });
        let source = match source {
            MonitoredSource::Url(url) => {
                live::Source::url(url).with_headers(settings.headers.clone())
            }
            MonitoredSource::Local(input) => {
                let input = input.clone();
                live::Source::local(move || input.listen().map_err(|e| Error::Remote(e.into())))
            }
        };
        let progress = settings.progress.clone();
        let result = live::listen(
            settings.search,
            source.map_audio(move |audio| progress.watch(audio)),
            &settings.listen,
            &|| settings.is_stopped() || watch.borrow().is_given_up,
            &mut |report| watch.borrow_mut().take(report),
        );
        let mut watch = watch.into_inner();

        watch.set_working(false);
        settings.progress.advance(0.0);
        let result = watch.failure.take().map_or(result.map_err(Into::into), Err);
        watch.send(WatchEvent::Done(result));
    }

    fn take(&mut self, report: Report) {
        if let Some(session) = &mut self.session {
            session.record(&report);
            // Only now is it known that a URL or a pipe gives a recording.
            if report.wall.is_none() && matches!(report.event, Event::Progress { .. }) {
                self.failure = Some(anyhow!(NEEDS_BEGAN));
                self.is_given_up = true;
            }
        }
        let Report { span, wall, is_live, event, .. } = report;
        let finding = match event {
            Event::PlayStarted(_, play) => Finding::Started(play),
            Event::PlayEnded(_, play) => Finding::Play(play),

            Event::Classified { is_music } => Finding::Unidentified { is_music },
            Event::Title(title) => Finding::Title(title),
            Event::Outage { cause } => Finding::Outage(cause),
            Event::Down { cause, attempts, has_played } => {
                return self.down(cause, attempts, has_played, span.end - span.start);
            }
            Event::Progress { .. } => return self.up(is_live),
            Event::SearchDown(cause) => {
                return self.warn(format!("{cause}; {} waits for it", self.name));
            }
            _ => return,
        };
        let wall = wall.and_then(|wall| clock::rounded(wall.start).zip(clock::rounded(wall.end)));
        let timed = TimedFinding { span, wall, is_live, finding };
        self.send(WatchEvent::Finding(timed.into()));
    }

    fn up(&mut self, is_live: bool) {
        if is_live {
            // A live source has no end to make progress towards.
            self.settings.progress.clear();
        }
        if std::mem::take(&mut self.has_warned) && !self.is_given_up {
            self.failure = None;
            self.set_working(true);
        }
    }

    /// A URL that has never played is waited for as long as another stream is working.
    fn down(&mut self, cause: String, attempts: u32, has_played: bool, seconds: f64) {
        let is_doubtful = !has_played && attempts >= FIRST_ATTEMPTS;
        self.set_working(!is_doubtful);
        self.is_given_up |= match self.settings.give_up {
            Some(limit) => seconds >= limit.as_secs_f64(),
            None => is_doubtful && self.settings.working.load(Ordering::Relaxed) == 0,
        };
        if (has_played || is_doubtful && !self.is_given_up) && !self.has_warned {
            self.warn(format!("{} is down: {cause}; reconnecting", self.name));
            self.has_warned = true;
        }
        if has_played && self.is_given_up {
            self.failure = Some(anyhow!("gave up {}: {cause}", self.name));
        } else if is_doubtful || self.is_given_up {
            self.failure = Some(anyhow!(cause));
        }
    }

    fn set_working(&mut self, is_working: bool) {
        match (std::mem::replace(&mut self.is_working, is_working), is_working) {
            (false, true) => _ = self.settings.working.fetch_add(1, Ordering::Relaxed),
            (true, false) => _ = self.settings.working.fetch_sub(1, Ordering::Relaxed),
            _ => {}
        }
    }

    fn warn(&self, warning: String) {
        self.send(WatchEvent::Warning(warning));
    }

    fn send(&self, entry: WatchEvent) {
        // Without a receiver, the program is stopping.
        let _ = self.entries.send((self.number, entry));
    }
}
