//! Chunks with text at fixed offsets, such as radio's `cart` and `bext`. They are never changed,
//! since automation systems find their items by them.

use std::ops::Range;

use crate::input::big_endian;
use crate::tags::block::until_zero;

type Reader = fn(&[u8]) -> Vec<(&'static str, &[u8])>;

/// The id of each chunk and its reader, from the highest priority to the lowest.
pub const READERS: [(&[u8; 4], Reader); 4] =
    [(b"COMT", aiff_comments), (b"cart", cart), (b"DISP", display_title), (b"bext", bext)];

/// AES46.
const CART: [(&str, Range<usize>); 16] = [
    ("title", 4..68),
    ("artist", 68..132),
    ("cart_cut_id", 132..196),
    ("cart_client_id", 196..260),
    ("cart_category", 260..324),
    ("cart_classification", 324..388),
    ("cart_out_cue", 388..452),
    ("cart_start_date", 452..462),
    ("cart_start_time", 462..470),
    ("cart_end_date", 470..480),
    ("cart_end_time", 480..488),
    ("cart_producer_app", 488..552),
    ("cart_producer_app_version", 552..616),
    ("cart_user_text", 616..680),
    ("cart_url", 1024..2048),
    ("cart_tag_text", 2048..usize::MAX),
];

/// EBU Tech 3285. Players show the description as a comment.
const BEXT: [(&str, Range<usize>); 7] = [
    ("description", 0..256),
    ("comment", 0..256),
    ("originator", 256..288),
    ("originator_reference", 288..320),
    ("origination_date", 320..330),
    ("origination_time", 330..338),
    ("coding_history", 602..usize::MAX),
];

fn cart(body: &[u8]) -> Vec<(&'static str, &[u8])> {
    CART.map(|(name, range)| (name, text(body, range))).into()
}

fn bext(body: &[u8]) -> Vec<(&'static str, &[u8])> {
    BEXT.map(|(name, range)| (name, text(body, range))).into()
}

/// The chunk may hold a picture instead, which has another number than 1.
fn display_title(body: &[u8]) -> Vec<(&'static str, &[u8])> {
    body.strip_prefix(&[1, 0, 0, 0]).map(|text| ("title", until_zero(text))).into_iter().collect()
}

/// After their count, each has a time, a marker, a length and a padded text.
fn aiff_comments(body: &[u8]) -> Vec<(&'static str, &[u8])> {
    let mut rest = body.get(2..).unwrap_or_default();
    let comments = std::iter::from_fn(|| {
        let len = big_endian(&rest.split_off(..8)?[6..]) as usize;
        let text = rest.split_off(..len)?;
        rest = rest.get(len % 2..).unwrap_or_default();
        Some(("comment", until_zero(text)))
    });
    comments.take(big_endian(body.get(..2).unwrap_or_default()) as usize).collect()
}

fn text(body: &[u8], range: Range<usize>) -> &[u8] {
    until_zero(body.get(range.start..range.end.min(body.len())).unwrap_or_default())
}
