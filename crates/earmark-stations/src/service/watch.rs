//! Listening to one station: its reports go to the log, and its bytes to files.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use earmark_core::live::{self, Event, ListenOptions, Report, Source};
use earmark_core::{Effort, Result, Store};

use crate::config::{Retention, Station};
use crate::faults::{FaultKey, FaultKind, Faults};
use crate::recorder::Recorder;
use crate::task::{BackgroundTask, Stop};
use crate::{Log, Logger, Session, lock};

/// The files that are being written may together take this part of the limit on audio.
const OPEN_SHARE: i64 = 10;
const MIN_FILE_BYTES: i64 = 32 << 10;
/// A listener reconnects by itself, so it is started again only after an error.
const RESTART_INTERVAL: Duration = Duration::from_secs(1);
/// A listener that is behind searches less. This lag is more than a burst or a busy moment causes…
const SERIOUS_LAG: Duration = Duration::from_secs(30);
/// …and below this one, it searches as often as usual again.
const USUAL_LAG: Duration = Duration::from_secs(3);

/// What all stations share.
pub(super) struct ServiceContext {
    pub log: Arc<Log>,
    pub logger: Logger,
    pub store: Arc<dyn Store>,
    pub effort: Effort,
    pub recording: Mutex<RecordingState>,
}

#[derive(Default)]
pub(super) struct RecordingState {
    /// `None` turns recording off.
    max_file_bytes: Option<i64>,
}

impl RecordingState {
    pub fn configure(&mut self, retention: Retention, stations: usize) {
        let share = retention.audio_bytes / OPEN_SHARE / stations.max(1) as i64;
        let is_on = retention.audio > 0 && retention.audio_bytes > 0;
        self.max_file_bytes = is_on.then_some(share.max(MIN_FILE_BYTES));
    }
}

pub(super) fn start(context: &Arc<ServiceContext>, station: &Station) -> BackgroundTask {
    let faults = context.log.faults();
    let fault = FaultKey::new(FaultKind::Listening).of_station(&station.name);
    let context = Arc::clone(context);
    let station = station.clone();
    BackgroundTask::repeat(faults, fault, RESTART_INTERVAL, move |stop| {
        watch(&context, &station, stop)
    })
}

fn watch(context: &Arc<ServiceContext>, station: &Station, stop: &Stop) -> Result<()> {
    let mut options = ListenOptions::default();
    options.monitor.effort = context.effort;
    options.monitor.catalogue_seconds = context.store.totals()?.1;
    options.stream.keep_bytes = true;
    Session::prepare(&mut options);

    let source = Source::station(&station.url).with_headers(station.http_headers()?);
    let watch = StationWatch::new(context, station, stop)?;
    #[cfg(test)]
    let Some(watch) = crate::simulation::edges::listen(watch) else { return Ok(()) };
    let mut watch = watch;
    let mut take = |report| watch.take(&report);
    live::listen(&*context.store, source, &options, &|| stop.is_set(), &mut take)
}

/// Takes the reports of one listener. Dropping it ends the session.
pub(crate) struct StationWatch {
    context: Arc<ServiceContext>,
    name: String,
    stop: Stop,
    session: Session,
    recorder: Recorder,
    is_down: bool,
}

impl StationWatch {
    fn new(context: &Arc<ServiceContext>, station: &Station, stop: &Stop) -> Result<Self> {
        Ok(Self {
            context: Arc::clone(context),
            name: station.name.clone(),
            stop: stop.clone(),
            session: Session::new(&context.logger, station, None)?,
            recorder: Recorder::new(&context.log, &station.name),
            is_down: false,
        })
    }

    #[cfg(test)]
    pub fn station(&self) -> &str {
        &self.name
    }

    pub fn take(&mut self, report: &Report) {
        self.session.record(report);
        self.keep(report);
        let faults = self.context.log.faults();
        let station = self.name.as_str();
        match (&report.event, &report.wall) {
            (Event::Down { cause, .. }, _) if !self.is_down => {
                self.is_down = true;
                tracing::warn!(station, cause, "the station is down");
            }
            (Event::Outage { .. }, _) if !self.stop.is_set() => {
                self.is_down = false;
                tracing::info!(station, "the station is back");
            }
            (Event::SearchDown(cause), _) => faults.raise(&self.fault(FaultKind::Search), cause),
            (Event::SearchUp, _) => faults.clear(&self.fault(FaultKind::Search)),
            (Event::Progress { behind, .. }, _) => {
                faults.clear(&self.fault(FaultKind::Listening));
                note_lag(faults, &self.lag_fault(), *behind);
            }
            _ => {}
        }
    }

    fn keep(&mut self, report: &Report) {
        let span = self.session.position(report.span.start)..self.session.position(report.span.end);
        let max_file_bytes = lock(&self.context.recording).max_file_bytes;
        let written = self.recorder.record(&report.event, span, max_file_bytes, &self.session);
        // A chunk that is only buffered does not show that the disk works again.
        if let Some(written) = written {
            self.context.log.faults().note(&self.fault(FaultKind::Recording), &written);
        }
    }

    fn lag_fault(&self) -> FaultKey {
        self.fault(FaultKind::Search).about("lag")
    }

    fn fault(&self, kind: FaultKind) -> FaultKey {
        FaultKey::new(kind).of_station(&self.name)
    }
}

impl Drop for StationWatch {
    fn drop(&mut self) {
        let faults = self.context.log.faults();
        faults.clear(&self.fault(FaultKind::Search));
        faults.clear(&self.lag_fault());
        faults.clear(&self.fault(FaultKind::Recording));
        if let Some(Err(cause)) = self.recorder.close(&self.session) {
            faults.note_loss(&self.fault(FaultKind::Recording), cause);
        }
    }
}

fn note_lag(faults: &Faults, fault: &FaultKey, lag: Duration) {
    if lag >= SERIOUS_LAG {
        faults.raise(fault, "the machine cannot keep up, so short or faint plays may be missed");
    } else if lag < USUAL_LAG {
        faults.clear(fault);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_serious_lag_is_one_fault_until_the_listener_has_caught_up() {
        let faults = Faults::default();
        let listed = [10, 40, 10, 40, 1].map(|seconds| {
            note_lag(&faults, &FaultKey::new(FaultKind::Search), Duration::from_secs(seconds));
            faults.current().len()
        });
        assert_eq!(listed, [0, 1, 1, 1, 0]);
        assert_eq!(faults.begun(FaultKind::Search), 1);
    }
}
