//! Chimes, pips and stings: short sounds with few peaks.

use std::f32::consts::TAU;

use earmark_core::{Outcome, Reason, monitor};
use earmark_synth::{Sound, music, silence, talk};

use crate::shelf::{Shelf, audio, new_track};

/// Partials as hertz, level and decay per second.
fn tones(partials: &[(f32, f32, f32)], seconds: f64) -> Sound {
    let mut sound = silence(seconds);
    for (n, sample) in sound.samples.iter_mut().enumerate() {
        let time = n as f32 / sound.rate as f32;
        let partial = |&(hertz, level, decay): &(f32, f32, f32)| {
            let turns = (f64::from(hertz) * n as f64 / f64::from(sound.rate)).fract() as f32;
            0.3 * level * (-decay * time).exp() * (TAU * turns).sin()
        };
        *sample = partials.iter().map(partial).sum();
    }
    sound
}

fn bell(hertz: f32, seconds: f64) -> Sound {
    tones(&[(hertz, 1.0, 2.5), (2.4 * hertz, 0.5, 4.0), (4.1 * hertz, 0.2, 7.0)], seconds)
}

fn notes(pitches: &[f32], seconds: f64, gap: f64) -> Sound {
    let note = |hertz| tones(&[(hertz, 1.0, 0.0)], seconds).then(&silence(gap));
    pitches.iter().fold(silence(0.0), |all, &hertz| all.then(&note(hertz)))
}

fn cues() -> [(&'static str, Sound); 6] {
    [
        ("ding", bell(1175.0, 1.0)),
        ("ding-dong", bell(740.0, 0.6).then(&bell(587.0, 0.9))),
        ("two tones", notes(&[830.0, 1245.0], 0.5, 0.0)),
        ("pips", notes(&[1000.0; 4], 0.1, 0.2)),
        ("scale", notes(&[523.0, 659.0, 784.0, 1047.0, 932.0], 0.2, 0.0)),
        ("sting", music(7, 12.0).cut(10.0, 1.0)),
    ]
}

/// Holds the cues, after three pieces of music.
fn shelf() -> Shelf {
    let shelf = Shelf::with_pieces(3, 20.0);
    for (name, sound) in cues() {
        shelf.store(name, &sound);
    }
    shelf
}

#[test]
fn each_cue_matches_itself_and_no_other() {
    let shelf = shelf();
    for (name, sound) in cues() {
        let found: Vec<_> = shelf.matches(&sound).iter().map(|m| m.track.to_string()).collect();
        assert_eq!(found, [name]);
    }
}

#[test]
fn each_airing_of_a_cue_between_speech_is_one_play() {
    let (shelf, mut air, mut aired) = (shelf(), silence(0.0), Vec::new());
    for (seed, (name, sound)) in (1..).zip(cues().into_iter().chain(cues())) {
        air = air.then(&talk(seed, 6.0 + 0.37 * seed as f64));
        aired.push((name.to_owned(), air.seconds()));
        air = air.then(&sound);
    }
    let air = air.then(&talk(99, 4.0)).with_noise(1, 30.0);
    let plays = monitor::plays(&shelf.catalogue, audio(&air)).unwrap();
    let logged: Vec<_> = plays.iter().map(|play| (play.track.to_string(), play.start)).collect();
    let is_same = |(a, b): (&(String, f64), &(String, f64))| a.0 == b.0 && (a.1 - b.1).abs() < 0.3;
    assert!(plays.iter().all(|play| (play.tempo - 1.0).abs() < 0.02), "{plays:?}");
    assert!(logged.len() == aired.len() && logged.iter().zip(&aired).all(is_same), "{logged:?}");
}

#[test]
fn other_bells_tones_and_music_match_no_cue() {
    let shelf = shelf();
    let others = [
        bell(1100.0, 1.0),
        bell(740.0, 1.5),
        notes(&[1000.0], 2.0, 0.0),
        notes(&[1245.0, 830.0], 0.5, 0.0),
    ];
    for sound in others.into_iter().chain((100..112).map(|seed| music(seed, 10.0))) {
        assert_eq!(shelf.matches(&sound), []);
    }
}

#[test]
fn one_pure_tone_is_skipped_as_too_simple() {
    let shelf = Shelf::empty();
    for (hertz, decay, seconds) in [(1000.0, 0.0, 1.0), (440.0, 0.0, 30.0), (3111.0, 3.0, 2.0)] {
        let track = new_track("tone", &tones(&[(hertz, 1.0, decay)], seconds));
        let outcome = shelf.catalogue.store(&[track]).unwrap().remove(0).unwrap();
        assert!(matches!(outcome, Outcome::Skipped(Reason::TooSimple)), "{hertz} Hz: {outcome:?}");
    }
    assert_eq!(Reason::TooSimple.code(), "too_simple");
}

#[test]
fn a_sting_is_one_play_wherever_it_falls_among_the_monitors_steps() {
    let (shelf, sting) = (Shelf::empty(), music(7, 12.0).cut(10.0, 1.0));
    shelf.store("sting", &sting);
    let air = (0..8).fold(silence(0.0), |air, seed| air.then(&talk(seed, 11.8)).then(&sting));
    assert_eq!(monitor::plays(&shelf.catalogue, audio(&air.then(&talk(9, 4.0)))).unwrap().len(), 8);
}
