//! Input that is not audio, or that exceeds a limit.

use earmark_audio::{Audio, Error};

use crate::support::*;

#[test]
fn the_error_for_non_audio_says_what_the_file_is() {
    let utf16: Vec<u8> =
        "\u{feff}REM GENRE Rock".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases: [(&[u8], &str); 8] = [
        (b"", "the file is empty"),
        (b"<html><body>404 Not Found</body></html>", "this is an HTML page, not audio"),
        (b"#EXTM3U\n#EXTINF:1,\nsource.wav\n", "this is a playlist, not audio"),
        (b"ffconcat version 1.0\nfile source.wav\n", "this is a playlist, not audio"),
        (&utf16, "this is text, not audio"),
        (b"\x89PNG\r\n\x1a\n\0\0", "this is an image, not audio"),
        (b"PK\x03\x04\0\0", "this is an archive, not audio"),
        (&wav(&[], 1, RATE)[..30], "its header is cut short"),
    ];
    for (bytes, cause) in cases {
        assert_eq!(error_of(uploaded(bytes)), format!("cannot decode upload: {cause}"));
    }
}

#[test]
fn errors_name_a_missing_file_and_a_folder() {
    let studio = Studio::new(0.0);
    assert!(matches!(Audio::open(studio.path("gone.mp3")), Err(Error::Read { .. })));
    assert!(error_of(Audio::open(studio.path("gone.mp3"))).contains("gone.mp3"));
    assert!(error_of(Audio::open(studio.path(""))).ends_with("this is a folder, not audio"));
}

#[test]
fn rates_and_channels_past_the_limits_are_rejected() {
    assert!(matches!(uploaded(&wav(&[0; 8], 257, RATE)), Err(Error::Limit { .. })));
    assert!(matches!(uploaded(&wav(&[0; 8], 1, u32::MAX)), Err(Error::Limit { .. })));
    assert!(error_of(uploaded(&wav(&[0; 8], 0, RATE))).ends_with("it has no channels"));
    assert!(error_of(Audio::from_samples("x", vec![0.0], 0)).contains("sample rate is 0 Hz"));
    let audio = Audio::from_samples("x", vec![0.0], RATE).unwrap();
    assert!(matches!(audio.at_rate(0), Err(Error::Invalid { .. })));
    assert_eq!(decode(uploaded(&wav(&[0; 256 * 384], 256, 3_072_000))), [0.0]);
}

#[test]
fn a_wav_truncated_anywhere_decodes_up_to_the_cut() {
    let bytes = wav(&[1000; 40], 2, RATE);
    for len in 44..bytes.len() {
        assert_eq!(decode(uploaded(&bytes[..len])).len(), (len - 44) / 4);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_video_without_audio_and_an_unfinished_mp4_say_so() {
    let studio = Studio::new(1.0);
    for name in ["mute.mp4", "mute.mkv", "mute.avi"] {
        let bytes = studio.save(name, "-f lavfi -i color=s=32x32:r=5:d=1 -map 1:v -c:v mpeg4");
        assert_eq!(error_of(uploaded(&bytes)), "cannot decode upload: the video has no sound");
    }
    let bytes = studio.save("memo.m4a", "");
    assert!(error_of(piped("pipe", &bytes[..bytes.len() / 2])).contains("the MP4 has no index"));
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_does_not_follow_a_list_to_another_file() {
    let studio = Studio::new(1.0);
    let other = studio.path("other.ts");
    studio.save("other.ts", "");
    // The control character makes each look binary, so that it reaches ffmpeg.
    let concat = "ffconcat version 1.0\n#\x01\nfile other.ts\n".to_owned();
    let heading = "#EXTM3U\n#\x01\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:1,";
    let hls = format!("{heading}\n{}\n#EXT-X-ENDLIST\n", other.display());
    for (name, list) in [("list.wma", concat), ("list.m3u8", hls)] {
        let path = studio.write(name, list.as_bytes());
        assert!(studio.run(&format!("ffmpeg -v error -i {name} -f wav -")).len() > 100_000);
        for audio in [Audio::open(path), uploaded(list.as_bytes()), piped(name, list.as_bytes())] {
            assert!(error_of(audio).contains("neither earmark nor ffmpeg finds any audio"));
        }
    }
}

/// Runs itself again with nothing on `PATH`.
#[test]
fn a_foreign_format_without_ffmpeg_says_what_it_needs() {
    if std::env::var_os("PATH").is_some_and(|path| path == "nowhere") {
        let error = error_of(uploaded(b"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9"));
        return assert_eq!(error, "cannot decode upload: WMA needs ffmpeg, which is not on PATH");
    }
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let done =
        command.arg("a_foreign_format_without_ffmpeg").env("PATH", "nowhere").output().unwrap();
    assert!(String::from_utf8_lossy(&done.stdout).contains("ok. 1 passed"), "{done:?}");
}
