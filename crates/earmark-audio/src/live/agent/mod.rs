//! The agent behind all of earmark's HTTP requests. It trusts the system's certificate
//! authorities, and reads the proxy variables as curl does.

mod forward;
mod icy;
mod proxy;

use std::io;
use std::sync::{Arc, LazyLock};

use rustls::crypto::ring;
use ureq::config::{Config, ConfigBuilder};
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::typestate::AgentScope;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
};
use ureq::{Agent, Error, Proxy, ProxyProtocol};

use forward::Forwarded;
use icy::IcyAsHttp;

const USER_AGENT: &str = concat!("earmark/", env!("CARGO_PKG_VERSION"));

/// An agent with the timeouts and other settings of `config`, whose proxy and TLS are ignored.
pub fn http_agent(config: ConfigBuilder<AgentScope>) -> Agent {
    let config = config.user_agent(USER_AGENT).proxy(None).build();
    Agent::with_parts(config, Router(Arc::default()), Router(Arc::default()))
}

/// Loading the system's certificates is slow, so it is delayed until TLS is first used.
static TLS: LazyLock<TlsConfig> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs().certs;
    let is_named = ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().any(|name| variable(name).is_some());
    // A minimal container has no certificate store, so Mozilla's list is used.
    let roots = match found.is_empty() && !is_named {
        true => RootCerts::WebPki,
        false => found.iter().map(|der| Certificate::from_der(der).to_owned()).into(),
    };
    #[allow(deprecated, reason = "the other provider takes minutes to compile")]
    let crypto = ring::default_provider().into();
    TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(crypto).build()
});

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Chooses the proxy for each connection, since a redirect may change the scheme or the host.
/// ureq alone would use one proxy for every scheme, and tunnel even plain HTTP through it.
#[derive(Debug)]
struct Router(Arc<DefaultConnector>);

impl Resolver for Router {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, Error> {
        match proxy::for_url(uri, variable)? {
            // The host name may be resolvable only by the proxy.
            Some(proxy) if !proxy.resolve_target() => Ok(self.empty()),
            _ => DefaultResolver::default().resolve(uri, config, timeout),
        }
    }
}

impl Connector for Router {
    type Out = IcyAsHttp;

    fn connect(
        &self,
        details: &ConnectionDetails<'_>,
        _: Option<()>,
    ) -> Result<Option<Self::Out>, Error> {
        let Some(proxy) = proxy::for_url(details.uri, variable)? else {
            return self
                .open(details, details.uri, details.addrs.clone(), None)
                .map(IcyAsHttp::new)
                .map(Some);
        };
        let speaks_http = matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https);
        let transport = match speaks_http && !details.needs_tls() {
            true => self.forward(details, &proxy),
            false => self.open(details, details.uri, details.addrs.clone(), Some(&proxy)),
        };
        transport.map(IcyAsHttp::new).map(Some).map_err(|error| {
            let (kind, cause) = match error {
                Error::Io(cause) => (cause.kind(), cause.to_string()),
                other => (io::ErrorKind::Other, other.to_string()),
            };
            let host = proxy.host();
            let port = proxy.port();
            io::Error::new(kind, format!("{cause} (through the proxy {host}:{port})")).into()
        })
    }
}

impl Router {
    fn forward(
        &self,
        details: &ConnectionDetails<'_>,
        proxy: &Proxy,
    ) -> Result<Box<dyn Transport>, Error> {
        let addrs =
            DefaultResolver::default().resolve(proxy.uri(), details.config, details.timeout);
        let transport = self.open(details, proxy.uri(), addrs?, None)?;
        Ok(Box::new(Forwarded::new(transport, details.uri, proxy)))
    }

    /// Connects to `uri`, directly or through a tunnel.
    fn open(
        &self,
        details: &ConnectionDetails<'_>,
        uri: &Uri,
        addrs: ResolvedSocketAddrs,
        tunnel: Option<&Proxy>,
    ) -> Result<Box<dyn Transport>, Error> {
        let mut config = Config::builder().user_agent(USER_AGENT).proxy(tunnel.cloned());
        if uri.scheme_str() == Some("https") {
            config = config.tls_config(TLS.clone());
        }
        let connector = Arc::clone(&self.0);
        let connect = move |details: &ConnectionDetails<'_>| {
            connector.connect(details, None)?.ok_or(Error::ConnectionFailed)
        };
        connect(&ConnectionDetails {
            uri,
            addrs,
            config: &config.build(),
            request_level: false,
            // These two connect to the tunnel's proxy, which must not itself go through a proxy.
            resolver: &DefaultResolver::default(),
            run_connector: Arc::new(connect.clone()),
            now: details.now,
            timeout: details.timeout,
            current_time: Arc::clone(&details.current_time),
            register_shutdown: Arc::clone(&details.register_shutdown),
        })
    }
}
