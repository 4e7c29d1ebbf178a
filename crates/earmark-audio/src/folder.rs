//! Decides which files in a music folder to skip without an error.

use std::path::Path;

use super::decode::find_first_frame;
use super::ffmpeg::headerless_demuxer;
use super::input::Input;
use super::sniff::{Format, sniff};

/// A file with one of these names is meant to be audio, so a failure to decode it is reported.
const AUDIO_EXTENSIONS: &str = "3g2 3ga 3gp aac ac3 adts aif aifc aiff alac amr ape asf au avi awb \
    bwf caf dff dsf dts eac3 flac flv m2ts m4a m4b m4p m4r m4v mka mkv mov mp1 mp2 mp3 mp4 \
    mpc mpeg mpg mts oga ogg ogv oma opus ra rf64 rm shn snd spx tak tta vob voc w64 wav wave \
    weba webm wma wmv wv";

/// What players, rippers and editors leave beside music, some of it with no signature.
const COMPANION_EXTENSIONS: &str = "accurip asd bmp cue db dll doc docx exe gif htm html ico \
    idx ini iso itc itl jpeg jpg json lnk log lrc m3u m3u8 md md5 nfo par2 pdf pk pkf plist pls png \
    reapeaks rtf sfk sfv srt sub svg tif tiff torrent txt url webp wvc xml xmp xspf zip";

/// Whether a file that was found in a folder can be skipped silently.
///
/// Audio is never skipped, whatever its name, and nor is a broken file that is named as audio.
pub fn is_clearly_not_audio(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_among = |list: &str| list.split(' ').any(|known| known == extension);
    // Opening a pipe or a device could block forever.
    if path.metadata().is_ok_and(|about| !about.is_file()) {
        return true;
    }
    let is_resource_fork = name.starts_with("._");
    if !is_resource_fork && (is_among(AUDIO_EXTENSIONS) || headerless_demuxer(&name).is_some()) {
        return false;
    }
    let is_companion = name.starts_with('.') || is_among(COMPANION_EXTENSIONS);
    let Ok(mut input) = Input::open(path) else { return is_companion };
    match sniff(&mut input) {
        Ok(Format::NotAudio(_) | Format::Empty) => true,
        Ok(Format::Unknown) => is_companion && !matches!(find_first_frame(&mut input), Ok(Some(_))),
        // WavPack's correction files look like WavPack, and hold no audio of their own.
        Ok(_) => extension == "wvc",
        Err(_) => is_companion,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_skipped(name: &str, bytes: &[u8]) -> bool {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
        is_clearly_not_audio(&folder.path().join(name))
    }

    #[test]
    fn non_audio_files_in_a_music_folder_are_skipped() {
        let files: [(&str, &[u8]); 11] = [
            ("cover.JPG", b"\xff\xd8\xff\xe0\0\x10JFIF"),
            ("cover", b"\x89PNG\r\n\x1a\n"),
            ("album.cue", b"TITLE \"Bj\xf6rk\"\r\n"),
            ("rip.log", b"\xff\xfeE\0A\0C\0"),
            ("._song.mp3", b"\0\x05\x16\x07\0\x02"),
            (".DS_Store", b"\0\0\0\x01Bud1"),
            ("song.wav.asd", b"\x06\x49\0\0\x01"),
            ("notes.unheard-of", b"words"),
            ("library.blb", b"SQLite format 3\0"),
            ("scans.cbz", b"PK\x03\x04"),
            ("lock", b""),
        ];
        for (name, bytes) in files {
            assert!(is_skipped(name, bytes), "{name}");
        }
    }

    #[test]
    fn audio_by_any_name_and_broken_files_named_as_audio_are_kept() {
        let mp3 = [&b"\xff\xfb\x90\x00"[..], &[0; 413]].concat().repeat(8);
        let files: [(&str, &[u8]); 7] = [
            ("no-extension", b"fLaC\0\0\0\x22"),
            ("song.txt", b"RIFF\0\0\0\0WAVEfmt "),
            ("song.jpg", &mp3),
            (".hidden", &mp3),
            ("empty.mp3", b""),
            ("page.MP3", b"<html>"),
            ("tune.unheard-of", b"\x01\x02\x03\0"),
        ];
        for (name, bytes) in files {
            assert!(!is_skipped(name, bytes), "{name}");
        }
    }
}
