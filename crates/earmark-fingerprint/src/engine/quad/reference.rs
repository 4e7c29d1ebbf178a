//! A track's stored quads and peaks. A quad's position in the index is its number.
//!
//! The bytes are the number of quads (u32); for each, the number of its root (u32) and how many
//! peaks later the other three come (a byte each); and the peaks.

use super::peaks::GRID;
use super::quads::{self, Quad, QuadChoice, REFERENCE_ZONE};
use crate::engine::algorithm::Malformed;
use crate::engine::shared::points::{self, GridPoint};

const QUADS_PER_SECOND: usize = 9;
const QUAD_BYTES: usize = 7;

pub(super) fn encode(peaks: Vec<GridPoint>) -> Vec<u8> {
    let peaks = GRID.tidy(peaks);
    let choices = quads::choose(&peaks, REFERENCE_ZONE, QUADS_PER_SECOND).concat();
    let mut bytes = (choices.len() as u32).to_le_bytes().to_vec();
    for QuadChoice { root, steps } in choices {
        bytes.extend(root.to_le_bytes().into_iter().chain(steps));
    }
    bytes.extend(GRID.encode(peaks));
    bytes
}

pub(super) struct QuadReference<'a> {
    choices: &'a [[u8; QUAD_BYTES]],
    pub peaks: &'a [u8],
}

impl<'a> QuadReference<'a> {
    /// Bytes that are truncated give a reference with no quads, and peaks that do not decode.
    pub fn new(bytes: &'a [u8]) -> Self {
        let parts = bytes.split_first_chunk().and_then(|(count, rest)| {
            rest.split_at_checked((u32::from_le_bytes(*count) as usize).checked_mul(QUAD_BYTES)?)
        });
        let (choices, peaks) = parts.unwrap_or((&[], &[0]));
        Self { choices: choices.as_chunks().0, peaks }
    }

    pub fn quad(&self, number: usize) -> Option<Quad> {
        let [a, b, c, d, steps @ ..] = *self.choices.get(number)?;
        QuadChoice { root: u32::from_le_bytes([a, b, c, d]), steps }
            .quad(|at| points::nth(self.peaks, at))
    }

    /// All the quads, after a check of every byte's meaning.
    pub fn quads(&self) -> Result<Vec<Quad>, Malformed> {
        GRID.decode(self.peaks)?;
        let quads: Option<_> = (0..self.choices.len()).map(|number| self.quad(number)).collect();
        quads.ok_or(Malformed("a quad's peaks are missing or out of place"))
    }
}
