//! Which shards there are, and which of them each recording belongs to.

use earmark_core::sharding::restore;
use earmark_core::{Engine, Result, TrackId};

use crate::broker::{Broker, Link};
use crate::failure;
use crate::log::{self, Founding, IDS_PER_SHARD};
use crate::parcel::{decode, encode, message};
use crate::streams::{CLAIMS, SHARDS};

/// A shard. Its number is the place of its entry in the stream of shards.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub number: u64,
    pub founding: Founding,
}

impl Listing {
    pub fn name(&self) -> &str {
        &self.founding.shard
    }

    pub fn outer_id(&self, id: TrackId) -> TrackId {
        TrackId(self.number * IDS_PER_SHARD + id.0)
    }

    /// The shard's own id for a track of the cluster, if it is this shard's.
    pub fn inner_id(&self, id: TrackId) -> Option<TrackId> {
        (id.0 / IDS_PER_SHARD == self.number).then_some(TrackId(id.0 % IDS_PER_SHARD))
    }
}

impl Link {
    /// The shards, in the order of their numbers. `known` ones are not read again.
    pub async fn listings(&self, known: &[Listing]) -> Result<Vec<Listing>> {
        let Some(stream) = self.stream(SHARDS.stream).await? else { return Ok(Vec::new()) };
        let state = &stream.cached_info().state;
        let last_known = known.last().map_or(0, |last| last.number);
        if state.messages == known.len() as u64 && state.last_sequence == last_known {
            return Ok(known.to_vec());
        }
        let mut listings = Vec::new();
        for number in state.first_sequence.max(1)..=state.last_sequence {
            if let Some(entry) = self.message_at(SHARDS.stream, number).await? {
                listings.push(Listing { number, founding: decode(&entry.payload)? });
            }
        }
        Ok(listings)
    }

    /// Lists a shard unless it is listed, and gives its number.
    pub async fn list(&self, founding: &Founding) -> Result<u64> {
        let subject = SHARDS.subject(&founding.shard);
        self.append_first(&subject, message(encode(founding)?)).await?;
        let entry = self.message_on(SHARDS, &subject).await?;
        match entry.map(|entry| (entry.sequence, decode::<Founding>(&entry.payload))) {
            Some((number, Ok(listed))) if listed == *founding => Ok(number),
            _ => {
                Err(self
                    .failure(format!("it lists another shard {}; retire that one", founding.shard)))
            }
        }
    }

    /// The number of the shard that a recording belongs to, which is `wanted` unless it was claimed
    /// before for one that `is_listed`; and whether it was.
    pub async fn claim<F: Future<Output = Result<bool>>>(
        &self,
        digest: u128,
        wanted: u64,
        is_listed: impl Fn(u64) -> F,
    ) -> Result<(u64, bool)> {
        let (subject, mut replaced) = (CLAIMS.subject(format_args!("{digest:032x}")), 0);
        loop {
            let claim = message(encode(&wanted)?).expected_last_subject_sequence(replaced);
            if self.append(&subject, claim).await?.is_some() {
                return Ok((wanted, false));
            }
            replaced = 0;
            if let Some(earlier) = self.message_on(CLAIMS, &subject).await? {
                let number = decode(&earlier.payload)?;
                if is_listed(number).await? {
                    return Ok((number, true));
                }
                replaced = earlier.sequence;
            }
        }
    }
}

impl Broker {
    /// The engine of the cluster's shards, if it has any.
    pub fn engine(&self) -> Result<Option<Engine>> {
        let listings = self.wait(self.link.listings(&[]))?;
        listings.first().map(|first| restore(&first.founding.engine, "the cluster")).transpose()
    }

    /// Takes a shard out of the cluster and deletes its log, unless a replica of it is running.
    /// Its replicas' folders stay as they are.
    pub fn retire(&self, shard: &str) -> Result<()> {
        let status = self.status()?;
        let listed = status.shards.iter().find(|listed| listed.name == shard);
        if listed.is_some_and(|listed| !listed.replicas.is_empty()) {
            return Err(failure(format!(
                "a replica of the shard {shard} is running; stop it first"
            )));
        }
        crate::shard::check_name(shard)?;
        let link = &self.link;
        self.wait(async {
            let has_log = link.stream(&log::stream(shard)).await?.is_some();
            if let (Some(listed), Some(shards)) = (listed, link.stream(SHARDS.stream).await?) {
                shards.delete_message(listed.number).await.map_err(|cause| link.failure(cause))?;
            } else if !has_log {
                return Err(failure(format!("there is no shard {shard}")));
            }
            if has_log {
                link.jetstream
                    .delete_stream(log::stream(shard))
                    .await
                    .map_err(|e| link.failure(e))?;
            }
            Ok(())
        })
    }
}
