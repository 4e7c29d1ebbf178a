//! The recordings that were imported.

use earmark_core::Result;
use earmark_support::span::Span;
use jiff::ZonedDateTime;
use rusqlite::Row;
use serde::Serialize;

use super::database::{Log, Sql, Statements, span_columns};
use super::filter::{Filter, Selected};
use crate::time;

/// A recording that was imported.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Import {
    /// The number by which [`Log::undo_import`] knows it.
    pub id: u64,
    /// The station's name.
    pub station: String,
    /// The name of its file, without the folder.
    pub file: String,
    /// When it starts, in the station's zone.
    #[serde(serialize_with = "time::serialize")]
    pub start_time: ZonedDateTime,
    /// When it ends.
    #[serde(serialize_with = "time::serialize")]
    pub end_time: ZonedDateTime,
    /// Its length.
    pub seconds: f64,
    /// How many plays were first heard in it, whether they count or not.
    pub plays: u64,
    /// Whether it is undone.
    pub undone: bool,
}

impl Import {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] =
        &["id", "station", "file", "start_time", "end_time", "seconds", "plays", "undone"];

    fn read(station: &Selected, row: &Row<'_>) -> Sql<Self> {
        let span = span_columns(row)?;
        let source: String = row.get("source")?;
        Ok(Self {
            id: row.get::<_, i64>("id")?.cast_unsigned(),
            station: station.name.clone(),
            // It may have been imported on another system.
            file: source.rsplit(['/', '\\']).next().unwrap_or_default().to_owned(),
            start_time: time::zoned(span.start, &station.zone),
            end_time: time::zoned(span.end, &station.zone),
            seconds: time::seconds(span.length()),
            plays: row.get::<_, i64>("plays")?.cast_unsigned(),
            undone: row.get("is_undone")?,
        })
    }
}

impl Log {
    /// The imports of the filter's stations that overlap its period, in the order in which they
    /// were made. A filter with a scope takes none.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn imports(&self, filter: &Filter) -> Result<Vec<Import>> {
        const SQL: &str = "SELECT id, source, start, end, undone IS NOT NULL AS is_undone,
                (SELECT count(*) FROM plays p INDEXED BY plays_by_station WHERE p.station = s.station
                    AND p.start BETWEEN s.start AND s.end AND p.session = s.id) AS plays
            FROM sessions s WHERE NOT is_live AND station = ? AND end > ? AND start < ?";
        self.read(|db| {
            let mut imports = Vec::new();
            for station in filter.select(db)?.iter().filter(|_| filter.scope.is_none()) {
                let values = [station.id, station.period.start, station.period.end];
                imports.extend(db.rows(SQL, values, |row| Import::read(station, row))?);
            }
            imports.sort_by_key(|import| import.id);
            Ok(imports)
        })
    }
}
