//! How a catalogue becomes a replica. Every step may be repeated, by any number of processes.

use async_nats::jetstream::stream::Config;
use earmark_core::unstable::sharding::{LogPosition, Origin, Replica, identity};
use earmark_core::{Result, Search};

use crate::broker::{Link, RETRY_DELAY};
use crate::failure;
use crate::log::{self, IDS_PER_SHARD, LogHeader, LogRecord};
use crate::payload::{decode, encode, message};
use crate::registry::common_engine;

pub(super) async fn join(link: &Link, name: &str, replica: &Replica) -> Result<LogHeader> {
    let own = replica.0.engine();
    let cluster = common_engine(link.listings(&[]).await?.iter())?;
    if let Some(cluster) = cluster.filter(|cluster| cluster != own) {
        let advice = match own.name() == cluster.name() && own.version() != cluster.version() {
            true if own.version() < cluster.version() => {
                "; give a replica an empty folder, or upgrade a catalogue that is to be a new shard"
            }
            true => "; move the cluster to it with `earmark cluster upgrade`",
            false => "",
        };
        let folder = replica.0.info()?.path;
        return Err(failure(format!(
            "the catalogue in {} uses a different engine from the cluster's: {own:#}, not \
             {cluster:#}{advice}",
            folder.display()
        )));
    }
    let (log_header, origin) = join_log(link, name, replica).await?;
    let number = link.list(&log_header).await?;
    claim_seeds(link, number, origin.as_ref()).await?;
    Ok(log_header)
}

/// Follows the shard's log, creating and seeding it first if needed. Returns the origin if the log
/// began as this catalogue.
pub(super) async fn join_log(
    link: &Link,
    name: &str,
    replica: &Replica,
) -> Result<(LogHeader, Option<Origin>)> {
    let folder = replica.0.info()?.path;
    let reject =
        |cause: String| Err(failure(format!("the catalogue in {} {cause}", folder.display())));
    let mark = replica.log_position()?;
    let engine = identity(replica.0.engine());
    if let Some(mark) = mark.as_ref().filter(|mark| mark.shard != name) {
        return reject(format!("is a replica of the shard {}, not of {name}", mark.shard));
    }
    let copies = link.make_streams().await?;
    let subjects = vec![log::subject(name)];
    let stream = log::stream(name);
    let num_replicas = copies;
    link.make_stream(Config { name: stream.clone(), subjects, num_replicas, ..<_>::default() })
        .await?;

    let origin = replica.origin()?;
    if origin.next_id >= IDS_PER_SHARD {
        return reject("has used too many ids for a shard".to_owned());
    }
    let log_header = ensure_header(link, name, replica, &origin).await?;
    let is_origin = origin.digest == log_header.origin;
    if log_header.engine != *engine {
        return reject(format!("uses a different engine from the shard {name}"));
    }
    if mark.is_none_or(|mark| mark.log != log_header.log) {
        if !is_origin && origin.next_id > 1 {
            return reject(format!(
                "holds other tracks than the shard {name} started with; give a new replica an \
                 empty folder, or give this catalogue a name of its own"
            ));
        }
        let position = if is_origin { log_header.seeded() } else { 1 };
        let shard = name.to_owned();
        let log = log_header.log.clone();
        replica.adopt(&LogPosition { shard, log, position, witness: 0 }, &origin)?;
    }

    // Nothing else is logged until the shard is registered, which happens only after seeding.
    while link.end_of(&stream).await? < log_header.seeded() {
        if is_origin {
            seed(link, &log_header, replica, &origin).await?;
        } else {
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }
    Ok((log_header, is_origin.then_some(origin)))
}

/// Returns the log's header. If the log is empty, first writes a header for this catalogue.
async fn ensure_header(
    link: &Link,
    name: &str,
    replica: &Replica,
    origin: &Origin,
) -> Result<LogHeader> {
    let own = LogRecord::Found(LogHeader {
        shard: name.to_owned(),
        log: link.unique(),
        engine: identity(replica.0.engine()).clone(),
        origin: origin.digest,
        seeds: origin.tracks.len() as u64,
        next_id: origin.next_id,
    });
    link.append_first(&log::subject(name), message(encode(&own)?)).await?;
    let lost = || link.failure(format!("the log of the shard {name} has lost its start"));
    read_header(link, name).await?.ok_or_else(lost)
}

/// The header of the shard's log, if the log and its first record exist.
pub(super) async fn read_header(link: &Link, name: &str) -> Result<Option<LogHeader>> {
    let stream = log::stream(name);
    if link.stream(&stream).await?.is_none() {
        return Ok(None);
    }
    let first = link.message_at(&stream, 1).await?.map(|first| decode(&first.payload));
    Ok(if let Some(LogRecord::Found(log_header)) = first.transpose()? {
        Some(log_header)
    } else {
        None
    })
}

/// Continues from the last seed, until all are logged or another process is seen to be seeding.
async fn seed(
    link: &Link,
    log_header: &LogHeader,
    replica: &Replica,
    origin: &Origin,
) -> Result<()> {
    let end = link.end_of(&log::stream(&log_header.shard)).await?;
    tracing::info!(
        tracks = log_header.seeded().saturating_sub(end),
        "logging the catalogue's tracks"
    );
    for (last, &id) in (1..).zip(&origin.tracks).skip(end as usize - 1) {
        let seed =
            link.pack_permanent(&LogRecord::Seed(id, replica.0.export(id)?.to_bytes()?)).await?;
        let subject = log::subject(&log_header.shard);
        if link.append(&subject, seed.expected_last_sequence(last)).await?.is_none() {
            break;
        }
    }
    Ok(())
}

/// Lets later additions of the same recordings find them here.
pub(super) async fn claim_seeds(link: &Link, number: u64, origin: Option<&Origin>) -> Result<()> {
    let Some(origin) = origin else { return Ok(()) };
    let listings = link.listings(&[]).await?;
    let is_listed =
        |number| std::future::ready(Ok(listings.iter().any(|one| one.number == number)));
    for &digest in &origin.digests {
        link.claim(digest, number, is_listed).await?;
    }
    Ok(())
}
