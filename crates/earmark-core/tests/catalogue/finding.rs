//! What the default engine finds, and what it rejects.

use std::sync::LazyLock;

use earmark_core::{Alignment, Effort, Reason, Search, TrackId};
use earmark_synth::{Sound, music, performed, silence, talk};

use crate::shelf::{Shelf, audio};

const PIECES: u64 = 12;
static SHELF: LazyLock<Shelf> = LazyLock::new(|| Shelf::with_pieces(PIECES, 40.0));

#[track_caller]
fn assert_found(clip: &Sound, seed: u64, offset: f64, tempo: f64, pitch: f64) {
    let matches = SHELF.matches(clip);
    let found: Vec<_> = matches.iter().map(|m| (m.track.id.0, m.alignment())).collect();
    let [(id, at)] = found[..] else { panic!("{found:?} for {seed} at {tempo}, {pitch}") };
    assert_eq!(id, seed);
    assert!((at.offset - offset).abs() < 0.06, "{at:?} for {offset}");
    assert!((at.tempo / tempo - 1.0).abs() < 0.012, "{at:?} for {tempo}");
    assert!((at.pitch / pitch - 1.0).abs() < 0.002, "{at:?} for {pitch}");
}

#[test]
fn one_clean_second_is_enough() {
    for seed in 1..=PIECES {
        assert_found(&music(seed, 40.0).cut(17.3, 1.0), seed, 17.3, 1.0, 1.0);
    }
}

#[test]
fn an_unchanged_clip_is_reported_as_exactly_unchanged() {
    for seed in 1..=PIECES {
        let best = SHELF.matches(&music(seed, 40.0).cut(9.1, 5.0).with_noise(seed, 10.0)).remove(0);
        assert_eq!((best.tempo, best.pitch), (1.0, 1.0));
        assert!((best.offset - 9.1).abs() < 0.01);
    }
}

#[test]
fn speed_tempo_and_pitch_are_found_to_the_ends_of_their_range() {
    for (seed, factor) in (1..).zip([1.0 / 1.4, 0.8, 0.97, 1.005, 1.03, 1.25, 1.4]) {
        assert_found(&music(seed, 40.0).cut(10.0, 8.0).speed(factor), seed, 10.0, factor, factor);
        for (tempo, pitch) in [(factor, 1.0), (1.0, factor), (factor, 1.0 / factor)] {
            let clip = performed(seed, 18.0, tempo, pitch).cut(10.0, 8.0);
            assert_found(&clip, seed, 10.0 * tempo, tempo, pitch);
        }
    }
}

#[test]
fn music_is_found_under_noise_and_speech_and_through_a_telephone() {
    for seed in 1..=PIECES {
        let clip = music(seed, 40.0).cut(21.0, 8.0);
        assert_found(&clip.with_noise(seed, -3.0), seed, 21.0, 1.0, 1.0);
        assert_found(&clip.gain(0.2).mix(&talk(seed, 8.0), 0.0), seed, 21.0, 1.0, 1.0);
        assert_found(&clip.speed(1.04).with_noise(seed, 5.0).telephone(), seed, 21.0, 1.04, 1.04);
    }
}

#[test]
fn a_track_that_plays_for_only_part_of_a_clip_is_found() {
    for seed in 1..=PIECES {
        let part = music(seed, 40.0).cut(20.0, 2.5);
        assert_found(&silence(6.0).then(&part).then(&silence(4.0)), seed, 14.0, 1.0, 1.0);
        assert_found(&music(seed + 50, 8.0).then(&part), seed, 12.0, 1.0, 1.0);
    }
}

#[test]
fn unknown_music_speech_and_tones_match_nothing_at_any_effort() {
    let tone = |hertz: f32| Sound {
        samples: (0..40_000)
            .map(|n| (n as f32 * hertz / 8000.0 * std::f32::consts::TAU).sin())
            .collect(),
        rate: 8000,
    };
    let mut clicks = silence(5.0);
    clicks.samples.iter_mut().step_by(5000).for_each(|sample| *sample = 1.0);
    let pieces = (100..130).map(|seed| music(seed, 12.0).cut(4.0, (seed % 8 + 1) as f64));
    for sound in pieces.chain([talk(1, 9.0), tone(440.0), tone(1000.0), clicks]) {
        let excerpt = excerpt(&sound);
        for effort in [Effort::Fast, Effort::Normal, Effort::Thorough] {
            assert_eq!(SHELF.catalogue.search(&excerpt, effort).unwrap(), []);
        }
    }
}

#[test]
fn silence_with_a_dc_offset_is_silent() {
    let offset = Sound { samples: vec![0.4; 88_200], rate: 44_100 };
    assert_eq!(SHELF.catalogue.identify(audio(&offset)).unwrap().reason, Some(Reason::Silent));
}

#[test]
fn copies_of_a_track_do_not_hide_each_other() {
    let (alone, copied) = (Shelf::with_pieces(6, 20.0), Shelf::with_pieces(6, 20.0));
    for seed in 1..=6 {
        copied.store(&seed.to_string(), &music(seed, 20.0).with_noise(1, 35.0));
        copied.store(&seed.to_string(), &silence(0.337).then(&music(seed, 20.0)).gain(0.5));
    }
    let mut weak = 0;
    for (seed, snr) in
        (1..=6).flat_map(|seed| [-9.0, -11.0, -13.0, -15.0, -17.0].map(|snr| (seed, snr)))
    {
        let clip = music(seed, 20.0).cut(8.0, 2.0).with_noise(seed, snr);
        let Some(best) =
            alone.matches(&clip).into_iter().next().filter(|best| best.confidence > 0.92)
        else {
            continue;
        };
        weak += usize::from(best.confidence < 0.99);
        assert_eq!(copied.matches(&clip)[0].track.path, best.track.path);
    }
    assert!(weak > 0, "no clip was weak enough to need a margin");
}

#[test]
fn verifying_refines_a_near_alignment_and_rejects_a_wrong_one() {
    let excerpt = excerpt(&music(3, 40.0).cut(20.0, 4.0).speed(1.02));
    let near = Alignment { offset: 20.04, tempo: 1.015, pitch: 1.025 };
    let absurd = Alignment { offset: f64::NAN, tempo: 0.0, pitch: -1.0 };
    let expected = [(3, near), (3, near.advanced(7.3)), (4, near), (3, absurd), (99, near)];

    let verified = SHELF.catalogue.verify(&excerpt, &expected.map(|(id, at)| (TrackId(id), at)));

    let [right, wrong @ ..] = &verified.unwrap()[..] else { panic!("nothing came back") };
    assert!(right.score > 60.0 && (right.offset - 20.0).abs() < 0.01);
    assert!((right.tempo - 1.02).abs() < 0.002 && (right.pitch - 1.02).abs() < 0.001);
    assert_eq!(wrong.len(), 3);
    assert!(wrong.iter().all(|wrong| wrong.score < 10.0));
}

fn excerpt(sound: &Sound) -> earmark_core::Excerpt {
    let engine = SHELF.catalogue.engine();
    let (mut blocks, mut samples) =
        (audio(sound).at_rate(engine.sample_rate()).unwrap(), Vec::new());
    while let Some(block) = blocks.next_block().unwrap() {
        samples.extend_from_slice(block);
    }
    engine.excerpt(&samples)
}
