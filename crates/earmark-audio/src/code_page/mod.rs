//! Detecting and decoding the code pages that came before Unicode.

mod plausibility;

use std::fmt;
use std::str::FromStr;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, WINDOWS_1252};

use plausibility::{has_oddity, looks_western};

/// The detector is confident long before it has seen this much.
const MAX_SAMPLE_BYTES: usize = 64 << 10;
/// ID3v1 cuts a value at this length, even in the middle of a character.
const ID3V1_FIELD_BYTES: usize = 30;
/// The upper half of the code page of DOS in western Europe, which `encoding_rs` lacks.
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";

/// A legacy encoding of text. It is parsed from a name such as `windows-1250` or `shift_jis`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CodePage(CodePageTable);

#[derive(Debug, Clone, Copy, PartialEq)]
enum CodePageTable {
    Standard(&'static Encoding),
    Cp850,
}

impl CodePage {
    const WESTERN: Self = Self(CodePageTable::Standard(WINDOWS_1252));

    /// The likeliest code page of `sample`. A few letters fit many, and then it is Windows-1252.
    fn guess(sample: &[u8]) -> Self {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, false);
        // The detector takes a country's domain as a hint. Without one, it misreads one short
        // western title in twenty. With one, it overlooks Czech and Turkish.
        let hint = looks_western(&Self::WESTERN.decode(sample)).then_some(&b"fr"[..]);
        Self(CodePageTable::Standard(detector.guess(hint, Utf8Detection::Deny)))
    }

    /// The likeliest code page of a CSV file. Excel also saves in those of DOS and the Macintosh.
    pub fn guess_for_spreadsheet(bytes: &[u8]) -> Self {
        let lines = bytes.split(|byte| b"\r\n".contains(byte));
        let sample = sample(lines.filter(|line| !line.is_ascii()));
        let guess = Self::guess(&sample);
        let fits = |page: &Self| looks_western(&page.decode(&sample));
        let is_doubtful = !guess.is_east_asian() && has_oddity(&guess.decode(&sample));
        let mut others =
            [CodePageTable::Standard(MACINTOSH), CodePageTable::Cp850].map(Self).into_iter();
        others.find(fits).filter(|_| is_doubtful).unwrap_or(guess)
    }

    /// A byte that the code page lacks becomes U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> String {
        match self.0 {
            CodePageTable::Standard(encoding) => {
                encoding.decode_without_bom_handling(bytes).0.into()
            }
            CodePageTable::Cp850 => {
                let table: Vec<_> = (0..128).map(char::from).chain(CP850.chars()).collect();
                bytes.iter().map(|&byte| table[usize::from(byte)]).collect()
            }
        }
    }

    fn is_east_asian(self) -> bool {
        matches!(self.0, CodePageTable::Standard(encoding) if !encoding.is_single_byte())
    }
}

impl fmt::Display for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            CodePageTable::Standard(encoding) => encoding.name(),
            CodePageTable::Cp850 => "cp850",
        })
    }
}

impl FromStr for CodePage {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let name = name.trim().to_lowercase();
        // Windows knows its code pages by number.
        let label = match name.trim_start_matches("cp").trim_start_matches("windows-") {
            "850" | "ibm850" => return Ok(Self(CodePageTable::Cp850)),
            "932" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            "macroman" | "mac-roman" | "mac_roman" => "macintosh".into(),
            number if number.starts_with("125") || number == "874" => format!("windows-{number}"),
            _ => name.clone(),
        };
        let encoding = Encoding::for_label_no_replacement(label.as_bytes());
        let unknown = "unknown code page; try windows-1252, shift_jis, macintosh or cp850";
        encoding.map(|encoding| Self(CodePageTable::Standard(encoding))).ok_or(unknown)
    }
}

/// Decodes texts that one program wrote. Each is UTF-8, or else in a code page that they share.
pub(crate) fn decode_together(texts: &[&[u8]]) -> Vec<String> {
    let legacy = texts.iter().copied().filter(|text| as_utf8(text).is_none());
    let sample = sample(legacy.map(without_cut_character));
    let page = (!sample.is_empty()).then(|| CodePage::guess(&sample));
    let decode = |bytes: &&[u8]| match (as_utf8(bytes), page) {
        (Some(text), Some(page)) if page.is_east_asian() && may_be_east_asian(text) => {
            page.decode(bytes)
        }
        (Some(text), _) => text.to_owned(),
        (None, page) => {
            let text = page.unwrap_or(CodePage::WESTERN).decode(bytes);
            text.trim_end_matches(char::REPLACEMENT_CHARACTER).to_owned()
        }
    };
    texts.iter().map(decode).collect()
}

/// The text if it is UTF-8, even if a limit on its length has cut its last character.
fn as_utf8(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().or_else(|| {
        let error = str::from_utf8(bytes).err().filter(|error| error.error_len().is_none())?;
        let whole = str::from_utf8(&bytes[..error.valid_up_to()]).ok()?;
        (!whole.is_ascii() && bytes.len() >= ID3V1_FIELD_BYTES).then_some(whole)
    })
}

/// A short Chinese or Korean name is sometimes valid UTF-8, with two bytes to each character.
fn may_be_east_asian(text: &str) -> bool {
    text.chars().count() <= 4 && text.chars().all(|character| character.len_utf8() == 2)
}

/// Half of a two-byte character would make the detector rule out the right code page.
fn without_cut_character(text: &[u8]) -> &[u8] {
    let high = text.iter().rev().take_while(|byte| !byte.is_ascii()).count();
    let is_truncated = text.len() == ID3V1_FIELD_BYTES && high % 2 == 1;
    &text[..text.len() - usize::from(is_truncated)]
}

/// The first texts, each on a line of its own.
fn sample<'a>(texts: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let bytes = texts.flat_map(|text| text.iter().chain(b"\n"));
    bytes.map(|&byte| if byte == 0 { b'\n' } else { byte }).take(MAX_SAMPLE_BYTES).collect()
}
