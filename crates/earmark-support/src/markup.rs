//! Users' text inside HTML, SVG and XML.

/// Escapes `text` for an element's content, or for an attribute in double quotes. A character that
/// XML forbids becomes U+FFFD.
pub fn escape(text: &str) -> String {
    let text = text.replace(is_forbidden, "\u{FFFD}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// XML 1.0 has no way to write most control characters.
fn is_forbidden(character: char) -> bool {
    matches!(character, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

#[test]
fn markup_in_text_stays_text() {
    assert_eq!(escape("<b a=\"&amp;\">"), "&lt;b a=&quot;&amp;amp;&quot;&gt;");
}

#[test]
fn only_characters_that_xml_forbids_are_replaced() {
    assert_eq!(escape("a\0\x1B\u{FFFF}\t\n\ré"), "a\u{FFFD}\u{FFFD}\u{FFFD}\t\n\ré");
}
