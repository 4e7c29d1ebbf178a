//! Which shards there are, and which of them each recording belongs to.

use earmark_core::unstable::sharding::restore;
use earmark_core::{Engine, Result, TrackId};

use crate::broker::{Broker, Link};
use crate::failure;
use crate::log::{self, IDS_PER_SHARD, LogHeader};
use crate::payload::{decode, encode, message};
use crate::streams::{CLAIMS, SHARDS};

/// A shard. Its number is the position of its first entry in the stream of shards.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub number: u64,
    /// The current position of its entry, which an upgrade changes.
    sequence: u64,
    pub log_header: LogHeader,
}

impl Listing {
    /// An entry is a log header. After an upgrade, the shard's number follows it.
    fn read(sequence: u64, entry: &[u8]) -> Result<Self> {
        let (log_header, number) =
            decode(entry).or_else(|_| decode(entry).map(|f| (f, sequence)))?;
        Ok(Self { number, sequence, log_header })
    }

    pub fn name(&self) -> &str {
        &self.log_header.shard
    }

    pub fn outer_id(&self, id: TrackId) -> TrackId {
        TrackId(self.number * IDS_PER_SHARD + id.0)
    }

    /// The shard's own id for a track of the cluster, if it is this shard's.
    pub fn inner_id(&self, id: TrackId) -> Option<TrackId> {
        (id.0 / IDS_PER_SHARD == self.number).then_some(TrackId(id.0 % IDS_PER_SHARD))
    }
}

/// The engine that all of `listings` have, if there are any.
pub(crate) fn common_engine<'a>(
    listings: impl Iterator<Item = &'a Listing> + Clone,
) -> Result<Option<Engine>> {
    let engines = listings.clone().map(|listing| &listing.log_header.engine);
    let Some(newest) = engines.max_by_key(|engine| engine.version) else { return Ok(None) };
    let engine = restore(newest, "the cluster")?;
    let behind: Vec<_> =
        listings.filter(|one| one.log_header.engine != *newest).map(Listing::name).collect();
    if behind.is_empty() {
        return Ok(Some(engine));
    }
    Err(failure(format!(
        "the cluster is being upgraded to the engine {engine:#}; run `earmark cluster upgrade` for \
         the shard {}",
        behind.join(", ")
    )))
}

impl Link {
    /// The shards, in the order of their numbers. `known` ones are not read again.
    pub async fn listings(&self, known: &[Listing]) -> Result<Vec<Listing>> {
        let Some(stream) = self.stream(SHARDS.stream).await? else { return Ok(Vec::new()) };
        let state = &stream.cached_info().state;
        let last_known = known.iter().map(|listing| listing.sequence).max().unwrap_or(0);
        if state.messages == known.len() as u64 && state.last_sequence == last_known {
            return Ok(known.to_vec());
        }
        let mut listings = Vec::new();
        for sequence in state.first_sequence.max(1)..=state.last_sequence {
            if let Some(entry) = self.message_at(SHARDS.stream, sequence).await? {
                listings.push(Listing::read(sequence, &entry.payload)?);
            }
        }
        listings.sort_by_key(|listing| listing.number);
        Ok(listings)
    }

    /// Registers a shard if it is not yet registered, and returns its number.
    pub async fn list(&self, log_header: &LogHeader) -> Result<u64> {
        let subject = SHARDS.subject(&log_header.shard);
        self.append_first(&subject, message(encode(log_header)?)).await?;
        let entry = self.message_on(SHARDS, &subject).await?;
        match entry.map(|entry| Listing::read(entry.sequence, &entry.payload)) {
            Some(Ok(listed)) if listed.log_header == *log_header => Ok(listed.number),
            _ => Err(self
                .failure(format!("it lists another shard {}; retire that one", log_header.shard))),
        }
    }

    /// Replaces a shard's entry in one step, since the stream keeps one message for each subject.
    pub async fn relist(&self, log_header: &LogHeader, number: u64) -> Result<()> {
        let entry = message(encode(&(log_header, number))?);
        self.append(&SHARDS.subject(&log_header.shard), entry).await.map(drop)
    }

    /// Assigns a recording to shard `wanted`, unless it already belongs to a shard that
    /// `is_listed`. Returns the shard's number, and whether it was already assigned.
    pub async fn claim<F: Future<Output = Result<bool>>>(
        &self,
        digest: u128,
        wanted: u64,
        is_listed: impl Fn(u64) -> F,
    ) -> Result<(u64, bool)> {
        let subject = CLAIMS.subject(format_args!("{digest:032x}"));
        let mut replaced = 0;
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
    /// The engine of the cluster's shards, or `None` if there are no shards.
    ///
    /// # Errors
    /// `Error::Remote` if the broker is unreachable, or only some of the shards have been upgraded.
    pub fn engine(&self) -> Result<Option<Engine>> {
        common_engine(self.wait(self.link.listings(&[]))?.iter())
    }

    pub(crate) fn expect_stopped(&self, shard: &str) -> Result<()> {
        let shards = self.status()?.shards;
        if shards.iter().any(|listed| listed.name == shard && !listed.replicas.is_empty()) {
            let cause = format!("a replica of the shard {shard} is running; stop it first");
            return Err(failure(cause));
        }
        Ok(())
    }

    /// Removes a shard from the cluster and deletes its log. Its replicas' folders are not changed.
    ///
    /// # Errors
    /// `Error::Remote` if there is no such shard, one of its replicas is running, or the broker is
    /// unreachable.
    pub fn retire(&self, shard: &str) -> Result<()> {
        self.expect_stopped(shard)?;
        log::check_name(shard)?;
        let link = &self.link;
        self.wait(async {
            let has_log = link.stream(&log::stream(shard)).await?.is_some();
            match link.listings(&[]).await?.iter().find(|one| one.name() == shard) {
                Some(listing) => link.delete_message(SHARDS.stream, listing.sequence).await?,
                None if has_log => {}
                None => return Err(failure(format!("there is no shard {shard}"))),
            }
            link.delete_stream(&log::stream(shard)).await
        })
    }
}
