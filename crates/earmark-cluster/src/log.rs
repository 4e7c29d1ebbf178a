//! A shard's log: every change to it, in the order in which all replicas apply them.
//!
//! The first record is its header. If the shard began as an existing catalogue, a seed record for
//! each of its tracks follows, so that a new replica can be built from the log alone.

use earmark_core::portable::Portable;
use earmark_core::unstable::sharding::{Change, Identity};
use earmark_core::{Tags, TrackId};
use serde::{Deserialize, Serialize};

use crate::failure;

/// A track's id in the cluster is its shard's number times this, plus its id in the shard.
pub(crate) const IDS_PER_SHARD: u64 = 1_000_000_000;
const MAX_NAME_LENGTH: usize = 64;

/// Logs are kept permanently, so never change existing variants or fields. Add new ones at the end.
#[derive(Serialize, Deserialize)]
pub(crate) enum LogRecord {
    Found(LogHeader),
    /// A track's id, and its portable reference.
    Seed(TrackId, Vec<u8>),
    /// A portable reference. If it is new, its id follows from the record's position.
    Put(Vec<u8>),
    Edit(TrackId, Tags),
    Remove(TrackId),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct LogHeader {
    pub shard: String,
    /// Distinguishes this log from an earlier one with the same name.
    pub log: String,
    pub engine: Identity,
    /// The digest, track count and next id of the catalogue that the shard began as.
    pub origin: u128,
    pub seeds: u64,
    pub next_id: u64,
}

impl LogHeader {
    /// The position of the last seed.
    pub fn seeded(&self) -> u64 {
        1 + self.seeds
    }

    /// The id of a track that the record at `position` puts.
    pub fn id_at(&self, position: u64) -> TrackId {
        TrackId(self.next_id + position.saturating_sub(self.seeded() + 1))
    }
}

impl LogRecord {
    pub fn into_change(
        self,
        log_header: &LogHeader,
        position: u64,
    ) -> earmark_core::Result<Option<Change>> {
        let (id, bytes) = match self {
            Self::Found(_) => return Ok(None),
            Self::Edit(id, tags) => return Ok(Some(Change::Edit(id, tags))),
            Self::Remove(id) => {
                return Ok((id < log_header.id_at(position)).then_some(Change::Remove(id)));
            }
            Self::Seed(id, bytes) => (id, bytes),
            Self::Put(bytes) => (log_header.id_at(position), bytes),
        };
        let name = format!("entry {position} of the log of shard {}", log_header.shard);
        match Portable::from_bytes(name, &bytes).and_then(Portable::into_reference) {
            // Skipping a record that a later version could apply would make this replica diverge.
            Err(error @ earmark_core::Error::TooNew { .. }) => Err(error),
            read => Ok(read
                .ok()
                .filter(|_| id.0 < IDS_PER_SHARD)
                .map(|one| Change::Put(id, one.into()))),
        }
    }
}

/// A name becomes part of subjects and of a stream's name.
pub(crate) fn check_name(name: &str) -> earmark_core::Result<()> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    if (1..=MAX_NAME_LENGTH).contains(&name.len()) && name.bytes().all(is_plain) {
        return Ok(());
    }
    Err(failure(format!(
        "{name:?} is not a valid name for a shard: use 1 to {MAX_NAME_LENGTH} ASCII letters, \
         digits, - and _"
    )))
}

pub(crate) fn stream(shard: &str) -> String {
    format!("EARMARK_LOG_{shard}")
}

pub(crate) fn subject(shard: &str) -> String {
    format!("earmark.log.{shard}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::payload::{decode, encode};

    #[test]
    fn records_keep_their_bytes() {
        let engine = Identity { name: "e".into(), version: 1, options: Tags::new() };
        let shard = "a".into();
        let log = "l".into();
        let log_header = LogHeader { shard, log, engine, origin: 300, seeds: 2, next_id: 4 };
        assert_eq!(log_header.id_at(4), TrackId(4));
        let stored: [(LogRecord, &[u8]); 5] = [
            (LogRecord::Found(log_header), b"\x01\x00\x01a\x01l\x01e\x01\x00\xac\x02\x02\x04"),
            (LogRecord::Seed(TrackId(3), vec![9]), b"\x01\x01\x03\x01\x09"),
            (LogRecord::Put(vec![9, 8]), b"\x01\x02\x02\x09\x08"),
            (
                LogRecord::Edit(TrackId(3), [("k".into(), "v".into())].into()),
                b"\x01\x03\x03\x01\x01k\x01v",
            ),
            (LogRecord::Remove(TrackId(3)), b"\x01\x04\x03"),
        ];
        for (record, bytes) in stored {
            assert_eq!(encode(&record).unwrap(), bytes);
            assert_eq!(encode(&decode::<LogRecord>(bytes).unwrap()).unwrap(), bytes);
        }
        assert!(decode::<LogRecord>(b"\x03\x04\x03").is_err());
    }
}
