//! Many channels to one.

use crate::support::*;

fn mix(frames: impl Iterator<Item = [i16; 2]>) -> Vec<f32> {
    let bytes = wav(&frames.flatten().collect::<Vec<_>>(), 2, RATE);
    let mixed = decode(uploaded(&bytes));
    assert!(mixed == decode(piped("pipe", &bytes)));
    mixed
}

#[test]
fn ordinary_stereo_is_exactly_the_mean() {
    let mut rng = fastrand::Rng::with_seed(4);
    let unrelated: Vec<_> = (0..40_000).map(|_| [rng.i16(..), rng.i16(..)]).collect();
    let one_sided = unrelated.iter().map(|&[_, right]| [0, right]).collect();
    for frames in [unrelated, one_sided] {
        let mean = frames.iter().map(|&[l, r]| (f32::from(l) + f32::from(r)) / 65_536.0);
        assert!(mix(frames.iter().copied()).into_iter().eq(mean));
    }
}

#[test]
fn opposite_phase_does_not_cancel_even_after_silence() {
    for silence in [0, 5003] {
        let samples = [vec![0; silence], to_i16(&signal(1.0, RATE))].concat();
        assert!(mix(samples.iter().map(|&s| [s, -s])) == to_f32(&samples));
    }
}

#[test]
fn a_change_of_phase_midway_loses_under_a_twentieth_of_a_second() {
    let samples = to_i16(&signal(3.0, RATE));
    let frames = samples.iter().enumerate().map(|(n, &s)| [s, if n / 8100 == 1 { -s } else { s }]);
    let wrong = mix(frames).iter().zip(to_f32(&samples)).filter(|(a, b)| **a != *b).count();
    assert!(wrong < RATE as usize / 20, "{wrong}");
}

#[test]
fn stereo_with_one_wire_reversed_is_repaired_after_a_second() {
    let samples = to_i16(&signal(2.0, RATE));
    let mut rng = fastrand::Rng::with_seed(5);
    let mixed =
        mix(samples.iter().map(|&s| (s, rng.i16(-3000..3000))).map(|(s, w)| [s + w, w - s]));
    assert!(mixed[9000..] == to_f32(&samples[9000..]));
}

#[test]
fn audio_in_any_one_of_many_channels_is_heard() {
    let samples = to_i16(&signal(0.2, RATE));
    for channel in 0..8 {
        let frame = |&s: &i16| std::array::from_fn::<_, 8, _>(|c| if c == channel { s } else { 0 });
        let mixed =
            decode(uploaded(&wav(&samples.iter().flat_map(frame).collect::<Vec<_>>(), 8, RATE)));
        assert!(mixed.iter().map(|sample| sample * 8.0).eq(to_f32(&samples)));
    }
}
