//! The parts of a URL. It is split by hand, because users paste passwords without escaping them.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;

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
    let Some(Url { scheme, login, host, rest }) = Url::parse(url) else { return url.to_owned() };
    let user = login.map(|login| login.split_once(':').map_or(login, |(user, _)| user));
    let hide = |part: &str| match part.split_once('=') {
        Some((key, _)) if PASSWORD_PARAMETERS.contains(&&*key.to_lowercase()) => {
            format!("{key}={}", if part.ends_with('&') { "&" } else { "" })
        }
        _ => part.to_owned(),
    };
    let (path, query) = rest.split_at(rest.find('?').map_or(rest.len(), |at| at + 1));
    let query: String = query.split_inclusive('&').map(hide).collect();
    Url { scheme, login: user, host, rest: &format!("{path}{query}") }.text()
}

/// A message of another program, without the passwords of the URLs in it. `url` is the one that the
/// program was given, whose password may hold spaces.
pub(super) fn without_passwords(message: &str, url: &str) -> String {
    let password = Url::parse(url).and_then(|url| Some(url.login?.split_once(':')?.1));
    let message = message.replace(&format!(":{}@", password.unwrap_or_default()), "@");
    message.split(' ').map(without_password).collect::<Vec<_>>().join(" ")
}

#[derive(Clone, Copy)]
pub(super) struct Url<'a> {
    scheme: &'a str,
    /// `user:password`
    login: Option<&'a str>,
    /// With its port.
    host: &'a str,
    /// The path and the query.
    rest: &'a str,
}

impl<'a> Url<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, text) = text.split_once("://")?;
        let authority_end = |text: &str| text.find(['/', '?', '#']).unwrap_or(text.len());
        let authority = &text[..authority_end(text)];
        let is_host = !authority.contains('@')
            && authority
                .rsplit_once(':')
                .is_none_or(|(_, port)| port.ends_with(']') || port.parse::<u16>().is_ok());
        let login_end = match is_host {
            true => None,
            // If there is no `@` so far, the password has a `/`, `?` or `#` that is not escaped.
            false => authority.rfind('@').or_else(|| text.rfind('@')),
        };
        let (login, text) =
            login_end.map_or((None, text), |at| (Some(&text[..at]), &text[at + 1..]));
        let (host, rest) = text.split_at(authority_end(text));
        Some(Self { scheme, login, host, rest })
    }

    pub fn is_http(&self) -> bool {
        ["http", "https"].iter().any(|known| self.scheme.eq_ignore_ascii_case(known))
    }

    pub fn path(&self) -> &'a str {
        self.rest.split(['?', '#']).next().unwrap_or_default()
    }

    pub fn without_login(self) -> String {
        Self { login: None, ..self }.text()
    }

    /// The value of the `Authorization` header for its login.
    pub fn authorization(&self) -> Option<String> {
        let (user, password) = self.login.map(|all| all.split_once(':').unwrap_or((all, "")))?;
        let login: Vec<_> = percent_decode_str(&format!("{user}:{password}")).collect();
        Some(format!("Basic {}", STANDARD.encode(login)))
    }

    /// The URL that `reference` means in a document at this URL.
    pub fn join(&self, reference: &str) -> String {
        let reference = reference.replace(' ', "%20");
        if is_url(&reference) {
            return reference;
        } else if reference.starts_with("//") {
            return format!("{}:{reference}", self.scheme);
        }
        let mut folders: Vec<_> = self.path().split('/').skip(1).collect();
        folders.truncate(if reference.starts_with('/') { 0 } else { folders.len().max(1) - 1 });
        for part in reference.trim_start_matches('/').split('/') {
            match part {
                "." => {}
                ".." => _ = folders.pop(),
                _ => folders.push(part),
            }
        }
        Url { rest: &format!("/{}", folders.join("/")), ..*self }.text()
    }

    /// `other` with this URL's login, if it has none and is on the same server.
    pub fn share_login(&self, other: &str) -> String {
        let is_same_server = |other: &Url<'_>| {
            other.scheme.eq_ignore_ascii_case(self.scheme)
                && other.host.eq_ignore_ascii_case(self.host)
        };
        match Url::parse(other).filter(is_same_server) {
            Some(other) => Url { login: other.login.or(self.login), ..other }.text(),
            None => other.to_owned(),
        }
    }

    fn text(&self) -> String {
        let login = self.login.map(|login| format!("{login}@")).unwrap_or_default();
        format!("{}://{login}{}{}", self.scheme, self.host, self.rest)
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
    fn a_login_is_unescaped_and_stays_on_its_server() {
        let url = Url::parse("http://me:p%23ss@host:1/list.m3u").unwrap();
        assert_eq!(url.authorization().unwrap(), format!("Basic {}", STANDARD.encode("me:p#ss")));
        assert_eq!(url.share_login("http://HOST:1/live"), "http://me:p%23ss@HOST:1/live");
        for other in ["http://host:2/live", "http://other:1/live", "http://you:x@host:1/live"] {
            assert_eq!(url.share_login(other), other);
        }
    }

    #[test]
    fn references_are_resolved_as_a_browser_does() {
        let url = Url::parse("https://host/a/b/list.m3u?from=x/y").unwrap();
        for (reference, resolved) in [
            ("my live?x=1", "https://host/a/b/my%20live?x=1"),
            ("./../live", "https://host/a/live"),
            ("/live/", "https://host/live/"),
            ("//other/live", "https://other/live"),
            ("rtmp://other/live", "rtmp://other/live"),
        ] {
            assert_eq!(url.join(reference), resolved);
        }
    }

    #[test]
    fn a_path_is_no_url() {
        assert!(is_url("rtmp://host/live"));
        assert!(!is_url("C://music/a.mp3") && !is_url("./a://b") && !is_url("show.mp3"));
    }
}
