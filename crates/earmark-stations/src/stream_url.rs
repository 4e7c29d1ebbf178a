//! What the log shows of a stream's URL. Its query may choose the stream, or hold a key, or both.

use earmark_core::live::{is_url, without_password};
use xxhash_rust::xxh3::xxh3_64;

/// A parameter whose name holds one of these is taken for a key, or for a part of a signature.
const SECRET_WORDS: [&str; 13] = [
    "auth",
    "credential",
    "expir",
    "hash",
    "hmac",
    "jwt",
    "key",
    "pass",
    "policy",
    "pwd",
    "secret",
    "sig",
    "token",
];

/// `url` without its password, and without the values of parameters that look secret.
pub(crate) fn without_secrets(url: &str) -> String {
    let url = without_password(url);
    let Some((address, query)) = url.split_once('?').filter(|_| is_url(&url)) else { return url };
    let shown = |parameter: &str| match parameter.split_once('=') {
        Some((name, _)) if is_secret(parameter) => format!("{name}="),
        _ => parameter.to_owned(),
    };
    format!("{address}?{}", query.split('&').map(shown).collect::<Vec<_>>().join("&"))
}

fn is_secret(parameter: &str) -> bool {
    let name = parameter.split('=').next().unwrap_or_default().to_lowercase();
    SECRET_WORDS.iter().any(|word| name.contains(word))
}

/// The name of the station at `url`, when it is watched together with `others`.
///
/// Any parameter may be a secret, so a short hash stands for the query. Keys change from time to
/// time, and count only if nothing else tells two streams apart.
pub fn default_station_name(url: &str, others: &[&str]) -> String {
    let name = name_by(url, |parameter| !is_secret(parameter));
    let has_same_name =
        |other: &&str| *other != url && name_by(other, |parameter| !is_secret(parameter)) == name;
    if others.iter().any(has_same_name) { name_by(url, |_| true) } else { name }
}

fn name_by(url: &str, counts: impl Fn(&str) -> bool) -> String {
    let shown = without_password(url);
    let address = shown.split('?').next().unwrap_or_default();
    let query = shown.get(address.len() + 1..).unwrap_or_default();
    let mut parameters: Vec<_> =
        query.split('&').filter(|it| !it.is_empty() && counts(it)).collect();
    if parameters.is_empty() {
        return address.to_owned();
    }
    parameters.sort_unstable();
    format!("{address} ({:08x})", xxh3_64(parameters.join("&").as_bytes()) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_query_tells_stations_apart_but_a_new_key_does_not() {
        let name = |query: &str| default_station_name(&format!("http://me:pw@radio/s{query}"), &[]);
        assert_ne!(name("?sid=1"), name("?sid=2"));
        assert_eq!(name("?sid=1&token=old"), name("?Token=new&sid=1"));
        assert_eq!(name("?api_key=old"), "http://me@radio/s");
        assert!(!name("?k=hunter2").contains("hunter2"));
    }

    #[test]
    fn streams_that_differ_only_in_a_key_are_two_stations() {
        let urls = ["http://radio/s?key=one", "http://radio/s?key=two"];
        assert_ne!(default_station_name(urls[0], &urls), default_station_name(urls[1], &urls));
    }

    #[test]
    fn a_source_is_logged_without_its_keys() {
        assert_eq!(without_secrets("http://radio/s?sid=1&token=a"), "http://radio/s?sid=1&token=");
        assert_eq!(without_secrets("what?key=1.wav"), "what?key=1.wav");
    }
}
