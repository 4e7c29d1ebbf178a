//! Entry points for the fuzzers. Each takes any bytes, and panics only if a parser is wrong.

use std::io::Read;
use std::num::NonZeroUsize;
use std::time::Instant;

use super::chunker::{Chunker, ChunkerOutput};
use super::hls::{self, HlsPlaylist, PlaylistPosition, SegmentDemuxer};
use super::icy::WithoutTitles;
use super::{playlist, url};
use crate::AudioOptions;

/// Takes the titles out of a stream, and cuts it into chunks, `read_bytes` at a time.
pub fn read_icecast(bytes: &[u8], read_bytes: NonZeroUsize) {
    let _ = WithoutTitles::new(bytes, read_bytes, drop).read_to_end(&mut Vec::new());
    let mut chunker = Chunker::new(true);
    let mut kept_bytes = 0;
    for output in bytes.chunks(read_bytes.get()).flat_map(|piece| chunker.push(piece)) {
        if let ChunkerOutput::Chunk(chunk) = output {
            assert!(!chunk.bytes.is_empty());
            kept_bytes += chunk.bytes.len();
        }
    }
    assert!(kept_bytes <= bytes.len());
}

/// Reads the successive versions of a playlist of any kind.
pub fn read_playlists<'a>(versions: impl Iterator<Item = &'a [u8]>) {
    let base = url::parse("http://radio.test/lists/a").expect("it is valid");
    let mut position = PlaylistPosition::default();
    for bytes in versions {
        playlist::is_playlist(bytes, "");
        for entry in playlist::entries(&String::from_utf8_lossy(bytes)) {
            let _ = url::resolve(&base, &entry);
            url::without_passwords(&entry, &entry);
        }
        match HlsPlaylist::parse(bytes) {
            Ok(HlsPlaylist::Master(master)) => drop(hls::choose_streams(&master, <_>::default())),
            Ok(HlsPlaylist::Media(media)) => {
                let now = Instant::now();
                position.resume(&media);
                let next = position.next(&media, now).index();
                for (index, segment) in media.segments.iter().enumerate().skip(next) {
                    hls::segment_title(&String::from_utf8_lossy(&segment.title));
                    position.pass(&media, index, now);
                }
            }
            Err(_) => {}
        }
    }
}

/// Demuxes the successive segments of an HLS stream.
pub fn read_segments<'a>(segments: impl Iterator<Item = &'a [u8]>) {
    let mut demuxer = SegmentDemuxer::default();
    for bytes in segments {
        let _ = demuxer.demux(bytes.to_vec(), &AudioOptions::default());
    }
}
