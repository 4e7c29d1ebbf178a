//! Comparing text whose accents may be composed in either way.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The text with its accents composed (NFC), as people type them. macOS stores them decomposed.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect() }
}

/// A form in which texts are equal if they differ only in case or in how accents are composed.
pub fn folded(text: &str) -> String {
    // Greek has a second lower-case sigma, for the end of a word.
    composed(&text.to_lowercase()).replace('ς', "σ")
}
