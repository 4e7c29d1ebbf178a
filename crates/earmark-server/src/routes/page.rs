//! The files of the web page and the API reference, which are compiled into the program.

use axum::http::{Method, header};

use super::{Route, route};
use crate::grant::Need;

macro_rules! files {
    ($($name:literal)*) => {
        &[$((concat!("/page/", $name), include_str!(concat!("../../page/", $name)))),*]
    };
}

/// Each path and its content.
const PAGES: &[(&str, &str)] = &[
    ("/", include_str!("../../page/index.html")),
    ("/docs", include_str!("../../page/docs.html")),
    ("/proof", include_str!("../../page/proof.html")),
];
const FILES: &[(&str, &str)] = files! {
    "api.js" "booking-table.js" "bookings.js" "calendar.js" "capture.js" "catalogue.js" "columns.js"
    "correct.js" "corrections.js" "csv.js" "day.js" "dialogs.js" "docs.css" "docs.js" "dom.js"
    "drop.js" "edits.js" "faults.js" "filters.js" "format.js" "icon.svg" "identify.js" "lists.js"
    "log.js" "main.js" "microphone.js" "openapi.js" "player.js" "plays.js" "proof.css" "proof.js"
    "recording.js" "reports.js" "spectrogram.js" "stations.js" "storage.js" "style.css"
    "timeline.js" "unknown.js" "upload.js" "views.css"
};

pub(super) fn routes() -> impl Iterator<Item = Route> {
    PAGES.iter().chain(FILES).map(|&(path, content)| {
        let media_type = match path.rsplit_once('.') {
            Some((_, "js")) => "text/javascript; charset=utf-8",
            Some((_, "css")) => "text/css; charset=utf-8",
            Some((_, "svg")) => "image/svg+xml",
            _ => "text/html; charset=utf-8",
        };
        let serve = move || async move { ([(header::CONTENT_TYPE, media_type)], content) };
        route(Method::GET, path, Need::Nothing, serve)
    })
}
