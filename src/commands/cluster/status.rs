use anyhow::Result;
use earmark_cluster::{SetAside, ShardStatus, Status};
use serde_json::{Value, json};

use crate::options::Options;
use crate::output::{Output, Record, words};
use crate::plays::merged;

const COLUMNS: [&str; 12] = [
    "type", "name", "number", "process", "tracks", "duration", "lag", "serving", "queued",
    "failed", "job", "error",
];

pub fn show(status: &Status, options: &Options) -> Result<()> {
    let mut output = Output::new(options.format, &COLUMNS);
    if status.shards.is_empty() {
        output.say("there are no shards")?;
    }
    status.shards.iter().try_for_each(|shard| output.write(shard))?;
    output.write(status)?;
    status.set_aside.iter().try_for_each(|job| output.write(job))
}

impl Record for ShardStatus {
    fn table(&self) -> Vec<String> {
        let heading = match self.replicas.first() {
            None => format!("shard {}: no replica is running", self.name),
            Some(first) => format!(
                "shard {}: {}, {}, on {}",
                self.name,
                words::count(first.tracks as usize, "track"),
                words::clock(first.duration),
                words::count(self.replicas.len(), "replica"),
            ),
        };
        let replicas = self.replicas.iter().map(|replica| {
            let state = if replica.serving { "serving" } else { "catching up" };
            format!("  {}  {state}, lag {}", replica.process, replica.lag)
        });
        [heading].into_iter().chain(replicas).collect()
    }

    fn json(&self) -> Value {
        let tracks = self.replicas.first().map(|first| first.tracks);
        merged([json!({"type": "shard", "tracks": tracks}), json!(self)])
    }

    /// A row for each replica, or one for a shard that has none.
    fn csv(&self) -> Vec<Value> {
        if self.replicas.is_empty() {
            return vec![self.json()];
        }
        self.replicas.iter().map(|replica| merged([self.json(), json!(replica)])).collect()
    }
}

impl Record for Status {
    fn table(&self) -> Vec<String> {
        let jobs = words::count(self.queued as usize, "job");
        let workers = words::count(self.workers.len(), "worker");
        let heading = format!("queue: {jobs} for {workers}, {} set aside", self.failed);
        [heading]
            .into_iter()
            .chain(self.workers.iter().map(|worker| format!("  {worker}")))
            .collect()
    }

    fn json(&self) -> Value {
        json!({"type": "queue", "queued": self.queued, "failed": self.failed, "workers": self.workers})
    }
}

impl Record for SetAside {
    fn table(&self) -> Vec<String> {
        vec![format!("set aside: {}: {}", self.job, self.error)]
    }

    fn json(&self) -> Value {
        json!({"type": "set_aside", "job": self.job, "error": self.error})
    }
}
