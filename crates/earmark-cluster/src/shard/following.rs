//! Applying the log, for as long as the replica runs.

use std::convert::Infallible;
use std::sync::Arc;

use earmark_core::unstable::sharding::LogPosition;
use earmark_core::{Error, Result};
use xxhash_rust::xxh3::xxh3_64;

use super::compacting;
use super::member::Member;
use crate::broker::{Link, RETRY_DELAY};
use crate::failure;
use crate::log::{self, LogHeader, LogRecord};
use crate::payload::decode;
use crate::tail::{StreamEntry, Tail};

/// A NATS server that has just become the leader may take a moment to show the latest entries.
const MAX_ATTEMPTS: usize = 10;

/// Returns only on a permanent error. Below, outer errors are permanent, and inner ones come from
/// the broker and are retried.
pub(super) async fn follow(member: &Arc<Member>) -> Error {
    let mut last_warning = String::new();
    loop {
        match follow_until_error(member).await {
            Ok(Err(temporary)) if temporary.to_string() != last_warning => {
                last_warning = temporary.to_string();
                tracing::warn!(cause = last_warning, "reading the log again");
            }
            Ok(Err(_)) => {}
            Err(lasting) => return lasting,
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
}

/// Unwraps a call to the broker, or returns its error as the function's inner error.
macro_rules! try_broker {
    ($call:expr) => {
        match $call.await {
            Ok(value) => value,
            Err(error) => return Ok(Err(error)),
        }
    };
}

/// The position before which a compaction may have deleted entries.
async fn compacted_to(link: &Link, log_header: &LogHeader) -> Result<u64> {
    Ok(compacting::latest(link, log_header).await?.map_or(0, |(compaction, _)| compaction.end))
}

/// Whether the log still holds the entry that the replica applied last, or has compacted it.
async fn is_in_log(link: &Link, log_header: &LogHeader, mark: &LogPosition) -> Result<bool> {
    for _ in 0..MAX_ATTEMPTS {
        if let Some(entry) = link.message_at(&log::stream(&log_header.shard), mark.position).await?
        {
            return Ok(mark.witness == 0 || xxh3_64(&entry.payload) == mark.witness);
        }
        if mark.position < compacted_to(link, log_header).await? {
            return Ok(true);
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
    Ok(false)
}

async fn follow_until_error(member: &Arc<Member>) -> Result<Result<Infallible>> {
    let Member { link, log_header, .. } = &**member;
    let stream = log::stream(&log_header.shard);
    let subject = log::subject(&log_header.shard);
    let mut mark =
        member.replica.log_position()?.ok_or_else(|| failure("the catalogue follows no log"))?;
    member.position.send_replace(mark.position);
    if !try_broker!(is_in_log(link, log_header, &mark)) {
        return Err(failure(format!(
            "the log of the shard {} has lost changes that this replica holds; stop its replicas, \
             retire it, and start it again from this folder",
            log_header.shard
        )));
    }
    let mut tail = try_broker!(Tail::open(link, &stream, &subject, mark.position + 1));
    let mut compacted = 0;
    loop {
        let mut changes = Vec::new();
        let before = mark.position;
        for StreamEntry { sequence, bytes, .. } in try_broker!(tail.next()) {
            let follows_gap = sequence != mark.position + 1;
            if follows_gap && sequence > compacted {
                compacted = try_broker!(compacted_to(link, log_header));
            }
            if follows_gap && sequence > compacted {
                let position = mark.position + 1;
                let shard = &log_header.shard;
                return Err(failure(format!(
                    "the log of the shard {shard} is missing entry {position}"
                )));
            }
            let record: LogRecord = decode(&try_broker!(link.fetch(&bytes)))?;
            changes
                .extend(record.into_change(log_header, sequence)?.map(|change| (sequence, change)));
            mark = LogPosition { position: sequence, witness: xxh3_64(&bytes), ..mark };
        }
        if mark.position > before {
            let own = Arc::clone(member);
            let new = mark.clone();
            let applied = tokio::task::spawn_blocking(move || own.replica.apply(&changes, &new));
            applied.await.map_err(failure)??;
            member.position.send_replace(mark.position);
        }
    }
}
