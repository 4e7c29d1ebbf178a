//! Turns notes into samples with wavetables.

use std::f64::consts::TAU;

use crate::compose::{Composition, HARMONICS, Instrument, Note};
use crate::{RATE, sample_count};

/// With linear interpolation, 1,024 points keep a tenth partial's error below -65 dB.
const WAVE_BITS: u32 = 10;
/// Noise must last longer than a drum stroke, or it would have a pitch.
const NOISE_BITS: u32 = 14;
/// Samples between the points of an envelope, which is a straight line in between.
const BLOCK: usize = 32;
/// Seconds in which a note rises, and falls after its end, without a click.
const ATTACK: f64 = 0.006;
const RELEASE: f64 = 0.03;
/// Seconds in which a drum's pitch covers most of its fall by half.
const DRUM_FALL: f64 = 0.03;

/// One period, and its first point again for interpolation.
struct Wave {
    points: Vec<f32>,
    bits: u32,
}

impl Wave {
    fn new(bits: u32, point: impl FnMut(usize) -> f32) -> Self {
        let mut points: Vec<f32> = (0..1 << bits).map(point).collect();
        points.push(points[0]);
        Self { points, bits }
    }

    /// Waves of the first one, two, three… partials, so that high notes need not alias.
    fn band_limited(timbre: &[f64; HARMONICS], sine: &Wave) -> Vec<Self> {
        let norm = timbre.iter().map(|strength| strength * strength).sum::<f64>().sqrt() * 1.5;
        let mut sum = vec![0.0; 1 << WAVE_BITS];
        let waves = timbre.iter().enumerate().map(|(n, strength)| {
            Wave::new(WAVE_BITS, |i| {
                // Scattered phases keep the partials from piling up into a spike.
                let at = (i * (n + 1) + n * n * 51) % (1 << WAVE_BITS);
                sum[i] += (strength / norm) as f32 * sine.points[at];
                sum[i]
            })
        });
        waves.collect()
    }
}

pub(crate) fn render(piece: &Composition, tempo: f64, pitch: f64, out: &mut [f32]) {
    let sine = Wave::new(WAVE_BITS, |i| (TAU * i as f64 / f64::from(1 << WAVE_BITS)).sin() as f32);
    let mut rng = fastrand::Rng::with_seed(0);
    let noise = Wave::new(NOISE_BITS, |_| rng.f32() * 2.0 - 1.0);
    let pitched = piece.timbres.map(|timbre| Wave::band_limited(&timbre, &sine));
    for note in &piece.notes {
        let cycles_per_sample = note.hertz * pitch / f64::from(RATE);
        let (wave, cycles_per_sample) = match note.instrument {
            Instrument::Drum => (&sine, cycles_per_sample),
            Instrument::Noise => (&noise, cycles_per_sample / f64::from(1 << NOISE_BITS)),
            instrument => {
                let partials = ((0.48 / cycles_per_sample) as usize).clamp(1, HARMONICS);
                (&pitched[instrument as usize][partials - 1], cycles_per_sample)
            }
        };
        if let Some(out) = out.get_mut(sample_count(note.start / tempo, RATE)..) {
            play(note, wave, cycles_per_sample, tempo, out);
        }
    }
}

fn play(note: &Note, wave: &Wave, cycles_per_sample: f64, tempo: f64, out: &mut [f32]) {
    let end = note.seconds + RELEASE;
    let block_seconds = BLOCK as f64 * tempo / f64::from(RATE);
    let decay_per_block = (-block_seconds / note.decay).exp();
    let fall_per_block = match note.instrument {
        Instrument::Drum => (-block_seconds / DRUM_FALL).exp(),
        _ => 1.0,
    };
    let shift = 32 - wave.bits;
    let fraction_mask = (1u32 << shift) - 1;
    let fraction_scale = 1.0 / (1u32 << shift) as f32;
    let points = wave.points.as_slice();
    let mut phase = note.phase;
    let mut level = 0.0;
    let mut loudness = note.loudness;
    let mut fall = 1.0;
    let blocks = (end / block_seconds).ceil() as usize;
    for (n, block) in out.chunks_mut(BLOCK).take(blocks).enumerate() {
        let time = (n + 1) as f64 * block_seconds;
        loudness *= decay_per_block;
        fall *= fall_per_block;
        let gate = (time / ATTACK).min((end - time) / RELEASE).clamp(0.0, 1.0);
        let slope = ((loudness * gate) as f32 - level) / BLOCK as f32;
        let step = (cycles_per_sample * (1.0 + fall) / 2.0 * 2f64.powi(32)) as u32;
        for sample in block {
            let at = (phase >> shift) as usize;
            let fraction = (phase & fraction_mask) as f32 * fraction_scale;
            *sample += level * (points[at] + fraction * (points[at + 1] - points[at]));
            level += slope;
            phase = phase.wrapping_add(step);
        }
    }
}
