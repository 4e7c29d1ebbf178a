//! The route that checks a schedule of bookings against the log.

use axum::Json;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use earmark_stations::{BookingOptions, BookingReport, BookingsError, CheckedBooking};
use serde_json::json;

use super::csv;
use crate::app::Shared;
use crate::body;
use crate::error::{Code, Result};
use crate::parameters::Parameters;
use crate::scope::Scope;

/// Enough for the 200,000 rows that a schedule may have.
const MAX_SCHEDULE_BYTES: u64 = 32 << 20;
const PARAMETERS: &[&str] =
    &["tolerance", "date_order", "ignore", "encoding", "format", "columns", "paths"];

pub(super) async fn check(
    State(app): Shared,
    scope: Scope,
    parameters: Parameters,
    request: Request,
) -> Result<Response> {
    parameters.expect_only(PARAMETERS)?;
    let options = options(&parameters, &scope)?;
    let columns = csv::wanted_columns(&parameters, CheckedBooking::COLUMNS)?;
    let service = app.stations()?;
    let permit = app.concurrency.log.acquire()?;
    let max_bytes = MAX_SCHEDULE_BYTES.min(app.limits.upload_bytes);
    let file = body::read_all(request, max_bytes, &app.limits).await?;
    let answer = permit.run(move |_| {
        match service.log().check_bookings(&file, &options, Some(&*app.store)) {
            Ok(report) => Ok(answer(report, &scope, columns)),
            Err(error) => refusal(error),
        }
    });
    answer.await
}

/// An empty parameter counts as left out, as a form sends it.
fn options(parameters: &Parameters, scope: &Scope) -> Result<BookingOptions> {
    let given = |name| parameters.text(name).filter(|text| !text.is_empty());
    let mut options = BookingOptions::default();
    if let Some(minutes) = given("tolerance") {
        options.tolerance = BookingOptions::parse_tolerance(minutes)?;
    }
    options.date_order = given("date_order").map(str::parse).transpose()?;
    let ignored = given("ignore").into_iter().flat_map(|names| names.split(','));
    options.ignored_columns = ignored.map(str::to_owned).collect();
    options.encoding = given("encoding").map(str::to_owned);
    options.scope.clone_from(&scope.tag);
    Ok(options)
}

fn answer(mut report: BookingReport, scope: &Scope, columns: Option<Vec<String>>) -> Response {
    let plays = report.bookings.iter_mut().flat_map(|row| &mut row.play);
    plays.for_each(|play| scope.redact_play(play));
    let Some(columns) = columns else { return Json(report).into_response() };
    let rows: Vec<_> = report.bookings.iter().map(CheckedBooking::csv_object).collect();
    csv::file("bookings", csv::header_and_rows(&columns, &rows).into(), &report.warnings)
}

/// Mistakes in rows are also given as a list, so that a page can show each beside its row.
fn refusal(error: BookingsError) -> Result<Response> {
    let refusal = Code::Invalid.because(error.to_string());
    match error {
        BookingsError::Storage(cause) => Err(cause.into()),
        BookingsError::Rows(mistakes) => {
            let mut body = json!(refusal);
            body["mistakes"] = json!(mistakes);
            Ok((refusal.code.status(), Json(body)).into_response())
        }
        _ => Err(refusal),
    }
}
