//! FLAC streams that change their format, lack their header, or are damaged.

use crate::support::*;

const BLOCK_LEN: usize = 400;

fn crc(bytes: &[u8], polynomial: u32, bits: u32) -> u32 {
    let step =
        |crc: u32, _| if crc >> (bits - 1) == 1 { (crc << 1) ^ polynomial } else { crc << 1 };
    bytes.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte) << (bits - 8), step))
}

/// One second of the signal from `second` on, as uncompressed frames numbered from `first`.
fn frames(second: usize, first: u32, (rate, channels, bits): (u32, u8, usize)) -> Vec<Vec<u8>> {
    let samples = signal(second as f64 + 1.0, rate);
    let frame = |(block, number): (&[f32], u32)| {
        let mut bytes = vec![0xff, 0xf8, 0x7d, (channels - 1) << 4 | [2, 8, 12][bits / 8 - 1]];
        bytes.extend(char::from_u32(number).unwrap().to_string().bytes());
        bytes.extend([block.len() as u16 - 1, rate as u16].map(u16::to_be_bytes).concat());
        bytes.push(crc(&bytes, 0x107, 8) as u8);
        let stored = |sample: &f32| ((sample * 2f32.powi(31)) as i32).to_be_bytes();
        let samples = block.iter().flat_map(|sample| stored(sample).into_iter().take(bits / 8));
        let subframe: Vec<_> = [0x02].into_iter().chain(samples).collect();
        bytes.extend(subframe.repeat(channels.into()));
        bytes.extend((crc(&bytes, 0x1_8005, 16) as u16).to_be_bytes());
        bytes
    };
    samples[second * rate as usize..].chunks(BLOCK_LEN).zip(first..).map(frame).collect()
}

const MONO: (u32, u8, usize) = (RATE, 1, 16);

/// The header of a stream in the format [`MONO`].
fn header(seconds: u64) -> Vec<u8> {
    let format = u64::from(RATE) << 44 | 15 << 36 | (seconds * u64::from(RATE));
    let block_len = (BLOCK_LEN as u16).to_be_bytes();
    [b"fLaC\x80\0\0\x22", &block_len[..], &block_len, &[0; 6], &format.to_be_bytes(), &[0; 16]]
        .concat()
}

#[track_caller]
fn assert_whole(bytes: &[u8], length: usize) {
    let samples = decode(uploaded(bytes));
    assert!((seconds(&samples) - length as f64).abs() < 0.001, "{} s", seconds(&samples));
    for second in 0..length {
        assert_eq!(lateness_ms(&samples, second as f64 + 0.2), 0.0, "second {second}");
    }
    assert!(samples == decode(piped("pipe", bytes)));
}

#[test]
fn rate_channels_and_bit_depth_may_change_between_frames() {
    let formats = [MONO, (16_000, 1, 16), (16_000, 6, 16), (16_000, 2, 24), (RATE, 2, 8)];
    let mut bytes = header(0);
    let mut count = 0;
    for (second, format) in formats.into_iter().enumerate() {
        let frames = frames(second, count, format);
        count += frames.len() as u32;
        bytes.extend(frames.concat());
    }
    assert_whole(&bytes, formats.len());
}

#[test]
fn a_stream_may_start_without_its_header_and_inside_a_frame() {
    let stream = frames(0, 40_000, MONO).concat();
    assert_whole(&stream, 1);
    assert_whole(&[&frames(3, 39_999, MONO)[0][300..], &stream].concat(), 1);
}

#[test]
fn concatenated_files_and_trailing_data_lose_no_audio() {
    let file = |second| [header(1), frames(second, 0, MONO).concat()].concat();
    let id3v1 = [&b"TAG"[..], &[b' '; 125]].concat();
    assert_whole(&[file(0), file(1), id3v1, file(2), b"any other bytes".to_vec()].concat(), 3);
    assert!(decode(uploaded(&header(0))).is_empty());
}

#[test]
fn damaged_and_missing_frames_become_silence_of_their_length() {
    let mut frames = [frames(0, 0, MONO), frames(1, 20, MONO)].concat();
    frames[0][100] ^= 1;
    frames[3][2] ^= 1;
    frames.drain(8..10);
    let bytes = [header(2), frames.concat()].concat();
    let (samples, damaged_seconds) = try_decode(uploaded(&bytes), RATE).unwrap();
    assert_eq!((seconds(&samples), lateness_ms(&samples, 1.2)), (2.0, 0.0));
    assert!((damaged_seconds - 0.2).abs() < 1e-9, "{damaged_seconds}");
}
