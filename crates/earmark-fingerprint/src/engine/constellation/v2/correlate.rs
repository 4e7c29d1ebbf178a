//! The search without the index: the query is slid along tracks. A triplet is found only if all
//! its three peaks survive, while here each peak counts alone. The cost grows with the length that
//! is searched, so it is for a small catalogue, or the likeliest sections of a large one.

use std::ops::Range;

use multiversion::multiversion;

use super::INDEXED_TIERS;
use crate::engine::constellation::change::{Change, Warp};
use crate::engine::constellation::quick::{EvidenceMap, ROW_CENTS, ROWS, STEPS_PER_NEPER};
use crate::engine::constellation::reference::{BLOCK_FRAMES, CENTS_PER_STEP, Reference};
use crate::engine::constellation::vote::Hypothesis;
use crate::index::{Index, StoredTrack};

/// Frames between the offsets that are tried.
const STRIDE: usize = 2;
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
/// Each stretch of this many offsets proposes its best.
const STRETCH: usize = 256;

/// A stretch of a track on which the middle of a query may be.
pub(super) struct Section<'a> {
    pub track: StoredTrack<'a>,
    pub frames: Range<u32>,
}

impl<'a> Section<'a> {
    pub fn whole(track: StoredTrack<'a>) -> Self {
        Self { track, frames: 0..u32::MAX }
    }

    /// The blocks that a query of this many `frames` can cover.
    fn blocks(&self, frames: f32) -> Range<u32> {
        let (Range { start, end }, reach) = (&self.frames, f64::from(frames) / 2.0);
        Reference::new(self.track.fingerprint)
            .blocks_of(f64::from(*start) - reach..f64::from(*end) + reach)
    }
}

/// The map of a query, laid out so that one peak's cells at successive offsets are side by side.
struct Template {
    /// For each row of the map and each remainder of a frame by [`STRIDE`], `width` cells.
    cells: Vec<u8>,
    width: usize,
    /// How many offsets a block of a track has a say in: a multiple of [`LANES`].
    offsets: usize,
}

impl Template {
    fn new(map: &EvidenceMap, frames: f32) -> Self {
        let offsets = ((frames as usize).div_ceil(STRIDE) + BLOCK_OFFSETS).next_multiple_of(LANES);
        let width = offsets + BLOCK_OFFSETS + 1;
        let mut cells = vec![NEUTRAL; ROWS * STRIDE * width];
        for (row, cells) in cells.chunks_exact_mut(STRIDE * width).enumerate() {
            // A peak costs what chance gives at its pitch, and a little more.
            let mean = map.row(row).map(u32::from).sum::<u32>() as f32 / frames;
            let cost = (2.0 * mean + PER_PEAK) as u8;
            for (frame, evidence) in map.row(row).enumerate() {
                let at = frame % STRIDE * width + BLOCK_OFFSETS + frame / STRIDE;
                cells[at] = (NEUTRAL + 2 * evidence).saturating_sub(cost);
            }
        }
        Self { cells, width, offsets }
    }
}

/// Starts loading what [`propose`] will read of `sections`, if they seem to be on a disk.
pub(super) fn request(sections: &[Section<'_>], frames: f32, index: &Index) {
    if !index.is_cold() {
        return;
    }
    let directories = sections.iter().flat_map(|section| {
        let ends = [section.frames.start, section.frames.end].map(f64::from);
        ends.map(|frame| Reference::directory_bytes(section.track.fingerprint, frame))
    });
    index.request(&directories.flatten().collect::<Vec<_>>());
    let peaks = sections.iter().map(|section| {
        Reference::new(section.track.fingerprint).peak_bytes(section.blocks(frames))
    });
    index.request(&peaks.collect::<Vec<_>>());
}

/// The `most` promising unchanged alignments of a query of this many `frames`, from the indexed
/// peaks. The others are too weak to be worth their time here.
pub(super) fn propose<'a>(
    map: &EvidenceMap,
    frames: f32,
    most: usize,
    sections: &[Section<'a>],
) -> Vec<Hypothesis<'a>> {
    let (template, mut sums) = (Template::new(map, frames), Vec::new());
    let mut best: Vec<(i16, f64, StoredTrack<'a>)> = Vec::new();
    let by_sum = |a: &(i16, f64, StoredTrack<'_>), b: &(i16, f64, StoredTrack<'_>)| {
        b.0.cmp(&a.0).then(a.2.id.cmp(&b.2.id)).then(a.1.total_cmp(&b.1))
    };
    let mut least = 0;
    for section in sections {
        let (track, blocks) = (section.track, section.blocks(frames));
        slide(&template, &Reference::new(track.fingerprint), blocks.clone(), &mut sums);
        for (stretch, sums) in sums.chunks(STRETCH).enumerate() {
            let sum = sums.iter().copied().max().unwrap_or(0);
            if sum > least {
                let at = stretch * STRETCH + sums.iter().take_while(|&&other| other < sum).count();
                let offset = f64::from(blocks.end) * f64::from(BLOCK_FRAMES) - (STRIDE * at) as f64;
                best.push((sum, offset, track));
            }
        }
        if best.len() > 2 * most {
            least = best.select_nth_unstable_by(most, by_sum).1.0;
            best.truncate(most);
        }
    }
    best.sort_by(by_sum);
    let hypothesis = |&(sum, offset, track): &(i16, f64, StoredTrack<'a>)| Hypothesis {
        track,
        change: Change::None,
        warp: Warp { offset, tempo: 1.0, shift: 0.0 },
        pivot: frames / 2.0,
        votes: VOTES_PER_NEPER * f32::from(sum) / (2.0 * STEPS_PER_NEPER),
    };
    best.iter().take(most).map(hypothesis).collect()
}

/// Sets `sums` to the evidence at each offset, from the end of the last of `blocks` backward.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn slide(template: &Template, reference: &Reference<'_>, blocks: Range<u32>, sums: &mut Vec<i16>) {
    let Template { cells, width, offsets } = template;
    sums.clear();
    sums.resize(blocks.len() * BLOCK_OFFSETS + offsets, 0);
    let mut starts = [0u32; 256];
    for block in blocks.clone() {
        let mut count = 0u8;
        for peak in reference.block(block) {
            let frame = (peak.quarter() as usize + 2) / 4;
            let row = (peak.step() as usize * CENTS_PER_STEP as usize + ROW_CENTS as usize / 2)
                / ROW_CENTS as usize;
            let line = row.min(ROWS - 1) * STRIDE + frame % STRIDE;
            starts[usize::from(count)] = (line * width + frame / STRIDE) as u32;
            count = count.wrapping_add(u8::from(peak.rank() < INDEXED_TIERS));
        }
        let sums = &mut sums[(blocks.end - 1 - block) as usize * BLOCK_OFFSETS..][..*offsets];
        for group in starts[..count.into()].chunks(GROUP) {
            let neutral = group.len() as i16 * i16::from(NEUTRAL);
            for (part, sums) in sums.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                let (cells, mut lanes) = (&cells[part * LANES..], [0u8; LANES]);
                for &start in group {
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
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::rank::Peak;
    use crate::engine::constellation::clip::Clip;
    use crate::engine::constellation::reference;
    use crate::engine::constellation::v2::BAND;
    use crate::engine::constellation::v2::lookup::tests::segment;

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
        EvidenceMap::new(&Clip::new(peaks(0), 100.0, &BAND), &[3.0; 3])
    }

    #[test]
    fn a_section_proposes_the_offsets_that_put_the_querys_middle_in_it() {
        let bytes = reference::encode(&[peaks(150), peaks(4060)].concat());
        let segment = segment(1, &bytes, &[]);
        let offsets = |frames, most| {
            let section = Section { track: segment.tracks().next().unwrap(), frames };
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
        let (bytes, mut sums) = (reference::encode(&peaks(150)), Vec::new());
        slide(&Template::new(&map(), 100.0), &Reference::new(&bytes), 0..4, &mut sums);
        let (at, best) = sums.iter().enumerate().max_by_key(|(_, sum)| **sum).unwrap();
        // The track has four blocks. Each peak gives 3 nepers of 6 steps, and costs 1.
        assert_eq!((4 * 64 - STRIDE * at, *best), (150, 3 * 17));
    }
}
