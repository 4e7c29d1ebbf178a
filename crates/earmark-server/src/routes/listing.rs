//! A report's rows as JSON or CSV, with a warning for each name that the log does not know.

use axum::Json;
use axum::response::{IntoResponse, Response};
use earmark_stations::{Filter, Log};
use serde::Serialize;
use serde_json::{Value, json};

use super::csv;
use crate::error::Result;
use crate::parameters::Parameters;

pub(super) struct Listing {
    /// Of the field that holds the rows, or of the file.
    name: &'static str,
    usual_columns: Vec<String>,
    /// Those of the CSV file, or `None` for JSON.
    pub columns: Option<Vec<String>>,
    /// The tags that the request names outside its filter and columns.
    pub tags: Vec<String>,
    /// More fields for the JSON object.
    pub fields: Value,
}

impl Listing {
    pub fn new(
        name: &'static str,
        parameters: &Parameters,
        usual_columns: &[impl ToString],
    ) -> Result<Self> {
        Ok(Self {
            usual_columns: usual_columns.iter().map(ToString::to_string).collect(),
            columns: csv::wanted_columns(parameters, usual_columns)?,
            ..Self::json(name)
        })
    }

    pub fn json(name: &'static str) -> Self {
        let fields = json!({name: []});
        Self { name, usual_columns: Vec::new(), columns: None, tags: Vec::new(), fields }
    }

    pub fn warnings(
        &self,
        log: &Log,
        filter: &Filter,
        rows: &[impl Serialize],
    ) -> Result<Vec<String>> {
        let mut tags = self.tags.clone();
        if let Some((columns, first)) = self.columns.as_ref().zip(rows.first()) {
            tags.extend(earmark_rows::csv::tag_names(columns, &self.usual_columns, &json!(first)));
        }
        Ok(log.unknown_names(filter, &tags)?)
    }

    pub fn answer(self, log: &Log, filter: &Filter, rows: &[impl Serialize]) -> Result<Response> {
        let warnings = self.warnings(log, filter, rows)?;
        if let Some(columns) = &self.columns {
            return Ok(csv::file(self.name, csv::header_and_rows(columns, rows).into(), &warnings));
        }
        let mut object = self.fields;
        object[self.name] = json!(rows);
        if !warnings.is_empty() {
            object["warnings"] = json!(warnings);
        }
        Ok(Json(object).into_response())
    }
}
