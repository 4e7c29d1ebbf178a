//! Rejected input, with the address space capped so that trusting a header would fail.

use std::process::Command;

use earmark_synth::music;

use crate::kit::studio::{Run, Studio};

fn capped(studio: &Studio, line: &str) -> Run {
    let script = format!("ulimit -v 1000000 && exec \"$0\" {line} --db db --jobs 1");
    let mut shell = Command::new("sh");
    Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_earmark")]).current_dir(studio.path("")))
}

fn wav_with(at: usize, field: &[u8]) -> Vec<u8> {
    let mut bytes = music(1, 5.0).wav_bytes();
    bytes[at..at + field.len()].copy_from_slice(field);
    bytes
}

#[test]
fn a_header_that_lies_allocates_nothing() {
    let studio = Studio::empty();
    let huge = 0xFFFF_FFF0_u32.to_le_bytes();
    studio.write("long.wav", wav_with(40, &huge));
    capped(&studio, "add long.wav").exits(0).prints("1 track added");

    let block = |kind: u8| [&b"fLaC"[..], &[kind, 0xFF, 0xFF, 0xFF], &[0xFF; 64]].concat();
    for (name, bytes) in [
        ("rate.wav", wav_with(24, &huge)),
        ("channels.wav", wav_with(22, &[0xFF, 0xFF])),
        ("format.wav", wav_with(16, &huge)),
        (
            "tag.mp3",
            [&b"ID3\x04\0\0\x7F\x7F\x7F\x7FTIT2\x7F\x7F\x7F\x70\0\0"[..], &[1; 64]].concat(),
        ),
        ("comment.flac", block(4)),
        ("cover.flac", block(6)),
        ("box.m4a", [&b"\0\0\0\x10ftypM4A \0\0\0\0\xFF\xFF\xFF\xF0moov"[..], &[0xFF; 64]].concat()),
        ("element.mkv", [&b"\x1A\x45\xDF\xA3\x01\0\0\0\xFF\xFF\xFF\xF0"[..], &[0x42; 64]].concat()),
        ("query.emfp", [&b"\x89EARMARK\x01\0\0\0\x01\0\0\0"[..], &huge, &[0; 64]].concat()),
    ] {
        studio.write(name, bytes);
        capped(&studio, &format!("add {name}")).exits(2).complains(name);
    }
}

#[test]
fn an_endless_text_file_is_rejected() {
    let studio = Studio::with_songs(1);
    capped(&studio, "add music --metadata /dev/zero").exits(2).complains("/dev/zero");
}

#[test]
fn a_track_over_the_length_limit_is_rejected_before_it_is_decoded() {
    let studio = Studio::empty();
    // 1,000 samples a second of one byte each, for 49 hours. The file is sparse.
    let format = [1000_u32.to_le_bytes(), 1000_u32.to_le_bytes(), [1, 0, 8, 0]].concat();
    let mut header = wav_with(24, &format);
    let length = 49 * 3600 * 1000_u32;
    header.truncate(40);
    studio.write("days.wav", [header, length.to_le_bytes().to_vec()].concat());
    let file = std::fs::File::options().write(true).open(studio.path("days.wav")).unwrap();
    file.set_len(44 + u64::from(length)).unwrap();
    capped(&studio, "add days.wav")
        .exits(2)
        .complains("days.wav is too large: a track may last at most 48 hours");
}
