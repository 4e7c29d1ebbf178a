//! Answers in CSV.

use axum::body::Body;
use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use earmark_rows::csv;
use serde::Serialize;
use serde_json::json;

use crate::error::{Code, Result};
use crate::parameters::Parameters;

/// A CSV file has no place for warnings, so they go in this header.
const WARNING_HEADER: &str = "earmark-warning";
/// Characters. Proxies refuse an answer whose headers are long.
const MAX_WARNING_HEADER: usize = 1000;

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

/// The columns of the CSV file that is asked for, or `None` for JSON.
pub(super) fn wanted_columns(
    parameters: &Parameters,
    default: &[impl ToString],
) -> Result<Option<Vec<String>>> {
    Ok(is_wanted(parameters)?.then(|| columns(parameters, default)))
}

pub(super) fn header_and_rows(columns: &[String], objects: &[impl Serialize]) -> Vec<u8> {
    [csv::header(columns), rows(columns, objects)].concat()
}

pub(super) fn rows(columns: &[String], objects: &[impl Serialize]) -> Vec<u8> {
    objects.iter().flat_map(|object| csv::row(columns, &json!(object))).collect()
}

pub(super) fn file(name: &str, body: Body, warnings: &[String]) -> Response {
    let name = format!("attachment; filename=\"{name}.csv\"");
    let kind = "text/csv; charset=utf-8";
    let headers = [(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &name)];
    let mut response = (headers, body).into_response();
    if let Some(value) = warning_header(warnings) {
        response.headers_mut().insert(WARNING_HEADER, value);
    }
    response
}

/// A header holds only printable ASCII.
fn warning_header(warnings: &[String]) -> Option<HeaderValue> {
    let printable = |c: char| if c.is_ascii_graphic() || c == ' ' { c } else { '?' };
    let text: String =
        warnings.join("; ").chars().map(printable).take(MAX_WARNING_HEADER).collect();
    HeaderValue::try_from(text).ok().filter(|value| !value.is_empty())
}
