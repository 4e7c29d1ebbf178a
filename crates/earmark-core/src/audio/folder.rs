//! Which of the files in a music folder are not worth an error.

use std::path::Path;

use super::decode::{find_first_frame, headerless_demuxer};
use super::input::Input;
use super::sniff::{Format, sniff};

/// A file with one of these names is meant to be sound, so a failure to decode it is news.
const SOUND_EXTENSIONS: &str = "3g2 3ga 3gp aac ac3 adts aif aifc aiff alac amr ape asf au avi awb \
    bwf caf dff dsf dts eac3 flac flv it m2ts m4a m4b m4p m4r m4v mka mkv mod mov mp1 mp2 mp3 mp4 \
    mpc mpeg mpg mts oga ogg ogv oma opus ra rf64 rm s3m shn snd spx tak tta vob voc w64 wav wave \
    weba webm wma wmv wv xm";

/// What players, rippers and editors leave beside music, some of it with no signature.
const COMPANION_EXTENSIONS: &str = "accurip asd bmp cue dat db dll doc docx exe gif htm html ico \
    idx ini iso itc itl jpeg jpg json lnk log lrc m3u m3u8 md md5 nfo par2 pdf pk pkf plist pls png \
    reapeaks rtf sfk sfv srt sub svg tif tiff torrent txt url webp wvc xml xmp xspf zip";

/// Whether a file that was found in a folder can be passed over in silence.
///
/// Sound is never passed over, whatever its name, and nor is a broken file that is named as sound.
pub(crate) fn is_plainly_not_audio(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_among = |list: &str| list.split(' ').any(|known| known == extension);
    // Opening a pipe or a device could wait for ever.
    if path.metadata().is_ok_and(|about| !about.is_file()) {
        return true;
    }
    let is_resource_fork = name.starts_with("._");
    if !is_resource_fork && (is_among(SOUND_EXTENSIONS) || headerless_demuxer(&name).is_some()) {
        return false;
    }
    let is_companion = name.starts_with('.') || is_among(COMPANION_EXTENSIONS);
    let Ok(mut input) = Input::open(path) else { return is_companion };
    match sniff(&mut input) {
        Ok(Format::NotAudio(_) | Format::Empty) => true,
        Ok(Format::Unknown) => is_companion && !matches!(find_first_frame(&mut input), Ok(Some(_))),
        // WavPack's correction files look like WavPack, and hold no sound of their own.
        Ok(_) => extension == "wvc",
        Err(_) => is_companion,
    }
}
