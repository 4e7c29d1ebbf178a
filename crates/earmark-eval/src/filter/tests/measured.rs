//! Loudspeakers, the lead-in, and folders of impulse responses and noises.

use tempfile::TempDir;

use super::*;

fn folder_of(signals: &[Signal]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (number, signal) in signals.iter().enumerate() {
        let path = folder.path().join(format!("{number}.wav"));
        std::fs::write(path, signal.wav_bytes().unwrap()).unwrap();
    }
    folder
}

/// The direct sound, and one echo after `delay` seconds.
fn echo(delay: f64, level: f32) -> Signal {
    let mut response = sampled(0.5, |_| 0.0);
    let at = response.frames_in(delay);
    (response.channels[0][10], response.channels[0][10 + at]) = (0.5, 0.5 * level);
    response
}

/// The delays, in milliseconds, of the echoes that `filter` gives a click over many seeds.
fn echoes(filter: &str, folder: &TempDir) -> Vec<usize> {
    let filter = format!("{{ filter = {filter}, folder = '{}' }}", folder.path().display());
    let delay = |seed| {
        let heard = made(&click().cut(0.0, 0.5), &filter, seed).0.channels.remove(0);
        heard.iter().rposition(|sample| sample.abs() > 0.01).unwrap() * 1000 / RATE as usize
    };
    let delays: std::collections::BTreeSet<_> = (0..16).map(delay).collect();
    delays.into_iter().collect()
}

#[test]
fn rooms_are_drawn_from_a_folder_by_their_clarity() {
    // Their clarities are 12 dB, 6 dB and 0 dB.
    let folder = folder_of(&[echo(0.1, 0.25), echo(0.2, 0.5), echo(0.3, 1.0)]);
    assert_eq!(echoes("'room'", &folder), [100, 200, 300]);
    assert_eq!(echoes("'room', min_clarity = 3", &folder), [100, 200]);
    assert_eq!(echoes("'room', max_clarity = 3", &folder), [300]);
    assert_eq!(echoes("'room', min_clarity = 5.9, max_clarity = 6.1", &folder), [200]);
}

#[test]
fn only_the_first_channel_of_a_response_is_used() {
    let folder = folder_of(&[stereo(echo(0.1, 0.5), echo(0.2, 0.5))]);
    assert_eq!(echoes("'microphone'", &folder), [100]);
}

#[test]
fn reverberation_of_the_lead_in_carries_into_the_query() {
    let ramp = sampled(4.0, |time| time / 8.0);
    let folder = folder_of(&[echo(0.25, 1.0)]);
    let first_over_last = |lead_in| {
        let filters = format!(
            "{{ filter = 'chop', start = 2, seconds = 1, lead_in = {lead_in} }}, \
             {{ filter = 'room', folder = '{}' }}",
            folder.path().display()
        );
        let (clip, truth) = made(&ramp, &filters, 1);
        assert_eq!((clip.seconds(), truth.offset), (1.0, 2.0));
        f64::from(clip.channels[0][0] / clip.channels[0][RATE as usize - 1])
    };
    assert_near(first_over_last(0), 2.0 / (3.0 + 2.75), 1e-3);
    assert_near(first_over_last(1), (2.0 + 1.75) / (3.0 + 2.75), 1e-3);
}

#[test]
fn a_lead_in_is_dropped_exactly_after_a_change_of_speed() {
    let ramp = sampled(4.0, |time| time / 8.0);
    let fast = "{ filter = 'chop', seconds = 2, lead_in = 1 }, { filter = 'speed', factor = 2 }";
    let chopped = format!("{fast}, {{ filter = 'chop', start = 0.25, seconds = 0.5 }}");
    for (filters, seconds) in [(fast, 1.0), (&chopped, 0.5)] {
        let (clip, truth) = made(&ramp, filters, 3);
        assert!(truth.offset >= 1.0);
        assert_near(clip.seconds(), seconds, 1e-3);
        assert_near(clip.channels[0][0].into(), truth.offset / 8.0, 1e-3);
    }
}

#[test]
fn a_loudspeaker_loses_six_decibels_an_octave_for_each_order() {
    let flat = click();
    for order in 1..=4 {
        let filter =
            format!("'loudspeaker', cutoff = 800, order = {order}, resonances = 0, drive = 0");
        let heard = through(&flat, &filter);
        let gain = |hertz: f64| {
            band(&heard, hertz * 0.97, hertz * 1.03) - band(&flat, hertz * 0.97, hertz * 1.03)
        };
        assert_near(gain(800.0) - gain(12_000.0), -3.0, 0.2);
        let expected = -decibels(1.0 + 4f64.powi(2 * order));
        assert_near(gain(200.0) - gain(12_000.0), expected, 0.2);
        assert_near(decibels(heard.power() / flat.power()), 0.0, 0.01);
    }
}

#[test]
fn a_loudspeaker_has_resonances_that_follow_the_seed() {
    let filter = "{ filter = 'loudspeaker', cutoff = 20, drive = 0, resonances = 1 }";
    let peaks: Vec<_> = (0..8)
        .filter_map(|seed| {
            let heard = made(&click(), filter, seed).0;
            let (hertz, power) = spectrum(&heard).into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let above_flat = decibels(power / spectrum(&heard).last()?.1);
            assert!(above_flat < 9.6);
            (above_flat > 1.0).then_some(hertz)
        })
        .collect();
    assert!(peaks.len() > 2 && peaks[0] != peaks[1], "{peaks:?}");
    assert!(peaks.iter().all(|hertz| (490.0..7100.0).contains(hertz)), "{peaks:?}");
}

#[test]
fn drive_adds_a_third_harmonic() {
    let heard = through(&tone(2000.0, 0.01), "'loudspeaker', resonances = 0, drive = 0.1");
    // For a small amplitude a, tanh gives a third harmonic of a² / 12 of it.
    let harmonic = band(&heard, 5900.0, 6100.0) - band(&heard, 1900.0, 2100.0);
    assert_near(harmonic, 2.0 * decibels(0.02 / 12.0), 0.5);
}

#[test]
fn a_fraction_of_loudspeakers_is_measured() {
    let folder = folder_of(&[echo(0.3, 1.0)]);
    assert_eq!(echoes("'loudspeaker'", &folder), [300]);
    let mixed = echoes("'loudspeaker', measured = 0.5", &folder);
    assert!(mixed[0] < 10 && mixed.last() == Some(&300), "{mixed:?}");
}

#[test]
fn noise_from_a_folder_has_a_drawn_file_and_level() {
    let music = white(0.5);
    let folder = folder_of(&[tone(300.0, 0.1), tone(700.0, 0.5)]);
    let filter = format!(
        "{{ filter = 'noise', folder = '{}', snr = {{ between = [0, 10] }} }}",
        folder.path().display()
    );
    let mut pitches = std::collections::BTreeSet::new();
    let mut ratios = Vec::new();
    for seed in 0..12 {
        let noisy = made(&music, &filter, seed).0;
        pitches.insert((strongest_hertz(&difference(&noisy, &music)) / 100.0).round() as u32);
        ratios.push(snr(&noisy, &music));
    }
    assert_eq!(Vec::from_iter(pitches), [3, 7]);
    assert!(ratios.iter().all(|ratio| (0.0..=10.0).contains(ratio)), "{ratios:?}");
    assert!(ratios.iter().any(|&ratio| ratio < 4.0) && ratios.iter().any(|&ratio| ratio > 6.0));
}

#[test]
fn short_noises_are_joined_at_one_level_and_can_replace_the_music() {
    let folder = folder_of(&[tone(300.0, 0.01).cut(0.0, 0.4), tone(700.0, 0.5).cut(0.0, 0.4)]);
    let filter = format!("'noise_only', folder = '{}'", folder.path().display());
    let heard = through(&sampled(6.0, |time| (TAU * 5000.0 * time).sin() / 2.0), &filter);
    assert_eq!(heard.seconds(), 6.0);
    assert!(swing(&heard) < 1.0);
    assert_near(band(&heard, 250.0, 350.0), band(&heard, 650.0, 750.0), 8.0);
    assert!(band(&heard, 4900.0, 5100.0) < band(&heard, 250.0, 750.0) - 40.0);
}
