//! The filters that sox and ffmpeg do.

use std::process::Command;

use super::*;

/// What `filter` does to a steady tone, in decibels.
fn gain(filter: &str, hertz: f64, amplitude: f64) -> f64 {
    let before = tone(hertz, amplitude);
    decibels(through(&before, filter).cut(1.0, 1.0).power() / before.power())
}

fn music() -> Signal {
    let piece = earmark_synth::music(3, 2.0);
    let mut signal = Signal::mono(piece.rate, piece.samples);
    signal.resample(RATE).unwrap();
    signal
}

#[test]
#[ignore = "needs ffmpeg"]
fn codecs_keep_time_and_lose_more_at_a_lower_rate() {
    let music = stereo(music(), tone(440.0, 0.1));
    for codec in ["mp3", "aac", "opus"] {
        let low = through(&music, &format!("'{codec}', kbps = 32"));
        let high = through(&music, &format!("'{codec}', kbps = 160"));
        assert_eq!((low.frames(), low.channels.len()), (music.frames(), 2));
        // A delay of even a millisecond would leave no ratio at all.
        let low = snr(&low, &music);
        let high = snr(&high, &music);
        assert!(low > 5.0 && high > low + 3.0 && high < 60.0, "{codec}: {low} and {high} dB");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn vorbis_keeps_time_and_loses_more_at_a_lower_quality() {
    let low = snr(&through(&music(), "'vorbis', quality = 0"), &music());
    let high = snr(&through(&music(), "'vorbis', quality = 8"), &music());
    assert!(low > 5.0 && high > low + 3.0 && high < 60.0, "{low} and {high} dB");
}

#[test]
#[ignore = "needs sox"]
fn gsm_is_lossy_mono_at_8_khz() {
    let coded = through(&stereo(music(), music()), "'gsm'");
    let plain = through(&music(), "'resample', rate = 8000");
    assert_eq!((coded.rate, coded.channels.len(), coded.frames()), (8000, 1, plain.frames()));
    assert!((5.0..30.0).contains(&snr(&coded, &plain)), "{}", snr(&coded, &plain));
}

#[test]
#[ignore = "needs sox and ffmpeg"]
fn tempo_and_pitch_change_independently() {
    let cases = [
        ("'tempo', factor = 1.25", 1.25, 1.0),
        ("'pitch', cents = -1200", 1.0, 0.5),
        ("'vocoder', tempo = 0.8, cents = 1200", 0.8, 2.0),
    ];
    for (filter, tempo, pitch) in cases {
        let (changed, truth) = made(&tone(1000.0, 0.5), &format!("{{ filter = {filter} }}"), 1);
        assert_near(changed.seconds(), 2.0 / tempo, 0.05);
        assert_near(strongest_hertz(&changed), 1000.0 * pitch, 5.0);
        assert!(changed.cut(changed.seconds() - 0.1, 0.05).power() > 0.01, "{filter} ends early");
        assert_eq!((truth.tempo, truth.pitch), (tempo, pitch));
    }
}

#[test]
#[ignore = "needs sox"]
fn equalisers_have_their_gains() {
    let boost = "'equaliser', hertz = 1000, gain = 12";
    assert_near(gain(boost, 1000.0, 0.9), 12.0, 0.1);
    assert_near(gain(boost, 50.0, 0.9), 0.0, 0.1);
    // Each band's neighbours pull the other way.
    assert_near(gain("'graphic_equaliser'", 500.0, 0.5), -2.2, 0.5);
    assert_near(gain("'graphic_equaliser'", 1000.0, 0.5), 2.2, 0.5);
}

#[test]
#[ignore = "needs sox"]
fn bands_above_a_clips_highest_frequency_are_skipped() {
    let narrow = through(&tone(1000.0, 0.5), "'resample', rate = 8000");
    for filter in
        ["'bandpass'", "'equaliser', hertz = 9000, gain = 6", "'graphic_equaliser', gain = 0"]
    {
        assert_near(decibels(through(&narrow, filter).power() / narrow.power()), 0.0, 0.1);
    }
}

#[test]
#[ignore = "needs sox"]
fn the_all_pass_is_haitsmas() {
    let input = white(0.5);
    let mut expected = Vec::new();
    let [mut x1, mut x2, mut y1, mut y2] = [0.0f32; 4];
    for &x in &input.channels[0] {
        let y = 0.81 * x - 1.64 * x1 + x2 + 1.64 * y1 - 0.81 * y2;
        (x1, x2, y1, y2) = (x, x1, y, y1);
        expected.push(y);
    }
    assert!(snr(&through(&input, "'allpass'"), &Signal::mono(RATE, expected)) > 50.0);
}

#[test]
#[ignore = "needs sox"]
fn band_passes_have_their_edges() {
    for (hertz, expected) in [(25.0, -24.1), (100.0, -3.0), (800.0, 0.0), (6000.0, -3.0)] {
        assert_near(gain("'bandpass'", hertz, 0.5), expected, 0.2);
    }
    assert_near(gain("'resonator'", 2000.0, 0.5), 0.0, 0.5);
    assert!(gain("'resonator'", 8000.0, 0.5) < -20.0 && gain("'resonator'", 200.0, 0.5) < -5.0);
}

#[test]
#[ignore = "needs sox"]
fn compression_has_haitsmas_three_ratios() {
    let output = |level: f64| level + gain("'compress'", 1000.0, 10f64.powf(level / 20.0));
    for (quiet, loud, ratio) in
        [(-20.0, -5.0, 8.94), (-42.0, -32.0, 1.73), (-60.0, -50.0, 1.0 / 1.61)]
    {
        assert_near((loud - quiet) / (output(loud) - output(quiet)) / ratio, 1.0, 0.05);
    }
}

#[test]
#[ignore = "needs sox"]
fn fm_lifts_bass_and_presence_and_narrows_the_dynamics() {
    let before = white(2.0);
    let after = through(&white(2.0), "'fm'");
    let lift = |low, high| band(&after, low, high) - band(&before, low, high);
    assert_near(lift(90.0, 110.0) - lift(15e3, 18e3), 6.0, 0.7);
    assert_near(lift(2800.0, 3200.0) - lift(15e3, 18e3), 5.0, 0.7);
    let step = sampled(4.0, |time| (time * 4000.0).sin() * if time < 2.0 { 0.05 } else { 0.5 });
    let processed = through(&step, "'fm'");
    assert_near(
        decibels(processed.cut(3.5, 0.5).power() / processed.cut(1.5, 0.5).power()),
        7.6,
        1.5,
    );
}

#[test]
#[ignore = "needs sox"]
fn echo_and_chorus_repeat_each_channel_after_their_delays() {
    for (filter, delay, strength) in [("'echo'", 0.5, 0.3 / 0.8), ("'chorus'", 0.055, 0.4 / 0.7)] {
        let heard = through(&stereo(click(), sampled(2.0, |_| 0.0)), filter);
        let left = &heard.channels[0];
        let repeat = (1..left.len()).max_by(|&a, &b| left[a].total_cmp(&left[b])).unwrap();
        // A chorus moves its delay by up to 2 ms.
        assert_near(repeat as f64 / f64::from(RATE), delay, 0.002);
        assert_near((left[repeat] / left[0]).into(), strength, 0.01);
        assert_eq!((heard.seconds(), power(&heard.channels[1])), (2.0, 0.0));
    }
}

#[test]
#[ignore = "needs sox"]
fn a_flanger_sweeps_a_notch_and_a_tremolo_the_level() {
    // The delayed copy has 71% of the level, so the sum runs from 0.29 to 1.71.
    assert_near(swing(&through(&tone(500.0, 0.5), "'flanger'")), 15.4, 1.0);
    let shaken = through(&sampled(2.0, |_| 0.5), "'tremolo'");
    assert_near(swing(&shaken), -20.0 * 0.6f64.log10(), 0.4);
    assert_near(strongest_hertz(&difference(&shaken, &sampled(2.0, |_| 0.4))), 8.0, 0.4);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_section_late_in_a_compressed_track_is_where_a_whole_decoding_has_it() {
    let piece = earmark_synth::music(5, 70.0);
    let folder = tempfile::tempdir().unwrap();
    let wav = folder.path().join("track.wav");
    piece.write_wav(&wav).unwrap();
    for extension in ["flac", "mp3", "ogg", "opus", "m4a"] {
        let file = wav.with_extension(extension);
        let mut ffmpeg = Command::new("ffmpeg");
        assert!(ffmpeg.args(["-v", "error", "-i"]).args([&wav, &file]).status().unwrap().success());
        let stretch =
            TrackReader::new(&file, 70.0, QueryFormat::default()).read(64.2, 2.0).unwrap();
        let expected = Signal::read_mono(&file).unwrap().cut(64.2, 2.0);
        assert!(snr(&stretch, &expected) > 20.0, "{extension}: {} dB", snr(&stretch, &expected));
    }
}
