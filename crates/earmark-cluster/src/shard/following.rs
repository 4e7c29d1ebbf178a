//! Applying the log, for as long as the replica runs.

use std::convert::Infallible;
use std::sync::Arc;

use earmark_core::sharding::Mark;
use earmark_core::{Error, Result};
use xxhash_rust::xxh3::xxh3_64;

use super::Member;
use crate::broker::{Link, PAUSE};
use crate::failure;
use crate::log::{self, Record};
use crate::parcel::decode;
use crate::tail::{Entry, Tail};

/// A NATS server that has just become the leader may take a moment to show the latest entries.
const MAX_LOOKS: usize = 10;

/// Ends only with what no retry mends. The outer errors below are such; the inner the broker's.
pub(super) async fn follow(member: &Arc<Member>) -> Error {
    let mut last_warning = String::new();
    loop {
        match follow_a_while(member).await {
            Ok(Err(passing)) if passing.to_string() != last_warning => {
                last_warning = passing.to_string();
                tracing::warn!(cause = last_warning, "reading the log again");
            }
            Ok(Err(_)) => {}
            Err(lasting) => return lasting,
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// The value of a call to the broker, or else the function's inner error.
macro_rules! passing {
    ($call:expr) => {
        match $call.await {
            Ok(value) => value,
            Err(error) => return Ok(Err(error)),
        }
    };
}

/// Whether the log still holds the entry that the replica applied last.
async fn is_in_log(link: &Link, stream: &str, mark: &Mark) -> Result<bool> {
    for _ in 0..MAX_LOOKS {
        if let Some(entry) = link.message_at(stream, mark.position).await? {
            return Ok(mark.witness == 0 || xxh3_64(&entry.payload) == mark.witness);
        }
        tokio::time::sleep(PAUSE).await;
    }
    Ok(false)
}

async fn follow_a_while(member: &Arc<Member>) -> Result<Result<Infallible>> {
    let Member { link, founding, .. } = &**member;
    let (stream, subject) = (log::stream(&founding.shard), log::subject(&founding.shard));
    let mut mark = member.replica.mark()?.ok_or_else(|| failure("the catalogue follows no log"))?;
    member.position.send_replace(mark.position);
    if !passing!(is_in_log(link, &stream, &mark)) {
        return Err(failure(format!(
            "the log of the shard {} has lost changes that this replica holds; stop its replicas, \
             retire it, and start it again from this folder",
            founding.shard
        )));
    }
    let mut tail = passing!(Tail::open(link, &stream, &subject, mark.position + 1));
    loop {
        let (mut changes, before) = (Vec::new(), mark.position);
        for Entry { sequence, bytes, .. } in passing!(tail.next()) {
            if sequence != mark.position + 1 {
                let (position, shard) = (mark.position + 1, &founding.shard);
                return Err(failure(format!(
                    "the log of the shard {shard} lacks entry {position}"
                )));
            }
            let record: Record = decode(&passing!(link.fetch(&bytes)))?;
            changes
                .extend(record.into_change(founding, sequence)?.map(|change| (sequence, change)));
            mark = Mark { position: sequence, witness: xxh3_64(&bytes), ..mark };
        }
        if mark.position > before {
            let (own, new) = (Arc::clone(member), mark.clone());
            let applied = tokio::task::spawn_blocking(move || own.replica.apply(&changes, &new));
            applied.await.map_err(failure)??;
            member.position.send_replace(mark.position);
        }
    }
}
