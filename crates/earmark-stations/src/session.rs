//! Turns a listener's reports into updates for the log.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use earmark_core::live::{Event, ListenOptions, Report};
use earmark_core::{AudioOptions, Error, Result};
use earmark_support::span::Span;
use xxhash_rust::xxh3::Xxh3;

use crate::audio_file::{AudioFile, AudioFileKind};
use crate::config::Station;
use crate::missing_audio::Absence;
use crate::stream_url::without_secrets;
use crate::time::{self, Millis};
use crate::update::{EncodedFingerprint, OutageKind, TimedOutage, TimedPlay, Update};
use crate::{Logger, lock};

/// The air is fingerprinted in pieces of this length, and can be searched once a piece is complete.
const AIR_PIECE: Duration = Duration::from_secs(15);
/// The log's times may be this far from the listener's. A station's clock drifts so far in an hour.
const MAX_DRIFT: Millis = 250;
/// In dBFS. Programmes are well above this, and the hiss of an idle line is below it.
const SILENCE_LEVEL: f32 = -50.0;

/// One unbroken time of listening to a station. It ends when it is dropped.
#[derive(Debug)]
pub struct Session {
    update: Arc<Mutex<Update>>,
    dead_air: Millis,
    /// The user's file that is being imported.
    import: Option<AudioFile>,
    /// The position of the source's second 0.
    began: Millis,
    /// The position up to which the anchors agree with the listener's times.
    dated: Millis,
    silent_since: Option<Millis>,
    /// The number of the latest outage.
    outage: u32,
}

impl Session {
    /// Starts a session of `station`. `began` is when a recording began, and `None` if it is live.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the station's name or time zone is not valid, and [`Error::Storage`] if
    /// a recording cannot be read.
    pub fn new(logger: &Logger, station: &Station, began: Option<SystemTime>) -> Result<Self> {
        station.check().map_err(|cause| Error::invalid("the station", cause))?;
        let first_position = began.map_or_else(|| logger.clock().now(), time::of_system);
        let path = Path::new(&station.url);
        let import = began.and_then(|_| AudioFile::imported(path, first_position));
        let identity = match (began, &import) {
            (None, _) => Some(random_identity()),
            (_, Some(_)) => Some(digest(path).map_err(|cause| Error::storage(path, cause))?),
            (_, None) => None,
        };
        let update = Update {
            station: station.name.clone(),
            began: first_position,
            identity,
            clock: Some(logger.clock().clone()),
            source: without_secrets(&station.url),
            timezone: station.timezone.clone(),
            is_live: began.is_none(),
            ..Update::default()
        };
        update.check()?;
        Ok(Self {
            import,
            update: logger.register(update),
            dead_air: time::millis(station.dead_air_seconds),
            began: first_position,
            dated: first_position,
            silent_since: None,
            outage: 0,
        })
    }

    /// Tells how a recording is being decoded, so that its plays' audio is that of the same track.
    pub fn set_audio_options(&mut self, options: AudioOptions) {
        if let Some(AudioFile { kind: AudioFileKind::Imported(import), .. }) = &mut self.import {
            import.sound_track = options.sound_track;
        }
    }

    /// Makes a listener report all that a log keeps.
    pub fn prepare(options: &mut ListenOptions) {
        options.fingerprint_every = Some(AIR_PIECE);
    }

    /// Takes the listener's next report. One without wall-clock times is ignored.
    pub fn record(&mut self, report: &Report) {
        let Some(wall) = &report.wall else { return };
        let start = self.position(report.span.start);
        let span = start..self.position(report.span.end).max(start);
        let update = Arc::clone(&self.update);
        let update = &mut *lock(&update);
        let is_live = update.is_live;
        if is_live && update.anchors.is_empty() {
            update.anchors.insert(self.began, time::of_system(wall.start) - span.start);
        }
        // Other events look back, or ahead to time that a reconnection may yet fill.
        let is_latest =
            matches!(report.event, Event::Progress { .. } | Event::Bytes(_) | Event::Outage { .. });
        if is_live && is_latest {
            self.follow_clock(update, span.start, time::of_system(wall.start));
            self.follow_clock(update, span.end, time::of_system(wall.end));
            self.cover(update, &span);
        }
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
                let piece = EncodedFingerprint::new(fingerprint.clone()).ok();
                update.lost_air += u32::from(piece.is_none());
                update.air.extend(piece.map(|piece| (span.start, piece)));
                self.cover(update, &span);
            }
            Event::Classified { is_music: true } => _ = update.music.insert(span.start, span.end),
            _ => {}
        }
    }

    /// Where a time of the source, in seconds, lies on the session's timeline.
    pub(crate) fn position(&self, seconds: f64) -> Millis {
        self.began.saturating_add(time::millis(seconds))
    }

    #[cfg(test)]
    pub(crate) fn update(&self) -> Arc<Mutex<Update>> {
        Arc::clone(&self.update)
    }

    pub(crate) fn add_recording(&self, recording: AudioFile) {
        lock(&self.update).recordings.insert(recording.span.start, recording);
    }

    pub(crate) fn add_unrecorded(&self, span: Range<Millis>, absence: Absence) {
        lock(&self.update).unrecorded.insert(span.start, (span, absence));
    }

    fn cover(&mut self, update: &mut Update, span: &Range<Millis>) {
        let covered = update.span.get_or_insert(self.began..span.end);
        covered.end = covered.end.max(span.end);
        if let Some(import) = &mut self.import {
            import.span.end = covered.end;
            update.recordings.insert(import.span.start, import.clone());
        }
    }

    /// Adds an anchor if `position` did not air at the `time` that the last one gives.
    fn follow_clock(&mut self, update: &mut Update, position: Millis, time: Millis) {
        let shift = time - position;
        match update.anchors.last_key_value() {
            // The change came after the last position that was right, as when a connection began.
            Some((&last, &known))
                if position >= self.dated && (shift - known).abs() > MAX_DRIFT =>
            {
                update.anchors.insert(self.dated.max(last + 1), shift);
            }
            _ => {}
        }
        self.dated = self.dated.max(position);
    }

    fn set_down(&mut self, update: &mut Update, cause: &str, span: Range<Millis>, ongoing: bool) {
        self.end_dead_air(update);
        self.cover(update, &span);
        let cause = cause.to_owned();
        self.put_outage(update, TimedOutage { kind: OutageKind::Down, cause, span, ongoing });
    }

    fn measure(&mut self, update: &mut Update, level: f32, span: Range<Millis>) {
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

fn random_identity() -> String {
    format!("{:016x}", RandomState::new().hash_one(()))
}

/// A file is known by its content, so it may be moved, and another may take its name.
fn digest(path: &Path) -> io::Result<String> {
    let mut hasher = Xxh3::new();
    let mut file = BufReader::new(File::open(path)?);
    while let block @ [_, ..] = file.fill_buf()? {
        hasher.update(block);
        let length = block.len();
        file.consume(length);
    }
    Ok(format!("{:032x}", hasher.digest128()))
}
