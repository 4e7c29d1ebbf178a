//! The tags of MP4, QuickTime and 3GP, which lie in the `moov` atom beside the index.

mod atom;
mod items;
mod offsets;
mod user_data;

use std::io::{self, Write};
use std::ops::Range;

use super::block::Changes;
use super::container::TagContainer;
use super::found::Found;
use super::inventory::Inventory;
use super::source::{FileBytes, cannot_write};
use crate::headers::mp4::{BoxHeader, LONG_HEADER_BYTES};
use atom::Atom;
use items::ItemList;

pub struct Mp4 {
    range: Range<u64>,
    movie_range: Range<u64>,
    movie: Atom,
}

/// The kind and the range of the atom at `start`, if it ends by `end`.
fn atom_at(source: &FileBytes, start: u64, end: u64) -> io::Result<Option<([u8; 4], Range<u64>)>> {
    let bytes = source.read(start..end.min(start + LONG_HEADER_BYTES as u64))?;
    let Some(header) = BoxHeader::parse(&bytes) else { return Ok(None) };
    let len = header.total_bytes.filter(|&len| len <= end - start);
    Ok(len.map(|len| (header.name, start..start + len)))
}

impl Mp4 {
    /// `None` if it has no whole `moov` atom.
    pub fn parse(source: &FileBytes, range: Range<u64>) -> io::Result<Option<Self>> {
        let mut at = range.start;
        while let Some((kind, movie_range)) = atom_at(source, at, range.end)? {
            if &kind == b"moov" {
                let movie = Atom::parse(&source.read(movie_range.clone())?);
                return Ok(movie.map(|movie| Self { range, movie_range, movie }));
            }
            at = movie_range.end;
        }
        Ok(None)
    }

    fn edited_movie(&self, changes: &Changes) -> io::Result<Atom> {
        let mut movie = self.movie.clone();
        let has_list = |parent: &Atom| parent.children.iter().any(|a| ItemList::parse(a).is_some());
        if !movie.children(b"udta").any(has_list) {
            movie.child_or_new(b"udta").children.push(items::new_meta());
        }
        let mut has_main_list = false;
        for child in &mut movie.children {
            if let Some(list) = ItemList::parse(child) {
                list.edit(child, changes, false)?;
            }
            for atom in child.children.iter_mut().filter(|_| &child.kind == b"udta") {
                if let Some(list) = ItemList::parse(atom) {
                    list.edit(atom, changes, !std::mem::replace(&mut has_main_list, true))?;
                } else if let Some(value) = new_text(atom, changes) {
                    user_data::set(atom, value)?;
                }
            }
        }
        Ok(movie)
    }

    /// Writes all that follows the `moov` atom, as it must be if it moves by `distance`.
    fn write_rest(&self, source: &FileBytes, distance: i64, out: &mut dyn Write) -> io::Result<()> {
        let mut at = self.movie_range.end;
        while let Some((kind, range)) = atom_at(source, at, self.range.end)? {
            at = range.end;
            if ![b"moof", b"mfra", b"meta", b"moov"].contains(&&kind) {
                source.copy(range, out)?;
                continue;
            }
            let atom = Atom::parse(&source.read(range)?).filter(|_| &kind != b"moov");
            let mut atom = atom.ok_or_else(|| cannot_write("it has two indexes"))?;
            offsets::expect_movable(&atom)?;
            offsets::shift(&mut atom, self.movie_range.end, distance)?;
            out.write_all(&atom.bytes()?)?;
        }
        source.copy(at..self.range.end, out)
    }
}

/// The new value for an atom of user data, if the changes touch it.
fn new_text<'a>(atom: &Atom, changes: &'a Changes) -> Option<&'a String> {
    changes.new.get(&user_data::read(atom)?.0)
}

fn list_atom(atom: &Atom, changes: &Changes, parts: &mut Inventory) {
    let label = format!("{} atom", atom.kind.escape_ascii());
    parts.add(&label, &[&atom.kind[..], &atom.data].concat());
    let mut list = ItemList::parse(atom);
    for child in &atom.children {
        match &child.kind {
            b"ilst" if list.is_some() => {
                list.take().iter().for_each(|l| l.list_kept(changes, parts))
            }
            b"keys" => items::key_entries(child).for_each(|key| parts.add("table of keys", key)),
            b"trak" => list_atom(child, &Changes::default(), parts),
            _ if &atom.kind == b"udta" && new_text(child, changes).is_some() => {}
            _ => list_atom(child, changes, parts),
        }
    }
    parts.add(&label, &atom.rest);
}

impl TagContainer for Mp4 {
    fn read(&self, _: &FileBytes, found: &mut Found) -> io::Result<()> {
        let user_data = || self.movie.children(b"udta").flat_map(|parent| &parent.children);
        for list in user_data().chain(&self.movie.children).filter_map(ItemList::parse) {
            list.block.read(found);
        }
        let texts: Vec<_> = user_data().filter_map(user_data::read).collect();
        found.add_block(texts.iter().map(|(name, value)| (&**name, &**value)));
        Ok(())
    }

    fn write(&self, source: &FileBytes, changes: &Changes, out: &mut dyn Write) -> io::Result<()> {
        if self.range.start > 0 {
            return Err(cannot_write("it has a tag in front of its header, where MP4 allows none"));
        }
        let Range { start, end } = self.movie_range;
        let mut movie = self.edited_movie(changes)?;
        let growth = movie.bytes()?.len() as i64 - (end - start) as i64;
        if end < self.range.end {
            offsets::expect_movable(&movie)?;
            offsets::shift(&mut movie, end, growth)?;
        }
        source.copy(self.range.start..start, out)?;
        out.write_all(&movie.bytes()?)?;
        self.write_rest(source, growth, out)
    }

    /// Positions are listed as they would be without the `moov` atom, whose size changes.
    fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()> {
        let Range { start, end } = self.movie_range;
        let mut movie = self.movie.clone();
        let distance = -((end - start) as i64);
        offsets::shift(&mut movie, end, distance)?;
        parts.add_range("data before the index", source, self.range.start..start)?;
        list_atom(&movie, changes, parts);
        parts.add_written("data after the index", |out| self.write_rest(source, distance, out))
    }
}
