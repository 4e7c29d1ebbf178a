//! The route that lists the changes to the tags of the log's tracks.

use axum::extract::State;
use axum::response::Response;
use earmark_stations::TrackEdit;

use super::listing::Listing;
use super::log::{LogFilter, with_log};
use crate::app::Shared;
use crate::error::Result;
use crate::parameters::Parameters;

pub(super) async fn list(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let listing = Listing::new("edits", &parameters, TrackEdit::COLUMNS)?;
    with_log(&app, move |log| listing.answer(log, &filter, &log.edits(&filter)?)).await
}
