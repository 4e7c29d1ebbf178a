//! Reads a track's packets, and decodes the parts that its edits ask for.

use super::edits::Edit;
use super::fragments::Fragments;
use super::table::{PacketExtent, PacketTable, TableCursor};
use crate::AudioInfo;
use crate::decode::Decoder;
use crate::decode::clock::PacketClock;
use crate::decode::codec::Codec;
use crate::fault::{Fault, Outcome};
use crate::input::Input;
use crate::mixer::{BATCH_FRAMES, Mixer};

/// Above the largest FLAC frame. A longer packet is damaged.
const MAX_PACKET_BYTES: u64 = 16 << 20;
/// Decoders need some earlier packets to give correct output. MP3 needs the most.
const PRE_ROLL_SECONDS: f64 = 1.0;

/// The packets of one track, in the order of their times.
pub(super) struct PacketReader {
    input: Input,
    /// Where the MP4 starts, which is after any ID3 tag in front of it.
    base: u64,
    table: PacketTable,
    cursor: TableCursor,
    fragments: Option<Fragments>,
    peeked: Option<PacketExtent>,
    /// The id and the timescale of every track.
    clocks: Vec<(u64, u32)>,
    /// In seconds, the earliest start of any track in the fragments so far.
    earliest: f64,
    /// The size of a frame, if the track is PCM.
    frame_bytes: Option<u64>,
    bytes_listed: u64,
    furthest: u64,
}

impl PacketReader {
    pub fn new(
        input: Input,
        base: u64,
        table: PacketTable,
        fragments: Option<Fragments>,
        clocks: Vec<(u64, u32)>,
        frame_bytes: Option<u64>,
    ) -> Self {
        let earliest = if table.sizes.sum() > 0 { 0.0 } else { f64::INFINITY };
        Self {
            input,
            base,
            table,
            cursor: TableCursor::default(),
            fragments,
            peeked: None,
            clocks,
            earliest,
            frame_bytes,
            bytes_listed: 0,
            furthest: 0,
        }
    }

    pub fn into_input(self) -> Input {
        self.input
    }

    /// About `len` bytes of the first packet, without consuming it.
    pub fn peek_first(&mut self, len: usize) -> Outcome<&[u8]> {
        self.peeked = self.next()?;
        let Some(first) = &self.peeked else { return Ok(&[]) };
        self.input.seek_to(first.position)?;
        Ok(self.input.peek(len)?)
    }

    fn rewind(&mut self) {
        self.cursor = TableCursor::default();
        self.peeked = None;
        self.bytes_listed = 0;
    }

    /// The next packet that starts inside the input.
    pub fn next(&mut self) -> Outcome<Option<PacketExtent>> {
        if let Some(packet) = self.peeked.take() {
            return Ok(Some(packet));
        }
        loop {
            let is_frames =
                self.frame_bytes.is_some_and(|n| self.table.sizes.constant() == Some(n));
            let count = if is_frames { BATCH_FRAMES as u64 } else { 1 };
            let end = self.input.len().map_or(u64::MAX, |len| len.saturating_sub(self.base));
            let Some(mut packet) = self.table.next(&mut self.cursor, count, end) else {
                if self.next_fragment()? {
                    continue;
                }
                return Ok(None);
            };
            let is_behind_a_stream = self.input.is_stream()
                && packet.position.saturating_add(self.base) < self.input.position();
            if packet.position >= end || packet.bytes == 0 {
                continue;
            }
            packet.position = packet.position.saturating_add(self.base);
            if packet.bytes <= MAX_PACKET_BYTES {
                self.furthest = self.furthest.max(packet.position.saturating_add(packet.bytes));
            }
            // Packets that share their bytes would let a small file decode to years of audio.
            self.bytes_listed += if packet.bytes <= MAX_PACKET_BYTES { packet.bytes } else { 1 };
            if self.bytes_listed > self.furthest {
                return Err(Fault::decode("its index is damaged"));
            }
            if self.input.is_stream() && !is_behind_a_stream {
                self.input.seek_to(packet.position)?;
                if self.input.peek(1)?.is_empty() {
                    return Ok(None);
                }
            }
            if packet.bytes <= MAX_PACKET_BYTES && !is_behind_a_stream {
                return Ok(Some(packet));
            }
        }
    }

    fn next_fragment(&mut self) -> Outcome<bool> {
        let Some(fragments) = &mut self.fragments else { return Ok(false) };
        let due = self.table.start.saturating_add(self.table.durations.sum());
        let note_start = |id, ticks| {
            if let Some((_, timescale)) = self.clocks.iter().find(|(own, _)| *own == id) {
                self.earliest = self.earliest.min(ticks as f64 / f64::from(*timescale));
            }
        };
        let Some(table) = fragments.next(&mut self.input, due, note_start)? else {
            return Ok(false);
        };
        // A fragment's positions are found from where it was read, so they need no base.
        self.table = table;
        self.cursor = TableCursor::default();
        self.base = 0;
        Ok(true)
    }

    /// `None` if the input ends inside it. PCM gives the part that is there.
    pub fn read(&mut self, packet: &PacketExtent) -> Outcome<Option<&[u8]>> {
        self.input.seek_to(packet.position)?;
        let bytes = self.input.peek(packet.bytes as usize)?;
        Ok(bytes.get(..packet.bytes as usize).or(self.frame_bytes.map(|_| bytes)))
    }
}

pub(super) struct Mp4Decoder {
    packets: PacketReader,
    codec: Codec,
    info: AudioInfo,
    tick_seconds: f64,
    edits: Vec<Edit>,
    /// The edit that is playing.
    current: usize,
    clock: PacketClock,
}

impl Mp4Decoder {
    pub fn new(
        mut packets: PacketReader,
        codec: Codec,
        info: AudioInfo,
        edits: Vec<Edit>,
        timescale: u32,
    ) -> Self {
        packets.input.hold(false);
        let tick_seconds = 1.0 / f64::from(timescale);
        Self {
            packets,
            codec,
            info,
            tick_seconds,
            edits,
            current: 0,
            clock: PacketClock::default(),
        }
    }

    fn next_edit(&mut self) -> Outcome<bool> {
        if self.current + 1 == self.edits.len() {
            return self.codec.end();
        }
        self.current += 1;
        self.clock = PacketClock::default();
        self.packets.rewind();
        self.codec.reset();
        Ok(true)
    }
}

impl Decoder for Mp4Decoder {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        let edit = self.edits[self.current];
        let (packet, stamp) = loop {
            let Some(packet) = self.packets.next()? else { return self.next_edit() };
            let stamp = packet.time as f64 * self.tick_seconds;
            if stamp >= edit.end {
                return self.next_edit();
            }
            if stamp + packet.ticks as f64 * self.tick_seconds + PRE_ROLL_SECONDS > edit.start {
                break (packet, stamp);
            }
        };
        let pause = std::mem::take(&mut self.edits[self.current].pause);
        if self.current > 0 {
            mixer.push_silence(pause);
        } else if !self.clock.has_started() {
            // A stream that was joined midway starts with its earliest track.
            let late = stamp - edit.start.max(self.packets.earliest);
            mixer.delay_start(pause + late.max(0.0));
            self.edits[0].pause = pause;
        }
        let place = self.clock.place(stamp);
        mixer.push_gap(place.gap.min(place.start - edit.start));
        self.codec.skip_seconds = (edit.start - place.start).max(0.0);
        self.codec.max_seconds = edit.end - stamp;
        let Some(bytes) = self.packets.read(&packet)? else { return Ok(true) };
        let decoded = self.codec.decode(bytes, packet.ticks, 0.0, mixer)?;
        self.clock.advance(place.start, decoded);
        Ok(true)
    }
}
