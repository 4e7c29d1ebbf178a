//! Listening to one station: its reports go to the log, and its bytes to files.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use earmark_core::live::{self, Chunk, Event, ListenOptions, Report, Source};
use earmark_core::{Effort, Result, Store};

use super::task::{BackgroundTask, Stop};
use crate::config::{Retention, Station};
use crate::recorder::Recorder;
use crate::time::{self, Millis};
use crate::{Log, Logger, Session, lock};

/// The files that are being written may together take this part of the limit on audio.
const OPEN_SHARE: i64 = 10;
const MIN_FILE_BYTES: i64 = 32 << 10;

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
    /// Why audio could not be written the last time.
    pub error: Option<String>,
}

impl RecordingState {
    pub fn configure(&mut self, retention: Retention, stations: usize) {
        let share = retention.audio_bytes / OPEN_SHARE / stations.max(1) as i64;
        let is_on = retention.audio > 0 && retention.audio_bytes > 0;
        self.max_file_bytes = is_on.then_some(share.max(MIN_FILE_BYTES));
        self.error = self.error.take().filter(|_| is_on);
    }

    fn note(&mut self, written: std::io::Result<()>) {
        let error = written.err().map(|cause| cause.to_string());
        match (&self.error, &error) {
            (None, Some(cause)) => {
                tracing::warn!("recording has stopped, and the log goes on: {cause}")
            }
            (Some(_), None) => tracing::info!("recording goes on again"),
            _ => {}
        }
        self.error = error;
    }
}

pub(super) fn start(context: &Arc<ServiceContext>, station: &Station) -> BackgroundTask {
    let context = Arc::clone(context);
    let station = station.clone();
    let failure = format!("cannot watch the station {}", station.name);
    BackgroundTask::repeat(failure, Duration::from_secs(1), move |stop| {
        watch(&context, &station, stop)
    })
}

fn watch(context: &ServiceContext, station: &Station, stop: &Stop) -> Result<()> {
    let mut options = ListenOptions::default();
    options.monitor.effort = context.effort;
    options.monitor.catalogue_seconds = context.store.totals()?.1;
    options.stream.keep_bytes = true;
    Session::prepare(&mut options);

    let mut watch = StationWatch {
        context,
        name: &station.name,
        stop,
        session: Session::new(&context.logger, station, None)?,
        recorder: Recorder::new(context.log.folder().to_owned(), &station.name),
        is_down: false,
    };
    let source = Source::station(&station.url).with_headers(station.http_headers()?);
    let mut take = |report| watch.take(&report);
    let listened = live::listen(&*context.store, source, &options, &|| stop.is_set(), &mut take);
    if let Err(cause) = watch.recorder.close(&watch.session) {
        lock(&context.recording).note(Err(cause));
    }
    listened
}

struct StationWatch<'a> {
    context: &'a ServiceContext,
    name: &'a str,
    stop: &'a Stop,
    session: Session,
    recorder: Recorder,
    is_down: bool,
}

impl StationWatch<'_> {
    fn take(&mut self, report: &Report) {
        self.session.record(report);
        let station = self.name;
        match (&report.event, &report.wall) {
            (Event::Bytes(chunk), Some(wall)) => self.keep(chunk, time::of_system(wall.start)),
            (Event::Down { cause, .. }, _) if !self.is_down => {
                self.is_down = true;
                tracing::warn!(station, cause, "the station is down");
            }
            (Event::Outage { .. }, _) if !self.stop.is_set() => {
                self.is_down = false;
                tracing::info!(station, "the station is back");
            }
            (Event::SearchDown(cause), _) => tracing::warn!(station, cause, "cannot search"),
            _ => {}
        }
    }

    fn keep(&mut self, chunk: &Chunk, aired: Millis) {
        let max_file_bytes = lock(&self.context.recording).max_file_bytes;
        let written = match max_file_bytes {
            Some(max) => self.recorder.push(chunk, aired, max, &self.session),
            None => self.recorder.close(&self.session).map(|()| false),
        };
        if !matches!(written, Ok(false)) {
            lock(&self.context.recording).note(written.map(drop));
        }
    }
}
