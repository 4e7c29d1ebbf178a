//! URLs as users paste them. Their passwords are often not escaped, which no standard parser
//! accepts, so the login is split off by hand.

use std::io;

use url::Url;

/// Query parameters that hold a password, as SRT's `passphrase` does.
const PASSWORD_PARAMETERS: [&str; 5] = ["pass", "passphrase", "passwd", "password", "pwd"];

/// Whether an argument is a URL, and not a path.
pub fn is_url(argument: &str) -> bool {
    argument.split_once("://").is_some_and(|(scheme, _)| {
        // One letter is a drive of Windows.
        scheme.len() > 1 && scheme.chars().all(|letter| letter.is_ascii_alphanumeric())
    })
}

/// `url` as it may be shown and logged.
pub fn without_password(url: &str) -> String {
    let Some(parts) = UrlParts::split(url) else { return url.to_owned() };
    let user = parts.login.map(|(user, _)| format!("{user}@")).unwrap_or_default();
    let query_start = parts.rest.find('?').map_or(parts.rest.len(), |at| at + 1);
    let (address, query) = parts.rest.split_at(query_start);
    let query: String = query.split_inclusive('&').map(without_password_value).collect();
    format!("{}://{user}{address}{query}", parts.scheme)
}

/// `parameter` is like `key=value&`.
fn without_password_value(parameter: &str) -> String {
    match parameter.split_once('=') {
        Some((key, _)) if PASSWORD_PARAMETERS.contains(&&*key.to_lowercase()) => {
            format!("{key}={}", if parameter.ends_with('&') { "&" } else { "" })
        }
        _ => parameter.to_owned(),
    }
}

/// A message of another program, without the passwords of the URLs in it. `url` is the one that the
/// program was given, whose password may hold spaces.
pub(super) fn without_passwords(message: &str, url: &str) -> String {
    let login = UrlParts::split(url).and_then(|parts| parts.login);
    let password = login.map_or("", |(_, password)| password);
    let message = message.replace(&format!(":{password}@"), "@");
    message.split(' ').map(without_password).collect::<Vec<_>>().join(" ")
}

/// Whether it starts with `http://` or `https://`.
pub(super) fn is_http(url: &str) -> bool {
    let scheme = url.split_once("://").map_or("", |(scheme, _)| scheme);
    ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

/// Parses an absolute URL, and escapes its login.
pub(super) fn parse(text: &str) -> io::Result<Url> {
    let parts = UrlParts::split(text).ok_or_else(|| invalid(url::ParseError::EmptyHost))?;
    let mut url = Url::parse(&format!("{}://{}", parts.scheme, parts.rest)).map_err(invalid)?;
    if let Some((user, password)) = parts.login {
        let set = url.set_username(user).and(url.set_password(Some(password)));
        set.map_err(|()| invalid(url::ParseError::EmptyHost))?;
    }
    Ok(url)
}

/// The URL that `reference` means in a document at `base`.
pub(super) fn resolve(base: &Url, reference: &str) -> io::Result<Url> {
    if is_url(reference) { parse(reference) } else { base.join(reference).map_err(invalid) }
}

fn invalid(cause: url::ParseError) -> io::Error {
    io::Error::other(format!("a URL is not valid: {cause}"))
}

struct UrlParts<'a> {
    scheme: &'a str,
    /// The user and the password.
    login: Option<(&'a str, &'a str)>,
    /// From the host on.
    rest: &'a str,
}

impl<'a> UrlParts<'a> {
    fn split(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let authority = &rest[..rest.find(['/', '?', '#']).unwrap_or(rest.len())];
        let has_valid_port = authority
            .rsplit_once(':')
            .is_none_or(|(_, port)| port.ends_with(']') || port.parse::<u16>().is_ok());
        // Without an `@` or a valid port, the password has a `/`, `?` or `#` that is not escaped.
        let login_end = authority.rfind('@').or(rest.rfind('@').filter(|_| !has_valid_port));
        let Some(end) = login_end else { return Some(Self { scheme, login: None, rest }) };
        let login = rest[..end].split_once(':').unwrap_or((&rest[..end], ""));
        Some(Self { scheme, login: Some(login), rest: &rest[end + 1..] })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_password_is_left_out_of_a_url() {
        for (url, shown) in [
            ("http://me:p@ss@host:80/a:b@c", "http://me@host:80/a:b@c"),
            ("http://host:80/a:b@c", "http://host:80/a:b@c"),
            ("http://[::1]/a@b", "http://[::1]/a@b"),
            ("http://me:p#ss/1@host/live", "http://me@host/live"),
            ("srt://host:9?Passphrase=x&mode=caller", "srt://host:9?Passphrase=&mode=caller"),
        ] {
            assert_eq!(without_password(url), shown);
        }
    }

    #[test]
    fn a_message_loses_the_password_of_every_url_in_it() {
        let message = "Opening 'http://me:a b@host/1.ts' and http://you:other@cdn/2.ts failed";
        let shown = without_passwords(message, "http://me:a b@host/live.m3u8");
        assert_eq!(shown, "Opening 'http://me@host/1.ts' and http://you@cdn/2.ts failed");
    }

    #[test]
    fn a_password_may_be_escaped_or_not() {
        for text in ["http://me:p#ss/1@host/live", "http://me:p%23ss%2F1@host/live"] {
            assert_eq!(parse(text).unwrap().as_str(), "http://me:p%23ss%2F1@host/live");
        }
    }

    #[test]
    fn references_are_resolved_as_a_browser_does() {
        let url = parse("https://host/a/b/list.m3u?from=x/y").unwrap();
        for (reference, resolved) in [
            ("my live?x=1", "https://host/a/b/my%20live?x=1"),
            ("./../live", "https://host/a/live"),
            ("/live/", "https://host/live/"),
            ("//other/live", "https://other/live"),
            ("rtmp://other/live", "rtmp://other/live"),
        ] {
            assert_eq!(resolve(&url, reference).unwrap().as_str(), resolved);
        }
    }

    #[test]
    fn a_path_is_no_url() {
        assert!(is_url("rtmp://host/live"));
        assert!(!is_url("C://music/a.mp3") && !is_url("./a://b") && !is_url("show.mp3"));
    }
}
