//! Jobs that one process queues, and their results as they come.

use std::collections::{HashSet, VecDeque};

use earmark_core::Result;

use super::task::{Done, Task};
use crate::broker::{Broker, RETRY_DELAY};
use crate::streams::{DONE, JOBS};
use crate::tail::{StreamEntry, Tail};

pub(crate) struct JobBatch<'a> {
    broker: &'a Broker,
    name: String,
    submitted: usize,
    waiting: HashSet<usize>,
    /// The position in the stream of results up to which they have been read.
    read: u64,
    tail: Option<Tail>,
    arrived: VecDeque<StreamEntry>,
}

impl<'a> JobBatch<'a> {
    pub fn begin(broker: &'a Broker) -> Result<Self> {
        let link = &broker.link;
        let results = broker.wait(link.stream(DONE.stream))?;
        let results = results
            .ok_or_else(|| link.failure("there is no queue; start `earmark cluster worker`"))?;
        let read = results.cached_info().state.last_sequence;
        let (waiting, arrived) = <_>::default();
        Ok(Self { broker, name: link.unique(), submitted: 0, waiting, read, tail: None, arrived })
    }

    /// `label` names the file that the job is about. Jobs are numbered from 0.
    pub fn submit<T: Task>(&mut self, label: &str, task: &T) -> Result<()> {
        let job = &(label, T::KIND, task);
        let link = &self.broker.link;
        let subject = JOBS.subject(format_args!("{}.{}", self.name, self.submitted));
        self.broker.wait(async { link.append(&subject, link.pack_permanent(job).await?).await })?;
        self.waiting.insert(self.submitted);
        self.submitted += 1;
        Ok(())
    }

    #[cfg(feature = "eval")]
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// The next job to finish, or `None` once all have. It keeps waiting while the broker or the
    /// workers are down.
    pub fn next(&mut self) -> Result<Option<(usize, Done)>> {
        let broker = self.broker;
        while !self.waiting.is_empty() {
            let Some(StreamEntry { sequence, subject, bytes }) = self.arrived.pop_front() else {
                if broker.wait(self.receive()).is_err() {
                    std::thread::sleep(RETRY_DELAY);
                }
                continue;
            };
            self.read = sequence;
            let number = subject.rsplit('.').next().and_then(|last| last.parse().ok());
            if let Some(number) = number.filter(|number| self.waiting.remove(number)) {
                return Ok(Some((number, broker.wait(broker.link.unpack(&bytes))?)));
            }
        }
        Ok(None)
    }

    async fn receive(&mut self) -> Result<()> {
        let subjects = DONE.subject(format_args!("{}.*", self.name));
        let mut tail = match self.tail.take() {
            Some(tail) => tail,
            None => Tail::open(&self.broker.link, DONE.stream, &subjects, self.read + 1).await?,
        };
        self.arrived.extend(tail.next().await?);
        self.tail = Some(tail);
        Ok(())
    }
}

impl Drop for JobBatch<'_> {
    /// A subscription ends itself with a task, which needs the runtime.
    fn drop(&mut self) {
        self.broker.wait(async { self.tail = None });
    }
}
