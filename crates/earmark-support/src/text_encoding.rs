//! Decodes text as users' editors and spreadsheets save it.

/// How many line ends `text` holds, whether they are LF, CRLF or CR.
pub fn line_ends(text: &str) -> usize {
    text.matches(['\r', '\n']).count() - text.matches("\r\n").count()
}

/// The text in `bytes`, with its own line ends.
///
/// # Errors
/// What is wrong with it, in words for a user.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err(
                "this is a workbook or a document, not plain text; save it as CSV or text".into()
            );
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("this is UTF-32 text; save it as UTF-8".into());
        }
        // Without a byte-order mark, UTF-16 is recognised by the zero byte in its first character.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => from_utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => from_utf16(bytes, u16::from_be_bytes)?,
        _ => from_utf8(bytes)?.to_owned(),
    };
    if let Some(at) = text.find('\0') {
        return Err(format!(
            "line {}: there is a zero byte, so this is not text",
            line_ends(&text[..at]) + 1
        ));
    }
    // DOS programs end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').to_owned())
}

/// Whether `bytes` are text in a legacy code page, rather than damaged Unicode or another format.
pub fn is_legacy(bytes: &[u8]) -> bool {
    let lines = bytes.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_ascii());
    let (unicode, other): (Vec<_>, Vec<_>) = lines.partition(|line| str::from_utf8(line).is_ok());
    let is_marked = matches!(bytes, [0xEF, 0xBB, 0xBF, ..] | [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    // A short line in a Chinese or Korean code page is sometimes valid UTF-8 by chance.
    unicode.len() * 10 < other.len() && !is_marked && !bytes.contains(&0)
}

fn from_utf8(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        format!(
            "line {}: the byte 0x{:02X} is not UTF-8, and may be from a legacy code page such as \
             Windows-1252; save the file as UTF-8",
            line_ends(&String::from_utf8_lossy(valid)) + 1,
            rest[0]
        )
    })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let units = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
    let mut text = String::new();
    for character in units.chain(odd.iter().map(|_| None)) {
        let Some(character) = character else {
            return Err(format!(
                "line {}: this is not valid UTF-16; save it as UTF-8",
                line_ends(&text) + 1
            ));
        };
        text.push(character);
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "path\r\nBjörk 🎵";
        for marked in [text.to_owned(), format!("\u{FEFF}{text}")] {
            let little: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<_> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn what_is_not_unicode_text_is_rejected_with_its_line() {
        let cases: [(&[u8], &str); 4] = [
            (b"a\r\nb\rBj\xF6rk", "line 3: the byte 0xF6"),
            (b"\xFF\xFEa\0\n\0b", "line 2: this is not valid UTF-16"),
            (b"ab\n\0", "line 2: there is a zero byte"),
            (b"PK\x03\x04", "this is a workbook"),
        ];
        for (bytes, message) in cases {
            let error = decode(bytes).unwrap_err();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
