//! Text for a terminal, in columns.

use unicode_width::UnicodeWidthStr;

/// One long name should not push every other line's next column off the screen.
const MAX_COLUMN_WIDTH: usize = 48;

/// `text` without control characters, or characters that would reorder the line.
pub fn printable(text: &str) -> String {
    let harmless = |character: char| match character {
        '\t' | '\n' | '\r' | '\u{2028}' | '\u{2029}' => ' ',
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(harmless).collect()
}

/// The width of a column of left-aligned text.
#[derive(Clone, Copy, Default)]
pub struct Column(usize);

impl Column {
    pub fn fitting(cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut column = Self::default();
        cells.into_iter().for_each(|cell| column.fit(cell.as_ref()));
        column
    }

    pub fn fit(&mut self, cell: &str) {
        self.0 = self.0.max(printable(cell).width().min(MAX_COLUMN_WIDTH));
    }

    /// `cell`, and the space up to the next column.
    pub fn cell(self, cell: &str) -> String {
        let cell = printable(cell);
        let gap = " ".repeat(self.0.saturating_sub(cell.width()) + 2);
        cell + &gap
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_screen_cells_and_not_characters() {
        let column = Column::fitting(["東京", "é"]);
        assert_eq!([column.cell("東京"), column.cell("é")], ["東京  ", "é     "]);
    }

    #[test]
    fn nothing_that_a_terminal_acts_on_is_printable() {
        assert_eq!(printable("a\u{1B}[2J\r\n\u{9B}\u{202E}é"), "a�[2J  ��é");
    }
}
