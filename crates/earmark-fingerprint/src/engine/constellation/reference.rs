//! A track's stored peaks: three bytes each, in blocks that can be read alone.
//!
//! The bytes are the number of blocks (u32), a directory (a u32 for each block and one more), and
//! the peaks in time order. `docs/formats.md` has the bit fields.

use std::ops::Range;

use super::band::{TOP_CENTS, WEAKEST};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::Malformed;
use crate::index::{Index, prefetch};

/// A stored rank is lower than this.
pub(super) const RANKS: u8 = 3;
/// A peak's time within its block fills a byte.
const BLOCK_QUARTERS: u32 = 256;
pub(super) const BLOCK_FRAMES: u32 = BLOCK_QUARTERS / 4;
pub(super) const CENTS_PER_STEP: f32 = 3.0;
const PITCH_BITS: u32 = 11;
const INDEX_BITS: u32 = 24;
/// A strength is stored as one of this many levels below the strongest of its block.
const LEVELS: u16 = 10;
pub(super) const NEPERS_PER_LEVEL: f32 = 0.35;
/// The strongest of a block is stored in a byte, in steps of this, up from [`WEAKEST`].
const NEPERS_PER_TOP_STEP: f32 = 0.125;
/// Ranking cannot keep this many in a block, but for ties. It bounds the work on any input.
const MAX_PER_BLOCK: usize = 255;

/// One stored peak.
#[derive(Clone, Copy)]
pub(super) struct PackedPeak([u8; 3]);

impl PackedPeak {
    /// Quarter frames into its block.
    #[inline(always)]
    pub fn quarter(self) -> u32 {
        self.0[0].into()
    }

    /// Its pitch in steps of [`CENTS_PER_STEP`].
    #[inline(always)]
    pub fn step(self) -> u32 {
        u32::from(self.rest()) % (1 << PITCH_BITS)
    }

    /// How many levels it is below the strongest of its block.
    #[inline(always)]
    pub fn level(self) -> u32 {
        u32::from((self.rest() >> PITCH_BITS) % LEVELS)
    }

    #[inline(always)]
    pub fn rank(self) -> u8 {
        ((self.rest() >> PITCH_BITS) / LEVELS) as u8
    }

    #[inline(always)]
    fn rest(self) -> u16 {
        u16::from_le_bytes([self.0[1], self.0[2]])
    }
}

/// `peaks` are in time order.
pub(super) fn encode(peaks: &[Peak]) -> Vec<u8> {
    let blocks = peaks.last().map_or(0, |last| last.quarter / BLOCK_QUARTERS + 1);
    let mut bytes = blocks.to_le_bytes().to_vec();
    let mut packed = Vec::with_capacity(peaks.len() * 3);
    let mut rest = peaks;
    for block in 0..=blocks {
        let within = rest.iter().take_while(|peak| peak.quarter / BLOCK_QUARTERS == block).count();
        let index = packed.len() / 3;
        let own = &rest[..within.min(MAX_PER_BLOCK).min((1 << INDEX_BITS) - 1 - index)];
        rest = &rest[within..];
        let strongest = own.iter().map(|peak| peak.strength).fold(WEAKEST, f32::max);
        let top = ((strongest - WEAKEST) / NEPERS_PER_TOP_STEP + 0.5) as u8;
        bytes.extend((u32::from(top) << INDEX_BITS | index as u32).to_le_bytes());
        for peak in own {
            let level = ((top_strength(top) - peak.strength) / NEPERS_PER_LEVEL + 0.5) as u16;
            let order = u16::from(peak.rank) * LEVELS + level.min(LEVELS - 1);
            let step = (peak.cents / CENTS_PER_STEP + 0.5) as u16;
            packed.push(peak.quarter as u8);
            packed.extend((order << PITCH_BITS | step).to_le_bytes());
        }
    }
    bytes.extend(packed);
    bytes
}

fn top_strength(top: u8) -> f32 {
    WEAKEST + f32::from(top) * NEPERS_PER_TOP_STEP
}

/// All the peaks, after a check of every byte's meaning.
pub(super) fn decode(bytes: &[u8]) -> Result<Vec<Peak>, Malformed> {
    let reference = TrackPeaks::new(bytes);
    let index = |entry: &[u8; 4]| TrackPeaks::index(*entry);
    let counts =
        reference.directory.windows(2).map(|ends| index(&ends[1]).checked_sub(index(&ends[0])));
    let whole = reference.directory.first().map(index) == Some(0)
        && reference.directory.last().map(index) == Some(reference.peaks.len())
        && reference.blocks() < u32::MAX / BLOCK_QUARTERS
        && counts.into_iter().all(|count| count.is_some_and(|count| count <= MAX_PER_BLOCK));
    if !whole {
        return Err(Malformed("its directory does not fit its peaks"));
    }
    let mut peaks = Vec::with_capacity(reference.peaks.len());
    reference.read(0..reference.blocks(), &mut peaks);
    if !peaks.is_sorted_by_key(|peak| peak.quarter)
        || peaks.iter().any(|peak| peak.rank >= RANKS || peak.cents > TOP_CENTS)
    {
        return Err(Malformed("a peak is out of order or out of range"));
    }
    Ok(peaks)
}

/// Starts loading the peaks of some frames of several fingerprints, if they seem to be on a disk.
pub(super) fn request<'a>(index: &Index, parts: impl Iterator<Item = (&'a [u8], Range<f64>)>) {
    if !index.is_cold() {
        return;
    }
    let parts: Vec<_> = parts.collect();
    // The directories come first, because they say where the peaks are.
    let mut wanted = Vec::new();
    for (fingerprint, frames) in &parts {
        wanted.extend(TrackPeaks::directory_bytes(fingerprint, frames.start));
        wanted.extend(TrackPeaks::directory_bytes(fingerprint, frames.end));
    }
    index.request(&wanted);
    wanted.clear();
    for (fingerprint, frames) in parts {
        let reference = TrackPeaks::new(fingerprint);
        wanted.push(reference.peak_bytes(reference.blocks_of(frames)));
    }
    index.request(&wanted);
}

/// Stored peaks, read in place. Damaged bytes give wrong peaks or none.
#[derive(Clone, Copy)]
pub(super) struct TrackPeaks<'a> {
    directory: &'a [[u8; 4]],
    peaks: &'a [[u8; 3]],
}

impl<'a> TrackPeaks<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        let parts = bytes.split_first_chunk().and_then(|(blocks, rest)| {
            rest.split_at_checked(
                (u32::from_le_bytes(*blocks) as usize).checked_add(1)?.checked_mul(4)?,
            )
        });
        let (directory, peaks) = parts.unwrap_or_default();
        Self { directory: directory.as_chunks().0, peaks: peaks.as_chunks().0 }
    }

    /// Prefetches what [`Self::new`] and a look-up of the blocks near `frame` will read.
    #[inline]
    pub fn prefetch_directory(bytes: &[u8], frame: f64) {
        prefetch(bytes, 0);
        prefetch(bytes, frame as usize / BLOCK_FRAMES as usize * 4);
    }

    /// The bytes of the directory that [`Self::new`] and a look-up of the blocks near `frame` read.
    fn directory_bytes(bytes: &[u8], frame: f64) -> [&[u8]; 2] {
        const NEAR_BYTES: usize = 24;
        let at = (frame as usize / BLOCK_FRAMES as usize).saturating_mul(4).min(bytes.len());
        let near = at.saturating_sub(NEAR_BYTES)..(at + NEAR_BYTES).min(bytes.len());
        [&bytes[..bytes.len().min(4)], &bytes[near]]
    }

    /// The bytes of the peaks of `blocks`.
    fn peak_bytes(&self, blocks: Range<u32>) -> &'a [u8] {
        self.peaks.get(self.span(blocks)).unwrap_or_default().as_flattened()
    }

    /// Prefetches the peaks of `blocks`.
    #[inline]
    pub fn prefetch(&self, blocks: Range<u32>) {
        const PEAKS_PER_LINE: usize = 21;
        self.span(blocks).step_by(PEAKS_PER_LINE).for_each(|at| prefetch(self.peaks, at));
    }

    /// How many peaks it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.peaks.len()
    }

    #[inline]
    pub fn blocks(&self) -> u32 {
        self.directory.len().saturating_sub(1) as u32
    }

    #[inline]
    fn index(entry: [u8; 4]) -> usize {
        (u32::from_le_bytes(entry) % (1 << INDEX_BITS)) as usize
    }

    /// The blocks that hold these frames, as far as the track has them.
    #[inline]
    pub fn blocks_of(&self, frames: Range<f64>) -> Range<u32> {
        let end = (frames.end as u32 / BLOCK_FRAMES + 1).min(self.blocks());
        (frames.start as u32 / BLOCK_FRAMES).min(end)..end
    }

    #[inline]
    fn span(&self, blocks: Range<u32>) -> Range<usize> {
        let index = |block: u32| self.directory.get(block as usize).map_or(0, |&e| Self::index(e));
        let start = index(blocks.start);
        start..index(blocks.end).min(start + blocks.len() * MAX_PER_BLOCK)
    }

    #[inline]
    pub fn block(&self, block: u32) -> impl Iterator<Item = PackedPeak> + 'a {
        self.peaks
            .get(self.span(block..block + 1))
            .unwrap_or_default()
            .iter()
            .map(|&p| PackedPeak(p))
    }

    /// The strength of a block's strongest peak.
    #[inline]
    pub fn top(&self, block: u32) -> f32 {
        top_strength(self.directory[block as usize][3])
    }

    /// Appends the peaks of `blocks`, with times from the start of the first of them.
    pub fn read(&self, blocks: Range<u32>, peaks: &mut Vec<Peak>) {
        for block in blocks.clone() {
            let top = self.top(block);
            peaks.extend(self.block(block).map(|packed| Peak {
                quarter: (block - blocks.start) * BLOCK_QUARTERS + packed.quarter(),
                cents: packed.step() as f32 * CENTS_PER_STEP,
                strength: top - packed.level() as f32 * NEPERS_PER_LEVEL,
                rank: packed.rank(),
            }));
        }
    }
}
