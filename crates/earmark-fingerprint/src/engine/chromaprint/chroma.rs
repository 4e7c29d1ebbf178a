//! From a spectrum to the fraction of its energy in each of the twelve notes.

use std::ops::Range;

use super::SAMPLE_RATE;

pub(super) const NOTES: usize = 12;
pub(super) type Chroma = [f64; NOTES];

const HERTZ: Range<f64> = 28.0..3520.0;
/// The lowest A of a piano, where the first note's band starts.
const FIRST_NOTE_HERTZ: f64 = 27.5;
/// The weights of successive frames.
pub(super) const SMOOTHING: [f64; 5] = [0.25, 0.75, 1.0, 0.75, 0.25];
/// A frame of a smaller Euclidean norm is silent.
const MIN_NORM: f64 = 0.01;

pub(super) struct Chromagram {
    /// Runs of bins, each with its note.
    bands: Vec<(Range<usize>, usize)>,
    /// The latest frames, oldest first.
    recent: Vec<Chroma>,
}

impl Chromagram {
    /// For spectra of frames of `frame` samples.
    pub fn new(frame: usize) -> Self {
        let hertz_per_bin = f64::from(SAMPLE_RATE) / frame as f64;
        let first = (HERTZ.start / hertz_per_bin).round() as usize;
        let end = (HERTZ.end / hertz_per_bin).round() as usize;
        let mut bands: Vec<(Range<usize>, usize)> = Vec::new();
        for bin in first..end {
            let octaves = (bin as f64 * hertz_per_bin / FIRST_NOTE_HERTZ).log2();
            let note = (octaves.rem_euclid(1.0) * NOTES as f64) as usize;
            match bands.last_mut() {
                Some((bins, last)) if *last == note => bins.end += 1,
                _ => bands.push((bin..bin + 1, note)),
            }
        }
        Self { bands, recent: Vec::new() }
    }

    /// Takes a frame's power, and returns a smoothed and normalised frame once it has enough.
    pub fn push(&mut self, power: &[f32]) -> Option<Chroma> {
        let mut energies = [0.0; NOTES];
        for (bins, note) in &self.bands {
            energies[*note] += power[bins.clone()].iter().map(|&p| f64::from(p)).sum::<f64>();
        }
        self.recent.push(energies);
        if self.recent.len() < SMOOTHING.len() {
            return None;
        }
        let smoothed: Chroma = std::array::from_fn(|note| {
            self.recent.iter().zip(SMOOTHING).map(|(frame, weight)| frame[note] * weight).sum()
        });
        self.recent.remove(0);
        let norm = smoothed.iter().map(|energy| energy * energy).sum::<f64>().sqrt();
        Some(smoothed.map(|energy| if norm >= MIN_NORM { energy / norm } else { 0.0 }))
    }
}
