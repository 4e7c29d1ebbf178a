//! The figures as CSV, at full precision. Shares are from 0 to 1, and times are seconds.

use std::path::Path;

use serde_json::{Value, json};

use super::content::chain;
use crate::error::At;
use crate::stats::roc;
use crate::store::{AnsweredQuery, StoredSystem};
use crate::{Result, Results};

/// Each is a field of a [`crate::Summary`]; a dot reaches into an estimate.
const SUMMARY_COLUMNS: &str = "system condition queries tp tn fn fp fa unanswered \
    recall.value recall.low recall.high precision.value precision.low precision.high \
    specificity.value specificity.low specificity.high f_measure.value f_measure.low f_measure.high \
    d_prime bias offset_error offsets_right tempo_error pitch_error fingerprint_seconds lookup_seconds";
const QUERY_COLUMNS: &str = "system condition track round held_back filters verdict failure \
    answer score found.offset found.tempo found.pitch truth.offset truth.tempo truth.pitch \
    fingerprint_seconds lookup_seconds file expected";
const ROC_COLUMNS: &str = "system threshold counts.tp counts.tn counts.fn counts.fp counts.fa";

impl crate::Summary {
    /// The columns of `summary.csv`: the names of its fields, with a dot before those of an estimate.
    pub fn columns() -> Vec<&'static str> {
        SUMMARY_COLUMNS.split(' ').collect()
    }
}

pub(super) fn write(results: &Results, folder: &Path) -> Result<()> {
    let summaries = results.summaries().into_iter().map(|summary| Ok(json!(summary)));
    sheet(&folder.join("summary.csv"), SUMMARY_COLUMNS, summaries)?;

    let systems = || results.systems.iter().map(|s| (s, results.trials_of(s, &results.conditions)));
    let queries =
        systems().flat_map(|(s, trials)| trials.into_iter().map(move |t| query(results, s, t)));
    sheet(&folder.join("queries.csv"), QUERY_COLUMNS, queries)?;

    let points = systems()
        .flat_map(|(system, trials)| roc(&trials).into_iter().skip(1).map(move |p| (system, p)));
    let rows = points
        .map(|(s, p)| Ok(json!({"system": s.name, "threshold": p.threshold, "counts": p.counts})));
    sheet(&folder.join("roc.csv"), ROC_COLUMNS, rows)
}

fn query(results: &Results, system: &StoredSystem, trial: &AnsweredQuery) -> Result<Value> {
    Ok(json!({
        "system": system.name,
        "condition": results.label(trial.key.condition),
        "track": results.track_name(trial.key.track),
        "round": trial.key.round,
        "held_back": trial.expected.is_none(),
        "expected": trial.expected.map(|track| results.track_name(track)),
        "filters": chain(&results.store.choices(trial.key)?),
        "verdict": trial.verdict().code(),
        "failure": trial.answer.found.as_ref().err(),
        "answer": trial.found().map(|found| results.track_name(found.track)),
        "score": trial.found().and_then(|found| found.score),
        "found": trial.found(),
        "truth": trial.truth,
        "fingerprint_seconds": trial.answer.fingerprint_seconds,
        "lookup_seconds": trial.answer.lookup_seconds,
        "file": trial.key.file_name(),
    }))
}

fn sheet(path: &Path, columns: &str, rows: impl Iterator<Item = Result<Value>>) -> Result<()> {
    let mut writer = csv::Writer::from_path(path).at(path)?;
    writer.write_record(columns.split(' ')).at(path)?;
    for row in rows {
        let row = row?;
        let cells = columns
            .split(' ')
            .map(|column| cell(column.split('.').fold(&row, |value, key| &value[key])));
        writer.write_record(cells).at(path)?;
    }
    writer.flush().at(path)
}

/// An apostrophe keeps a spreadsheet from treating text as a formula.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        number => number.to_string(),
    }
}
