//! Answers in CSV.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use earmark_rows::csv;
use serde::Serialize;
use serde_json::json;

use crate::error::{Code, Result};
use crate::parameters::Parameters;

pub(super) fn is_wanted(parameters: &Parameters) -> Result<bool> {
    match parameters.text("format") {
        None | Some("json") => Ok(false),
        Some("csv") => Ok(true),
        Some(_) => Err(Code::Invalid.because("format must be json or csv")),
    }
}

/// The columns that the request has chosen, or else `default`.
pub(super) fn columns(parameters: &Parameters, default: &[impl ToString]) -> Vec<String> {
    match parameters.text("columns") {
        Some(chosen) => chosen.split(',').map(|name| name.trim().into()).collect(),
        None => default.iter().map(ToString::to_string).collect(),
    }
}

pub(super) fn header_and_rows(columns: &[String], objects: &[impl Serialize]) -> Vec<u8> {
    [csv::header(columns), rows(columns, objects)].concat()
}

pub(super) fn rows(columns: &[String], objects: &[impl Serialize]) -> Vec<u8> {
    objects.iter().flat_map(|object| csv::row(columns, &json!(object))).collect()
}

pub(super) fn file(name: &str, body: Body) -> Response {
    let name = format!("attachment; filename=\"{name}.csv\"");
    let kind = "text/csv; charset=utf-8";
    ([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &name)], body).into_response()
}
