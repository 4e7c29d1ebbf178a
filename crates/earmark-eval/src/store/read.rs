//! What a resumed run and the report read back.

use std::collections::HashMap;

use earmark_core::Alignment;
use rusqlite::Row;

use super::{ConditionId, QueryKey, Store, SystemId, json_in};
use crate::Result;
use crate::corpus::{Recording, Role, Track, TrackId};
use crate::experiment::Condition;
use crate::filter::Step;
use crate::system::{Answer, Found};

pub(crate) struct StoredTrack {
    pub track: Track,
    pub held_back: bool,
    pub tested: bool,
}

pub(crate) struct StoredSystem {
    pub id: SystemId,
    pub name: String,
    pub definition: String,
    pub version: String,
    /// `None` until it holds the references.
    pub bytes: Option<u64>,
    pub ingest_speed: Option<f64>,
}

/// One system's answer to one query, beside the truth.
pub(crate) struct Trial {
    pub system: SystemId,
    pub key: QueryKey,
    /// The right answer; `None` for "unknown".
    pub expected: Option<TrackId>,
    /// How the query lines up with its track, if that is known.
    pub truth: Option<Alignment>,
    pub answer: Answer,
}

/// The queries of the latest run's conditions, test set and rounds.
const CURRENT: &str = "query JOIN track ON track.id = query.track AND tested
    JOIN condition ON condition.id = query.condition AND position IS NOT NULL
    AND (round <= (SELECT CAST(value AS INTEGER) FROM setting WHERE name = 'rounds')
        OR query.track IN (SELECT track FROM roles))";

impl Store {
    pub fn get(&self, name: &str) -> Result<Option<String>> {
        self.row("SELECT value FROM setting WHERE name = ?", [name], |row| row.get(0))
    }

    pub fn tracks(&self) -> Result<Vec<StoredTrack>> {
        self.rows("SELECT * FROM track LEFT JOIN roles ON track = id ORDER BY id", [], |row| {
            let recording = match (row.get("left_out")?, row.get::<_, Option<String>>("audio")?) {
                (Some(cause), _) => Some(Err(cause)),
                (None, None) => None,
                (None, Some(audio)) => Some(Ok(Recording {
                    audio: audio.into(),
                    seconds: row.get("seconds")?,
                    bytes: row.get::<_, i64>("bytes")? as u64,
                    digest: row.get("digest")?,
                })),
            };
            let path = row.get::<_, String>("path")?.into();
            let role = match row.get::<_, Option<String>>("role")?.as_deref() {
                None => Role::Music,
                Some("reference") => Role::Reference,
                _ => Role::Query { answer: row.get("answer")?, offset: row.get("answer_offset")? },
            };
            let track = Track { id: row.get("id")?, name: row.get("name")?, path, role, recording };
            Ok(StoredTrack { track, held_back: row.get("held_back")?, tested: row.get("tested")? })
        })
    }

    pub fn systems(&self) -> Result<Vec<StoredSystem>> {
        self.rows("SELECT * FROM system ORDER BY id", [], |row| {
            Ok(StoredSystem {
                id: row.get("id")?,
                name: row.get("name")?,
                definition: row.get("definition")?,
                version: row.get("version")?,
                bytes: row.get::<_, Option<i64>>("bytes")?.map(|bytes| bytes as u64),
                ingest_speed: row.get("ingest_speed")?,
            })
        })
    }

    pub fn failed_references(&self) -> Result<Vec<(SystemId, TrackId, String)>> {
        self.rows("SELECT * FROM failed_reference ORDER BY system, track", [], |row| row.try_into())
    }

    pub fn conditions(&self) -> Result<Vec<(ConditionId, Condition)>> {
        self.rows(
            "SELECT * FROM condition WHERE position IS NOT NULL ORDER BY position",
            [],
            |row| {
                let (point, steps) = (json_in(row, "point")?, json_in(row, "steps")?);
                Ok((row.get("id")?, Condition { name: row.get("name")?, point, steps }))
            },
        )
    }

    /// For every query that has been answered: the digest of its audio, and who answered it.
    pub fn answered(&self) -> Result<HashMap<QueryKey, (String, Vec<SystemId>)>> {
        let sql =
            "SELECT condition, query.track, round, digest, json_group_array(system) AS systems
                   FROM query JOIN answer ON query = query.id GROUP BY query.id";
        let read = |row: &Row<'_>| Ok((key(row)?, (row.get("digest")?, json_in(row, "systems")?)));
        Ok(self.rows(sql, [], read)?.into_iter().collect())
    }

    pub fn not_made(&self) -> Result<Vec<(QueryKey, String)>> {
        let sql = format!(
            "SELECT condition, query.track, round, not_made FROM {CURRENT}
             WHERE not_made IS NOT NULL ORDER BY position, query.track, round"
        );
        self.rows(&sql, [], |row| Ok((key(row)?, row.get(3)?)))
    }

    pub fn choices(&self, key: QueryKey) -> Result<Vec<Step>> {
        let sql = "SELECT choices FROM query WHERE condition = ? AND track = ? AND round = ?";
        let choices =
            self.row(sql, [key.condition, key.track, key.round], |r| json_in(r, "choices"));
        Ok(choices?.unwrap_or_default())
    }

    /// The truth in each is that of the file which the query was cut from.
    pub fn trials(&self) -> Result<Vec<Trial>> {
        let sql = format!(
            "SELECT condition, query.track, round, held_back, query.offset, query.tempo, query.pitch,
                 answer.track, score, answer.offset, answer.tempo, answer.pitch,
                 system, failure, fingerprint_seconds, lookup_seconds
             FROM {CURRENT} JOIN answer ON query = query.id
             ORDER BY system, position, query.track, round"
        );
        self.rows(&sql, [], |row| {
            let (score, offset, tempo, pitch) =
                (row.get(8)?, row.get(9)?, row.get(10)?, row.get(11)?);
            let found = row.get::<_, Option<_>>(7)?.map(|track| Found {
                track,
                score,
                offset,
                tempo,
                pitch,
            });
            Ok(Trial {
                system: row.get(12)?,
                key: key(row)?,
                expected: (!row.get::<_, bool>(3)?).then_some(row.get(1)?),
                truth: Some(Alignment {
                    offset: row.get(4)?,
                    tempo: row.get(5)?,
                    pitch: row.get(6)?,
                }),
                answer: Answer {
                    found: row.get::<_, Option<String>>(13)?.map_or(Ok(found), Err),
                    fingerprint_seconds: row.get(14)?,
                    lookup_seconds: row.get(15)?,
                },
            })
        })
    }
}

fn key(row: &Row<'_>) -> rusqlite::Result<QueryKey> {
    Ok(QueryKey { condition: row.get(0)?, track: row.get(1)?, round: row.get(2)? })
}
