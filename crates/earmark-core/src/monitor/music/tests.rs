use earmark_synth::{Sound, music, silence, talk};

use super::*;
use crate::EngineOptions;

fn pink_noise(seconds: f64) -> Sound {
    music(1, seconds).with_noise(1, -60.0).gain(0.001)
}

/// A detector that has been given `source` in the frames of a monitor. Those that end within
/// `identified` seconds are given as identified.
fn detector_after(engine: &Engine, source: &Sound, identified: Range<f64>) -> MusicDetector {
    let rate = f64::from(engine.sample_rate());
    let samples = source.speed(f64::from(source.rate) / rate).samples;
    let step = (engine.profile().window / 4.0 * rate) as usize;
    let mut detector = MusicDetector::new(engine);
    for (number, block) in samples.chunks(step).enumerate() {
        let frame = number.saturating_sub(1) * step..number * step + block.len();
        let is_identified = identified.contains(&engine.seconds(frame.end));
        detector.push(block);
        detector.add_frame(
            engine.seconds(frame.start),
            &engine.excerpt(&samples[frame]),
            is_identified,
        );
    }
    detector
}

/// `expected` has the end of each part, and whether it is music.
fn assert_parts(parts: &[MusicSpan], expected: &[(f64, bool)], engine: &Engine) {
    let is_as_expected = |(part, &(end, music)): (&MusicSpan, &(f64, bool))| {
        part.music == music && (part.span.end - end).abs() <= FRAME_SECONDS
    };
    assert_eq!(parts.len(), expected.len(), "{engine:#}: {parts:?}");
    assert!(parts.iter().zip(expected).all(is_as_expected), "{engine:#}: {parts:?}");
    assert!(parts.windows(2).all(|pair| pair[0].span.end == pair[1].span.start));
}

#[test]
fn music_is_told_from_talk_noise_and_silence_with_any_engine() {
    let under_talk = talk(8, 21.0).mix(&music(9, 21.0).gain(0.3), 0.0);
    let parts = [music(7, 17.0), pink_noise(12.0), silence(11.0), under_talk, talk(10, 14.0)];
    let source = parts.iter().fold(talk(6, 13.0), |source, part| source.then(part));
    for name in Engine::names().take(3) {
        for engine in Engine::new(name, &EngineOptions::new()).unwrap().all_versions() {
            let parts = detector_after(&engine, &source, 0.0..0.0).split(0.0..88.0);
            let expected =
                [(13.0, false), (30.0, true), (53.0, false), (74.0, true), (88.0, false)];
            assert_parts(&parts, &expected, &engine);
        }
    }
}

#[test]
fn the_spans_on_both_sides_of_a_play_are_judged_without_it() {
    let source = music(1, 12.0).then(&music(2, 20.0)).then(&talk(3, 12.0));
    for engine in Engine::default().all_versions() {
        let mut detector = detector_after(&engine, &source, 17.0..32.0);
        assert_parts(&detector.split(0.0..12.0), &[(12.0, true)], &engine);
        assert_parts(&detector.split(32.0..44.0), &[(44.0, false)], &engine);
    }
}

#[test]
fn a_steady_tone_is_not_music() {
    let samples = (0..15 * 22_050).map(|n| 0.3 * (0.285 * f64::from(n)).sin() as f32).collect();
    let engine = Engine::default();
    let mut detector = detector_after(&engine, &Sound { samples, rate: 22_050 }, 0.0..0.0);
    assert_parts(&detector.split(0.0..15.0), &[(15.0, false)], &engine);
}
