//! Changes the sample rate by any ratio, with a filter for each phase between two inputs.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, PoisonError};

use multiversion::multiversion;

use super::design::{span, window};

const LANES: usize = 8;
/// A ratio that needs more takes the nearest of these, which has an error below -60 dB.
const MAX_PHASES: u64 = 1024;
/// Uploads can name any rate, so the cache is bounded.
const MAX_CACHED_TABLES: usize = 16;
/// Outputs whose lanes are added up together, which is cheaper than one by one.
const GROUP: usize = 64;

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes([f32; LANES]);

pub struct PhaseTable {
    /// The ratio in its lowest terms.
    from: u64,
    to: u64,
    pass_band: f64,
    /// The length of one phase's filter, in `Lanes`.
    width: usize,
    /// A filter for each phase, and one more for a phase that rounds up to the next input.
    taps: Vec<Lanes>,
}

pub struct Polyphase {
    /// Starts at the earliest sample that the next output needs.
    pub input: Vec<f32>,
    table: Arc<PhaseTable>,
    /// How far the next output lies past an input, in `table.to`ths of a sample.
    remainder: u64,
}

impl Polyphase {
    /// `from` must be less than twice `to`.
    pub fn new(from: u64, to: u64, pass_band: f64) -> Self {
        let table = PhaseTable::cached(from, to, pass_band);
        Self { input: vec![0.0; table.len() / 2 - 1], table, remainder: 0 }
    }

    pub fn run(&mut self, out: &mut Vec<f32>) {
        let table = &*self.table;
        let starts = (self.input.len() + 1).saturating_sub(table.len()) as u64;
        let count = (starts * table.to).saturating_sub(self.remainder).div_ceil(table.from);
        let given = out.len();
        out.resize(given + count as usize, 0.0);
        filter(table, &self.input, self.remainder, &mut out[given..]);
        let advance = self.remainder + count * table.from;
        self.input.drain(..(advance / table.to) as usize);
        self.remainder = advance % table.to;
    }
}

impl PhaseTable {
    pub fn cached(from: u64, to: u64, pass_band: f64) -> Arc<Self> {
        static TABLES: Mutex<Vec<Arc<PhaseTable>>> = Mutex::new(Vec::new());
        let divisor = greatest_common_divisor(from, to);
        let from = from / divisor;
        let to = to / divisor;
        let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |one: &Arc<Self>| (one.from, one.to, one.pass_band) == (from, to, pass_band);
        let table = match tables.iter().position(is_same) {
            Some(index) => tables.remove(index),
            None => Arc::new(Self::new(from, to, pass_band)),
        };
        tables.insert(0, Arc::clone(&table));
        tables.truncate(MAX_CACHED_TABLES);
        table
    }

    fn new(from: u64, to: u64, pass_band: f64) -> Self {
        let cutoff = 0.5 * (to as f64 / from as f64).min(1.0);
        let width = (span(2.0 * cutoff * (1.0 - pass_band)) / LANES as f64).ceil() as usize;
        let phases = to.min(MAX_PHASES);
        let mut taps = vec![Lanes([0.0; LANES]); width * (phases as usize + 1)];
        design(cutoff, width, &mut taps);
        Self { from, to, pass_band, width, taps }
    }

    /// Taps in one filter.
    pub fn len(&self) -> usize {
        self.width * LANES
    }

    #[inline(always)]
    fn phase(&self, remainder: u64) -> usize {
        let is_exact = self.to <= MAX_PHASES;
        (if is_exact { remainder } else { (remainder * MAX_PHASES + self.to / 2) / self.to })
            as usize
    }

    #[cfg(test)]
    pub fn taps_at(&self, time: u64) -> impl Iterator<Item = f32> {
        self.taps[self.phase(time * self.from % self.to) * self.width..][..self.width]
            .iter()
            .flat_map(|lanes| lanes.0)
    }
}

/// Fills the table. Each sine comes from one for its tap and one for its phase, since thousands of
/// calls to `sin` would cost more than resampling a whole clip.
#[multiversion(targets("x86_64+avx+avx2"))]
fn design(cutoff: f64, width: usize, taps: &mut [Lanes]) {
    let phases = taps.len() / width - 1;
    let half = (width * LANES / 2) as f32;
    let sin_cos = |time: f32| {
        let (sin, cos) = (TAU * cutoff * f64::from(time)).sin_cos();
        (sin as f32, cos as f32)
    };
    let by_tap: Vec<[[f32; LANES]; 3]> = (0..width)
        .map(|group| {
            let times = std::array::from_fn(|lane| (group * LANES + lane + 1) as f32 - half);
            let angles = times.map(sin_cos);
            [times, angles.map(|angle| angle.0), angles.map(|angle| angle.1)]
        })
        .collect();
    let peak = (TAU * cutoff) as f32;
    let scale = 1.0 / (std::f32::consts::PI * window(0.0));
    for (phase, filter) in taps.chunks_exact_mut(width).enumerate() {
        let delay = phase as f32 / phases as f32;
        let (delay_sin, delay_cos) = sin_cos(delay);
        for (taps, [times, sins, coses]) in filter.iter_mut().zip(&by_tap) {
            for lane in 0..LANES {
                let time = times[lane] - delay;
                let sinc = (sins[lane] * delay_cos - coses[lane] * delay_sin) / time;
                taps.0[lane] = if time == 0.0 { peak } else { sinc } * window(time / half) * scale;
            }
        }
    }
}

/// Specialises the widths that the usual rates need, so that their loops are unrolled.
#[multiversion(targets("x86_64+avx+avx2"))]
fn filter(table: &PhaseTable, input: &[f32], remainder: u64, out: &mut [f32]) {
    match table.width {
        7 => filter_of_width(7, table, input, remainder, out),
        8 => filter_of_width(8, table, input, remainder, out),
        9 => filter_of_width(9, table, input, remainder, out),
        10 => filter_of_width(10, table, input, remainder, out),
        12 => filter_of_width(12, table, input, remainder, out),
        13 => filter_of_width(13, table, input, remainder, out),
        width => filter_of_width(width, table, input, remainder, out),
    }
}

#[inline(always)]
fn filter_of_width(
    width: usize,
    table: &PhaseTable,
    input: &[f32],
    mut remainder: u64,
    out: &mut [f32],
) {
    let whole_step = (table.from / table.to) as usize;
    let part_step = table.from % table.to;
    let mut start = 0;
    let mut group = [Lanes([0.0; LANES]); GROUP];
    for out in out.chunks_mut(GROUP) {
        for slot in &mut group[..out.len()] {
            let samples = input[start..start + width * LANES].as_chunks::<LANES>().0;
            let taps = &table.taps[table.phase(remainder) * width..][..width];
            let mut sums = [0.0; LANES];
            for index in 0..width {
                for lane in 0..LANES {
                    sums[lane] += taps[index].0[lane] * samples[index][lane];
                }
            }
            slot.0 = sums;
            remainder += part_step;
            let carries = remainder >= table.to;
            remainder -= if carries { table.to } else { 0 };
            start += whole_step + usize::from(carries);
        }
        for (out, Lanes([a, b, c, d, e, f, g, h])) in out.iter_mut().zip(&group) {
            *out = ((a + b) + (c + d)) + ((e + f) + (g + h));
        }
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
