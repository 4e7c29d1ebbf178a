//! Which copy `duplicates` calls the best, and which extra copies may be moved.

use earmark_core::Engine;
use earmark_core::library::{DuplicateOptions, SampleArray, StayReason, duplicates_among};
use earmark_synth::{Sound, music};
use serde_json::{Value, json};

use super::outside;
use crate::kit::studio::{Studio, column};

fn song(seed: u64) -> Sound {
    music(seed, 12.0).cut(4.0, 8.0).gain(0.6)
}

/// The paths and the reasons of the full copies among `names`, the best first.
#[track_caller]
fn ranked(studio: &Studio, names: &[&str]) -> Value {
    let groups = studio.json(0, &[&["duplicates"], names].concat());
    let files = groups[0]["files"].as_array().unwrap();
    json!([column(files, "/path"), files[files.len() - 1]["reason"]])
}

fn convert(studio: &Studio, line: &str) {
    outside(studio, &format!("ffmpeg -v error -i {line}"));
}

/// `cd.wav`, in stereo and with treble up to 22 kHz.
fn with_master() -> Studio {
    let studio = Studio::empty();
    studio.record("left.wav", &song(1));
    studio.record("right.wav", &song(1).mix(&song(2).gain(0.3), 0.0));
    studio.record(
        "hiss.wav",
        &Sound { rate: 44_100, ..music(3, 16.0).with_noise(1, 0.0).gain(0.02) },
    );
    let mix = "[0][1]amerge,aresample=44100[notes];[notes][2]amix";
    convert(&studio, &format!("left.wav -i right.wav -i hiss.wav -filter_complex {mix} cd.wav"));
    studio
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_copy_never_beats_the_file_that_it_was_made_from() {
    let studio = with_master();
    // With its treble kept, AAC at a low bit rate seems cleaner than its source.
    let low = ("low.m4a", "64k -cutoff 20000");
    for (lossy, rate) in [("a.mp3", "96k"), ("a.m4a", "96k"), ("a.opus", "96k"), low] {
        convert(&studio, &format!("cd.wav -b:a {rate} {lossy}"));
        let copy = format!("{lossy}.flac");
        convert(&studio, &format!("{lossy} -sample_fmt s32 -metadata title=Song {copy}"));
        assert_eq!(ranked(&studio, &[&copy, "cd.wav"])[0], json!(["cd.wav", copy]));
    }
    assert_eq!(
        ranked(&studio, &["a.mp3.flac", "a.mp3"]),
        json!([["a.mp3", "a.mp3.flac"], "decoded"])
    );
    convert(&studio, "a.mp3 -b:a 320k again.mp3");
    convert(&studio, "cd.wav -b:a 256k good.mp3");
    assert_eq!(ranked(&studio, &["again.mp3", "good.mp3"])[0], json!(["good.mp3", "again.mp3"]));
    studio.run(&["duplicates", "a.mp3", "a.mp3.flac"]).prints("decoded from the mp3");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_larger_format_counts_only_if_the_audio_fills_it() {
    let studio = with_master();
    convert(&studio, "cd.wav -b:a 192k z.mp3");
    let copies = [
        ("-ac 1 mono.wav", "z.mp3", "channels"),
        ("-af pan=stereo|c0=.5*c0+.5*c1|c1=.5*c0+.5*c1 twice.wav", "z.mp3", "channels"),
        ("-af aresample=22050,aresample=44100 dull.wav", "z.mp3", "bandwidth"),
        ("-ar 96000 -c:a pcm_s24le big.wav", "cd.wav", "upsampled"),
        ("-c:a pcm_s24le bits.wav", "cd.wav", "equal"),
    ];
    for (options, better, reason) in copies {
        convert(&studio, &format!("cd.wav {options}"));
        let copy = options.rsplit(' ').next().unwrap();
        assert_eq!(ranked(&studio, &[copy, better]), json!([[better, copy], reason]));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_cover_wins_between_equals_and_is_no_video() {
    let studio = Studio::empty();
    studio.record("song.wav", &song(1));
    let picture = "-f lavfi -i color=red:s=32x32:d=8";
    convert(&studio, &format!("song.wav {picture} -map 1 -frames:v 1 cover.png"));
    let cover = "-i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic";
    convert(&studio, &format!("song.wav {cover} z.flac"));
    assert_eq!(ranked(&studio, &["song.wav", "z.flac"]), json!([["z.flac", "song.wav"], "cover"]));

    convert(&studio, &format!("song.wav {cover} covered.mp3"));
    convert(&studio, &format!("song.wav {picture} -c:a alac -f mp4 film.m4a"));
    convert(&studio, "song.wav -map 0 -map 0 -c:a flac two.mka");
    let beside_film = studio.json(0, &["duplicates", "covered.mp3", "film.m4a"]);
    assert_eq!(beside_film[0]["files"][1]["stays"], "best_is_video");
    let arguments = ["duplicates", "z.flac", "covered.mp3", "film.m4a", "two.mka", "--move-to=out"];
    studio.run(&arguments).exits(0).prints("1 file moved").prints("were not compared");
    assert!(studio.path("out/covered.mp3").exists());
    let arguments =
        ["duplicates", "z.flac", "film.m4a", "two.mka", "--move-to=out", "--move-videos"];
    studio.run(&arguments).exits(0).prints("2 files moved");
}

/// A WAV file with an album tag of four letters.
fn record_in_album(studio: &Studio, path: &str, seed: u64, album: &[u8; 4]) {
    let mut bytes = song(seed).cut(0.0, 3.0).wav_bytes();
    bytes.extend([&b"LIST\x12\0\0\0INFOIPRD\x06\0\0\0"[..], album, b"\0\0"].concat());
    let size = bytes.len() as u32 - 8;
    bytes[4..8].copy_from_slice(&size.to_le_bytes());
    studio.write(path, bytes);
}

#[test]
fn an_album_is_moved_whole_or_not_at_all() {
    let studio = Studio::empty();
    let folders: [(_, _, &[u64]); 5] = [
        ("a", b"Once", &[1, 2]),
        ("again", b"Once", &[1, 2]),
        ("deluxe", b"Once", &[1, 2, 3]),
        ("hits", b"Hits", &[1, 2]),
        ("stray", b"Hits", &[1]),
    ];
    for (folder, album, seeds) in folders {
        for &seed in seeds {
            record_in_album(&studio, &format!("m/{folder}/{seed}.wav"), seed, album);
        }
    }
    record_in_album(&studio, "m/deluxe/3b.wav", 3, b"Once");
    studio.record("m/rip/01.wav", &song(1).cut(0.0, 3.0));
    studio.record("m/rip/02.wav", &song(4));
    // The rest of an album counts even if it is not scanned.
    let pair = studio.json(0, &["duplicates", "m/a/1.wav", "m/hits/1.wav"]);
    assert_eq!(pair[0]["files"][1]["stays"], "album");

    let rows = studio.run(&["duplicates", "m", "--move-to=out", "--format=csv"]).exits(0).csv();
    let mut moved: Vec<_> =
        rows.iter().map(|row| &row["moved_to"]).filter(|to| !to.is_empty()).collect();
    moved.sort();
    assert_eq!(
        moved,
        ["out/again/1.wav", "out/again/2.wav", "out/deluxe/3b.wav", "out/stray/1.wav"]
    );
    studio.run(&["duplicates", "m", "--move-to=out", "--break-albums"]).prints("5 files moved");
}

#[test]
fn arrays_are_compared_with_files_however_loud_they_are() {
    let studio = Studio::empty();
    studio.record("train.wav", &song(1));
    let array = |name, audio: Sound| SampleArray::new(name, audio.samples, audio.rate);
    let arrays = [
        array("loud", song(1).gain(50.0)),
        array("clip", song(1).cut(2.0, 4.0)),
        array("other", song(2)),
        SampleArray::new("bad", vec![0.5; 100], 0),
    ];
    let paths = [studio.path("train.wav")];
    let options = DuplicateOptions::default();
    let found = duplicates_among(&Engine::default(), &paths, &arrays, &options, |_| ()).unwrap();
    let [group] = &found.groups[..] else { panic!("{found:?}") };
    let [_, spare] = &group.files[..] else { panic!("{group:?}") };
    assert_eq!(spare.stays, Some(StayReason::NotAFile));
    assert_eq!(group.parts[0].file.path.to_str(), Some("clip"));
    assert_eq!(found.failed[0].0.to_str(), Some("bad"));
}

#[test]
fn a_copy_at_another_speed_and_the_file_of_a_cue_sheet_stay() {
    let studio = Studio::empty();
    studio.record("m/a.wav", &song(1));
    studio.record("m/slow.wav", &song(1).speed(0.98));
    studio.record("m/b.wav", &song(2));
    studio.record("m/disc.wav", &song(2));
    studio.write("m/disc.cue", "FILE \"disc.wav\" WAVE\n");
    let run = studio.run(&["duplicates", "m", "--move-to=out"]).exits(0);
    run.prints("another speed").prints("stays in its album").prints("0 files moved");
}
