//! Where a stream of Matroska or WebM may be cut: between any two blocks, since a cluster may last
//! many seconds.

use std::sync::Arc;

use crate::decode::matroska::{CLUSTER, Element, MAX_BODY_BYTES, SEGMENT, read_preamble};
use crate::input::Input;

/// A cluster's time, from which its blocks count theirs.
const CLUSTER_TIME: u32 = 0xe7;
/// The length of an element that ends where the next one of its level starts.
const OPEN_LENGTH: u8 = 0xff;
/// An id of four bytes and a length of eight.
const MAX_ELEMENT_HEADER_BYTES: usize = 12;

pub(super) struct MatroskaCutter {
    /// The header that any cluster may follow.
    preamble: Arc<[u8]>,
    /// The header that the rest of the current cluster may follow.
    within_cluster: Arc<[u8]>,
}

impl MatroskaCutter {
    /// Takes all before the first cluster out of `buffer`, once that is complete.
    pub fn take_header(buffer: &mut Vec<u8>) -> Option<Self> {
        let mut input = Input::from_bytes(buffer.clone());
        let preamble: Arc<[u8]> = read_preamble(&mut input).ok()?.into();
        let end = input.position() as usize;
        Element::parse(&buffer[end..]).filter(|element| element.id == CLUSTER)?;
        buffer.drain(..end);
        Some(Self { within_cluster: Arc::clone(&preamble), preamble })
    }

    /// How many of `bytes` are whole elements, and the header of a file that starts with them.
    pub fn cut(&mut self, bytes: &[u8]) -> (usize, Arc<[u8]>) {
        let starts_cluster = bytes.starts_with(&CLUSTER.to_be_bytes());
        let header = Arc::clone(if starts_cluster { &self.preamble } else { &self.within_cluster });
        let mut end = 0;
        let mut whole = 0;
        while let Some((id, length)) = next_unit(&bytes[end..]) {
            if id == CLUSTER_TIME {
                let time = &bytes[end..end + length];
                let parts = [&self.preamble[..], &CLUSTER.to_be_bytes(), &[OPEN_LENGTH], time];
                self.within_cluster = parts.concat().into();
            }
            end += length;
            // A cluster's time stays with its start.
            if id != CLUSTER {
                whole = end;
            }
        }
        (whole, header)
    }
}

/// The id and size of the whole element, or the start of a cluster, that `bytes` begin with.
/// Damage reaches to the next cluster, and has the id 0.
fn next_unit(bytes: &[u8]) -> Option<(u32, usize)> {
    match Element::parse(bytes) {
        Some(Element { id: id @ (CLUSTER | SEGMENT), header_bytes, .. }) => {
            Some((id, header_bytes))
        }
        Some(Element { id, header_bytes, body_bytes: Some(body @ ..=MAX_BODY_BYTES) }) => {
            Some((id, header_bytes + body as usize)).filter(|&(_, length)| length <= bytes.len())
        }
        _ if bytes.len() < MAX_ELEMENT_HEADER_BYTES => None,
        _ => memchr::memmem::find(&bytes[1..], &CLUSTER.to_be_bytes()).map(|at| (0, at + 1)),
    }
}
