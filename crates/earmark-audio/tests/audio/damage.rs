//! Files as interrupted recorders, stream rippers, bad disks and `cat` leave them.

use crate::support::*;

const FORMATS: [(&str, &str); 9] = [
    ("a.mp3", ""),
    ("a.aac", ""),
    ("a.flac", ""),
    ("a.ogg", ""),
    ("a.opus", ""),
    ("a.m4a", "-movflags faststart"),
    ("a.mp4", "-f lavfi -i color=s=32x32:r=5 -shortest -movflags faststart"),
    ("a.webm", "-cluster_time_limit 1000"),
    ("a.mka", "-c:a libvorbis -live 1 -cluster_time_limit 1000"),
];

#[test]
#[ignore = "needs ffmpeg"]
fn audio_after_a_glitch_keeps_its_time() {
    let studio = Studio::new(8.0);
    for (name, options) in FORMATS {
        let mut bytes = studio.save(name, options);
        let whole = decode(uploaded(&bytes));
        let middle = bytes.len() / 2;
        bytes[middle..middle + 1500].fill(0);
        let (samples, damaged_seconds) = try_decode(uploaded(&bytes), RATE).unwrap();
        let slip = lateness_ms(&samples, 7.2) - lateness_ms(&whole, 7.2);
        // Frames of varying size carry no time, so their number can only be estimated.
        assert!(slip.abs() <= if name == "a.aac" { 24.0 } else { 2.0 }, "{name}: {slip} ms");
        assert!((0.01..2.2).contains(&damaged_seconds), "{name}: {damaged_seconds}");
        assert!(samples[..2 * RATE as usize] == whole[..2 * RATE as usize], "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_truncated_file_decodes_up_to_the_cut() {
    let studio = Studio::new(8.0);
    for (name, options) in FORMATS {
        let bytes = studio.save(name, options);
        let whole = decode(uploaded(&bytes));
        let cut = decode(uploaded(&bytes[..bytes.len() * 3 / 4]));
        assert!(seconds(&cut) > 4.5, "{name}: {}", seconds(&cut));
        assert!(whole.starts_with(&cut[..cut.len() - 100]), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn concatenated_files_decode_through_a_change_of_rate_and_channels() {
    let studio = Studio::new(4.0);
    for (first, second, late_ms) in [
        ("a.ogg", "b.ogg", 1.0),
        ("a.ogg", "b.opus", 1.0),
        ("a.opus", "b.ogg", 1.0),
        ("a.mp3", "b.mp3", 1.0),
        ("a.aac", "b.aac", 100.0),
    ] {
        let first = studio.save(first, "-t 0.25 -write_id3v1 1 -metadata title=One");
        let bytes = [first, studio.save(second, "-ss 0.25 -ar 24000 -ac 1")].concat();
        let samples = decode(uploaded(&bytes));
        assert!(
            lateness_ms(&samples, 3.0).abs() <= late_ms,
            "{second}: {}",
            lateness_ms(&samples, 3.0)
        );
        assert!(samples == decode(piped(second, &bytes)));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn radio_may_start_in_the_middle_of_a_frame() {
    let studio = Studio::new(3.0);
    for (name, codec) in [("a.mp3", "mp3"), ("a.aac", "aac")] {
        let bytes = studio.save(name, "");
        let whole = decode(uploaded(&bytes));
        for start in (5000..9000).step_by(97) {
            let audio = piped("radio", &bytes[start..]);
            assert_eq!(audio.as_ref().unwrap().info().codec, codec);
            let (samples, _) = try_decode(audio, RATE).unwrap();
            let share = seconds(&samples) / seconds(&whole);
            assert!(
                (share - (1.0 - start as f64 / bytes.len() as f64)).abs() < 0.05,
                "{name} {start}"
            );
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn random_damage_gives_audio_or_an_error_that_names_the_file() {
    let studio = Studio::new(0.5);
    let mut rng = fastrand::Rng::with_seed(6);
    let others = [("a.wav", ""), ("a.aiff", ""), ("alac.m4a", "-c:a alac")];
    for (name, options) in FORMATS.into_iter().chain(others) {
        let whole = studio.save(name, options);
        for _ in 0..12 {
            let mut bytes = whole.clone();
            for reach in [60, 900, whole.len(), whole.len()] {
                bytes[rng.usize(..reach.min(whole.len()))] = rng.u8(..);
            }
            if let Err(error) = try_decode(uploaded(&bytes), RATE) {
                assert!(error.to_string().contains("upload"), "{name}: {error}");
            }
        }
    }
}

#[test]
fn mp3_is_found_behind_a_huge_tag_and_stray_padding() {
    let silent_frames = [&b"\xff\xfb\x90\x00"[..], &[0; 413]].concat().repeat(49);
    let tag = [&b"ID3\x03\0\0\x01\0\0\0"[..], &b"\xff\xfb\x90\x00".repeat(1 << 19)].concat();
    let bytes = [tag, vec![0; 40_000], silent_frames].concat();
    assert_eq!(seconds(&decode(piped("pipe", &bytes))), 49.0 * 1152.0 / 44_100.0);
}

#[test]
#[ignore = "needs ffmpeg"]
fn time_stamps_with_jitter_neither_cut_nor_pad_the_audio() {
    let studio = Studio::new(5.0);
    for (name, ticks) in [("a.ogg", 60), ("a.opus", 300), ("a.webm", 7)] {
        let steady = decode(uploaded(&studio.save(name, "")));
        let wobbly =
            decode(uploaded(&studio.save(name, &format!("-bsf:a setts=ts=TS+{ticks}*mod(N\\,3)"))));
        assert!(steady[..39_000] == wobbly[..39_000], "{name}");
    }
}
