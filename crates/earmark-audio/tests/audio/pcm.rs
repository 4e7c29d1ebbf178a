//! WAV and AIFF, written here byte by byte.

use earmark_audio::Audio;

use crate::support::*;

fn samples() -> Vec<i16> {
    to_i16(&signal(1.0, RATE))
}

fn format() -> Vec<u8> {
    chunk(b"fmt ", &format_fields(1, 1, RATE, 16))
}

#[track_caller]
fn assert_holds_the_samples(bytes: &[u8]) {
    assert!(decode(uploaded(bytes)) == to_f32(&samples()));
    assert!(decode(piped("pipe", bytes)) == to_f32(&samples()));
}

#[test]
fn info_reports_what_the_header_says() {
    for bytes in [wav(&[0; 44_100], 2, 44_100), aiff(&[0; 44_100], 2, 44_100)] {
        let info = uploaded(&bytes).unwrap().info().clone();
        assert_eq!((&*info.codec, info.lossless, info.bits_per_sample), ("pcm", true, Some(16)));
        assert_eq!((info.sample_rate, info.channels, info.duration), (44_100, 2, Some(0.5)));
    }
}

#[test]
fn every_depth_gives_the_same_samples() {
    type Encode = fn(i16) -> Vec<u8>;
    let depths: [(u16, u16, Encode); 4] = [
        (1, 24, |s| (i32::from(s) << 8).to_le_bytes()[..3].to_vec()),
        (1, 32, |s| (i32::from(s) << 16).to_le_bytes().to_vec()),
        (3, 32, |s| (f32::from(s) / 32_768.0).to_le_bytes().to_vec()),
        (3, 64, |s| (f64::from(s) / 32_768.0).to_le_bytes().to_vec()),
    ];
    for (tag, bits, encode) in depths {
        let data = chunk(b"data", &samples().into_iter().flat_map(encode).collect::<Vec<_>>());
        let extension = [&[22, 0, bits as u8, 0, 4, 0, 0, 0, tag as u8][..], &[0; 15]].concat();
        let extensible = [format_fields(0xfffe, 1, RATE, bits), extension].concat();
        for fields in [format_fields(tag, 1, RATE, bits), extensible] {
            assert_holds_the_samples(&riff(&[chunk(b"fmt ", &fields), data.clone()]));
        }
    }
}

#[test]
fn wav_and_aiff_are_bit_identical_at_any_rate_and_channel_count() {
    let mut rng = fastrand::Rng::with_seed(3);
    for (channels, rate) in [(1, 22_050), (2, 44_100), (3, 37_801), (8, 96_000)] {
        let noise: Vec<i16> = (0..channels * 5000).map(|_| rng.i16(-9000..9000)).collect();
        let expected = decode(uploaded(&wav(&noise, channels, rate)));
        assert_eq!(expected.len() as u32, (5000 * RATE).div_ceil(rate));
        assert!(expected == decode(piped("pipe", &aiff(&noise, channels, rate))));
    }
}

#[test]
fn audio_is_read_to_its_end_whatever_length_the_header_claims() {
    for claim in [0, 2, 1001, 4096, 0x7fff_ffff, u32::MAX] {
        let mut bytes = wav(&samples(), 1, RATE);
        bytes[4..8].copy_from_slice(&claim.to_le_bytes());
        bytes[40..44].copy_from_slice(&claim.to_le_bytes());
        assert_holds_the_samples(&bytes);
    }
}

#[test]
fn chunks_and_tags_around_the_audio_are_not_audio() {
    let data = chunk(b"data", &le_bytes(&samples()));
    let (odd, art) = (chunk(b"bext", b"odd"), chunk(b"id3 ", &[0x55; 70_000]));
    assert_holds_the_samples(&riff(&[odd.clone(), art.clone(), format(), data.clone(), art]));
    assert_holds_the_samples(&riff(&[odd[..11].to_vec(), format(), data.clone(), odd]));
    assert_holds_the_samples(&riff(&[data, format()]));
    assert_holds_the_samples(&[&wav(&samples(), 1, RATE), &b"TAG"[..], &[b'x'; 125]].concat());
    let id3 = [&b"ID3\x03\0\0\x01\0\0\0"[..], &vec![0xff; 1 << 21]].concat();
    assert_holds_the_samples(&[id3, wav(&samples(), 1, RATE)].concat());
}

#[test]
fn concatenated_wavs_play_one_after_the_other() {
    let samples = samples();
    assert_holds_the_samples(
        &[wav(&samples[..999], 1, RATE), wav(&samples[999..], 1, RATE)].concat(),
    );
}

#[test]
fn nan_samples_become_silence() {
    let floats = [0.5, f32::NAN, f32::INFINITY, -1e30, -3.0, 0.25].map(f32::to_le_bytes).concat();
    let bytes = riff(&[chunk(b"fmt ", &format_fields(3, 1, RATE, 32)), chunk(b"data", &floats)]);
    assert_eq!(decode(uploaded(&bytes)), [0.5, 0.0, 0.0, 0.0, -1.0, 0.25]);
}

#[test]
fn samples_in_memory_equal_the_same_samples_in_a_file() {
    let samples = to_i16(&signal(1.0, 44_100));
    let expected = decode(uploaded(&wav(&samples, 1, 44_100)));
    assert_eq!(lateness_ms(&expected, 0.25), 0.0);
    assert!(expected == decode(Audio::from_samples("memory", to_f32(&samples), 44_100)));
    let blocks: Vec<_> = samples.chunks(441).flat_map(|block| [to_f32(block), vec![]]).collect();
    assert!(expected == decode(Audio::from_blocks("microphone", 44_100, blocks.into_iter())));
}
