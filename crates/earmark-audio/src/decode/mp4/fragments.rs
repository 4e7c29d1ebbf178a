//! Fragmented MP4, in which each few seconds of a stream come with an index of their own.

use std::io;

use super::boxes::{find, named, number, time_bytes};
use super::table::PacketTable;
use crate::fault::Outcome;
use crate::headers::mp4::BoxHeader;
use crate::input::Input;

/// The flags of a `tfhd` box.
const HAS_BASE: u64 = 0x01;
const HAS_DESCRIPTION: u64 = 0x02;
const HAS_DEFAULT_DURATION: u64 = 0x08;
const HAS_DEFAULT_SIZE: u64 = 0x10;
const BASE_IS_MOOF: u64 = 0x02_0000;
/// The flags of a `trun` box. The last four are for fields that each packet has.
const HAS_OFFSET: u64 = 0x01;
const HAS_FIRST_FLAGS: u64 = 0x04;
const HAS_DURATIONS: u64 = 0x100;
const HAS_SIZES: u64 = 0x200;
const HAS_FLAGS: u64 = 0x400;
const HAS_DELAYS: u64 = 0x800;
const PER_PACKET: u64 = HAS_DURATIONS | HAS_SIZES | HAS_FLAGS | HAS_DELAYS;

/// What a track's packets have unless a fragment says otherwise.
#[derive(Clone, Copy, Default)]
pub(super) struct PacketDefaults {
    pub duration: u64,
    pub size: u64,
}

pub(super) struct Fragments {
    track: u64,
    /// By track id.
    defaults: Vec<(u64, PacketDefaults)>,
    /// The position of the next box that may be a fragment.
    next_box: u64,
}

impl Fragments {
    /// `input` must be just past the movie's index, whose `mvex` box this is.
    pub fn new(track: u64, mvex: &[u8], input: &mut Input) -> io::Result<Self> {
        let of = |trex| {
            let defaults =
                PacketDefaults { duration: number(trex, 12, 4)?, size: number(trex, 16, 4)? };
            Some((number(trex, 4, 4)?, defaults))
        };
        let defaults = named(mvex, "trex").filter_map(of).take(super::MAX_TRACKS).collect();
        Ok(Self { track, defaults, next_box: end_of_data(input)? })
    }

    /// The track's packets in the next fragment, which start at `due` unless the fragment gives a
    /// time. `seen` is called with the id and the start time of each track in it.
    pub fn next(
        &mut self,
        input: &mut Input,
        due: u64,
        mut seen: impl FnMut(u64, u64),
    ) -> Outcome<Option<PacketTable>> {
        // A damaged table can have led a stream past the box.
        input.seek_to(if input.is_stream() {
            self.next_box.max(input.position())
        } else {
            self.next_box
        })?;
        let Some(header) = find_fragment(input)? else { return Ok(None) };
        let position = input.position();
        let Some(moof) = header.read_body(input)? else { return Ok(None) };
        self.next_box = end_of_data(input)?;
        let mut ours = None::<PacketTable>;
        let mut data_end = position;
        for traf in named(&moof, "traf") {
            let Some(id) = find(traf, "tfhd").and_then(|tfhd| number(tfhd, 4, 4)) else { continue };
            let start = find(traf, "tfdt").and_then(|tfdt| number(tfdt, 4, time_bytes(tfdt)));
            seen(id, start.unwrap_or(0));
            let mut other = PacketTable::default();
            let table = match id == self.track {
                true => ours.get_or_insert(PacketTable {
                    start: start.unwrap_or(due),
                    ..PacketTable::default()
                }),
                false => &mut other,
            };
            let defaults = self.defaults.iter().find(|(own, _)| *own == id);
            let defaults = defaults.map(|(_, defaults)| *defaults).unwrap_or_default();
            data_end = read_runs(traf, defaults, position, data_end, table).unwrap_or(data_end);
        }
        Ok(Some(ours.unwrap_or(PacketTable { start: due, ..PacketTable::default() })))
    }
}

/// Where to look for a fragment after the packets that come next. A stream cannot come back to read
/// this after those packets.
fn end_of_data(input: &mut Input) -> io::Result<u64> {
    while let Some(header) = BoxHeader::peek(input)? {
        match &header.name {
            b"mdat" => return Ok(header.end(input)),
            b"free" | b"skip" | b"wide" | b"uuid" => input.seek_to(header.end(input))?,
            _ => break,
        }
    }
    Ok(input.position())
}

/// Goes to the next `moof` box, through other boxes and through damage.
fn find_fragment(input: &mut Input) -> io::Result<Option<BoxHeader>> {
    const OTHERS: [&[u8; 4]; 6] = [b"mdat", b"sidx", b"styp", b"free", b"moov", b"mfra"];
    while let Some(&start) = input.peek(16)?.first_chunk::<16>() {
        match BoxHeader::peek(input)? {
            Some(header) if &header.name == b"moof" && start.ends_with(b"mfhd") => {
                return Ok(Some(header));
            }
            Some(header) if OTHERS.contains(&&header.name) => input.seek_to(header.end(input))?,
            _ => input.consume(1),
        }
    }
    Ok(None)
}

/// Reads the fields that a box's flags say are there.
struct OptionalFields<'a> {
    flags: u64,
    rest: &'a [u8],
}

impl OptionalFields<'_> {
    /// The outer `None` means that the box is truncated.
    fn optional(&mut self, flag: u64, len: usize) -> Option<Option<u64>> {
        if self.flags & flag == 0 {
            return Some(None);
        }
        let value = number(self.rest, 0, len)?;
        self.rest = &self.rest[len..];
        Some(Some(value))
    }
}

/// Adds a `traf` box's packets to `table`, and returns where their data ends (ISO 14496-12, 8.8).
fn read_runs(
    traf: &[u8],
    defaults: PacketDefaults,
    moof_start: u64,
    previous_end: u64,
    table: &mut PacketTable,
) -> Option<u64> {
    let tfhd = find(traf, "tfhd")?;
    let mut fields = OptionalFields { flags: number(tfhd, 1, 3)?, rest: tfhd.get(8..)? };
    let implied_base = if fields.flags & BASE_IS_MOOF == 0 { previous_end } else { moof_start };
    let base = fields.optional(HAS_BASE, 8)?.unwrap_or(implied_base);
    let _description = fields.optional(HAS_DESCRIPTION, 4)?;
    let duration = fields.optional(HAS_DEFAULT_DURATION, 4)?.unwrap_or(defaults.duration);
    let size = fields.optional(HAS_DEFAULT_SIZE, 4)?.unwrap_or(defaults.size);
    let mut position = base;
    for trun in named(traf, "trun") {
        let mut fields = OptionalFields { flags: number(trun, 1, 3)?, rest: trun.get(8..)? };
        if let Some(offset) = fields.optional(HAS_OFFSET, 4)? {
            position = base.checked_add_signed((offset as i32).into())?;
        }
        let count = number(trun, 4, 4)?;
        let _first_flags = fields.optional(HAS_FIRST_FLAGS, 4)?;
        table.chunks.push(count, position);
        let (rows, each) = if fields.flags & PER_PACKET == 0 { (1, count) } else { (count, 1) };
        for _ in 0..rows {
            table.durations.extend(each, fields.optional(HAS_DURATIONS, 4)?.unwrap_or(duration));
            let size = fields.optional(HAS_SIZES, 4)?.unwrap_or(size);
            table.sizes.extend(each, size);
            position = position.saturating_add(each * size);
            let _flags = fields.optional(HAS_FLAGS, 4)?;
            let _delay = fields.optional(HAS_DELAYS, 4)?;
        }
    }
    Some(position)
}
