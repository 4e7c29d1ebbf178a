//! The search without the index: the query is slid along tracks. A triplet is found only if all
//! its three peaks survive, while here each peak counts alone. The cost grows with the length that
//! is searched, so it is for a small catalogue, or the likeliest sections of a large one.

use std::cmp::Ordering;
use std::ops::Range;

use multiversion::multiversion;

use super::INDEXED_TIERS;
use crate::engine::constellation::best::{BestSoFar, Scored, best_first};
use crate::engine::constellation::change::{ChangeKind, Warp};
use crate::engine::constellation::quick::{EvidenceMap, ROW_CENTS, ROWS, STEPS_PER_NEPER};
use crate::engine::constellation::reference::{
    BLOCK_FRAMES, CENTS_PER_STEP, PackedPeak, TrackPeaks,
};
use crate::engine::constellation::vote::Hypothesis;
use crate::index::StoredTrack;

/// Frames between the offsets that are tried.
const STRIDE: usize = 2;
/// The offsets in the length of one block of a track.
const BLOCK_OFFSETS: usize = BLOCK_FRAMES as usize / STRIDE;
/// Offsets that are summed together, a byte each.
const LANES: usize = 32;
/// A cell is evidence in steps of half the map's, on top of this, which stands for none.
const NEUTRAL: u8 = 3;
/// What each of a track's peaks costs, in those steps.
const PER_PEAK: f32 = 0.9;
/// What a sum is worth beside the quick check, which reads only part of a long clip.
const VOTES_PER_NEPER: f32 = 0.7;
/// This many cells are added before their sum is widened. Only a strong match fills a byte.
const GROUP: usize = 32;
/// Of this many successive offsets, only the best is proposed.
const OFFSETS_PER_PROPOSAL: usize = 256;

/// A stretch of a track on which the middle of a query may be.
pub(super) struct TrackSection<'a> {
    pub track: StoredTrack<'a>,
    pub frames: Range<u32>,
}

impl<'a> TrackSection<'a> {
    pub fn whole(track: StoredTrack<'a>) -> Self {
        Self { track, frames: 0..u32::MAX }
    }

    /// The track's frames that a query of this many `frames` can cover.
    pub fn frames_covered(&self, frames: f32) -> Range<f64> {
        let reach = f64::from(frames) / 2.0;
        f64::from(self.frames.start) - reach..f64::from(self.frames.end) + reach
    }
}

/// The map of a query, laid out so that one peak's cells at successive offsets are side by side.
struct SlidingTemplate {
    /// For each row of the map and each remainder of a frame by [`STRIDE`], `width` cells.
    cells: Vec<u8>,
    width: usize,
    /// At how many offsets a block of a track overlaps the query: a multiple of [`LANES`].
    offsets: usize,
}

impl SlidingTemplate {
    fn new(map: &EvidenceMap, frames: f32) -> Self {
        let offsets = ((frames as usize).div_ceil(STRIDE) + BLOCK_OFFSETS).next_multiple_of(LANES);
        let width = offsets + BLOCK_OFFSETS + 1;
        let mut cells = vec![NEUTRAL; ROWS * STRIDE * width];
        for (row, cells) in cells.chunks_exact_mut(STRIDE * width).enumerate() {
            let cost = peak_cost(map, row, frames);
            for (frame, evidence) in map.row(row).enumerate() {
                let at = frame % STRIDE * width + BLOCK_OFFSETS + frame / STRIDE;
                cells[at] = (NEUTRAL + 2 * evidence).saturating_sub(cost);
            }
        }
        Self { cells, width, offsets }
    }

    /// Where the cells of a track's peak start.
    #[inline(always)]
    fn first_cell(&self, peak: PackedPeak) -> u32 {
        let frame = (peak.quarter() as usize + 2) / 4;
        let cents = peak.step() as usize * CENTS_PER_STEP as usize;
        let row = (cents + ROW_CENTS as usize / 2) / ROW_CENTS as usize;
        let line = row.min(ROWS - 1) * STRIDE + frame % STRIDE;
        (line * self.width + frame / STRIDE) as u32
    }
}

/// A peak costs what chance gives in its `row`, and a little more.
fn peak_cost(map: &EvidenceMap, row: usize, frames: f32) -> u8 {
    let mean = map.row(row).map(u32::from).sum::<u32>() as f32 / frames;
    (2.0 * mean + PER_PEAK) as u8
}

/// An offset at which a track fits the query better than at those around it.
struct CorrelationPeak<'a> {
    track: StoredTrack<'a>,
    offset: f64,
    sum: i16,
}

impl Scored for CorrelationPeak<'_> {
    fn score(&self) -> f32 {
        self.sum.into()
    }

    fn break_tie(&self, other: &Self) -> Ordering {
        self.track.id.cmp(&other.track.id).then(self.offset.total_cmp(&other.offset))
    }
}

impl<'a> CorrelationPeak<'a> {
    fn hypothesis(self, frames: f32) -> Hypothesis<'a> {
        Hypothesis {
            track: self.track,
            change: ChangeKind::None,
            warp: Warp { offset: self.offset, tempo: 1.0, shift: 0.0 },
            pivot: frames / 2.0,
            votes: VOTES_PER_NEPER * f32::from(self.sum) / (2.0 * STEPS_PER_NEPER),
        }
    }
}

/// The `most` promising unchanged alignments of a query of this many `frames`, from the indexed
/// peaks. The others are too weak to be worth their time here.
pub(super) fn propose<'a>(
    map: &EvidenceMap,
    frames: f32,
    most: usize,
    sections: &[TrackSection<'a>],
) -> Vec<Hypothesis<'a>> {
    let template = SlidingTemplate::new(map, frames);
    let mut sums = Vec::new();
    let mut best = BestSoFar::new(most, 0.0);
    for section in sections {
        let reference = TrackPeaks::new(section.track.fingerprint);
        let blocks = reference.blocks_of(section.frames_covered(frames));
        let last_offset = f64::from(blocks.end) * f64::from(BLOCK_FRAMES);
        slide(&template, &reference, blocks, &mut sums);
        for (number, sums) in sums.chunks(OFFSETS_PER_PROPOSAL).enumerate() {
            let sum = sums.iter().copied().max().unwrap_or(0);
            if best.admits(sum.into()) {
                let place = sums.iter().take_while(|&&other| other < sum).count();
                let offset =
                    last_offset - (STRIDE * (number * OFFSETS_PER_PROPOSAL + place)) as f64;
                best.push(CorrelationPeak { track: section.track, offset, sum });
            }
        }
        best.prune_at(2 * most + 1);
    }
    let mut peaks = best.finish();
    peaks.sort_by(best_first);
    peaks.into_iter().map(|peak| peak.hypothesis(frames)).collect()
}

/// Sets `sums` to the evidence at each offset, from the end of the last of `blocks` backward.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn slide(
    template: &SlidingTemplate,
    reference: &TrackPeaks<'_>,
    blocks: Range<u32>,
    sums: &mut Vec<i16>,
) {
    sums.clear();
    sums.resize(blocks.len() * BLOCK_OFFSETS + template.offsets, 0);
    let mut starts = [0u32; 256];
    for block in blocks.clone() {
        // The next peak overwrites one that is not indexed, which needs no branch.
        let mut count = 0u8;
        for peak in reference.block(block) {
            starts[usize::from(count)] = template.first_cell(peak);
            count = count.wrapping_add(u8::from(peak.rank() < INDEXED_TIERS));
        }
        let later_blocks = (blocks.end - 1 - block) as usize;
        let sums = &mut sums[later_blocks * BLOCK_OFFSETS..][..template.offsets];
        for group in starts[..count.into()].chunks(GROUP) {
            add_cells(&template.cells, group, sums);
        }
    }
}

/// Adds to `sums` the run of `cells` from each of `starts`.
#[inline(always)]
fn add_cells(cells: &[u8], starts: &[u32], sums: &mut [i16]) {
    let neutral = starts.len() as i16 * i16::from(NEUTRAL);
    for (part, sums) in sums.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let cells = &cells[part * LANES..];
        let mut lanes = [0u8; LANES];
        for &start in starts {
            let cells = &cells[start as usize..][..LANES];
            for lane in 0..LANES {
                lanes[lane] = lanes[lane].saturating_add(cells[lane]);
            }
        }
        for lane in 0..LANES {
            sums[lane] = sums[lane].saturating_add(i16::from(lanes[lane]) - neutral);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::rank::Peak;
    use crate::engine::constellation::clip::ClipPeaks;
    use crate::engine::constellation::v2::BAND;
    use crate::engine::constellation::v2::lookup::tests::segment;
    use crate::engine::constellation::{random_peaks, reference};

    fn peaks(from: u32) -> Vec<Peak> {
        let peak = |(frame, cents): (u32, f32)| Peak {
            quarter: 4 * (from + frame),
            cents,
            strength: 1.0,
            rank: 0,
        };
        [(5, 2400.0), (30, 3000.0), (71, 4800.0)].into_iter().map(peak).collect()
    }

    fn map() -> EvidenceMap {
        EvidenceMap::new(&ClipPeaks::new(peaks(0), 100.0, &BAND), &[3.0; 3])
    }

    #[test]
    fn a_section_proposes_the_offsets_that_put_the_querys_middle_in_it() {
        let bytes = reference::encode(&[peaks(150), peaks(4060)].concat());
        let segment = segment(1, &bytes, &[]);
        let offsets = |frames, most| {
            let section = TrackSection { track: segment.tracks().next().unwrap(), frames };
            Vec::from_iter(
                propose(&map(), 100.0, most, &[section]).iter().map(|one| one.warp.offset),
            )
        };
        assert_eq!(offsets(0..2000, 9), [150.0]);
        assert_eq!(offsets(4096..8192, 1), [4060.0]);
        assert_eq!(offsets(2000..3000, 0), [0.0; 0]);
    }

    #[test]
    fn the_sum_is_highest_where_the_peaks_meet() {
        let bytes = reference::encode(&peaks(150));
        let mut sums = Vec::new();
        slide(&SlidingTemplate::new(&map(), 100.0), &TrackPeaks::new(&bytes), 0..4, &mut sums);
        let (at, best) = sums.iter().enumerate().max_by_key(|(_, sum)| **sum).unwrap();
        // The track has four blocks. Each peak gives 3 nepers of 6 steps, and costs 1.
        assert_eq!((4 * 64 - STRIDE * at, *best), (150, 3 * 17));
    }

    /// The evidence for a track of these `peaks`, when the query starts at its frame `offset`.
    fn plain_sum(map: &EvidenceMap, frames: f32, peaks: &[Peak], offset: i32) -> i16 {
        let mut sum = 0;
        for peak in peaks.iter().filter(|peak| peak.rank < INDEXED_TIERS) {
            let row = (peak.cents / ROW_CENTS).round() as usize;
            let frame = usize::try_from(peak.time().round() as i32 - offset).ok();
            if let Some(evidence) = frame.and_then(|frame| map.row(row).nth(frame)) {
                let net = 2 * i16::from(evidence) - i16::from(peak_cost(map, row, frames));
                sum += net.max(-i16::from(NEUTRAL));
            }
        }
        sum
    }

    #[test]
    fn sliding_equals_a_plain_sum_at_each_offset() {
        let clip = ClipPeaks::new(random_peaks(1, 900, 150), 150.0, &BAND);
        let map = EvidenceMap::new(&clip, &[2.0; 900]);
        let bytes = reference::encode(&random_peaks(2, 400, 5 * BLOCK_FRAMES));
        let peaks = reference::decode(&bytes).unwrap();
        let mut sums = Vec::new();
        slide(&SlidingTemplate::new(&map, 150.0), &TrackPeaks::new(&bytes), 0..5, &mut sums);
        for (place, &sum) in sums.iter().enumerate() {
            let offset = 5 * BLOCK_FRAMES as i32 - (STRIDE * place) as i32;
            assert_eq!(sum, plain_sum(&map, 150.0, &peaks, offset), "at offset {offset}");
        }
        assert!(sums.iter().filter(|&&sum| sum != 0).count() > 200);
    }
}
