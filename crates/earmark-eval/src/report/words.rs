//! Formats numbers for a table. A missing value is a dash.

use super::document::{ReportCell, cell};
use crate::Estimate;

pub(super) fn or_dash(value: Option<f64>, show: impl Fn(f64) -> String) -> ReportCell {
    cell(value.map_or("–".into(), show))
}

/// In percent.
pub(super) fn estimate(estimate: Option<Estimate>) -> ReportCell {
    let range = estimate.map(|e| format!("{:.1}–{:.1}", e.low * 100.0, e.high * 100.0));
    ReportCell { range, ..percent(estimate.map(|estimate| estimate.value)) }
}

pub(super) fn percent(share: Option<f64>) -> ReportCell {
    or_dash(share, |share| format!("{:.1}", share * 100.0))
}

pub(super) fn hundredths(value: Option<f64>) -> ReportCell {
    or_dash(value, |value| decimals(value, 2))
}

pub(super) fn milliseconds(seconds: Option<f64>) -> ReportCell {
    or_dash(seconds, |seconds| about(seconds * 1e3))
}

/// Rounds to about three significant digits.
pub(super) fn about(value: f64) -> String {
    match value.abs() {
        100.0.. => grouped(value.round() as u64),
        10.0.. => decimals(value, 1),
        _ => decimals(value, 2),
    }
}

/// `12,345`
pub(super) fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// `1 track` or `2 tracks`.
pub(super) fn count(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count as u64), if count == 1 { "" } else { "s" })
}

/// With a true minus sign, which zero never has.
pub(super) fn decimals(value: f64, places: usize) -> String {
    let digits = format!("{:.places$}", value.abs());
    let is_negative = value < 0.0 && digits.contains(|digit| ('1'..='9').contains(&digit));
    if is_negative { format!("−{digits}") } else { digits }
}
