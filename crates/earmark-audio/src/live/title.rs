//! The text of a station's titles, whose encoding nothing names.

use std::collections::VecDeque;

use earmark_fingerprint::Tags;

use crate::code_page::decode_together;

/// One short title fits many code pages, so this many are judged together.
const REMEMBERED_TITLES: usize = 8;

#[derive(Default)]
pub(super) struct TitleDecoder {
    /// The latest different titles that were not UTF-8.
    legacy: VecDeque<Vec<u8>>,
    latest: Vec<u8>,
}

impl TitleDecoder {
    /// The text of a title, unless it is empty or the same as the one before.
    pub fn decode_new(&mut self, bytes: &[u8]) -> Option<String> {
        let bytes = bytes.trim_ascii();
        if bytes.is_empty() || bytes == self.latest {
            return None;
        }
        self.latest = bytes.to_vec();
        if let Ok(text) = str::from_utf8(bytes) {
            return Some(text.to_owned());
        }
        self.legacy.retain(|earlier| earlier != bytes);
        self.legacy.truncate(REMEMBERED_TITLES - 1);
        self.legacy.push_front(bytes.to_vec());
        let texts: Vec<_> = self.legacy.iter().map(Vec::as_slice).collect();
        decode_together(&texts).into_iter().next()
    }
}

/// The title in `tags`, in the form that Icecast gives it.
pub(super) fn of_tags(tags: &Tags) -> Option<String> {
    let title = tags.get("title")?;
    Some(tags.get("artist").map_or(title.clone(), |artist| format!("{artist} - {title}")))
}

#[cfg(test)]
mod tests {
    use encoding_rs::{SHIFT_JIS, UTF_8, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253};

    use super::*;

    #[test]
    fn a_title_s_code_page_is_detected() {
        for (encoding, title) in [
            (UTF_8, "Ночной поезд - Утро на реке"),
            (WINDOWS_1251, "Ночной поезд - Утро на реке"),
            (WINDOWS_1252, "Café Müller - Été"),
            (WINDOWS_1253, "Το πρωινό τρένο - Ένα καλοκαίρι στο νησί"),
            (SHIFT_JIS, "朝の電車 - 川のほとりでまたあいましょう"),
        ] {
            let decoded = TitleDecoder::default().decode_new(&encoding.encode(title).0);
            assert_eq!(decoded.unwrap(), title);
        }
    }

    #[test]
    fn earlier_titles_tell_the_code_page_of_a_short_one() {
        let short = WINDOWS_1250.encode("Věc").0;
        let mut decoder = TitleDecoder::default();
        decoder.decode_new(&WINDOWS_1250.encode("Večerní přátelé - Příliš tichá řeka teče").0);
        assert_eq!(decoder.decode_new(&short).unwrap(), "Věc");
        assert_eq!(decoder.decode_new(&short), None);
    }
}
