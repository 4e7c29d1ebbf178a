//! SHOUTcast 1 answers `ICY 200 OK`. With its first word replaced, that is HTTP.

use std::io::Read;

use ureq::Error;
use ureq::unversioned::transport::{Buffers, NextTimeout, Transport};

#[derive(Debug)]
pub(super) struct IcyAsHttp {
    transport: Box<dyn Transport>,
    has_answered: bool,
    /// The part of the changed answer that is not in the buffers yet.
    waiting: Vec<u8>,
}

impl IcyAsHttp {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        Self { transport, has_answered: false, waiting: Vec::new() }
    }
}

impl Transport for IcyAsHttp {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.transport.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        // A connection may be used for several requests.
        self.has_answered = false;
        self.transport.transmit_output(amount, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        let has_input = !self.waiting.is_empty() || self.transport.await_input(timeout)?;
        let buffers = self.transport.buffers();
        if !std::mem::replace(&mut self.has_answered, true)
            && let Some(rest) = buffers.input().strip_prefix(b"ICY ")
        {
            self.waiting = [b"HTTP/1.0 ", rest].concat();
            buffers.input_consume(buffers.input().len());
        }
        if !self.waiting.is_empty() {
            let count = self.waiting.as_slice().read(buffers.input_append_buf())?;
            self.waiting.drain(..count);
            buffers.input_appended(count);
        }
        Ok(has_input)
    }

    fn is_open(&mut self) -> bool {
        self.transport.is_open()
    }

    fn is_tls(&self) -> bool {
        self.transport.is_tls()
    }
}
