//! Scatter and gather: all shards run each pass of a search together.

use std::collections::HashMap;
use std::sync::Arc;

use earmark_core::portable::Query;
use earmark_core::unstable::sharding::{Candidate, search_together};
use earmark_core::{Alignment, Effort, Engine, Error, Excerpt, Match, Result, Search, TrackId};
use futures_util::future::join_all;
use serde::de::DeserializeOwned;

use super::Cluster;
use super::peer::Peer;
use crate::protocol::{Operation, ShardMatch};

/// The requests for one excerpt. A shard that misses one is left out of the later ones.
struct Round<'a> {
    cluster: &'a Cluster,
    peers: Vec<Arc<Peer>>,
    missing_shards: Vec<String>,
}

impl<'a> Round<'a> {
    fn new(cluster: &'a Cluster) -> Result<Self> {
        cluster.expect_same_engine()?;
        Ok(Self { cluster, peers: cluster.shard_list.peers(), missing_shards: Vec::new() })
    }

    /// Sends each shard its request, if it has one, and passes every item of every answer to
    /// `take`.
    fn scatter<T: DeserializeOwned>(
        &mut self,
        operation: impl Fn(&Peer) -> Option<Operation>,
        mut take: impl FnMut(&Peer, T),
    ) -> Result<()> {
        let asked = self.peers.iter().filter_map(|peer| Some((Arc::clone(peer), operation(peer)?)));
        let asked =
            asked.map(|(peer, operation)| async { (peer.ask::<Vec<T>>(operation).await, peer) });
        for (answer, peer) in self.cluster.broker.wait(join_all(asked)) {
            match answer? {
                Ok(items) => items.into_iter().for_each(|item| take(&peer, item)),
                Err(_) => {
                    self.missing_shards.push(peer.listing.name().to_owned());
                    self.peers.retain(|other| !Arc::ptr_eq(other, &peer));
                }
            }
        }
        Ok(())
    }

    fn matches(&mut self, operation: impl Fn(&Peer) -> Option<Operation>) -> Result<Vec<Match>> {
        let engine = &self.cluster.engine;
        let mut matches = Vec::new();
        self.scatter(operation, |peer, found| matches.push(outer(engine, peer, found)))?;
        Ok(matches)
    }

    fn finish(self, matches: Vec<Match>) -> Result<Vec<Match>> {
        match self.missing_shards.is_empty() {
            true => Ok(matches),
            false => Err(Error::Partial { missing_shards: self.missing_shards, matches }),
        }
    }
}

fn outer(engine: &Engine, peer: &Peer, found: ShardMatch) -> Match {
    let mut found = found.into_match(engine);
    found.track = peer.outer(found.track);
    found
}

impl Search for Cluster {
    fn engine(&self) -> &Engine {
        &self.engine
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        let query = Query::from(excerpt.clone()).to_bytes()?;
        let mut round = Round::new(self)?;
        let mut polished = HashMap::new();
        let mut accepted = search_together(&self.engine, excerpt, effort, |pass| {
            let operation =
                |_: &Peer| Some(Operation::RunPass { query: query.clone(), effort, pass });
            let mut candidates = Vec::new();
            round.scatter(operation, |peer, (own, found): (Candidate, Option<ShardMatch>)| {
                let track = peer.listing.outer_id(own.track);
                polished.extend(found.map(|found| (track, outer(&self.engine, peer, found))));
                candidates.push(Candidate { track, ..own });
            })?;
            Ok(candidates)
        })?;
        let at_hand: Vec<_> =
            accepted.iter().filter_map(|one| polished.get(&one.track).cloned()).collect();
        accepted.retain(|one| !polished.contains_key(&one.track));
        let mut matches = round.matches(|peer| {
            let own = |one: &Candidate| {
                Some(Candidate { track: peer.listing.inner_id(one.track)?, ..one.clone() })
            };
            let accepted: Vec<_> = accepted.iter().filter_map(own).collect();
            (!accepted.is_empty()).then(|| Operation::Polish { query: query.clone(), accepted })
        })?;
        matches.extend(at_hand);
        matches.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.track.id.cmp(&b.track.id)));
        round.finish(matches)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        let query = Query::from(excerpt.clone()).to_bytes()?;
        let mut round = Round::new(self)?;
        let mut verified = round.matches(|peer| {
            let own = |&(id, alignment): &_| Some((peer.listing.inner_id(id)?, alignment));
            let expected: Vec<_> = expected.iter().filter_map(own).collect();
            (!expected.is_empty()).then(|| Operation::Verify { query: query.clone(), expected })
        })?;
        let in_order = expected.iter().filter_map(|(id, _)| {
            Some(verified.remove(verified.iter().position(|found| found.track.id == *id)?))
        });
        round.finish(in_order.collect())
    }
}
