//! Deleting the obsolete entries of a shard's log. Any replica may do it, and may die at any step.
//!
//! The other entries keep their positions, from which tracks get their ids.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::Duration;

use earmark_core::{Result, Store};
use serde::{Deserialize, Serialize};

use super::member::Member;
use super::obsolete::ObsoleteEntries;
use crate::broker::Link;
use crate::log::{self, LogHeader, LogRecord};
use crate::payload::{decode, encode, message, object_of};
use crate::protocol::Presence;
use crate::status::discover;
use crate::streams::CLAIMS;
use crate::tail::{StreamEntry, Tail};

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// A compaction reads the whole log, so it waits for one change for this many tracks.
const TRACKS_PER_CHANGE: u64 = 4;
const MIN_CHANGES: u64 = 16;

/// It is stored before anything is deleted, so that replicas can tell a gap from a loss.
#[derive(Serialize, Deserialize)]
pub(super) struct Compaction {
    /// Entries before this position may be absent.
    pub end: u64,
    /// How many tracks the shard had there.
    tracks: u64,
}

/// The log's latest compaction, and the sequence number of that record.
pub(super) async fn latest(
    link: &Link,
    log_header: &LogHeader,
) -> Result<Option<(Compaction, u64)>> {
    let stored = link.message_on(CLAIMS, &subject(log_header)).await?;
    stored.map(|stored| Ok((decode(&stored.payload)?, stored.sequence))).transpose()
}

fn subject(log_header: &LogHeader) -> String {
    CLAIMS.subject(format_args!("compaction.{}", log_header.log))
}

pub(super) async fn compact_when_due(member: &Member) -> Infallible {
    let mut changes = member.position.subscribe();
    changes.mark_changed();
    loop {
        // The member holds the sender, so this cannot fail.
        _ = changes.changed().await;
        let mut claimed = None;
        loop {
            tokio::time::sleep(CHECK_INTERVAL).await;
            match try_to_compact(member, &mut claimed).await {
                Ok(true) => break,
                Ok(false) => {}
                Err(error) => tracing::warn!(cause = error.to_string(), "compaction is postponed"),
            }
        }
    }
}

/// Tells whether nothing is left to do. `claimed` is the end of a compaction that has begun.
async fn try_to_compact(member: &Member, claimed: &mut Option<u64>) -> Result<bool> {
    let Member { link, log_header, .. } = member;
    if let Some(end) = *claimed {
        return delete_obsolete(link, log_header, end).await.map(|()| true);
    }
    let end = *member.position.borrow();
    let tracks = member.replica.0.totals()?.0;
    let never = (Compaction { end: log_header.seeded(), tracks: log_header.seeds }, 0);
    let (last, sequence) = latest(link, log_header).await?.unwrap_or(never);
    // An entry that has added a track does not count, and a removal counts twice.
    let changes = (end + last.tracks).saturating_sub(last.end + tracks);
    if end <= last.end || changes < MIN_CHANGES.max(tracks / TRACKS_PER_CHANGE) {
        return Ok(true);
    }
    // A replica of earmark 0.1 stops at a gap, so no running replica may meet one.
    let is_behind = |one: &Presence| matches!(one, Presence::Replica { log, position, .. } if *log == log_header.log && *position < end);
    if !discover(link).await?.iter().any(is_behind) {
        let claim = message(encode(&Compaction { end, tracks })?);
        let claim = claim.expected_last_subject_sequence(sequence);
        *claimed = link.append(&subject(log_header), claim).await?.map(|_| end);
    }
    Ok(false)
}

async fn delete_obsolete(link: &Link, log_header: &LogHeader, end: u64) -> Result<()> {
    let stream = log::stream(&log_header.shard);
    let subject = log::subject(&log_header.shard);
    let mut tail = Tail::open(link, &stream, &subject, 1).await?;
    let mut obsolete = ObsoleteEntries::default();
    let mut objects = HashMap::new();
    loop {
        let mut entries = tail.next().await?;
        let is_last = entries.last().is_none_or(|last| last.sequence >= end);
        entries.retain(|entry| entry.sequence <= end);
        for StreamEntry { sequence, bytes, .. } in entries {
            objects.extend(object_of(&bytes).map(|object| (sequence, object)));
            let record: LogRecord = link.unpack(&bytes).await?;
            if let Some(change) = record.into_change(log_header, sequence)? {
                obsolete.push(sequence, change);
            }
        }
        if is_last {
            break;
        }
    }
    let mut deleted = 0;
    for position in obsolete.in_order_of_deletion() {
        link.delete_message(&stream, position).await?;
        if let Some(object) = objects.get(&position) {
            link.delete_object(object).await?;
        }
        deleted += 1;
    }
    tracing::info!(deleted, "the log is compacted");
    Ok(())
}
