//! What a resumed run and the report read back.

use std::collections::HashMap;

use earmark_core::Alignment;
use rusqlite::Row;

use super::{ConditionId, QueryKey, RunDatabase, SystemId, json_in};
use crate::Result;
use crate::corpus::{CorpusFile, CorpusId, Role, SurveyedAudio};
use crate::experiment::Condition;
use crate::filter::FilterStep;
use crate::system::{SystemAnswer, SystemMatch};

pub(crate) struct StoredFile {
    pub track: CorpusFile,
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
pub(crate) struct AnsweredQuery {
    pub system: SystemId,
    pub key: QueryKey,
    /// The right answer; `None` for "unknown".
    pub expected: Option<CorpusId>,
    /// How the query lines up with its track, if that is known.
    pub truth: Option<Alignment>,
    pub answer: SystemAnswer,
}

/// The queries of the latest run's conditions, test set and rounds.
const CURRENT: &str = "query JOIN track ON track.id = query.track AND tested
    JOIN condition ON condition.id = query.condition AND position IS NOT NULL
    AND (round <= (SELECT CAST(value AS INTEGER) FROM setting WHERE name = 'rounds')
        OR query.track IN (SELECT track FROM roles))";

impl RunDatabase {
    pub fn get(&self, name: &str) -> Result<Option<String>> {
        self.row("SELECT value FROM setting WHERE name = ?", [name], |row| row.get(0))
    }

    pub fn tracks(&self) -> Result<Vec<StoredFile>> {
        self.rows("SELECT * FROM track LEFT JOIN roles ON track = id ORDER BY id", [], |row| {
            let recording = match (row.get("left_out")?, row.get::<_, Option<String>>("audio")?) {
                (Some(cause), _) => Some(Err(cause)),
                (None, None) => None,
                (None, Some(audio)) => Some(Ok(SurveyedAudio {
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
            let track =
                CorpusFile { id: row.get("id")?, name: row.get("name")?, path, role, recording };
            Ok(StoredFile { track, held_back: row.get("held_back")?, tested: row.get("tested")? })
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

    pub fn failed_references(&self) -> Result<Vec<(SystemId, CorpusId, String)>> {
        self.rows("SELECT * FROM failed_reference ORDER BY system, track", [], |row| row.try_into())
    }

    pub fn conditions(&self) -> Result<Vec<(ConditionId, Condition)>> {
        self.rows(
            "SELECT * FROM condition WHERE position IS NOT NULL ORDER BY position",
            [],
            |row| {
                let point = json_in(row, "point")?;
                let steps = json_in(row, "steps")?;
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

    pub fn choices(&self, key: QueryKey) -> Result<Vec<FilterStep>> {
        let sql = "SELECT choices FROM query WHERE condition = ? AND track = ? AND round = ?";
        let choices =
            self.row(sql, [key.condition, key.track, key.round], |r| json_in(r, "choices"));
        Ok(choices?.unwrap_or_default())
    }

    /// The truth in each is that of the file which the query was cut from.
    pub fn trials(&self) -> Result<Vec<AnsweredQuery>> {
        let sql = format!(
            "SELECT condition, query.track, round, held_back, query.offset AS true_offset,
                 query.tempo AS true_tempo, query.pitch AS true_pitch, answer.track AS found_track,
                 score, answer.offset AS found_offset, answer.tempo AS found_tempo,
                 answer.pitch AS found_pitch, system, failure, fingerprint_seconds, lookup_seconds
             FROM {CURRENT} JOIN answer ON query = query.id
             ORDER BY system, position, query.track, round"
        );
        self.rows(&sql, [], trial)
    }
}

fn trial(row: &Row<'_>) -> rusqlite::Result<AnsweredQuery> {
    let key = key(row)?;
    let is_held_back: bool = row.get("held_back")?;
    let failure: Option<String> = row.get("failure")?;
    Ok(AnsweredQuery {
        system: row.get("system")?,
        key,
        expected: (!is_held_back).then_some(key.track),
        truth: Some(Alignment {
            offset: row.get("true_offset")?,
            tempo: row.get("true_tempo")?,
            pitch: row.get("true_pitch")?,
        }),
        answer: SystemAnswer {
            found: failure.map_or(Ok(found(row)?), Err),
            fingerprint_seconds: row.get("fingerprint_seconds")?,
            lookup_seconds: row.get("lookup_seconds")?,
        },
    })
}

fn found(row: &Row<'_>) -> rusqlite::Result<Option<SystemMatch>> {
    let Some(track) = row.get("found_track")? else { return Ok(None) };
    Ok(Some(SystemMatch {
        track,
        score: row.get("score")?,
        offset: row.get("found_offset")?,
        tempo: row.get("found_tempo")?,
        pitch: row.get("found_pitch")?,
    }))
}

fn key(row: &Row<'_>) -> rusqlite::Result<QueryKey> {
    Ok(QueryKey { condition: row.get(0)?, track: row.get(1)?, round: row.get(2)? })
}
