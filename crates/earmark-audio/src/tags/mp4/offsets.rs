//! The positions in the file that atoms hold, which move when the tags before them grow.

use std::io;

use super::atom::Atom;
use crate::input::big_endian;
use crate::tags::source::{cannot_write, too_large};

/// Adds `distance` to each position in `atom` that is `from` or more.
pub fn shift(atom: &mut Atom, from: u64, distance: i64) -> io::Result<()> {
    let data = &mut atom.data;
    let number = |at: usize| data.get(at..at + 4).map_or(0, big_endian) as usize;
    // Where the first position is, its bytes, the step to the next one, and how many there are.
    let (first, width, step, count) = match &atom.kind {
        b"stco" => (8, 4, 4, number(4)),
        b"co64" => (8, 8, 8, number(4)),
        b"tfhd" => (8, 8, 8, number(0) & 1),
        b"tfra" => {
            let width = if number(0) >> 24 == 1 { 8 } else { 4 };
            let numbers: usize = [4, 2, 0].map(|bit| (number(8) >> bit & 3) + 1).iter().sum();
            (16 + width, width, 2 * width + numbers, number(12))
        }
        _ => return atom.children.iter_mut().try_for_each(|child| shift(child, from, distance)),
    };
    for entry in data.get_mut(first..).unwrap_or_default().chunks_mut(step).take(count) {
        let Some(field) = entry.get_mut(..width).filter(|field| big_endian(field) >= from) else {
            continue;
        };
        let moved = big_endian(field).checked_add_signed(distance).ok_or_else(too_large)?;
        let bytes = moved.to_be_bytes();
        if big_endian(&bytes[8 - width..]) != moved {
            return Err(too_large());
        }
        field.copy_from_slice(&bytes[8 - width..]);
    }
    Ok(())
}

/// Rejects an atom with positions that [`shift`] does not know or cannot update.
pub fn expect_movable(atom: &Atom) -> io::Result<()> {
    let is_damaged = atom.rest.iter().any(|&byte| byte != 0);
    match &atom.kind {
        b"saio" | b"iloc" | b"cmov" => Err(cannot_write(format!(
            "earmark cannot update its {} atom",
            atom.kind.escape_ascii()
        ))),
        b"udta" => Ok(()),
        _ if is_damaged => Err(cannot_write("its index is damaged")),
        _ => atom.children.iter().try_for_each(expect_movable),
    }
}
