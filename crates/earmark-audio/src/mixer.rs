//! Where decoders put their audio: any channels at any rate in, mono at one rate out.

use earmark_fingerprint::unstable::downmix::Downmix;
use earmark_fingerprint::unstable::resample::Resampler;

use crate::fault::{Outcome, check_limits};

/// A longer gap is treated as a restarted clock. This also bounds the memory that a gap uses.
const MAX_GAP_SECONDS: f64 = 60.0;
/// An audio track that starts later than this has a clock of its own.
const MAX_LEAD_IN_SECONDS: f64 = 3600.0;
/// Frames worth resampling at once: enough to spread the overhead, few enough to stay in cache.
pub(crate) const BATCH_FRAMES: usize = 4096;

/// Takes interleaved frames, their channels and their rate.
pub(crate) type FrameHook = Box<dyn FnMut(&mut [f32], usize, u32) + Send>;

pub(crate) struct Mixer {
    /// Sees the frames before they are mixed.
    pub hook: Option<FrameHook>,
    from_rate: u32,
    to_rate: u32,
    downmix: Downmix,
    resampler: Resampler,
    /// Finished samples, for the caller to take.
    pub output: Vec<f32>,
    /// Samples of silence that the caller must put before the first of `output`.
    pub lead_in: usize,
    pub damaged_seconds: f64,
}

impl Mixer {
    pub fn new(to_rate: u32, hook: Option<FrameHook>) -> Self {
        Self {
            hook,
            from_rate: to_rate,
            to_rate,
            downmix: Downmix::new(to_rate),
            resampler: Resampler::new(to_rate, to_rate),
            output: Vec::new(),
            lead_in: 0,
            damaged_seconds: 0.0,
        }
    }

    /// Sets the format of the next frames. It can change in radio streams and concatenated files.
    pub fn set_format(&mut self, rate: u32, channels: usize) -> Outcome<()> {
        check_limits(rate, channels as u32)?;
        if rate != self.from_rate {
            self.finish();
            self.from_rate = rate;
            self.downmix = Downmix::new(rate);
            self.resampler = Resampler::new(rate, self.to_rate);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn push_mono(&mut self, samples: impl ExactSizeIterator<Item = f32>) {
        if self.hook.is_some() {
            return self.push_through_hook(samples.collect(), 1);
        }
        self.append(samples);
    }

    #[inline(always)]
    fn append(&mut self, samples: impl ExactSizeIterator<Item = f32>) {
        let input = self.resampler.input();
        self.downmix.flush(input);
        // Unlike `extend`, this loop is compiled into the caller, with the caller's SIMD features.
        let held = input.len();
        input.resize(held + samples.len(), 0.0);
        for (slot, sample) in input[held..].iter_mut().zip(samples) {
            *slot = sample;
        }
    }

    #[inline(always)]
    pub fn push_stereo(&mut self, frames: impl ExactSizeIterator<Item = (f32, f32)>) {
        if self.hook.is_some() {
            return self.push_through_hook(frames.flat_map(<[f32; 2]>::from).collect(), 2);
        }
        self.downmix.push(frames, 2, self.resampler.input());
    }

    /// Takes any number of channels, asking for each sample by its frame and channel.
    pub fn push_surround(
        &mut self,
        frames: usize,
        channels: usize,
        sample: impl Fn(usize, usize) -> f32,
    ) {
        if self.hook.is_some() {
            let interleaved = (0..frames * channels).map(|at| sample(at / channels, at % channels));
            return self.push_through_hook(interleaved.collect(), channels);
        }
        let sum = |frame, first| (first..channels).step_by(2).map(|c| sample(frame, c)).sum();
        let sums = (0..frames).map(|frame| (sum(frame, 0), sum(frame, 1)));
        self.downmix.push(sums, channels, self.resampler.input());
    }

    /// Takes interleaved frames.
    #[inline(always)]
    pub fn push_interleaved<S>(
        &mut self,
        samples: &[S],
        channels: usize,
        value: impl Fn(&S) -> f32,
    ) {
        match channels {
            1 => self.push_mono(samples.iter().map(value)),
            2 => self.push_stereo(samples.as_chunks().0.iter().map(|[l, r]| (value(l), value(r)))),
            _ => self.push_surround(samples.len() / channels, channels, |frame, channel| {
                value(&samples[frame * channels + channel])
            }),
        }
    }

    #[cold]
    fn push_through_hook(&mut self, mut samples: Vec<f32>, channels: usize) {
        let Some(mut hook) = self.hook.take() else { return };
        hook(&mut samples, channels, self.from_rate);
        self.push_interleaved(&samples, channels, |&sample| sample);
        self.hook = Some(hook);
    }

    /// Inserts silence for lost audio, so that later audio keeps its position.
    pub fn push_gap(&mut self, seconds: f64) {
        if (0.0..=MAX_GAP_SECONDS).contains(&seconds) {
            self.damaged_seconds += seconds;
            self.push_silence(seconds);
        }
    }

    /// Sets how long after the start of its video the audio begins. It must come before any audio.
    pub fn delay_start(&mut self, seconds: f64) {
        if (0.0..=MAX_LEAD_IN_SECONDS).contains(&seconds) {
            self.lead_in = (seconds * f64::from(self.to_rate)).round() as usize;
        }
    }

    /// Inserts a pause that does not count as damage.
    pub fn push_silence(&mut self, seconds: f64) {
        if !(0.0..=MAX_GAP_SECONDS).contains(&seconds) {
            return;
        }
        let frames = (seconds * f64::from(self.from_rate)).round() as usize;
        for start in (0..frames).step_by(BATCH_FRAMES) {
            self.append(std::iter::repeat_n(0.0, BATCH_FRAMES.min(frames - start)));
            self.resample();
        }
    }

    pub fn has_a_batch(&mut self) -> bool {
        self.resampler.waiting() >= BATCH_FRAMES / 2
    }

    /// Moves all that can be finished to `output`.
    pub fn resample(&mut self) {
        self.resampler.run(&mut self.output);
    }

    /// Moves the rest to `output`, as if silence followed.
    pub fn finish(&mut self) {
        self.downmix.flush(self.resampler.input());
        self.resampler.finish(&mut self.output);
    }
}
