//! Turns a listener's reports into updates for the log.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use earmark_core::live::{Event, ListenOptions, Report, without_password};
use earmark_core::{Error, Result};
use earmark_support::span::Span;

use crate::config::Station;
use crate::time::{self, Millis};
use crate::update::{AudioFile, EncodedFingerprint, OutageKind, TimedOutage, TimedPlay, Update};
use crate::{Logger, lock};

/// The air is fingerprinted in pieces of this length, and can be searched once a piece is complete.
const AIR_PIECE: Duration = Duration::from_secs(15);
/// Pieces of air follow each other exactly, until they are this far from the wall clock.
const MAX_DRIFT: Millis = 500;
/// In dBFS. Programmes are well above this, and the hiss of an idle line is below it.
const SILENCE_LEVEL: f32 = -50.0;

/// One unbroken time of listening to a station. It ends when it is dropped.
#[derive(Debug)]
pub struct Session {
    update: Arc<Mutex<Update>>,
    dead_air: Millis,
    /// The user's file that is being imported.
    import: Option<AudioFile>,
    /// The wall time of the source's second 0, as the pieces of air count it.
    epoch: Millis,
    /// The start of the first audio or outage that the listener reported.
    first_report: Option<Millis>,
    silent_since: Option<Millis>,
    /// The number of the latest outage.
    outage: u32,
}

impl Session {
    /// Starts a session of `station`. `began` is when a recording began, and `None` if it is live.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the station's name or time zone is not valid.
    pub fn new(logger: &Logger, station: &Station, began: Option<SystemTime>) -> Result<Self> {
        station.check().map_err(|cause| Error::invalid("the station", cause))?;
        let update = Update {
            station: station.name.clone(),
            began: began.map_or_else(|| logger.clock().now(), time::of_system),
            source: without_password(&station.url),
            timezone: station.timezone.clone(),
            is_live: began.is_none(),
            ..Update::default()
        };
        update.check()?;
        Ok(Self {
            import: began.and_then(|_| imported(Path::new(&station.url), update.began)),
            update: logger.register(update),
            dead_air: time::millis(station.dead_air_seconds),
            epoch: 0,
            first_report: None,
            silent_since: None,
            outage: 0,
        })
    }

    /// Makes a listener report all that a log keeps.
    pub fn prepare(options: &mut ListenOptions) {
        options.fingerprint_every = Some(AIR_PIECE);
    }

    /// Takes the listener's next report. One without wall-clock times is ignored.
    pub fn record(&mut self, report: &Report) {
        let Some(wall) = &report.wall else { return };
        let span = time::of_system(wall.start)..time::of_system(wall.end.max(wall.start));
        let update = Arc::clone(&self.update);
        let update = &mut *lock(&update);
        let is_live = update.is_live;
        let mut put_play = |number: u64, play| {
            // Plays are at least a second apart, so this takes more than a century to overflow.
            update.plays.insert(number.try_into().unwrap_or(u32::MAX), play);
        };
        match &report.event {
            // An import stores only final plays, so that it can be stopped and run again.
            Event::PlayStarted(number, play) | Event::PlayUpdated(number, play) if is_live => {
                put_play(*number, Some(TimedPlay::new(play, span, true)));
            }
            Event::PlayEnded(number, play) => {
                put_play(*number, Some(TimedPlay::new(play, span.clone(), false)));
                self.cover(update, &span);
            }
            Event::PlayWithdrawn(number) => put_play(*number, None),
            Event::Down { cause, .. } => self.set_down(update, cause, span, true),
            Event::Outage { cause } => self.set_down(update, cause, span, false),
            Event::Title(title) => update.stream_title = Some(title.clone()),
            Event::Progress { level, behind } => {
                update.lag = time::millis(behind.as_secs_f64());
                self.cover(update, &span);
                self.measure(update, *level, span);
            }
            Event::Fingerprint(fingerprint) => {
                let elapsed = time::millis(report.span.start);
                if (self.epoch + elapsed - span.start).abs() > MAX_DRIFT {
                    self.epoch = span.start - elapsed;
                }
                let piece = EncodedFingerprint::new(fingerprint.clone()).ok();
                update.lost_air += u32::from(piece.is_none());
                update.air.extend(piece.map(|piece| (self.epoch + elapsed, piece)));
                self.cover(update, &span);
            }
            _ => {}
        }
    }

    pub(crate) fn add_recording(&self, recording: AudioFile) {
        lock(&self.update).recordings.insert(recording.span.start, recording);
    }

    fn cover(&mut self, update: &mut Update, span: &Range<Millis>) {
        let covered = update.span.get_or_insert(span.start.min(update.began)..span.end);
        covered.end = covered.end.max(span.end);
        if let Some(import) = &mut self.import {
            import.span.end = covered.end;
            update.recordings.insert(import.span.start, import.clone());
        }
    }

    /// The listener starts a moment after the session, and that moment belongs to its first report.
    /// Otherwise a station that was never heard would have some uptime.
    fn since_start(&mut self, update: &Update, span: Range<Millis>) -> Range<Millis> {
        let is_first = span.start <= *self.first_report.get_or_insert(span.start);
        if is_first { span.start.min(update.began)..span.end } else { span }
    }

    fn set_down(&mut self, update: &mut Update, cause: &str, span: Range<Millis>, ongoing: bool) {
        let span = self.since_start(update, span);
        self.end_dead_air(update);
        self.cover(update, &span);
        let cause = cause.to_owned();
        self.put_outage(update, TimedOutage { kind: OutageKind::Down, cause, span, ongoing });
    }

    fn measure(&mut self, update: &mut Update, level: f32, span: Range<Millis>) {
        let span = self.since_start(update, span);
        if level > SILENCE_LEVEL {
            return self.end_dead_air(update);
        }
        let span = *self.silent_since.get_or_insert(span.start)..span.end;
        if span.length() >= self.dead_air {
            let kind = OutageKind::DeadAir;
            let cause = "the station is silent".to_owned();
            self.put_outage(update, TimedOutage { kind, cause, span, ongoing: true });
        }
    }

    fn end_dead_air(&mut self, update: &mut Update) {
        if self.silent_since.take().is_some() {
            update.outages.values_mut().for_each(|outage| outage.ongoing = false);
        }
    }

    /// Replaces the outage that is going on, or else begins the next.
    fn put_outage(&mut self, update: &mut Update, outage: TimedOutage) {
        if !update.outages.get(&self.outage).is_some_and(|latest| latest.ongoing) {
            self.outage = self.outage.saturating_add(1);
        }
        update.outages.insert(self.outage, outage);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut update = lock(&self.update);
        update.outages.values_mut().for_each(|outage| outage.ongoing = false);
        update.is_over = true;
    }
}

/// An imported file is not copied. The log only notes where it is.
fn imported(path: &Path, began: Millis) -> Option<AudioFile> {
    let bytes = path.metadata().ok().filter(|about| about.is_file())?.len().try_into().ok()?;
    let path = path.canonicalize().ok()?.to_str()?.to_owned();
    Some(AudioFile { span: began..began, path, bytes, media_type: None, seek_points: Vec::new() })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The spans of the outages after `report`, in milliseconds since the session began.
    fn outages(report: impl Fn(&mut Session, &mut Update)) -> Vec<(Millis, Millis)> {
        let logger = Logger::start(|_| Ok(())).unwrap();
        let station = Station::new("One", "http://127.0.0.1/one");
        let mut session = Session::new(&logger, &station, None).unwrap();
        let mut update = Update::default();
        report(&mut session, &mut update);
        update.outages.values().map(|outage| (outage.span.start, outage.span.end)).collect()
    }

    #[test]
    fn an_outage_from_the_first_report_on_starts_with_the_session() {
        let down = outages(|session, update| {
            session.set_down(update, "refused", 3..1000, true);
            session.set_down(update, "refused", 3..2000, true);
        });
        let silent = outages(|session, update| session.measure(update, -90.0, 3..20_000));
        let later = outages(|session, update| {
            session.measure(update, -20.0, 3..1000);
            session.set_down(update, "refused", 1000..2000, true);
        });
        assert_eq!([down, silent, later], [[(0, 2000)], [(0, 20_000)], [(1000, 2000)]]);
    }
}
