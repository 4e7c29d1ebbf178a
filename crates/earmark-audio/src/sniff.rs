//! Detects a format from its first bytes.

use std::io;

use super::input::{Input, little_endian};

/// Long enough for every signature of a format that is decoded in this process.
const SIGNATURE_BYTES: usize = 16;
/// Enough to tell text from binary, and to see four packets of a transport stream.
const SAMPLE_BYTES: usize = 1024;
pub(crate) const TRANSPORT_STREAM: &str = "an MPEG transport stream";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Format {
    /// WAV, RF64, Wave64 or AIFF.
    Chunked,
    Flac,
    Ogg,
    Mp4,
    Matroska,
    /// Left to ffmpeg. It holds the format's name.
    Foreign(&'static str),
    /// It holds what the content is instead, as in "this is …".
    NotAudio(&'static str),
    Empty,
    /// No signature. MP3 and AAC streams have none.
    Unknown,
}

use Format::{Chunked, Flac, Foreign, Matroska, Mp4, NotAudio, Ogg};

/// Offset, bytes and format. The first that fits wins.
const SIGNATURES: &[(usize, &[u8], Format)] = &[
    (8, b"WAVE", Chunked),
    (0, b"riff\x2e\x91\xcf\x11", Chunked),
    (8, b"AIFF", Chunked),
    (8, b"AIFC", Chunked),
    (0, b"fLaC", Flac),
    (0, b"OggS", Ogg),
    (4, b"ftypheic", NotAudio("an image")),
    (4, b"ftypmif1", NotAudio("an image")),
    (4, b"ftypavif", NotAudio("an image")),
    (4, b"ftyp", Mp4),
    (0, b"\x1a\x45\xdf\xa3", Matroska),
    // Symphonia reads CAF, but allocates whatever its header asks for.
    (0, b"caff\0", Foreign("CAF")),
    (0, b"\x30\x26\xb2\x75\x8e\x66\xcf\x11", Foreign("WMA")),
    (0, b"#!AMR", Foreign("AMR")),
    (0, b"\x0b\x77", Foreign("AC-3")),
    (0, b"\x7f\xfe\x80\x01", Foreign("DTS")),
    (0, b"MAC \x96", Foreign("Monkey's Audio")),
    (0, b"wvpk", Foreign("WavPack")),
    (0, b"MPCK", Foreign("Musepack")),
    (0, b"TTA1", Foreign("True Audio")),
    (0, b"DSD \x1c", Foreign("DSD")),
    (0, b"FRM8", Foreign("DSD")),
    (0, b".snd", Foreign("Sun audio")),
    (0, b"NIST_1A", Foreign("NIST SPHERE")),
    (0, b".RMF", Foreign("RealMedia")),
    (0, b"FLV\x01", Foreign("FLV")),
    (8, b"AVI LIST", Foreign("AVI")),
    (0, b"\0\0\x01\xba", Foreign("an MPEG program stream")),
    (0, b"\x06\x0e\x2b\x34", Foreign("MXF")),
    (0, b"nut/multimedia", Foreign("NUT")),
    (0, b"\0\0\0\x08wide", Foreign("QuickTime")),
    (0, b"\xff\xd8\xff", NotAudio("an image")),
    (0, b"\x89PNG", NotAudio("an image")),
    (0, b"GIF8", NotAudio("an image")),
    (8, b"WEBP", NotAudio("an image")),
    (0, b"II*\0", NotAudio("an image")),
    (0, b"MM\0*", NotAudio("an image")),
    (0, b"8BPS", NotAudio("an image")),
    (0, b"%PDF", NotAudio("a PDF document")),
    (0, b"\xd0\xcf\x11\xe0", NotAudio("a document")),
    (0, b"PK\x03\x04", NotAudio("an archive")),
    (0, b"Rar!", NotAudio("an archive")),
    (0, b"7z\xbc\xaf", NotAudio("an archive")),
    (0, b"\x1f\x8b\x08", NotAudio("an archive")),
    (0, b"\xfd7zXZ", NotAudio("an archive")),
    (0, b"\x28\xb5\x2f\xfd", NotAudio("an archive")),
    (4, b"1AY&SY", NotAudio("an archive")),
    (0, b"SQLite format 3", NotAudio("a database")),
    (0, b"\x7fELF", NotAudio("a program")),
    (0, b"MZ\x90\0", NotAudio("a program")),
    (0, b"MThd", NotAudio("a MIDI score")),
    (0, b"\0\x05\x16\x07", NotAudio("macOS file metadata")),
    (0, b"\0\0\0\x01Bud1", NotAudio("macOS folder metadata")),
];

/// Skips leading tags, and detects the format of what follows. A stream is buffered from there.
pub(crate) fn sniff(input: &mut Input) -> io::Result<Format> {
    if input.peek(1)?.is_empty() {
        return Ok(Format::Empty);
    }
    while skip_tag(input)? {}
    input.hold(true);
    let head = input.peek(SIGNATURE_BYTES)?;
    let fits =
        |offset, bytes| head.get(offset..).is_some_and(|rest: &[u8]| rest.starts_with(bytes));
    if let Some(&(.., format)) = SIGNATURES.iter().find(|&&(offset, bytes, _)| fits(offset, bytes))
    {
        return Ok(format);
    }
    let head = input.peek(SAMPLE_BYTES)?;
    let head = &head[..head.len().min(SAMPLE_BYTES)];
    Ok(if head.is_empty() {
        NotAudio("only a tag")
    } else if is_text(head) {
        NotAudio(kind_of_text(head))
    } else if is_transport_stream(head) {
        Foreign(TRANSPORT_STREAM)
    } else if head.get(257..262) == Some(b"ustar") {
        NotAudio("an archive")
    } else {
        Format::Unknown
    })
}

/// Skips an ID3v2 or APE tag, if one is next.
pub(crate) fn skip_tag(input: &mut Input) -> io::Result<bool> {
    const ID3_HEADER_BYTES: u64 = 10;
    const APE_HEADER_BYTES: u64 = 32;
    let len = match *input.peek(APE_HEADER_BYTES as usize)? {
        [b'I', b'D', b'3', 2..=4, _, flags, a, b, c, d, ..] => {
            let body = [a, b, c, d].iter().fold(0, |len, &part| len << 7 | u64::from(part & 0x7f));
            let has_footer = flags & 0x10 != 0;
            body + ID3_HEADER_BYTES * (1 + u64::from(has_footer))
        }
        ref head if head.len() >= 24 && head.starts_with(b"APETAGEX") => {
            let is_header = head[23] & 0x20 != 0;
            APE_HEADER_BYTES + if is_header { little_endian(&head[12..16]) } else { 0 }
        }
        _ => return Ok(false),
    };
    input.skip(len)?;
    Ok(true)
}

/// Text in any common encoding has no control characters except white space.
fn is_text(head: &[u8]) -> bool {
    let is_printable = |unit: u16| unit >= 0x20 || matches!(unit, 0x09..=0x0d | 0x1a | 0x1b);
    // Any bytes are printable as UTF-16, but they are seldom ASCII.
    let is_utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = head.as_chunks::<2>().0.iter().map(|&pair| unit(pair));
        units.clone().all(is_printable)
            && units.filter(|&unit| unit < 0x80).count() >= head.len() / 32
    };
    match head {
        [0xff, 0xfe, ..] => is_utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => is_utf16(u16::from_be_bytes),
        // MP3 encoders pad silent frames with `U` or 0xaa, after a header that begins 0xff.
        _ => head.iter().all(|&byte| is_printable(byte.into()) && byte != 0xff),
    }
}

fn kind_of_text(head: &[u8]) -> &'static str {
    let text = String::from_utf8_lossy(head).to_lowercase();
    let text = text.trim_start_matches('\u{feff}').trim_start();
    let starts = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
    if text.starts_with('<') && ["html", "<body", "<head"].iter().any(|tag| text.contains(tag)) {
        "an HTML page"
    } else if starts(&["#extm3u", "[playlist]", "ffconcat", "<asx", "http://", "https://"]) {
        "a playlist"
    } else if starts(&["version https://git-lfs"]) {
        "a Git LFS pointer"
    } else {
        "text"
    }
}

/// Packets of 188 bytes, or 192 from a camcorder, each start with 0x47. The first may be cut.
fn is_transport_stream(head: &[u8]) -> bool {
    [188, 192].into_iter().any(|packet| {
        (0..packet).any(|first| (0..5).all(|n| head.get(first + n * packet) == Some(&0x47)))
    })
}
