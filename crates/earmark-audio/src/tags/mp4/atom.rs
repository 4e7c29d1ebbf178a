//! A tree of MP4 atoms that serialises to the exact bytes that it was parsed from.

use std::io;

use crate::headers::mp4::{BoxHeader, LONG_HEADER_BYTES, SHORT_HEADER_BYTES};
use crate::tags::source::length;

/// The atoms that lead to tags or to positions in the file. Any other is kept as plain bytes.
const PARENTS: [&[u8; 4]; 10] =
    [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"udta", b"meta", b"moof", b"traf", b"mfra"];
const MAX_DEPTH: usize = 8;
/// The limit for one parent. Whatever follows this many is treated as unknown bytes.
const MAX_CHILDREN: usize = 1024;
/// The limit for one tree, which bounds its memory.
const MAX_ATOMS: usize = 100_000;

#[derive(Clone, Default)]
pub struct Atom {
    pub kind: [u8; 4],
    /// Its size is written in 64 bits.
    is_large: bool,
    /// All of its body, or the part before its children.
    pub data: Vec<u8>,
    pub children: Vec<Atom>,
    /// What follows its last child.
    pub rest: Vec<u8>,
}

/// Takes the first atom off `bytes`, and returns its header and all of its bytes. One that runs to
/// the end of the file is not taken, since nothing can be added after it.
pub fn take_atom<'a>(bytes: &mut &'a [u8]) -> Option<(BoxHeader, &'a [u8])> {
    let header = BoxHeader::parse(bytes)?;
    let whole = bytes.split_off(..usize::try_from(header.total_bytes?).ok()?)?;
    Some((header, whole))
}

impl Atom {
    pub fn new(kind: &[u8; 4], data: impl Into<Vec<u8>>) -> Self {
        Self { kind: *kind, data: data.into(), ..Self::default() }
    }

    /// The atom that `bytes` start with.
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        Self::take(&mut bytes, 0, &mut 0)
    }

    fn take(bytes: &mut &[u8], depth: usize, count: &mut usize) -> Option<Self> {
        let (BoxHeader { name: kind, header_bytes, .. }, whole) = take_atom(bytes)?;
        let mut body = &whole[header_bytes..];
        let is_parent = PARENTS.contains(&&kind) && depth < MAX_DEPTH;
        let data_bytes = match &kind {
            _ if !is_parent => body.len(),
            // It has a version and flags in MP4, but not in QuickTime.
            b"meta" if body.starts_with(&[0; 4]) => 4,
            _ => 0,
        };
        let mut atom = Self::new(&kind, body.split_off(..data_bytes)?);
        *count += 1;
        while atom.children.len() < MAX_CHILDREN
            && *count < MAX_ATOMS
            && let Some(child) = Self::take(&mut body, depth + 1, count)
        {
            atom.children.push(child);
        }
        Some(Self { is_large: header_bytes == LONG_HEADER_BYTES, rest: body.to_vec(), ..atom })
    }

    pub fn bytes(&self) -> io::Result<Vec<u8>> {
        let mut body = self.data.clone();
        for child in &self.children {
            body.extend(child.bytes()?);
        }
        body.extend(&self.rest);
        Ok(match self.is_large {
            true => {
                let len = ((body.len() + LONG_HEADER_BYTES) as u64).to_be_bytes();
                [&[0, 0, 0, 1], &self.kind, &len[..], &body].concat()
            }
            false => {
                [&length(body.len() + SHORT_HEADER_BYTES)?.to_be_bytes(), &self.kind, &body[..]]
                    .concat()
            }
        })
    }

    pub fn children<'a>(&'a self, kind: &'a [u8; 4]) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| &child.kind == kind)
    }

    /// The first child of this kind, which is added if there is none.
    pub fn child_or_new(&mut self, kind: &[u8; 4]) -> &mut Self {
        let at = self.children.iter().position(|child| &child.kind == kind).unwrap_or_else(|| {
            self.children.push(Self::new(kind, []));
            self.children.len() - 1
        });
        &mut self.children[at]
    }
}
