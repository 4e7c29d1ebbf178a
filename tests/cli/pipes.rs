use std::io::Write;
use std::time::Duration;

use crate::kit::studio::{Run, Studio, assert_near, song};

const IDENTIFY: [&str; 4] = ["identify", "-", "--format", "jsonl"];

#[test]
fn a_piped_file_gets_the_same_answer_as_the_file() {
    let (studio, clip) = (Studio::with_catalogue(2), song(2).cut(4.0, 14.0).speed(1.05));
    let rows = studio.pipe(&clip.wav_bytes(), &IDENTIFY).exits(0).json();
    assert_eq!(rows[0]["query"], "-");
    assert_eq!(rows[0]["matches"][0], studio.find(&clip));
}

#[test]
fn a_piped_wav_that_claims_no_length_is_read() {
    let (studio, mut bytes) = (Studio::with_catalogue(1), song(1).cut(4.0, 5.0).wav_bytes());
    assert_eq!(&bytes[36..40], b"data");
    bytes[4..8].fill(0);
    bytes[40..44].fill(0);
    let rows = studio.pipe(&bytes, &IDENTIFY).exits(0).json();
    assert_near(&rows[0]["matches"][0]["offset"], 4.0, 0.03);
}

#[test]
fn a_live_pipe_is_answered_while_it_is_still_open() {
    let studio = Studio::with_catalogue(1);
    let bytes = song(1).cut(4.0, 16.0).wav_bytes();
    let mut child = studio.start(&IDENTIFY);
    let mut pipe = child.stdin.take().unwrap();
    // Four seconds are less than a search of a file starts with, and no more ever comes.
    pipe.write_all(&bytes[..bytes.len() / 4]).unwrap();
    let (answered, answer) = std::sync::mpsc::channel();
    std::thread::spawn(move || answered.send(child.wait_with_output().unwrap()));
    let run = Run::from(answer.recv_timeout(Duration::from_secs(60)).expect("it hangs"));
    assert_near(&run.exits(0).json()[0]["matches"][0]["offset"], 4.0, 0.03);
}

#[cfg(unix)]
#[test]
fn a_pipe_can_be_named_by_a_path() {
    let studio = Studio::with_catalogue(1);
    let run = studio.pipe(&song(1).cut(4.0, 5.0).wav_bytes(), &["identify", "/dev/stdin"]);
    assert_eq!(run.exits(0).out, "1.wav  at 0:04\n");
}

fn run_with_no_reader(studio: &Studio, arguments: &[&str]) -> Run {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Run::of(studio.command(arguments).stdout(writer))
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let studio = Studio::with_catalogue(2);
    for arguments in [&["list"][..], &["info"], &["identify", "music"], &["completions", "bash"]] {
        assert_eq!(run_with_no_reader(&studio, arguments).exits(0).err, "");
    }
}

#[test]
fn a_closed_pipe_neither_interrupts_an_add_nor_hides_its_failure() {
    let studio = Studio::with_songs(3);
    run_with_no_reader(&studio, &["add", "gone.wav", "music", "--format", "jsonl"]).exits(2);
    assert_eq!(studio.json(0, &["list"]).len(), 3);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_under_the_output_is_an_error() {
    let studio = Studio::with_catalogue(1);
    let full = std::fs::File::create("/dev/full").unwrap();
    Run::of(studio.command(&["list"]).stdout(full)).exits(2).complains("cannot write");
}
