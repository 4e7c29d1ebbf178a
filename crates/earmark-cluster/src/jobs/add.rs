//! Fingerprinting a file on a worker, and storing it in the cluster.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::unstable::sharding::read_reference;
use earmark_core::{Outcome, Result, Search, Store, Tags};
use serde::{Deserialize, Serialize};

use crate::broker::Broker;
use crate::cluster::Cluster;
use crate::failure;
use crate::payload::{decode, encode};
use crate::protocol::StoreOutcome;
use crate::queue::{JobBatch, Task};

#[derive(Serialize, Deserialize)]
pub(super) struct AddFile {
    path: String,
    tags: Tags,
}

impl Task for AddFile {
    const KIND: u32 = 0;
}

impl Broker {
    /// Has workers fingerprint and store files, each with tags that override its own. They must see
    /// the files at the same absolute paths. `report` gets each file's index in `files` when it is
    /// done. All are queued first, so the workers continue if this process stops.
    ///
    /// # Errors
    /// `Error::Remote` if no worker has ever created the queue, or the jobs cannot be queued. A
    /// file that fails is passed to `report` instead.
    pub fn add_on_workers(
        &self,
        files: &[(PathBuf, Tags)],
        mut report: impl FnMut(usize, Result<Outcome>),
    ) -> Result<()> {
        let mut batch = JobBatch::begin(self)?;
        let mut places = Vec::new();
        for (place, (path, tags)) in files.iter().enumerate() {
            match std::path::absolute(path).ok().and_then(|path| path.to_str().map(str::to_owned)) {
                Some(path) => {
                    batch.submit(&path.clone(), &AddFile { path, tags: tags.clone() })?;
                    places.push(place);
                }
                None => report(
                    place,
                    Err(failure(format!(
                        "{} cannot be queued, as its name is not Unicode",
                        path.display()
                    ))),
                ),
            }
        }
        while let Some((number, done)) = batch.next()? {
            let stored = done.map_err(failure).and_then(|bytes| decode::<StoreOutcome>(&bytes));
            report(places[number], stored.map(|stored| stored.into_outcome(|track| track)));
        }
        Ok(())
    }
}

pub(super) fn handler(broker: Broker) -> impl Fn(AddFile) -> Result<Vec<u8>> {
    // The cluster is opened for the first job, and again after an upgrade.
    let opened = Mutex::new(None::<Arc<Cluster>>);
    let cluster = move || -> Result<_> {
        let mut opened = opened.lock().unwrap_or_else(PoisonError::into_inner);
        match opened.as_ref().filter(|cluster| cluster.expect_same_engine().is_ok()) {
            Some(cluster) => Ok(Arc::clone(cluster)),
            None => Ok(Arc::clone(opened.insert(Cluster::open(&broker)?.into()))),
        }
    };
    move |task| add(&*cluster()?, task)
}

fn add(cluster: &Cluster, AddFile { path, tags }: AddFile) -> Result<Vec<u8>> {
    let reference = read_reference(cluster.engine(), &(path.into(), tags))?;
    let outcome = cluster.put(vec![reference])?.pop().transpose()?;
    encode(&outcome.and_then(StoreOutcome::of).ok_or_else(|| failure("it had no outcome"))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_job_keeps_its_released_bytes() {
        let task = AddFile { path: "p".into(), tags: [("k".into(), "v".into())].into() };
        let job = encode(&("l", AddFile::KIND, task)).unwrap();
        assert_eq!(job, b"\x01\x01l\x00\x01p\x01\x01k\x01v");
    }
}
