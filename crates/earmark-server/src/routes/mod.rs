//! Every route and the permission that it requires. A test checks `openapi.json` against this list.

mod acoustid;
mod audio;
mod bookings;
mod corrections;
mod csv;
mod edits;
mod guard;
mod info;
mod listing;
mod live;
mod log;
mod monitor;
mod page;
mod repeats;
mod search;
mod stations;
mod status;
mod tag_sheet;
mod tracks;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::{from_fn_with_state, map_request, map_response};
use axum::response::Response;
use axum::routing::{MethodRouter, on};

use crate::app::App;
use crate::error::Code;
use crate::grant::Need;
use crate::{body, cors, observe};

/// The page may load only its own files and reach only its own server, and nothing may frame it.
const SAFETY_HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; media-src 'self' blob:; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

struct Route {
    path: &'static str,
    need: Need,
    handler: MethodRouter<Arc<App>>,
    #[cfg(test)]
    method: Method,
}

fn route<T: 'static>(
    method: Method,
    path: &'static str,
    need: Need,
    handler: impl Handler<T, Arc<App>>,
) -> Route {
    let filter = method.clone().try_into().expect("the method is a common one");
    Route {
        path,
        need,
        handler: on(filter, handler),
        #[cfg(test)]
        method,
    }
}

fn api() -> Vec<Route> {
    vec![
        route(Method::POST, "/v1/identify", Need::Identify, search::identify),
        route(Method::POST, "/v1/monitor", Need::Identify, monitor::play_log),
        route(Method::POST, "/v1/search", Need::Identify, search::search),
        route(Method::POST, "/v1/verify", Need::Identify, search::verify),
        route(Method::GET, "/v1/live", Need::Identify, live::listen),
        route(Method::GET, "/v1/tracks", Need::Read, tracks::list),
        route(Method::POST, "/v1/tracks", Need::Write, tracks::add),
        route(Method::GET, "/v1/tracks/{id}", Need::Read, tracks::show),
        route(Method::PATCH, "/v1/tracks/{id}", Need::Write, tracks::edit),
        route(Method::DELETE, "/v1/tracks/{id}", Need::Write, tracks::remove),
        route(Method::POST, "/v1/tags", Need::Write, tag_sheet::apply),
        route(Method::GET, "/v1/stations", Need::Read, stations::list),
        route(Method::POST, "/v1/stations", Need::Write, stations::add),
        route(Method::PATCH, "/v1/stations/{name}", Need::Write, stations::edit),
        route(Method::DELETE, "/v1/stations/{name}", Need::Write, stations::remove),
        route(Method::GET, "/v1/stations/{name}/audio", Need::Read, audio::of_station),
        route(Method::POST, "/v1/updates", Need::Write, stations::update),
        route(Method::GET, "/v1/plays", Need::Plays, log::plays),
        route(Method::GET, "/v1/plays/{id}", Need::Plays, log::play),
        route(Method::GET, "/v1/plays/{id}/audio", Need::Plays, audio::of_play),
        route(Method::GET, "/v1/totals", Need::Plays, log::totals),
        route(Method::GET, "/v1/outages", Need::Plays, log::outages),
        route(Method::GET, "/v1/gaps", Need::Plays, log::gaps),
        route(Method::GET, "/v1/proof", Need::Plays, log::proof),
        route(Method::GET, "/v1/unidentified", Need::Read, log::unidentified),
        route(Method::POST, "/v1/bookings", Need::Plays, bookings::check),
        route(Method::GET, "/v1/corrections", Need::Plays, corrections::list),
        route(Method::POST, "/v1/corrections", Need::Write, corrections::make),
        route(Method::GET, "/v1/edits", Need::Read, edits::list),
        route(Method::GET, "/v1/imports", Need::Read, corrections::imports),
        route(Method::GET, "/v1/repeats", Need::Read, repeats::list),
        route(Method::POST, "/v1/repeats/{id}", Need::Write, repeats::name),
        route(Method::GET, "/v1/repeats/{id}/audio", Need::Read, repeats::audio),
        route(Method::GET, "/v1/info", Need::AnyToken, info::info),
        route(Method::GET, "/v2/lookup", Need::Parameter, acoustid::look_up),
        route(Method::POST, "/v2/lookup", Need::Parameter, acoustid::look_up),
        route(Method::GET, "/metrics", Need::Read, status::metrics),
        route(Method::GET, "/healthz", Need::Nothing, status::health),
        route(Method::GET, "/openapi.json", Need::Nothing, status::description),
    ]
}

pub(crate) fn router(app: &Arc<App>) -> Router {
    let mut router = Router::new();
    for Route { path, need, handler, .. } in api().into_iter().chain(page::routes()) {
        let guard = from_fn_with_state((Arc::clone(app), need), guard::guard);
        router = router.route(path, handler.route_layer(guard));
    }
    router
        .fallback(async || Code::NotFound.because("there is no such route; see /docs"))
        .method_not_allowed_fallback(async || {
            Code::MethodNotAllowed.because("this route takes other methods; see /docs")
        })
        // Each route sets its own limit.
        .layer(DefaultBodyLimit::disable())
        .layer(from_fn_with_state(Arc::clone(app), cors::cors))
        .layer(map_request(body::linger))
        .layer(map_response(crate::concurrency::delay_rejection))
        .layer(map_response(with_safety_headers))
        .layer(from_fn_with_state(Arc::clone(app), observe::observe))
        .with_state(Arc::clone(app))
}

async fn with_safety_headers(mut response: Response) -> Response {
    let header = |(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
    response.headers_mut().extend(SAFETY_HEADERS.map(header));
    response
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::Value;

    use super::*;

    fn security_schemes(need: Need) -> Vec<&'static str> {
        match need {
            Need::Nothing | Need::Parameter => vec![],
            Need::AnyToken => vec!["readToken", "identifyToken", "clientToken"],
            Need::Identify => vec!["readToken", "identifyToken"],
            Need::Plays => vec!["readToken", "clientToken"],
            Need::Read => vec!["readToken"],
            Need::Write => vec!["writeToken"],
        }
    }

    #[test]
    fn the_description_has_exactly_these_routes_and_their_tokens() {
        let description: Value = serde_json::from_str(status::OPENAPI).unwrap();
        let mut described = BTreeSet::new();
        for (path, item) in description["paths"].as_object().unwrap() {
            for (method, operation) in item.as_object().unwrap() {
                let choices = operation["security"].as_array().unwrap().iter();
                let tokens = choices.flat_map(|choice| choice.as_object().unwrap().keys());
                let tokens: Vec<_> = tokens.map(String::as_str).collect();
                described.insert((method.to_uppercase(), &**path, tokens));
            }
        }
        let served = api().into_iter();
        let served = served.map(|it| (it.method.to_string(), it.path, security_schemes(it.need)));
        assert_eq!(described, served.collect());
        assert_eq!(description["info"]["version"], env!("CARGO_PKG_VERSION"));
    }
}
