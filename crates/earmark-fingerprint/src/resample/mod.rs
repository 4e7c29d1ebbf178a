//! Converts any sample rate to any other, with no delay.
//!
//! Cheap half-band filters halve the rate while they can, and one polyphase filter does the rest.
//! Each output is summed in a fixed order without fused multiply-adds, so it is the same for any
//! split of the input and any vector width.

mod converter;
mod design;
mod halver;
mod polyphase;
#[cfg(test)]
mod tests;

pub use converter::{MAX_RATE_HZ, MIN_RATE_HZ, RateConverter, check_rate, clamp, sanitize};
pub(crate) use design::{NARROW_PASS_BAND, NARROW_RATE_HZ};
use halver::Halver;
use polyphase::Polyphase;

pub struct Resampler {
    from: u64,
    to: u64,
    halvers: Vec<Halver>,
    polyphase: Option<Polyphase>,
    /// The input, when the rates are equal.
    unchanged: Vec<f32>,
    /// How many samples the first stage kept from the last run.
    kept: usize,
    taken: u64,
    given: u64,
}

impl Resampler {
    pub fn new(from: u32, to: u32) -> Self {
        let from = u64::from(from);
        let to = u64::from(to);
        let halvings = (from / to).checked_ilog2().unwrap_or(0);
        let pass_band = design::pass_band(from, to);
        let halver = |n| Halver::new(from as f64 / (to << n) as f64, pass_band);
        let halvers = (0..halvings).map(halver).collect();
        let polyphase =
            (from != to << halvings).then(|| Polyphase::new(from, to << halvings, pass_band));
        let mut resampler = Self {
            from,
            to,
            halvers,
            polyphase,
            unchanged: Vec::new(),
            kept: 0,
            taken: 0,
            given: 0,
        };
        resampler.kept = resampler.input().len();
        resampler
    }

    /// The buffer to append samples to. What it already holds must stay.
    pub fn input(&mut self) -> &mut Vec<f32> {
        next_input(&mut self.halvers, &mut self.polyphase, &mut self.unchanged)
    }

    /// How many samples have been appended since the last run.
    pub fn waiting(&mut self) -> usize {
        self.input().len() - self.kept
    }

    /// Appends every output that the input so far determines.
    pub fn run(&mut self, out: &mut Vec<f32>) {
        self.taken += self.waiting() as u64;
        let before = out.len();
        let mut stages = &mut self.halvers[..];
        while let [halver, later @ ..] = stages {
            halver.run(next_input(later, &mut self.polyphase, out));
            stages = later;
        }
        match &mut self.polyphase {
            Some(polyphase) => polyphase.run(out),
            None if out.is_empty() && self.from == self.to => {
                std::mem::swap(out, &mut self.unchanged)
            }
            None => out.append(&mut self.unchanged),
        }
        self.given += (out.len() - before) as u64;
        self.kept = self.input().len();
    }

    /// Appends the outputs up to the time at which the input ends. Nothing may follow.
    pub fn finish(&mut self, out: &mut Vec<f32>) {
        const SILENCE: [f32; 64] = [0.0; 64];
        self.run(out);
        let due = (u128::from(self.taken) * u128::from(self.to)).div_ceil(self.from.into()) as u64;
        while self.given < due {
            self.input().extend(SILENCE);
            self.run(out);
        }
        out.truncate(out.len() - (self.given - due) as usize);
    }
}

fn next_input<'a>(
    halvers: &'a mut [Halver],
    polyphase: &'a mut Option<Polyphase>,
    otherwise: &'a mut Vec<f32>,
) -> &'a mut Vec<f32> {
    match (halvers, polyphase) {
        ([halver, ..], _) => &mut halver.input,
        ([], Some(polyphase)) => &mut polyphase.input,
        ([], None) => otherwise,
    }
}
