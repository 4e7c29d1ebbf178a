//! Failures inside the decoders, which do not know their source's name.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use earmark_fingerprint::Error;
use earmark_fingerprint::unstable::resample::{MAX_RATE_HZ, MIN_RATE_HZ};

/// More than any mixing desk or ambisonic format writes to one file.
const MAX_CHANNELS: u32 = 256;

pub(crate) type Outcome<T> = Result<T, Fault>;

#[derive(Debug)]
pub(crate) enum Fault {
    Read(io::Error),
    Decode(String),
    Limit(String),
}

impl Fault {
    pub fn decode(cause: impl Into<String>) -> Self {
        Self::Decode(cause.into())
    }

    /// For a failure that is one of reading, as far as the caller is concerned.
    #[cfg(feature = "live")]
    pub fn into_io(self) -> io::Error {
        match self {
            Self::Read(cause) => cause,
            Self::Decode(cause) | Self::Limit(cause) => io::Error::other(cause),
        }
    }

    pub fn about(self, name: &str) -> Error {
        match self {
            Self::Read(cause) => Error::read(name, cause),
            Self::Decode(cause) => Error::decode(name, cause),
            Self::Limit(limit) => Error::limit(name, limit),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::Read(cause)
    }
}

/// Runs a parser that may panic on bad input. The caller must discard the parser if it fails.
pub(crate) fn without_panic<T>(parse: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(parse))
        .unwrap_or_else(|_| Err(Fault::decode("it is damaged in a way that stops the decoder")))
}

pub(crate) fn check_limits(rate: u32, channels: u32) -> Outcome<()> {
    if rate > MAX_RATE_HZ {
        Err(Fault::Limit(format!("its sample rate is {rate} Hz, and the limit is {MAX_RATE_HZ}")))
    } else if channels > MAX_CHANNELS {
        Err(Fault::Limit(format!("it has {channels} channels, and the limit is {MAX_CHANNELS}")))
    } else if rate < MIN_RATE_HZ {
        Err(Fault::decode(format!(
            "its sample rate is {rate} Hz, and the minimum is {MIN_RATE_HZ}"
        )))
    } else if channels == 0 {
        Err(Fault::decode("it has no channels"))
    } else {
        Ok(())
    }
}
