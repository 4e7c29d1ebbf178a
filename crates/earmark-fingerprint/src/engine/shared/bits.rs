//! Numbers of any width, packed into bytes from the lowest bit up.

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    /// How many bits of the last byte are free.
    free: u32,
}

impl BitWriter {
    /// Appends the low `width` bits of `value`.
    pub fn write(&mut self, value: u32, width: u32) {
        for bit in 0..width {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = u8::BITS;
            }
            let last = self.bytes.len() - 1;
            self.bytes[last] |= ((value >> bit & 1) as u8) << (u8::BITS - self.free);
            self.free -= 1;
        }
    }

    /// Leaves the rest of the last byte as zeros.
    pub fn align(&mut self) {
        self.free = 0;
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }
}

pub struct BitReader<'a> {
    bytes: &'a [u8],
    taken: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, taken: 0 }
    }

    /// The next `width` bits, at most 32, with zeros for any past the end.
    pub fn peek(&self, width: u32) -> u32 {
        let near = self.bytes[self.taken / 8..].iter().take(5);
        let bits = near.rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
        (bits >> (self.taken % 8) & ((1 << width) - 1)) as u32
    }

    pub fn read(&mut self, width: u32) -> Option<u32> {
        let value = self.peek(width);
        (width as usize <= self.left()).then(|| {
            self.taken += width as usize;
            value
        })
    }

    /// Skips the rest of the current byte.
    pub fn align(&mut self) {
        self.taken = self.taken.next_multiple_of(8);
    }

    pub fn left(&self) -> usize {
        self.bytes.len() * 8 - self.taken
    }
}
