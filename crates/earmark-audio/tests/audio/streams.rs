//! Pipes and live streams.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use earmark_audio::{Audio, Error};

use crate::support::*;

/// Simulates the part of a live stream that has not happened yet.
struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the line went dead"))
    }
}

/// The seconds that come out before the stream is asked for more than `bytes`.
fn seconds_before_the_break(bytes: &[u8]) -> f64 {
    let audio = Audio::from_reader("radio", Cursor::new(bytes.to_vec()).chain(Broken)).unwrap();
    let mut samples = audio.at_rate(RATE).unwrap();
    let mut count = 0;
    loop {
        match samples.next_block() {
            Ok(block) => count += block.expect("a broken stream is an error, not an end").len(),
            Err(error) => {
                assert!(matches!(error, Error::Read { .. }), "{error}");
                assert_eq!(error.to_string(), "cannot read radio: the line went dead");
                return count as f64 / f64::from(RATE);
            }
        }
    }
}

#[test]
fn a_stream_gives_all_it_has_before_its_error() {
    assert_eq!(seconds_before_the_break(&wav(&[1; 44_100], 2, 44_100)[..44 + 17_640]), 0.1);
}

#[test]
fn live_blocks_come_out_without_waiting_for_later_ones() {
    let (sender, blocks) = mpsc::channel();
    let blocks = std::iter::from_fn(move || Some(blocks.try_recv().expect("it read ahead")));
    let mut samples =
        Audio::from_blocks("microphone", 48_000, blocks).unwrap().at_rate(RATE).unwrap();
    for _ in 0..10 {
        sender.send(vec![0.1; 960]).unwrap();
        assert!(samples.next_block().unwrap().unwrap().len() > 100);
    }
}

#[test]
fn a_piped_wav_of_unknown_length_goes_past_four_gigabytes() {
    struct Zeros;
    impl Read for Zeros {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            out.fill(0);
            Ok(out.len())
        }
    }
    const FRAMES: u64 = (1 << 32) / 16 + 8000;
    let mut header = riff(&[chunk(b"fmt ", &format_fields(3, 2, RATE, 64)), chunk(b"data", &[])]);
    header[40..].fill(0xff);
    let audio = Audio::from_reader("pipe", Cursor::new(header).chain(Zeros.take(FRAMES * 16)));
    assert_eq!(audio.as_ref().unwrap().info().duration, None);
    let mut samples = audio.unwrap().at_rate(RATE).unwrap();
    let mut count = 0;
    while let Some(block) = samples.next_block().unwrap() {
        count += block.len() as u64;
    }
    assert_eq!(count, FRAMES);
}

#[test]
#[ignore = "needs ffmpeg"]
fn compressed_streams_are_decoded_as_they_arrive() {
    let studio = Studio::new(8.0);
    for options in [
        "-f mp3 -",
        "-f adts -",
        "-f flac -",
        "-c:a libvorbis -f ogg -",
        "-c:a libopus -f ogg -",
        "-c:a libopus -f webm -",
        "-movflags empty_moov -frag_duration 500000 -f mp4 -",
        "-f lavfi -i color=s=32x32:r=5:d=8 -movflags empty_moov -frag_duration 500000 -f mp4 -",
        "-f mpegts -",
    ] {
        let bytes = studio.save("stream", options);
        let seconds = seconds_before_the_break(&bytes[..bytes.len() * 3 / 4]);
        assert!(seconds > 4.5, "{options}: {seconds}");
    }
}

#[test]
#[cfg(unix)]
#[ignore = "needs mkfifo"]
fn a_named_pipe_opens_like_a_file() {
    let studio = Studio::new(1.0);
    studio.run("mkfifo pipe");
    let bytes = std::fs::read(studio.path("source.wav")).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| studio.write("pipe", &bytes));
        assert!(decode(Audio::open(studio.path("pipe"))) == decode(uploaded(&bytes)));
    });
}

#[test]
#[ignore = "needs ffmpeg"]
fn dropping_an_endless_stream_ends_ffmpeg_and_releases_the_reader() {
    struct Endless {
        lap: Cursor<Vec<u8>>,
        _alive: mpsc::Sender<()>,
    }
    impl Read for Endless {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            self.lap.set_position(self.lap.position() % self.lap.get_ref().len() as u64);
            self.lap.read(out)
        }
    }
    let lap = Cursor::new(Studio::new(1.0).save("a.ac3", ""));
    let (_alive, dropped) = mpsc::channel();
    let mut samples =
        Audio::from_reader("radio", Endless { lap, _alive }).unwrap().at_rate(RATE).unwrap();
    assert!(samples.next_block().unwrap().is_some());
    drop(samples);
    assert_eq!(dropped.recv_timeout(Duration::from_secs(60)), Err(RecvTimeoutError::Disconnected));
}
