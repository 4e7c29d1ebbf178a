//! Chooses among the streams that a master playlist offers.

use std::io;

use m3u8_rs::{AlternativeMediaType, MasterPlaylist, VariantStream};

use crate::AudioOptions;
use crate::decode::choose_track;
use crate::fault::Fault;

/// The best stream and its substitutes. Worse ones are not worth a long connection.
const MAX_CHOICES: usize = 3;
/// How the names of codecs start (RFC 6381).
const VIDEO_CODECS: [&str; 8] = ["avc", "hvc", "hev", "av01", "vp0", "vp9", "dvh", "mp4v"];
const OTHER_AUDIO_CODECS: [&str; 6] = ["mp4a", "ac-", "ec-", "opus", "flac", "alac"];
/// AAC-LC and MP3 are decoded in full and in this process.
const BEST_AUDIO_CODECS: [&str; 3] = ["mp4a.40.2", "mp4a.40.34", "mp3"];
/// HE-AAC is decoded without its top octave.
const HE_AAC_CODECS: [&str; 2] = ["mp4a.40.5", "mp4a.40.29"];

#[derive(Debug)]
pub(crate) struct StreamChoice {
    pub uri: String,
    /// Which of that stream's own tracks is wanted.
    pub audio: AudioOptions,
}

/// What is wrong with a variant, in the order of importance. The least is the best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Drawbacks {
    lacks_audio: bool,
    needs_ffmpeg: bool,
    /// Its video must be fetched too.
    carries_video: bool,
    is_he_aac: bool,
    /// The bit rate of video, which is wasted, or the negative of that of audio alone.
    waste: i128,
}

/// The streams to try, best first.
pub(crate) fn choose_streams(
    master: &MasterPlaylist,
    options: AudioOptions,
) -> io::Result<Vec<StreamChoice>> {
    let mut ranked = Vec::new();
    let mut error = None;
    for variant in master.variants.iter().filter(|variant| !variant.uri.is_empty()) {
        match audio_of(master, variant, options) {
            Ok(choice) => ranked.push((Drawbacks::of(variant, choice.uri != variant.uri), choice)),
            Err(fault) => error = Some(fault.into_io()),
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0));
    let mut choices = Vec::<StreamChoice>::new();
    for (_, choice) in ranked {
        if choices.len() < MAX_CHOICES && choices.iter().all(|other| other.uri != choice.uri) {
            choices.push(choice);
        }
    }
    error.filter(|_| choices.is_empty()).map_or(Ok(choices), Err)
}

/// The variant's audio rendition, or else the variant itself.
fn audio_of(
    master: &MasterPlaylist,
    variant: &VariantStream,
    options: AudioOptions,
) -> Result<StreamChoice, Fault> {
    let renditions: Vec<_> = (master.alternatives.iter())
        .filter(|media| media.media_type == AlternativeMediaType::Audio)
        .filter(|media| Some(&media.group_id) == variant.audio.as_ref())
        .collect();
    if renditions.iter().all(|rendition| rendition.uri.is_none()) {
        return Ok(StreamChoice { uri: variant.uri.clone(), audio: options });
    }
    let chosen = renditions[choose_track(renditions.iter().map(|it| it.default), &options)?];
    let uri = chosen.uri.as_ref().unwrap_or(&variant.uri).clone();
    Ok(StreamChoice { uri, audio: AudioOptions { sound_track: None, ..options } })
}

impl Drawbacks {
    fn of(variant: &VariantStream, has_separate_audio: bool) -> Self {
        let codecs = variant.codecs.as_deref().unwrap_or_default().to_lowercase();
        let codecs: Vec<_> = codecs.split(',').map(str::trim).collect();
        let has = |names: &[&str]| codecs.iter().any(|codec| names.contains(codec));
        let has_family = |starts: &[&str]| {
            codecs.iter().any(|codec| starts.iter().any(|start| codec.starts_with(start)))
        };
        let is_he_aac = has(&HE_AAC_CODECS);
        let is_decoded_here = has(&BEST_AUDIO_CODECS) || is_he_aac;
        let needs_ffmpeg = !is_decoded_here && has_family(&OTHER_AUDIO_CODECS);
        let has_audio = is_decoded_here || needs_ffmpeg || has_separate_audio;
        let has_video = has_family(&VIDEO_CODECS) || variant.resolution.is_some();
        let carries_video = has_video && !has_separate_audio;
        let bandwidth = i128::from(variant.bandwidth);
        Self {
            lacks_audio: has_family(&VIDEO_CODECS) && !has_audio,
            needs_ffmpeg,
            carries_video,
            is_he_aac,
            waste: if carries_video { bandwidth } else { -bandwidth },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::super::HlsPlaylist;
    use super::*;

    fn chosen(text: &str, track: usize) -> io::Result<Vec<String>> {
        let HlsPlaylist::Master(master) = HlsPlaylist::parse(text.as_bytes())? else { panic!() };
        let options = AudioOptions { sound_track: NonZeroUsize::new(track) };
        Ok(choose_streams(&master, options)?.into_iter().map(|choice| choice.uri).collect())
    }

    fn variant(bandwidth: u32, codecs: &str, uri: &str) -> String {
        format!("#EXT-X-STREAM-INF:BANDWIDTH={bandwidth},CODECS=\"{codecs}\"\n{uri}\n")
    }

    #[test]
    fn radio_is_taken_at_its_best_and_television_at_its_smallest() {
        let radio = [
            variant(64, "mp4a.40.2", "low"),
            variant(900, "ec-3", "surround"),
            variant(256, "mp4a.40.5", "he"),
            variant(128, "mp4a.40.2", "high"),
        ];
        assert_eq!(chosen(&radio.concat(), 0).unwrap(), ["high", "low", "he"]);
        let television = [
            variant(5000, "avc1.4d,mp4a.40.2", "large"),
            variant(100, "avc1.4d", "silent"),
            variant(500, "avc1.4d,mp4a.40.2", "small"),
            variant(64, "mp4a.40.2", "audio"),
        ];
        assert_eq!(chosen(&television.concat(), 0).unwrap(), ["audio", "small", "large"]);
    }

    #[test]
    fn the_default_rendition_is_taken_unless_another_is_asked_for() {
        let master = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"de\",URI=\"de\"\n\
            #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"en\",DEFAULT=YES,URI=\"en\"\n\
            #EXT-X-STREAM-INF:BANDWIDTH=9,CODECS=\"avc1.4d,mp4a.40.2\",AUDIO=\"a\"\nvideo\n";
        assert_eq!(chosen(master, 0).unwrap(), ["en"]);
        assert_eq!(chosen(master, 1).unwrap(), ["de"]);
        assert!(chosen(master, 3).unwrap_err().to_string().contains("it has only 2"));
    }
}
