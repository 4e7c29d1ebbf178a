//! What a run records.

use std::collections::HashSet;

use rusqlite::params;
use serde_json::json;

use super::{ConditionId, QueryOutcome, RunDatabase, SystemId};
use crate::corpus::{CorpusFile, CorpusMember, Role};
use crate::experiment::Condition;
use crate::system::{Ingested, SystemAnswer};
use crate::{Error, Result};

impl RunDatabase {
    pub fn set(&self, name: &str, value: &str) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO setting VALUES (?, ?)", [name, value])
    }

    pub fn forget_tracks(&self) -> Result<()> {
        self.execute("DELETE FROM roles", [])?;
        self.execute("DELETE FROM track", [])
    }

    pub fn put_track(&self, track: &CorpusFile) -> Result<()> {
        let recording = track.recording.as_ref().and_then(|recording| recording.as_ref().ok());
        self.execute(
            "INSERT OR REPLACE INTO track (id, name, path, left_out, audio, seconds, bytes, digest)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                track.id,
                track.name,
                track.path.to_string_lossy(),
                track.recording.as_ref().and_then(|recording| recording.as_ref().err()),
                recording.map(|recording| recording.audio.to_string_lossy()),
                recording.map(|recording| recording.seconds),
                recording.map(|recording| recording.bytes as i64),
                recording.map(|recording| &recording.digest),
            ],
        )?;
        let (role, answer, offset) = match track.role {
            Role::Music => return Ok(()),
            Role::Reference => ("reference", None, None),
            Role::Query { answer, offset } => ("query", answer, offset),
        };
        let values = params![track.id, role, answer, offset];
        self.execute("INSERT OR REPLACE INTO roles VALUES (?, ?, ?, ?)", values)
    }

    pub fn set_split(&self, members: &[CorpusMember], test_set: &[&CorpusMember]) -> Result<()> {
        let tested: HashSet<_> = test_set.iter().map(|member| member.id).collect();
        members.iter().try_for_each(|member| {
            let values = params![member.held_back, tested.contains(&member.id), member.id];
            self.execute("UPDATE track SET held_back = ?, tested = ? WHERE id = ?", values)
        })
    }

    /// Makes these the conditions of the report. The answers under others are kept.
    pub fn set_conditions(&self, conditions: &[Condition]) -> Result<Vec<ConditionId>> {
        self.execute("UPDATE condition SET position = NULL", [])?;
        let put = |(condition, position): (&Condition, u32)| {
            let steps = json!(condition.steps).to_string();
            let point = json!(condition.point).to_string();
            self.id(
                "INSERT INTO condition VALUES (NULL, ?1, ?2, ?3, ?4, ?5)
                 ON CONFLICT DO UPDATE SET label = ?3, point = ?4, position = ?5 RETURNING id",
                params![condition.name, steps, condition.label(), point, position],
            )
        };
        conditions.iter().zip(0..).map(put).collect()
    }

    pub fn add_system(&self, name: &str, definition: &str) -> Result<SystemId> {
        self.id(
            "INSERT INTO system (name, definition) VALUES (?, ?) RETURNING id",
            [name, definition],
        )
    }

    pub fn forget_system(&self, system: SystemId) -> Result<()> {
        self.execute("DELETE FROM system WHERE id = ?", [system])
    }

    pub fn set_ingested(&self, system: SystemId, version: &str, ingested: &Ingested) -> Result<()> {
        for (track, cause) in &ingested.failures {
            self.execute(
                "INSERT INTO failed_reference VALUES (?, ?, ?)",
                params![system, track, cause],
            )?;
        }
        self.execute(
            "UPDATE system SET version = ?, bytes = ?, ingest_speed = ? WHERE id = ?",
            params![version, ingested.bytes as i64, ingested.speed, system],
        )
    }

    pub fn put_outcome(&self, outcome: &QueryOutcome) -> Result<()> {
        let key = outcome.key;
        let made = outcome.made.as_ref().ok();
        let query = self.id(
            "INSERT INTO query VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) ON CONFLICT DO UPDATE
             SET not_made = ?4, choices = ?5, digest = ?6, offset = ?7, tempo = ?8, pitch = ?9
             RETURNING id",
            params![
                key.condition,
                key.track,
                key.round,
                outcome.made.as_ref().err(),
                made.map(|made| json!(made.choices).to_string()),
                made.map(|made| &made.digest),
                made.map(|made| made.truth.offset),
                made.map(|made| made.truth.tempo),
                made.map(|made| made.truth.pitch),
            ],
        )?;
        outcome
            .answers
            .iter()
            .try_for_each(|(system, answer)| self.put_answer(query, *system, answer))
    }

    /// The first answer is kept, so a job that is done twice counts once.
    fn put_answer(&self, query: u32, system: SystemId, answer: &SystemAnswer) -> Result<()> {
        let found = answer.found.as_ref().ok().and_then(Option::as_ref);
        self.execute(
            "INSERT OR IGNORE INTO answer VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                query,
                system,
                answer.found.as_ref().err(),
                found.map(|found| found.track),
                found.and_then(|found| found.score),
                found.and_then(|found| found.offset),
                found.and_then(|found| found.tempo),
                found.and_then(|found| found.pitch),
                answer.fingerprint_seconds,
                answer.lookup_seconds,
            ],
        )
    }

    fn id(&self, sql: &str, values: impl rusqlite::Params) -> Result<u32> {
        let id = self.row(sql, values, |row| row.get(0))?;
        id.ok_or_else(|| Error::unusable(self.path.display(), "a row was not stored"))
    }
}
