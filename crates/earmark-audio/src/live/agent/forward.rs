//! Plain HTTP through a proxy, which needs the whole URL in each request's first line. Many
//! proxies allow tunnels only to port 443.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use ureq::http::Uri;
use ureq::unversioned::transport::{Buffers, NextTimeout, Transport};
use ureq::{Error, Proxy};

/// A connection to a proxy that carries requests for one origin.
pub(super) struct Forwarded {
    proxy: Box<dyn Transport>,
    /// `http://host:port`
    origin: String,
    /// A whole header line, or nothing.
    authorization: String,
    /// Whether the next bytes sent are the start of a request.
    is_between_requests: bool,
}

impl Forwarded {
    pub fn new(transport: Box<dyn Transport>, target: &Uri, proxy: &Proxy) -> Self {
        let port = target.port().map(|port| format!(":{port}")).unwrap_or_default();
        let origin = format!("http://{}{port}", target.host().unwrap_or_default());
        let authorization = proxy.username().map(|user| {
            let secret =
                STANDARD.encode(format!("{user}:{}", proxy.password().unwrap_or_default()));
            format!("Proxy-Authorization: Basic {secret}\r\n")
        });
        let authorization = authorization.unwrap_or_default();
        Self { proxy: transport, origin, authorization, is_between_requests: true }
    }
}

impl Transport for Forwarded {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.proxy.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        if !std::mem::take(&mut self.is_between_requests) {
            return self.proxy.transmit_output(amount, timeout);
        }
        // ureq writes `METHOD /path HTTP/1.1` in one piece.
        let output = self.proxy.buffers().output();
        let head = &output[..amount];
        let room = output.len();
        let after = |mark| head.iter().position(|&byte| byte == mark).map_or(amount, |at| at + 1);
        let line_end = after(b'\n');
        let path = after(b' ').min(line_end);
        let origin = self.origin.as_bytes();
        let authorization = self.authorization.as_bytes();
        let parts =
            [&head[..path], origin, &head[path..line_end], authorization, &head[line_end..]];
        for chunk in parts.concat().chunks(room) {
            self.proxy.buffers().output()[..chunk.len()].copy_from_slice(chunk);
            self.proxy.transmit_output(chunk.len(), timeout)?;
        }
        Ok(())
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.is_between_requests = true;
        self.proxy.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.proxy.is_open()
    }
}

/// Leaves out the password.
impl fmt::Debug for Forwarded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Forwarded").field("origin", &self.origin).finish_non_exhaustive()
    }
}
