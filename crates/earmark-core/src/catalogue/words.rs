//! The word index: each track's searchable text, by its trigrams (runs of three characters).

use rusqlite::params;

use super::manifest::Manifest;
use super::rows::{TrackRow, integer};
use crate::text::folded;
use crate::{Result, TrackId};

/// More trigrams than this hardly narrow a search further.
const MAX_TRIGRAMS: usize = 32;

impl Manifest {
    pub fn index_words(&self, row: TrackRow) -> Result<()> {
        let values = params![integer(row.id.0), row.into_track().searchable_text()];
        self.execute("INSERT OR REPLACE INTO words (rowid, text) VALUES (?, ?)", values)
    }

    pub fn forget_words(&self, id: TrackId) -> Result<()> {
        self.execute("DELETE FROM words WHERE rowid = ?", [integer(id.0)])
    }

    /// Up to `max` tracks after `id` that may have `words`. Without an index, any track may.
    pub fn candidates_for(&self, words: &str, id: TrackId, max: usize) -> Result<Vec<TrackRow>> {
        self.in_snapshot(|| {
            if words.trim().is_empty() || !self.is_indexed()? {
                return self.tracks_after(id, max);
            }
            let ids = self.ids_with(&folded(words), id, max)?;
            let lost = || self.damaged("its word index names a track that it does not have");
            ids.into_iter().map(|id| self.track(id)?.ok_or_else(lost)).collect()
        })
    }

    /// If every word is too short to have a trigram, this reads the texts in order.
    fn ids_with(&self, words: &str, after: TrackId, max: usize) -> Result<Vec<TrackId>> {
        let trigrams = trigram_query(words);
        let condition = if trigrams.is_empty() { "?1 = ''" } else { "words MATCH ?1" };
        let sql = format!(
            "SELECT rowid, text FROM words WHERE {condition} AND rowid > ?2 ORDER BY rowid"
        );
        let mut statement = self.run(self.connection.prepare_cached(&sql))?;
        let rows = self.run(statement.query_map(params![trigrams, integer(after.0)], |row| {
            let (id, text): (i64, _) = (row.get(0)?, row.get_ref(1)?.as_str()?);
            let has_all = words.split_whitespace().all(|word| text.contains(word));
            Ok(has_all.then_some(TrackId(id.cast_unsigned())))
        }))?;
        self.run(rows.filter_map(Result::transpose).take(max).collect())
    }
}

/// An FTS5 query for the texts that have the trigrams of every word. Each is quoted, so that no
/// word is an operator.
fn trigram_query(words: &str) -> String {
    // A query ends at a zero character.
    let words = words.split(|c: char| c.is_whitespace() || c == '\0');
    let words: Vec<Vec<char>> = words.map(|word| word.chars().collect()).collect();
    let trigrams = words.iter().flat_map(|word| word.windows(3)).take(MAX_TRIGRAMS);
    let quoted = |trigram| format!("\"{}\" ", String::from_iter(trigram).replace('"', "\"\""));
    trigrams.map(quoted).collect()
}
