//! Where each packet of a track lies in the file, and when it plays.

use super::boxes::{find, number, rows};
use crate::input::big_endian;

/// The packets of a whole track, or of one fragment. MP4 calls them samples.
#[derive(Default)]
pub(super) struct PacketTable {
    /// The first packet's time, in the track's ticks.
    pub start: u64,
    /// Packets that are contiguous: how many, and the position of the first.
    pub chunks: Runs,
    pub sizes: Runs,
    pub durations: Runs,
}

/// Pairs of a count and a value.
#[derive(Default)]
pub(super) struct Runs(Vec<(u64, u64)>);

/// One packet, or several of one size that are contiguous.
pub(super) struct PacketExtent {
    pub position: u64,
    pub bytes: u64,
    pub time: u64,
    pub ticks: u64,
}

/// How far a table has been read.
#[derive(Default)]
pub(super) struct TableCursor {
    chunk: RunPosition,
    size: RunPosition,
    duration: RunPosition,
    bytes_into_chunk: u64,
    elapsed: u64,
}

#[derive(Default)]
struct RunPosition {
    run: usize,
    used: u64,
}

impl Runs {
    /// Adds a run, or makes the last one longer.
    pub fn extend(&mut self, count: u64, value: u64) {
        match self.0.last_mut() {
            Some(last) if last.1 == value => last.0 = last.0.saturating_add(count),
            _ => self.push(count, value),
        }
    }

    pub fn push(&mut self, count: u64, value: u64) {
        if count > 0 {
            self.0.push((count, value));
        }
    }

    /// The one value that all packets have, if they do.
    pub fn constant(&self) -> Option<u64> {
        if let [(_, value)] = self.0[..] { Some(value) } else { None }
    }

    pub fn sum(&self) -> u64 {
        self.0
            .iter()
            .fold(0, |sum, (count, value)| sum.saturating_add(count.saturating_mul(*value)))
    }

    /// What is left of the run at `place`.
    fn at(&self, place: &RunPosition) -> Option<(u64, u64)> {
        self.0.get(place.run).map(|&(count, value)| (count - place.used, value))
    }
}

impl RunPosition {
    fn advance(&mut self, count: u64, left: u64) {
        *self = match count < left {
            true => Self { run: self.run, used: self.used.saturating_add(count) },
            false => Self { run: self.run + 1, used: 0 },
        };
    }
}

impl PacketTable {
    /// Reads the body of an `stbl` box.
    pub fn parse(stbl: &[u8]) -> Option<Self> {
        let mut table = Self::default();
        let pair = |row: &[u8]| (big_endian(&row[..4]), big_endian(&row[4..8]));
        for (count, ticks) in rows(find(stbl, "stts")?, 4, 8).map(pair) {
            table.durations.extend(count, ticks);
        }
        let stsz = find(stbl, "stsz")?;
        match number(stsz, 4, 4)? {
            0 => rows(stsz, 8, 4).for_each(|size| table.sizes.extend(1, big_endian(size))),
            size => table.sizes.push(number(stsz, 8, 4)?, size),
        }
        let offsets = match find(stbl, "stco") {
            Some(stco) => rows(stco, 4, 4),
            None => rows(find(stbl, "co64")?, 4, 8),
        };
        let mut changes = rows(find(stbl, "stsc")?, 4, 12).map(pair).peekable();
        let mut count = 0;
        for (chunk, offset) in (1..).zip(offsets) {
            while let Some((_, packets)) = changes.next_if(|&(first, _)| first <= chunk) {
                count = packets;
            }
            table.chunks.push(count, big_endian(offset));
        }
        Some(table)
    }

    /// Gives every packet this size.
    pub fn set_size(&mut self, bytes: u64) {
        self.sizes.0.iter_mut().for_each(|run| run.1 = bytes);
    }

    pub fn is_in_file_order(&self) -> bool {
        self.chunks.0.is_sorted_by_key(|(_, position)| position)
    }

    /// The next packets, up to `max_count` of them as one. Those that are empty or lie past
    /// `file_end` come in groups of any size, so that a false count costs no time.
    pub fn next(
        &self,
        cursor: &mut TableCursor,
        max_count: u64,
        file_end: u64,
    ) -> Option<PacketExtent> {
        let (in_chunk, chunk_start) = self.chunks.at(&cursor.chunk)?;
        let (of_size, size) = self.sizes.at(&cursor.size)?;
        let (of_duration, duration) = self.durations.at(&cursor.duration).unwrap_or((u64::MAX, 0));
        let position = chunk_start.saturating_add(cursor.bytes_into_chunk);
        let max_count = if size == 0 || position >= file_end { u64::MAX } else { max_count };
        let count = max_count.min(in_chunk).min(of_size).min(of_duration);
        let bytes = size.saturating_mul(count);
        let ticks = duration.saturating_mul(count);
        let time = self.start.saturating_add(cursor.elapsed);
        cursor.chunk.advance(count, in_chunk);
        cursor.size.advance(count, of_size);
        cursor.duration.advance(count, of_duration);
        cursor.bytes_into_chunk =
            if count < in_chunk { cursor.bytes_into_chunk.saturating_add(bytes) } else { 0 };
        cursor.elapsed = cursor.elapsed.saturating_add(ticks);
        Some(PacketExtent { position, bytes, time, ticks })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packets(table: &PacketTable, max_count: u64, file_end: u64) -> Vec<[u64; 3]> {
        let mut cursor = TableCursor::default();
        let all = std::iter::from_fn(|| table.next(&mut cursor, max_count, file_end));
        all.map(|packet| [packet.position, packet.bytes, packet.time]).collect()
    }

    #[test]
    fn packets_follow_their_chunks_sizes_and_durations() {
        let table = PacketTable {
            start: 7,
            chunks: Runs(vec![(3, 100), (1, 500)]),
            sizes: Runs(vec![(2, 10), (2, 30)]),
            durations: Runs(vec![(4, 5)]),
        };
        let each = [[100, 10, 7], [110, 10, 12], [120, 30, 17], [500, 30, 22]];
        assert_eq!(packets(&table, 1, 1000), each);
        assert_eq!(packets(&table, 9, 1000), [[100, 20, 7], each[2], each[3]]);
    }

    #[test]
    fn packets_past_the_end_of_the_file_come_as_one() {
        let many = || Runs(vec![(u32::MAX.into(), 1)]);
        let table = PacketTable { start: 0, chunks: many(), sizes: many(), durations: many() };
        assert_eq!(packets(&table, 1, 3).len(), 3);
    }
}
