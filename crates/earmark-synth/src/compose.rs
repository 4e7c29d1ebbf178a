//! Writes a piece's notes, bar by bar, so that its length changes nothing that came before.

use fastrand::Rng;

use crate::uniform;

/// Major, minor, Dorian, Mixolydian and harmonic minor, in semitones.
const SCALES: [[u8; 7]; 5] = [
    [0, 2, 4, 5, 7, 9, 11],
    [0, 2, 3, 5, 7, 8, 10],
    [0, 2, 3, 5, 7, 9, 10],
    [0, 2, 4, 5, 7, 9, 10],
    [0, 2, 3, 5, 7, 8, 11],
];
/// How late a player may be, in seconds. Never early, so that no bar sounds before it starts.
const LATENESS: f64 = 0.024;
/// Partials of a pitched instrument: enough to reach a few kilohertz from a middle note.
pub(crate) const HARMONICS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) enum Instrument {
    Melody,
    Chords,
    Bass,
    /// A falling sine: kick and toms.
    Drum,
    /// Noise: snare and hi-hat.
    Noise,
}

pub(crate) struct Note {
    pub instrument: Instrument,
    pub start: f64,
    pub seconds: f64,
    /// For a rattle, the rate of its noise's samples.
    pub hertz: f64,
    pub loudness: f64,
    /// Seconds in which the note falls by a factor of e.
    pub decay: f64,
    /// Where in its waveform the note begins.
    pub phase: u32,
}

pub(crate) struct Composition {
    /// The strength of each partial of melody, chords and bass.
    pub timbres: [[f64; HARMONICS]; 3],
    pub notes: Vec<Note>,
}

pub(crate) fn compose(seed: u64, seconds: f64) -> Composition {
    let mut ensemble = Ensemble::new(seed);
    let timbres = [0.5..1.1, 0.9..1.6, 1.0..1.8].map(|slopes| {
        let slope = uniform(&mut ensemble.rng, slopes);
        std::array::from_fn(|n| {
            uniform(&mut ensemble.rng, 0.25..1.0) / (n as f64 + 1.0).powf(slope)
        })
    });
    while ensemble.bar_start < seconds {
        ensemble.play_bar();
    }
    Composition { timbres, notes: ensemble.notes }
}

struct Ensemble {
    rng: Rng,
    /// The lowest octave's seven notes, in hertz.
    scale: [f64; 7],
    /// Seconds of a sixteenth note.
    step: f64,
    steps_per_bar: usize,
    /// How late every second sixteenth is, in steps.
    swing: f64,
    /// The melody's decay in seconds, from plucked to bowed.
    sustain: f64,
    kick_hertz: f64,
    bar_start: f64,
    chord: i32,
    melody: i32,
    notes: Vec<Note>,
}

impl Ensemble {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed).fork();
        let tonic = 49.0 * rng.f64().exp2();
        // Each ensemble has its own intonation, or all pieces would be one grid of semitones.
        let scale = SCALES[rng.u8(..SCALES.len() as u8) as usize].map(|semitones| {
            tonic * ((f64::from(semitones) + uniform(&mut rng, -0.18..0.18)) / 12.0).exp2()
        });
        Self {
            scale,
            step: 15.0 / uniform(&mut rng, 84.0..148.0),
            steps_per_bar: if rng.u8(..4) == 0 { 12 } else { 16 },
            swing: uniform(&mut rng, 0.0..0.3),
            sustain: uniform(&mut rng, 0.15..0.5),
            kick_hertz: uniform(&mut rng, 90.0..150.0),
            bar_start: 0.0,
            chord: 0,
            melody: 21,
            notes: Vec::new(),
            rng,
        }
    }

    fn play_bar(&mut self) {
        self.play_melody();
        self.play_chords();
        self.play_bass();
        self.play_drums();
        self.bar_start += self.step * self.steps_per_bar as f64;
        self.chord = (self.chord + self.rng.i32(1..7)) % 7;
    }

    fn play_melody(&mut self) {
        for (at, steps) in self.rhythm(&[1, 1, 1, 2, 2, 2, 3, 4]) {
            let leap = self.pick(&[-5, -4, -3, -2, -2, -1, -1, 1, 1, 2, 2, 3, 4, 5]);
            self.melody += if (15..29).contains(&(self.melody + leap)) { leap } else { -leap };
            let hertz = self.hertz(self.melody);
            self.strike(Instrument::Melody, at, steps, hertz, 0.26, self.sustain);
        }
    }

    fn play_chords(&mut self) {
        for (at, steps) in self.rhythm(&[2, 3, 4, 4, 6, 8]) {
            let colour = self.pick(&[0, 0, 1, 5, 6]);
            for interval in [colour, 2, 4] {
                let degree = (self.chord + interval) % 7 + self.pick(&[7, 14, 14]);
                let hertz = self.hertz(degree);
                self.strike(Instrument::Chords, at, steps, hertz, 0.09, 0.4);
            }
        }
    }

    fn play_bass(&mut self) {
        for (at, steps) in self.rhythm(&[2, 2, 3, 4, 4, 6]) {
            let degree = (self.chord + self.pick(&[0, 0, 0, 2, 4, 7])) % 10;
            let hertz = self.hertz(degree);
            self.strike(Instrument::Bass, at, steps, hertz, 0.15, 0.35);
        }
    }

    fn play_drums(&mut self) {
        for at in 0..self.steps_per_bar {
            if at % 8 == 0 || self.rng.u8(..12) == 0 {
                self.strike(Instrument::Drum, at, 2, self.kick_hertz, 0.2, 0.06);
            }
            if at % 8 == 4 || self.rng.u8(..20) == 0 {
                self.strike(Instrument::Noise, at, 2, 7_000.0, 0.12, 0.05);
            } else if at % 2 == 0 && self.rng.u8(..5) > 0 {
                self.strike(Instrument::Noise, at, 1, 16_000.0, 0.04, 0.02);
            }
        }
    }

    /// Fills a bar with notes of the given lengths: each one's start and length, in steps.
    fn rhythm(&mut self, lengths: &[usize]) -> Vec<(usize, usize)> {
        let mut notes = Vec::new();
        let mut at = 0;
        while at < self.steps_per_bar {
            let steps = self.pick(lengths).min(self.steps_per_bar - at);
            notes.push((at, steps));
            at += steps;
        }
        notes
    }

    /// Picks through a `u8`, since random `usize`s differ between platforms.
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.u8(..choices.len() as u8) as usize]
    }

    fn hertz(&mut self, degree: i32) -> f64 {
        let intonation = uniform(&mut self.rng, 0.997..1.003);
        self.scale[degree as usize % 7] * 2f64.powi(degree / 7) * intonation
    }

    fn strike(
        &mut self,
        instrument: Instrument,
        at: usize,
        steps: usize,
        hertz: f64,
        loudness: f64,
        decay: f64,
    ) {
        let position = at as f64 + self.swing * (at % 2) as f64;
        self.notes.push(Note {
            instrument,
            start: self.bar_start + position * self.step + uniform(&mut self.rng, 0.0..LATENESS),
            seconds: steps as f64 * self.step * uniform(&mut self.rng, 0.8..1.1),
            hertz,
            loudness: loudness * uniform(&mut self.rng, 0.55..1.0),
            decay,
            phase: self.rng.u32(..),
        });
    }
}
