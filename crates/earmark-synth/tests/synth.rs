//! The generated audio has the properties that other tests assume.

use std::f64::consts::TAU;

use earmark_synth::{Sound, music, performed, silence, talk};

fn tone(hertz: f64) -> Sound {
    let samples = (0..22_050).map(|n| (TAU * hertz * f64::from(n) / 22_050.0).sin() as f32);
    Sound { samples: samples.collect(), rate: 22_050 }
}

fn decibels(sound: &Sound) -> f64 {
    let energy: f64 = sound.samples.iter().map(|sample| f64::from(sample * sample)).sum();
    10.0 * (energy / sound.samples.len() as f64).log10()
}

/// How far the difference of two sounds lies below the first.
fn agreement(a: &Sound, b: &Sound) -> f64 {
    decibels(a) - decibels(&a.mix(&b.gain(-1.0), 0.0))
}

#[test]
fn a_longer_piece_begins_with_the_shorter_one() {
    assert_eq!(music(3, 20.0).cut(0.0, 7.3), music(3, 7.3));
    assert_eq!(talk(3, 20.0).cut(0.0, 7.3), talk(3, 7.3));
}

#[test]
fn different_seeds_are_unrelated() {
    assert!(agreement(&music(1, 5.0), &music(2, 5.0)) < 0.0);
}

#[test]
fn music_and_speech_are_loud_and_do_not_clip() {
    for sound in (0..12).flat_map(|seed| [music(seed, 20.0), talk(seed, 20.0)]) {
        assert!((-28.0..-12.0).contains(&decibels(&sound)), "{} dB", decibels(&sound));
        assert!(sound.samples.iter().all(|sample| sample.abs() < 1.0));
    }
}

#[test]
fn equal_tempo_and_pitch_are_a_change_of_speed() {
    let agreement = agreement(&performed(5, 4.0, 1.25, 1.25), &music(5, 5.0).speed(1.25));
    assert!(agreement > 8.0, "{agreement} dB");
}

#[test]
fn speed_moves_a_tone_without_aliasing() {
    let middle = |sound: Sound| sound.cut(0.1, 0.5);
    assert!(agreement(&middle(tone(1300.0)), &middle(tone(1000.0).speed(1.3))) > 55.0);
    assert!(agreement(&middle(tone(800.0)), &middle(tone(1000.0).speed(0.8))) > 55.0);
    assert!(decibels(&middle(tone(10_000.0).speed(1.3))) < -60.0);
}

#[test]
fn noise_has_the_stated_level() {
    let clean = music(1, 3.0);
    for snr in [-5.0, 0.0, 20.0] {
        assert!((agreement(&clean, &clean.with_noise(9, snr)) - snr).abs() < 0.01);
    }
}

#[test]
fn a_telephone_keeps_only_its_band() {
    let loss = |hertz| decibels(&tone(hertz)) - decibels(&tone(hertz).telephone().cut(0.1, 0.8));
    assert!(loss(1000.0).abs() < 0.1);
    assert!(loss(100.0) > 50.0 && loss(7000.0) > 40.0);
}

#[test]
fn edits_put_samples_at_the_right_positions() {
    let sound = |samples: &[f32]| Sound { samples: samples.to_vec(), rate: 2 };
    let ones = sound(&[1.0; 4]);
    assert_eq!(ones.fade(1.0, 0.5).samples, [0.0, 0.5, 1.0, 0.0]);
    assert_eq!(ones.mix(&ones, 1.5).samples, [1.0, 1.0, 1.0, 2.0, 1.0, 1.0, 1.0]);
    assert_eq!(ones.cut(1.5, 9.0).then(&sound(&[3.0])).samples, [1.0, 3.0]);
    assert_eq!(silence(1.0).cut(2.0, 1.0).seconds(), 0.0);
}

#[test]
fn a_wav_file_holds_the_clipped_samples() {
    let bytes = Sound { samples: vec![0.0, 0.5, -2.0], rate: 8000 }.wav_bytes();
    let mut reader = hound::WavReader::new(bytes.as_slice()).unwrap();
    assert_eq!(reader.spec().sample_rate, 8000);
    let samples: Vec<i16> = reader.samples().map(Result::unwrap).collect();
    assert_eq!(samples, [0, 16_384, -32_768]);
}
