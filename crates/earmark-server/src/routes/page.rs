//! The web page's files, which are part of the program.

use axum::http::{Method, header};

use super::{Route, route};
use crate::access::Need;

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! file {
    ($name:literal, $kind:expr) => {
        (concat!("/page/", $name), $kind, include_str!(concat!("../../page/", $name)))
    };
}

/// Path, media type and content.
const FILES: &[(&str, &str, &str)] = &[
    ("/", HTML, include_str!("../../page/index.html")),
    file!("style.css", "text/css; charset=utf-8"),
    file!("icon.svg", "image/svg+xml"),
    file!("api.js", SCRIPT),
    file!("capture.js", SCRIPT),
    file!("catalogue.js", SCRIPT),
    file!("dom.js", SCRIPT),
    file!("identify.js", SCRIPT),
    file!("main.js", SCRIPT),
    file!("microphone.js", SCRIPT),
    file!("plays.js", SCRIPT),
    file!("spectrogram.js", SCRIPT),
    file!("words.js", SCRIPT),
];

pub(super) fn routes() -> impl Iterator<Item = Route> {
    FILES.iter().map(|&(path, kind, content)| {
        let serve = move || async move { ([(header::CONTENT_TYPE, kind)], content) };
        route(Method::GET, path, Need::Nothing, serve)
    })
}
