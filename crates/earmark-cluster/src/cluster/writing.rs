//! Adding: claim a shard for each recording, log it there, and confirm that a replica has stored
//! it.

use std::sync::Arc;

use earmark_core::portable::Reference;
use earmark_core::unstable::sharding::digest;
use earmark_core::{Outcome, Result};
use futures_util::future::join_all;

use super::peer::Peer;
use super::{Cluster, ShardList};
use crate::failure;
use crate::log::LogRecord;
use crate::protocol::{Operation, StoreOutcome};

enum Begun {
    Done(Outcome),
    /// Holds the expected outcome, if the audio was already stored.
    Logged {
        peer: Arc<Peer>,
        position: u64,
        bytes: Vec<u8>,
        preview: Option<Outcome>,
    },
}

/// All are logged before any is waited for, so that replicas commit them together.
pub(super) fn put(cluster: &Cluster, references: &[Reference]) -> Result<Vec<Result<Outcome>>> {
    let Cluster { broker, engine, shard_list } = cluster;
    let mut loads = broker.wait(loads(shard_list))?;
    cluster.expect_same_engine()?;
    let mut begun = Vec::new();
    for reference in references {
        begun.push(match digest(engine, reference).and_then(|d| Ok((d, reference.to_bytes()?))) {
            Err(error) => Err(error),
            Ok((Err(reason), _)) => Ok(Begun::Done(Outcome::Skipped(reason))),
            Ok((Ok(digest), bytes)) => {
                let lightest = loads.iter_mut().min_by(|a, b| a.1.total_cmp(&b.1));
                let (number, load) = lightest.ok_or_else(|| failure("no shard answers"))?;
                let (peer, was_claimed) = broker.wait(claim(shard_list, digest, *number))?;
                *load += if was_claimed { 0.0 } else { reference.fingerprint.duration() };
                broker.wait(begin(peer, was_claimed, bytes))
            }
        });
    }
    Ok(begun.into_iter().map(|begun| broker.wait(finish(begun?))).collect())
}

/// The number of each shard that answers, and the seconds that it holds.
async fn loads(shard_list: &ShardList) -> Result<Vec<(u64, f64)>> {
    shard_list.link.retry(|| current_loads(shard_list)).await
}

async fn current_loads(shard_list: &ShardList) -> Result<Vec<(u64, f64)>> {
    shard_list.refresh().await?;
    let peers = shard_list.peers();
    let answered = join_all(peers.iter().map(|peer| peer.refresh_totals())).await;
    let alive = peers.iter().zip(answered).filter(|(_, answered)| *answered);
    let loads: Vec<_> = alive.map(|(peer, _)| (peer.listing.number, peer.totals().1)).collect();
    if loads.is_empty() { Err(failure("no shard answers")) } else { Ok(loads) }
}

async fn claim(shard_list: &ShardList, digest: u128, wanted: u64) -> Result<(Arc<Peer>, bool)> {
    let peer = |number| shard_list.peers().into_iter().find(|peer| peer.listing.number == number);
    let is_listed = |number| async move {
        if peer(number).is_none() {
            shard_list.refresh().await?;
        }
        Ok(peer(number).is_some())
    };
    let (number, was_claimed) = shard_list.link.claim(digest, wanted, is_listed).await?;
    Ok((peer(number).ok_or_else(|| failure("a shard was retired meanwhile"))?, was_claimed))
}

async fn begin(peer: Arc<Peer>, was_claimed: bool, bytes: Vec<u8>) -> Result<Begun> {
    let preview = if was_claimed { preview_put(&peer, bytes.clone()).await? } else { None };
    if let Some((outcome, false)) = preview {
        return Ok(Begun::Done(outcome));
    }
    let position = peer.append(&LogRecord::Put(bytes.clone())).await?;
    Ok(Begun::Logged { peer, position, bytes, preview: preview.map(|(outcome, _)| outcome) })
}

async fn finish(begun: Begun) -> Result<Outcome> {
    let (peer, position, bytes, preview) = match begun {
        Begun::Done(outcome) => return Ok(outcome),
        Begun::Logged { peer, position, bytes, preview } => (peer, position, bytes, preview),
    };
    let stored = preview_put(&peer, bytes).await?;
    let (outcome, _) = stored.ok_or_else(|| failure("the track was removed as it was added"))?;
    let own_id = peer.listing.outer_id(peer.listing.log_header.id_at(position));
    Ok(match outcome.track() {
        Some(track) if track.id == own_id => Outcome::New(track.clone()),
        _ => preview.unwrap_or(outcome),
    })
}

/// If the audio is already stored: the outcome of putting it again, and whether that changes
/// anything.
async fn preview_put(peer: &Peer, bytes: Vec<u8>) -> Result<Option<(Outcome, bool)>> {
    let preview: Option<(StoreOutcome, bool)> = peer.require(Operation::Preview(bytes)).await?;
    Ok(preview.map(|(stored, changes)| (stored.into_outcome(|track| peer.outer(track)), changes)))
}
