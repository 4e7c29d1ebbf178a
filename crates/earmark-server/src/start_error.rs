//! Settings and failures that prevent a start.

use std::io;
use std::net::SocketAddr;

/// Tokens are padded to this length for comparison, so that timing does not reveal their length.
pub(crate) const TOKEN_BYTES: usize = 256;

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is not loopback, and there is no token.
    #[error("other machines can reach {0}, so it needs a token")]
    NeedsToken(SocketAddr),
    /// A token has characters or a length that cannot be sent in a header.
    #[error(
        "a token must be 1 to {TOKEN_BYTES} ASCII letters, digits or punctuation marks, with no \
         spaces"
    )]
    BadToken,
    /// The read and write tokens are equal, so every reader could also write.
    #[error("the read token and the write token must differ")]
    SameTokens,
    /// One token would allow two different things.
    #[error("a token is given twice; each must differ from all the others")]
    RepeatedToken,
    /// One of [`crate::Settings::client_tokens`] lacks its token or its tag.
    #[error(
        "a client's token must be followed by a space and a tag, as in `TOKEN advertiser=Acme`"
    )]
    BadClientToken,
    /// The tokens file cannot be read, or has a mistake. The text names the file and the line.
    #[error("{0}")]
    BadTokenFile(String),
    /// An allowed host is not a valid host name.
    #[error("{0:?} is not a host name")]
    BadHost(String),
    /// An allowed origin is not a scheme, a host and an optional port.
    #[error("{0:?} is not an origin such as https://app.example or http://localhost:5173")]
    BadOrigin(String),
    /// Binding the address, starting threads or installing signal handlers failed.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
}
