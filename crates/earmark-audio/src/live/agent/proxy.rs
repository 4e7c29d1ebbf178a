//! Which proxy the environment names for a URL, by curl's rules.

use std::io;
use std::net::IpAddr;

use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

/// curl's default port for a proxy that does not use TLS.
const DEFAULT_PORT: u16 = 1080;

/// `variable` gives the value of an environment variable that is set and not empty.
pub(super) fn for_url(
    url: &Uri,
    variable: impl Fn(&str) -> Option<String>,
) -> io::Result<Option<Proxy>> {
    let first = |names: &[&'static str]| names.iter().find_map(|&n| Some((n, variable(n)?)));
    let host = url.host().unwrap_or_default();
    if first(&["no_proxy", "NO_PROXY"]).is_some_and(|(_, list)| is_exempt(host, &list)) {
        return Ok(None);
    }
    let named = match url.scheme_str() {
        Some("https") => first(&["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]),
        // Not `HTTP_PROXY`: under CGI, a remote client can set it with a `Proxy` header.
        _ => first(&["http_proxy", "all_proxy", "ALL_PROXY"]),
    };
    let Some((name, value)) = named else { return Ok(None) };
    // The value may hold a password, so the message leaves it out.
    let invalid = || io::Error::other(format!("{name} must be like http://host:port"));
    parse(value.trim()).map(Some).ok_or_else(invalid)
}

fn parse(text: &str) -> Option<Proxy> {
    let proxy = Proxy::new(text).ok()?;
    if proxy.uri().port().is_some() || proxy.protocol() != ProxyProtocol::Http {
        return Some(proxy);
    }
    let authority = proxy.uri().authority()?;
    Proxy::new(&format!("http://{authority}:{DEFAULT_PORT}")).ok()
}

/// `list` has domains, addresses and networks such as `10.0.0.0/8`, or is `*`.
fn is_exempt(host: &str, list: &str) -> bool {
    let mut entries = list.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
    let address = host.trim_matches(['[', ']']).parse();
    list.trim() == "*"
        || entries.any(|entry| match address {
            Ok(address) => is_in_network(address, entry),
            Err(_) => is_in_domain(host, entry),
        })
}

fn is_in_domain(host: &str, domain: &str) -> bool {
    let dotted = |name: &str| format!(".{}", name.trim_matches('.').to_ascii_lowercase());
    dotted(host).ends_with(&dotted(domain.strip_prefix("*.").unwrap_or(domain)))
}

fn is_in_network(address: IpAddr, network: &str) -> bool {
    let (base, bits) = network.split_once('/').map_or((network, None), |(a, b)| (a, Some(b)));
    let (differing, width) = match (address, base.trim_matches(['[', ']']).parse()) {
        (IpAddr::V4(a), Ok(IpAddr::V4(b))) => (u128::from(a.to_bits() ^ b.to_bits()) << 96, 32),
        (IpAddr::V6(a), Ok(IpAddr::V6(b))) => (a.to_bits() ^ b.to_bits(), 128),
        _ => return false,
    };
    let bits = bits.map_or(Ok(width), str::parse::<u32>);
    bits.is_ok_and(|bits| bits <= width && differing.leading_zeros() >= bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `environment` is like `NAME=VALUE NAME=VALUE`.
    fn chosen(url: &str, environment: &str) -> io::Result<Option<String>> {
        let variable = |name: &str| {
            let mut pairs = environment.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|pair| pair.0 == name).map(|pair| pair.1.to_owned())
        };
        let proxy = for_url(&url.parse().unwrap(), variable)?;
        Ok(proxy.map(|proxy| format!("{}:{}", proxy.host(), proxy.port())))
    }

    #[test]
    fn each_scheme_has_its_own_variables_and_lower_case_comes_first() {
        for (url, environment, expected) in [
            ("http://a", "HTTPS_PROXY=p:1 https_proxy=p:2 HTTP_PROXY=p:3", None),
            ("http://a", "ALL_PROXY=p:1 http_proxy=http://u:x@p:2/", Some("p:2")),
            ("http://a", "ALL_PROXY=p:1 all_proxy=socks5h://p:2", Some("p:2")),
            ("https://a", "http_proxy=p:1", None),
            ("https://a", "all_proxy=p:1 HTTPS_PROXY=p:2", Some("p:2")),
            ("https://a", "HTTPS_PROXY=p:1 https_proxy=p", Some("p:1080")),
            ("https://a", "https_proxy=https://p", Some("p:443")),
            ("https://a", "https_proxy=p:1 NO_PROXY=a", None),
            ("https://a", "https_proxy=p:1 NO_PROXY=a no_proxy=b", Some("p:1")),
        ] {
            assert_eq!(chosen(url, environment).unwrap().as_deref(), expected, "{environment}");
        }
    }

    #[test]
    fn a_bad_proxy_is_an_error_that_keeps_its_password_secret() {
        let error = chosen("http://a", "http_proxy=gopher://u:secret@p").unwrap_err();
        assert_eq!(error.to_string(), "http_proxy must be like http://host:port");
    }

    #[test]
    fn exemptions_are_whole_domains_addresses_and_networks() {
        let list = "Example.com, .lan. ,*.corp 10.1.0.0/16,127.0.0.1,::1,fd00::/8,192.168.0.0/33";
        for host in
            "example.com www.EXAMPLE.com. lan a.b.lan a.corp 10.1.9.9 [::1] [fd12::3]".split(' ')
        {
            assert!(is_exempt(host, list), "{host}");
        }
        for host in "notexample.com com 10.2.0.1 127.0.0.2 [::2] 192.168.0.0 localhost".split(' ') {
            assert!(!is_exempt(host, list), "{host}");
        }
        assert!(is_exempt("any", "*") && !is_exempt("any", "a,*") && !is_exempt("any", ",."));
    }
}
