//! One source from its first sound to its last, through drops and stalls.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use earmark_core::monitor::{Event, Monitor, MonitorOptions};
use earmark_core::{AudioOptions, Search};
use jiff::Timestamp;

use super::Source;
use super::clock::Clock;
use super::rows::{Row, What};
use crate::feed::{Feed, Kind, News};
use crate::output::Progress;

/// How soon Ctrl-C is noticed.
const TICK: Duration = Duration::from_millis(100);
/// The wait before a reconnection doubles from the first of these to the second.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(30));
/// A URL that has given no sound in so many tries is taken to be wrong.
const FIRST_TRIES: u32 = 3;
/// A server that sends sound this many times faster than it plays is sending a file.
const DOWNLOAD_SPEED: f64 = 2.0;

pub struct Settings<'a> {
    pub search: &'a dyn Search,
    pub monitor: MonitorOptions,
    pub began: Option<Timestamp>,
    pub stall: Duration,
    pub give_up: Option<Duration>,
    pub decoding: AudioOptions,
    pub progress: Progress,
    pub stop: &'a AtomicBool,
}

impl Settings<'_> {
    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// What a source reports.
pub enum Entry {
    Row(Box<Row>),
    /// For standard error.
    Warning(String),
    /// Its last entry.
    Done(Result<()>),
}

struct Outage {
    /// The source's time, and the moment, of the last sound before it.
    start: f64,
    since: Instant,
    cause: String,
}

pub struct Watch<'a> {
    settings: &'a Settings<'a>,
    monitor: Monitor<'a>,
    post: Post<'a>,
    /// `None` until a connection is open.
    kind: Option<Kind>,
    last_sound: Instant,
    outage: Option<Outage>,
    title: String,
}

/// Stamps a source's rows and sends them off.
struct Post<'a> {
    number: usize,
    entries: &'a SyncSender<(usize, Entry)>,
    clock: Clock,
    is_live: bool,
}

impl<'a> Watch<'a> {
    /// Reports on `source`, under its `number`, until it ends or the program is stopped.
    pub fn run(
        number: usize,
        source: &Source,
        settings: &'a Settings<'a>,
        entries: &'a SyncSender<(usize, Entry)>,
    ) {
        let clock = settings.began.map(Clock::starting_at).unwrap_or_default();
        let mut watch = Self {
            settings,
            monitor: Monitor::new(settings.search, &settings.monitor),
            post: Post { number, entries, clock, is_live: false },
            kind: None,
            last_sound: Instant::now(),
            outage: None,
            title: String::new(),
        };
        let rate = watch.monitor.sample_rate();
        let heard = match source {
            Source::Local(input) => watch
                .listen(
                    &Feed::of_input(input.clone(), rate, settings.progress.clone()),
                    Duration::MAX,
                )
                .flatten(),
            Source::Url(url) => watch.stay_tuned(url, &source.name()),
        };
        // What was heard before an error is logged too.
        watch.end_outage();
        let finished = watch.monitor.finish().map(|events| watch.post.events(events));
        settings.progress.advance(0.0);
        watch.post.send(Entry::Done(heard.and(finished.map_err(Into::into))));
    }

    fn stay_tuned(&mut self, url: &str, name: &str) -> Result<()> {
        let Settings { stall, give_up, decoding, ref progress, .. } = *self.settings;
        let (mut wait, mut tries) = (BACK_OFF.0, 0);
        loop {
            let (opened, before) = (Instant::now(), self.monitor.seconds());
            let rate = self.monitor.sample_rate();
            let ended =
                self.listen(&Feed::of_url(url, rate, stall, decoding, progress.clone()), stall)?;
            let speed = (self.monitor.seconds() - before) / opened.elapsed().as_secs_f64();
            let was_file = ended.is_ok() && speed > DOWNLOAD_SPEED && tries == 0;
            match self.kind {
                _ if self.settings.is_stopped() => return Ok(()),
                Some(Kind::Recording) if !self.post.is_live => return ended,
                Some(Kind::Download) if was_file => return ended,
                _ => tries += 1,
            }
            let cause = ended.err().unwrap_or_else(|| anyhow!("the server ended the stream"));
            let has_played = self.monitor.seconds() > 0.0;
            let is_hopeless = give_up.map_or(!has_played && tries >= FIRST_TRIES, |longest| {
                self.last_sound.elapsed() >= longest
            });
            if self.outage.is_none() && has_played {
                self.post.send(Entry::Warning(format!("{name} is down: {cause:#}; reconnecting")));
                let (start, since) = (self.monitor.seconds(), self.last_sound);
                self.outage = Some(Outage { start, since, cause: format!("{cause:#}") });
                // A stream that drops as soon as it is back gets no fresh start.
                wait = if since.duration_since(opened) > wait * 2 { BACK_OFF.0 } else { wait };
            }
            if is_hopeless {
                return Err(if has_played {
                    cause.context(format!("gave up {name}"))
                } else {
                    cause
                });
            }
            self.pause(wait)?;
            wait = (wait * 2).min(BACK_OFF.1);
        }
    }

    /// Hears one connection out. The inner error is the source's, and the outer the search's.
    fn listen(&mut self, feed: &Feed, stall: Duration) -> Result<Result<()>> {
        let (mut waited_since, mut is_new) = (Instant::now(), true);
        while !self.settings.is_stopped() {
            match feed.next(TICK) {
                Some(News::Opened(kind)) => self.kind = Some(kind),
                Some(News::Sound(samples)) => {
                    self.hear(&samples, std::mem::take(&mut is_new))?;
                    waited_since = Instant::now();
                }
                Some(News::Title(title)) => self.entitle(title),
                Some(News::Ended(ended)) => return Ok(ended),
                None => self.keep_time()?,
            }
            if waited_since.elapsed() > stall {
                return Ok(Err(anyhow!("no sound came for {} s", stall.as_secs_f64())));
            }
        }
        Ok(Ok(()))
    }

    fn hear(&mut self, samples: &[f32], is_first: bool) -> Result<()> {
        let is_clocked = self.kind != Some(Kind::Recording) && self.settings.began.is_none();
        if is_first {
            self.keep_time()?;
            self.end_outage();
            self.post.is_live |= self.kind != Some(Kind::Recording);
            if is_clocked {
                self.post.clock.connect(self.monitor.seconds(), Timestamp::now());
            }
        }
        let (arrived, events) = (Timestamp::now(), self.monitor.push(samples)?);
        if is_clocked {
            self.post.clock.arrive(self.monitor.seconds(), arrived);
        }
        self.last_sound = Instant::now();
        self.post.events(events);
        Ok(())
    }

    fn entitle(&mut self, title: String) {
        if title != self.title {
            self.title.clone_from(&title);
            self.post.row(self.monitor.seconds(), self.monitor.seconds(), What::Title(title));
        }
    }

    fn pause(&mut self, length: Duration) -> Result<()> {
        let began = Instant::now();
        while began.elapsed() < length && !self.settings.is_stopped() {
            std::thread::sleep(TICK);
            self.keep_time()?;
        }
        Ok(())
    }

    /// The source's time goes on during an outage, so that the plays it cut short are logged.
    fn keep_time(&mut self) -> Result<()> {
        if let Some(Outage { start, since, .. }) = self.outage {
            let behind = start + since.elapsed().as_secs_f64() - self.monitor.seconds();
            self.post.events(self.monitor.skip(behind)?);
        }
        Ok(())
    }

    fn end_outage(&mut self) {
        if let Some(Outage { start, since, cause }) = self.outage.take() {
            self.post.row(start, start + since.elapsed().as_secs_f64(), What::Outage(cause));
        }
    }
}

impl Post<'_> {
    fn events(&self, events: Vec<Event>) {
        for event in events {
            match event {
                Event::Started(play) => self.row(play.start, play.end, What::Started(play)),
                Event::Ended(play) => self.row(play.start, play.end, What::Play(play)),
                Event::Unidentified(span) => self.row(span.start, span.end, What::Unidentified),
                _ => {}
            }
        }
    }

    fn row(&self, start: f64, end: f64, what: What) {
        let wall = self.clock.wall(start).zip(self.clock.wall(end));
        self.send(Entry::Row(Row { start, end, wall, is_live: self.is_live, what }.into()));
    }

    fn send(&self, entry: Entry) {
        // Without a receiver, the program is stopping.
        let _ = self.entries.send((self.number, entry));
    }
}
