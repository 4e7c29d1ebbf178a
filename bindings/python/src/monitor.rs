//! A monitor that is given blocks of samples.
//!
//! Samples and events wait in queues, so that an interrupted call loses neither.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::monitor::{self, Event};
use earmark_core::{Result, cancel};
use earmark_fingerprint::unstable::downmix::Downmix;
use earmark_fingerprint::unstable::resample::RateConverter;
use pyo3::prelude::*;

use crate::convert::{NamedEvent, Object, ToPython};
use crate::run::{run, run_parallel};
use crate::source::InterleavedFrames;
use crate::store::{Store, monitor_options};

/// Starting a thread costs more than monitoring a small block, so small blocks wait for others.
const MAX_RUNS_PER_SECOND: usize = 4;

#[pyclass(module = "earmark._native")]
pub struct Monitor {
    rate: usize,
    /// How many frames have been queued since the last run.
    waiting: usize,
    blocks: Sender<InterleavedFrames>,
    events: Mutex<Receiver<Event>>,
    worker: Arc<Mutex<MonitorWorker>>,
}

struct MonitorWorker {
    blocks: Receiver<InterleavedFrames>,
    /// `None` once it has finished.
    stages: Option<(Downmix, RateConverter, monitor::Monitor<'static>)>,
    events: Sender<Event>,
}

impl MonitorWorker {
    fn run(&mut self, is_last: bool) -> Result<()> {
        let Some((downmix, converter, monitor)) = &mut self.stages else { return Ok(()) };
        let send = |events: Vec<Event>| events.into_iter().for_each(|e| drop(self.events.send(e)));
        let mut push = |mono: &[f32]| converter.push(mono, |block| monitor.push(block).map(send));
        for InterleavedFrames { samples, channels } in self.blocks.try_iter() {
            let mut mono = Vec::new();
            downmix.push_interleaved(&samples, channels, &mut mono);
            push(&mono)?;
            cancel::check()?;
        }
        if is_last {
            let mut rest = Vec::new();
            downmix.flush(&mut rest);
            push(&rest)?;
        }
        if let Some((_, converter, mut monitor)) = self.stages.take_if(|_| is_last) {
            send(monitor.push(&converter.finish())?);
            send(monitor.finish()?);
        }
        Ok(())
    }
}

impl Monitor {
    fn run<'py>(&mut self, py: Python<'py>, is_last: bool) -> PyResult<Object<'py>> {
        if is_last || self.waiting >= self.rate / MAX_RUNS_PER_SECOND {
            let worker = self.worker.clone();
            run(py, move || worker.lock().unwrap_or_else(PoisonError::into_inner).run(is_last))?;
            self.waiting = 0;
        }
        let events = self.events.get_mut().unwrap_or_else(PoisonError::into_inner);
        NamedEvent::all(events.try_iter()).to_python(py)
    }
}

#[pymethods]
impl Monitor {
    #[new]
    fn new(py: Python<'_>, store: &Store, rate: u32, effort: String) -> PyResult<Self> {
        let (blocks, queued) = mpsc::channel();
        let (sender, events) = mpsc::channel();
        let store = store.store.clone();
        let worker = run_parallel(py, 1, None, move |_| {
            let options = monitor_options(&*store, &effort)?;
            let monitor = monitor::Monitor::owning(store, &options);
            let converter = RateConverter::new(rate, monitor.sample_rate())?;
            let stages = Some((Downmix::new(rate), converter, monitor));
            Ok(MonitorWorker { blocks: queued, stages, events: sender })
        })?;
        let events = Mutex::new(events);
        let worker = Arc::new(Mutex::new(worker));
        Ok(Self { rate: rate as usize, waiting: 0, blocks, events, worker })
    }

    fn push<'py>(&mut self, py: Python<'py>, frames: InterleavedFrames) -> PyResult<Object<'py>> {
        let InterleavedFrames { samples, channels } = frames;
        for second in samples.chunks(self.rate * channels) {
            // The worker keeps the receiver for as long as `self` lives.
            drop(self.blocks.send(InterleavedFrames { samples: second.to_vec(), channels }));
        }
        self.waiting += samples.len() / channels;
        self.run(py, false)
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Object<'py>> {
        self.run(py, true)
    }
}
