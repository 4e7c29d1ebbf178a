//! Takes one audio track and the timed ID3 tags out of an MPEG transport stream (ISO 13818-1).

use std::collections::HashMap;

use super::demux::{DemuxError, SegmentPart, push_audio};
use crate::AudioOptions;
use crate::decode::choose_track;
use crate::input::big_endian;

pub(super) const PACKET_BYTES: usize = 188;
const SYNC_BYTE: u8 = 0x47;
/// Other data does not have this many sync bytes at the right distances.
const PACKETS_TO_RECOGNISE: usize = 5;
/// The packets that list the programmes.
const PROGRAMME_LIST_ID: u16 = 0;
const PROGRAMME_LIST_TABLE: u8 = 0;
const PROGRAMME_MAP_TABLE: u8 = 2;
/// A table's kind and length, then five bytes that only matter to a receiver of many programmes.
const TABLE_LENGTH_END: usize = 3;
const TABLE_HEADER_BYTES: usize = 8;
const TABLE_CHECKSUM_BYTES: usize = 4;
/// The start of a packet of an elementary stream, which ends with the length of the rest.
const PES_START_CODE: &[u8] = b"\0\0\x01";
const PES_FIXED_BYTES: usize = 9;
/// A tag may hold a picture.
const MAX_TAG_BYTES: usize = 1 << 20;

/// The types of stream in a programme's map.
const MPEG_AUDIO_TYPES: [u8; 2] = [0x03, 0x04];
const ADTS_TYPE: u8 = 0x0f;
const ID3_TYPE: u8 = 0x15;
/// AAC in LATM, AC-3, DTS and E-AC-3.
const FFMPEG_AUDIO_TYPES: [u8; 4] = [0x11, 0x81, 0x82, 0x87];
/// Its descriptors tell what it is.
const PRIVATE_TYPE: u8 = 0x06;
/// Of AC-3, E-AC-3, DTS, and extensions such as Opus.
const AUDIO_DESCRIPTORS: [u8; 4] = [0x6a, 0x7a, 0x7b, 0x7f];

#[derive(Default)]
pub(super) struct TransportDemuxer {
    /// The ids of the packets that hold the programme's map, its audio and its tags.
    map_id: Option<u16>,
    audio_id: Option<u16>,
    tags_id: Option<u16>,
    /// By id, the start of each table or header that continues in a later packet.
    unfinished: HashMap<u16, Vec<u8>>,
    /// The ID3 tag so far.
    tag: Vec<u8>,
}

struct TransportPacket<'a> {
    id: u16,
    /// A table, or a packet of an elementary stream, starts in it.
    starts_unit: bool,
    payload: &'a [u8],
}

/// Where the first packet of `bytes` starts, if they are a transport stream.
pub(super) fn find_packets(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(SYNC_BYTE, bytes).find(|&start| {
        let packets = bytes[start..].chunks_exact(PACKET_BYTES).take(PACKETS_TO_RECOGNISE);
        let is_whole = start == 0 && packets.len() > 0;
        (is_whole || packets.len() == PACKETS_TO_RECOGNISE) && { packets }
            .all(|it| it[0] == SYNC_BYTE)
    })
}

impl<'a> TransportPacket<'a> {
    /// `None` if it is marked as damaged or scrambled, or has no payload.
    fn parse(packet: &'a [u8]) -> Option<Self> {
        const DAMAGED: u8 = 0x80;
        const STARTS_UNIT: u8 = 0x40;
        const SCRAMBLED: u8 = 0xc0;
        const HAS_ADAPTATION_FIELD: u8 = 0x20;
        const HAS_PAYLOAD: u8 = 0x10;
        let (&[_, flags, _, control], mut payload) = packet.split_first_chunk()?;
        if flags & DAMAGED != 0 || control & SCRAMBLED != 0 || control & HAS_PAYLOAD == 0 {
            return None;
        }
        if control & HAS_ADAPTATION_FIELD != 0 {
            payload = payload.get(1 + usize::from(*payload.first()?)..)?;
        }
        Some(Self { id: packet_id(&packet[1..3]), starts_unit: flags & STARTS_UNIT != 0, payload })
    }
}

impl TransportDemuxer {
    /// Takes a segment. A frame of audio may continue in the next one.
    pub fn demux(
        &mut self,
        mut bytes: &[u8],
        options: &AudioOptions,
    ) -> Result<Vec<SegmentPart>, DemuxError> {
        let mut parts = Vec::new();
        while let Some((packet, rest)) = bytes.split_at_checked(PACKET_BYTES) {
            if packet[0] != SYNC_BYTE {
                bytes = find_packets(bytes).map_or(&[], |start| &bytes[start..]);
                continue;
            }
            bytes = rest;
            if let Some(packet) = TransportPacket::parse(packet) {
                self.take_packet(&packet, options, &mut parts)?;
            }
        }
        Ok(parts)
    }

    fn take_packet(
        &mut self,
        packet: &TransportPacket<'_>,
        options: &AudioOptions,
        parts: &mut Vec<SegmentPart>,
    ) -> Result<(), DemuxError> {
        let id = Some(packet.id);
        if id == self.audio_id {
            self.take_content(packet, |audio| push_audio(parts, audio));
        } else if id == self.tags_id {
            let mut tag = std::mem::take(&mut self.tag);
            self.take_content(packet, |bytes| {
                // A long tag takes several units, and only the first starts like a tag.
                if packet.starts_unit && bytes.starts_with(b"ID3") || tag.len() > MAX_TAG_BYTES {
                    tag.clear();
                }
                tag.extend(bytes);
            });
            match SegmentPart::take_tag(&mut &tag[..]) {
                Some(title) => parts.extend(title),
                None => self.tag = tag,
            }
        } else if packet.id == PROGRAMME_LIST_ID {
            if let Some(list) = self.take_table(packet, PROGRAMME_LIST_TABLE) {
                self.read_programme_list(&list);
            }
        } else if id == self.map_id
            && let Some(map) = self.take_table(packet, PROGRAMME_MAP_TABLE)
        {
            self.read_programme_map(&map, options)?;
        }
        Ok(())
    }

    /// Gives `take` the bytes of an elementary stream in `packet`, without their header.
    fn take_content(&mut self, packet: &TransportPacket<'_>, take: impl FnOnce(&[u8])) {
        let mut unit = match self.unfinished.remove(&packet.id) {
            _ if packet.starts_unit => Vec::new(),
            Some(start) => start,
            None => return take(packet.payload),
        };
        unit.extend(packet.payload);
        let header_bytes =
            unit.get(PES_FIXED_BYTES - 1).map(|&more| PES_FIXED_BYTES + usize::from(more));
        match header_bytes.and_then(|len| unit.get(len..)) {
            Some(content) if unit.starts_with(PES_START_CODE) => take(content),
            Some(_) => {}
            None => _ = self.unfinished.insert(packet.id, unit),
        }
    }

    /// The body of a table of this `kind`, if `packet` completes one.
    fn take_table(&mut self, packet: &TransportPacket<'_>, kind: u8) -> Option<Vec<u8>> {
        let earlier = self.unfinished.remove(&packet.id);
        let table = match packet.starts_unit {
            // Its first byte tells how much of the table before it comes first.
            true => packet.payload.get(1 + usize::from(*packet.payload.first()?)..)?.to_vec(),
            false => [&earlier?, packet.payload].concat(),
        };
        let end = table.get(1..TABLE_LENGTH_END).map(|field| TABLE_LENGTH_END + length(field));
        let Some(end) = end.filter(|&end| end <= table.len()) else {
            self.unfinished.insert(packet.id, table);
            return None;
        };
        let body = table.get(TABLE_HEADER_BYTES..end.checked_sub(TABLE_CHECKSUM_BYTES)?)?;
        (table[0] == kind).then(|| body.to_vec())
    }

    /// HLS has one programme. Number 0 is information about the network.
    fn read_programme_list(&mut self, list: &[u8]) {
        let programme = list.chunks_exact(4).find(|entry| big_endian(&entry[..2]) != 0);
        self.map_id = programme.map(|entry| packet_id(&entry[2..]));
    }

    fn read_programme_map(&mut self, map: &[u8], options: &AudioOptions) -> Result<(), DemuxError> {
        let streams: Vec<_> = elementary_streams(map).collect();
        let audio: Vec<_> = streams.iter().filter(|stream| stream.is_audio()).collect();
        if audio.is_empty() {
            return Err(DemuxError::NeedsFfmpeg);
        }
        let chosen = audio[choose_track(audio.iter().map(|_| false), options)?];
        if !chosen.is_decoded_here() {
            return Err(DemuxError::NeedsFfmpeg);
        }
        self.audio_id = Some(chosen.id);
        self.tags_id =
            streams.iter().find(|stream| stream.kind == ID3_TYPE).map(|stream| stream.id);
        Ok(())
    }
}

struct ElementaryStream<'a> {
    kind: u8,
    id: u16,
    descriptors: &'a [u8],
}

impl ElementaryStream<'_> {
    fn is_decoded_here(&self) -> bool {
        self.kind == ADTS_TYPE || MPEG_AUDIO_TYPES.contains(&self.kind)
    }

    fn is_audio(&self) -> bool {
        let mut rest = self.descriptors;
        let mut tags = std::iter::from_fn(|| {
            let (&[tag, len], body) = rest.split_first_chunk()?;
            rest = body.get(len.into()..)?;
            Some(tag)
        });
        self.is_decoded_here()
            || FFMPEG_AUDIO_TYPES.contains(&self.kind)
            || self.kind == PRIVATE_TYPE && tags.any(|tag| AUDIO_DESCRIPTORS.contains(&tag))
    }
}

/// The streams in the body of a programme's map, which follow its clock's id and its descriptors.
fn elementary_streams(map: &[u8]) -> impl Iterator<Item = ElementaryStream<'_>> {
    let mut rest = map.get(2..4).and_then(|field| map.get(4 + length(field)..)).unwrap_or_default();
    std::iter::from_fn(move || {
        let (header, after) = rest.split_first_chunk::<5>()?;
        let (descriptors, after) = after.split_at_checked(length(&header[3..]))?;
        rest = after;
        Some(ElementaryStream { kind: header[0], id: packet_id(&header[1..3]), descriptors })
    })
}

/// The low 13 bits of two bytes.
fn packet_id(field: &[u8]) -> u16 {
    big_endian(field) as u16 & 0x1fff
}

/// The low 12 bits of two bytes.
fn length(field: &[u8]) -> usize {
    big_endian(field) as usize & 0x0fff
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::super::demux::tests::id3_title;
    use super::*;

    /// Packets that each carry at most `room` bytes of `unit`.
    fn packets(id: u8, unit: &[u8], room: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (number, payload) in unit.chunks(room).enumerate() {
            let stuffing = PACKET_BYTES - 5 - payload.len();
            bytes.extend([SYNC_BYTE, if number == 0 { 0x40 } else { 0 }, id, 0x30, stuffing as u8]);
            bytes.extend(std::iter::repeat_n(0, stuffing));
            bytes.extend(payload);
        }
        bytes
    }

    fn table(kind: u8, body: &[u8]) -> Vec<u8> {
        [&[0, kind, 0xb0, body.len() as u8 + 9, 0, 1, 0, 0, 0], body, &[0; 4]].concat()
    }

    /// Video in the packets with id 10, then audio of this type in 11, AAC in 12, and tags in 13.
    fn segment(audio_type: u8, room: usize) -> Vec<u8> {
        let streams = [(0x1b, 10), (audio_type, 11), (ADTS_TYPE, 12), (ID3_TYPE, 13)];
        let streams = streams.map(|(kind, id)| [kind, 0xe0, id, 0xf0, 0]).concat();
        let unit = |content: &[u8]| [b"\0\0\x01\xc0\0\0\x80\x80\x05times", content].concat();
        let units = [
            (0, table(PROGRAMME_LIST_TABLE, &[0, 0, 0xe0, 16, 0, 1, 0xe0, 9])),
            (9, table(PROGRAMME_MAP_TABLE, &[&[0xe0, 10, 0xf0, 2, 7, 0], &streams[..]].concat())),
            (11, unit(b"one ")),
            (10, unit(b"picture")),
            (11, unit(b"two")),
            (12, unit(b"other")),
            (13, unit(&id3_title("Song"))),
            (11, unit(b"three")),
        ];
        units.iter().flat_map(|(id, unit)| packets(*id, unit, room)).collect()
    }

    fn demux(bytes: &[u8], track: usize) -> Result<Vec<SegmentPart>, DemuxError> {
        let options = AudioOptions { sound_track: NonZeroUsize::new(track) };
        TransportDemuxer::default().demux(bytes, &options)
    }

    #[test]
    fn audio_and_titles_come_in_order_however_packets_split_them() {
        let audio = |bytes: &[u8]| SegmentPart::Audio(bytes.to_vec());
        let title = || SegmentPart::Title("Song".to_owned());
        for room in [2, 7, 183] {
            let bytes = [&b"junk"[..], &segment(ADTS_TYPE, room)].concat();
            assert_eq!(demux(&bytes, 0).unwrap(), [audio(b"one two"), title(), audio(b"three")]);
            assert_eq!(demux(&bytes, 2).unwrap(), [audio(b"other"), title()]);
        }
    }

    #[test]
    fn surround_audio_is_left_to_ffmpeg_and_counts_as_a_track() {
        assert!(matches!(demux(&segment(0x81, 183), 0), Err(DemuxError::NeedsFfmpeg)));
        assert_eq!(
            demux(&segment(0x81, 183), 2).unwrap()[0],
            SegmentPart::Audio(b"other".to_vec())
        );
    }
}
