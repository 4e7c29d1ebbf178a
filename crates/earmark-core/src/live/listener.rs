//! Feeds a stream to a monitor, and puts times on what both report.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use earmark_audio::live::{Source, Stream, StreamEvent, StreamOptions};

use super::handover::UpgradingMonitor;
use super::open_plays::OpenPlays;
use super::report::{Event, Report};
use crate::monitor::{self, MonitorOptions};
use crate::{Error, Result, Search};

/// Seconds between the updates of a live source's open plays.
const UPDATE_EVERY: f64 = 5.0;
/// Seconds. A piece is fingerprinted this long after its end, when later audio cannot change it.
const PIECE_DELAY: f64 = 3.0;
/// The wait before a failed search is tried again.
const RETRY_AFTER: Duration = Duration::from_millis(250);
/// The mean square of -120 dBFS.
const MIN_POWER: f64 = 1e-12;

/// How to listen.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ListenOptions {
    /// How to search.
    pub monitor: MonitorOptions,
    /// How to read the source.
    pub stream: StreamOptions,
    /// When a recording began, to give its reports times on the wall clock.
    pub began: Option<SystemTime>,
    /// The length of the pieces in which [`Event::Fingerprint`] gives the audio, if it is wanted.
    pub fingerprint_every: Option<Duration>,
}

/// Reports on `source` until it ends or `is_stopped`, which is asked several times a second.
///
/// A live URL is reconnected for ever. If a server or cluster stops answering, up to ten minutes
/// of a live source wait for it. A live source that falls behind is searched less. If a
/// catalogue is upgraded, a URL goes on with the new engine.
///
/// # Errors
/// Those of reading a recording or a pipe, and those of `search`. The open plays are ended first.
pub fn listen(
    search: &dyn Search,
    source: Source,
    options: &ListenOptions,
    is_stopped: &dyn Fn() -> bool,
    report: &mut dyn FnMut(Report),
) -> Result<()> {
    let with_pieces = options.fingerprint_every.is_some();
    let settings = MonitorOptions { back_off: true, with_pieces, ..options.monitor.clone() };
    let monitor = UpgradingMonitor::new(search, settings, source.is_url());
    let stream = Stream::new(source, monitor.sample_rate(), options.stream);
    let mut listener = Listener {
        monitor,
        output: Output { stream, began: options.began, report },
        plays: OpenPlays::default(),
        is_stopped,
        piece_seconds: options.fingerprint_every.map_or(f64::INFINITY, |all| all.as_secs_f64()),
        piece_start: 0.0,
        updated: 0.0,
        second: (0, 0.0),
    };
    listener.run()
}

struct Listener<'a> {
    monitor: UpgradingMonitor<'a>,
    output: Output<'a>,
    plays: OpenPlays,
    is_stopped: &'a dyn Fn() -> bool,
    piece_seconds: f64,
    piece_start: f64,
    /// When the open plays were last updated.
    updated: f64,
    /// The samples of the present second so far, and their energy.
    second: (u32, f64),
}

struct Output<'a> {
    stream: Stream,
    began: Option<SystemTime>,
    report: &'a mut dyn FnMut(Report),
}

impl Listener<'_> {
    fn run(&mut self) -> Result<()> {
        let (mut read, mut searched) = (None, Ok(()));
        while read.is_none() && searched.is_ok() && !(self.is_stopped)() {
            if let Some((span, event)) = self.output.stream.poll() {
                searched = self.take(span, event, &mut read);
            }
        }
        self.output.stream.close();
        while let Some((span, event)) = self.output.stream.poll() {
            if searched.is_ok() || matches!(event, StreamEvent::Outage { .. }) {
                searched = searched.and(self.take(span, event, &mut read));
            }
        }
        searched = searched.and_then(|()| self.monitor.search_rest());
        self.monitor.end_plays();
        self.report_plays();
        self.report_piece(self.monitor.seconds());
        read.unwrap_or(Ok(())).and(searched)
    }

    /// Sets `read` when the source ends. Its own errors are those of the search.
    fn take(
        &mut self,
        span: Range<f64>,
        event: StreamEvent,
        read: &mut Option<Result<()>>,
    ) -> Result<()> {
        let event = match event {
            StreamEvent::Samples(samples) => return self.hear(&samples),
            StreamEvent::Gap => {
                self.report_piece(span.start);
                self.advance(|monitor, retry| monitor.skip_retrying(span.end - span.start, retry))?;
                self.monitor.take_piece(span.end);
                self.piece_start = span.end;
                return Ok(());
            }
            StreamEvent::Ended(result) => {
                *read = Some(result);
                return Ok(());
            }
            StreamEvent::Bytes(chunk) => Event::Bytes(chunk),
            StreamEvent::Title(title) => Event::Title(title),
            StreamEvent::Outage { cause } => Event::Outage { cause },
            StreamEvent::Down { cause, attempts, has_played } => {
                self.report_piece(self.monitor.seconds());
                Event::Down { cause, attempts, has_played }
            }
            _ => return Ok(()),
        };
        self.output.send(span, event);
        Ok(())
    }

    fn hear(&mut self, samples: &[f32]) -> Result<()> {
        let (behind, rate) = (self.output.stream.behind(), self.monitor.sample_rate());
        self.monitor.set_behind(behind.as_secs_f64());
        self.advance(|monitor, retry| monitor.push_retrying(samples, retry))?;
        let (now, (count, energy)) = (self.monitor.seconds(), &mut self.second);
        *count += samples.len() as u32;
        *energy += f64::from(samples.iter().map(|sample| sample * sample).sum::<f32>());
        if *count >= rate {
            let level = 10.0 * (*energy / f64::from(*count)).max(MIN_POWER).log10() as f32;
            let span = now - f64::from(*count) / f64::from(rate)..now;
            self.second = (0, 0.0);
            self.output.send(span, Event::Progress { level, behind });
        }
        if now >= self.piece_start + self.piece_seconds + PIECE_DELAY {
            self.report_piece(self.piece_start + self.piece_seconds);
        }
        Ok(())
    }

    /// Runs `work`, which moves the monitor on, and waits for a server that is away.
    fn advance(
        &mut self,
        work: impl FnOnce(&mut UpgradingMonitor<'_>, monitor::Retry<'_>) -> Result<()>,
    ) -> Result<()> {
        let (now, mut is_down) = (self.monitor.seconds(), false);
        work(&mut self.monitor, &mut |error| {
            let may_pass = matches!(error, Error::Remote(_)) && self.output.stream.is_live();
            if !may_pass || (self.is_stopped)() {
                return false;
            }
            if !std::mem::replace(&mut is_down, true) {
                self.output.send(now..now, Event::SearchDown(error.to_string()));
            }
            std::thread::sleep(RETRY_AFTER);
            true
        })?;
        if is_down {
            self.output.send(now..now, Event::SearchUp);
        }
        self.report_plays();
        Ok(())
    }

    fn report_plays(&mut self) {
        let (events, now) = (self.monitor.take_events(), self.monitor.seconds());
        let is_due = self.output.stream.is_live() && now - self.updated >= UPDATE_EVERY;
        if events.is_empty() && !is_due {
            return;
        }
        self.updated = now;
        let (mut ended, mut reports) = (Vec::new(), Vec::new());
        for event in events {
            match event {
                monitor::Event::Ended(play) => ended.push(play),
                monitor::Event::Unidentified(span) => reports.push((span, Event::Unidentified)),
                monitor::Event::Classified { span, is_music } => {
                    reports.push((span, Event::Classified { is_music }));
                }
                monitor::Event::Started(_) => {}
            }
        }
        reports.extend(self.plays.update(ended, self.monitor.open_plays()));
        reports.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        reports.into_iter().for_each(|(span, event)| self.output.send(span, event));
    }

    fn report_piece(&mut self, end: f64) {
        self.piece_start = end;
        let piece = self.monitor.take_piece(end).filter(|(_, piece)| piece.flaw().is_none());
        if let Some((span, piece)) = piece {
            self.output.send(span, Event::Fingerprint(piece));
        }
    }
}

impl Output<'_> {
    fn send(&mut self, span: Range<f64>, event: Event) {
        let is_live = self.stream.is_live();
        let wall = |time: f64| match self.began {
            Some(began) => began.checked_add(Duration::try_from_secs_f64(time).ok()?),
            None => self.stream.wall(time),
        };
        // Where two connections meet, a time is the end of the first and the start of the second.
        let is_outage = matches!(event, Event::Down { .. } | Event::Outage { .. });
        let start = if is_outage { span.start } else { span.start.next_up() };
        let wall = wall(start)
            .zip(wall(if span.is_empty() { start } else { span.end }))
            .map(|(start, end)| start..end.max(start));
        (self.report)(Report { span, wall, is_live, event });
    }
}
