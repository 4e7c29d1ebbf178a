//! A report that is independent of its output format. All of its strings except a figure's SVG are
//! plain text.

pub(super) enum ReportBlock {
    Heading(String),
    Paragraph(String),
    Warnings(Vec<String>),
    Table(ReportTable),
    /// A table under a title, which a page shows collapsed.
    Folded(String, ReportTable),
    Figures(Vec<Figure>),
}

pub(super) struct ReportTable {
    pub header: Vec<String>,
    /// How many columns, from the left, hold text rather than numbers.
    pub text_columns: usize,
    pub rows: Vec<Vec<ReportCell>>,
}

#[derive(Default)]
pub(super) struct ReportCell {
    pub text: String,
    /// An interval, in smaller type.
    pub range: Option<String>,
    /// A share from 0 to 1, drawn as a bar.
    pub bar: Option<f64>,
}

pub(super) struct Figure {
    pub title: String,
    pub file_name: String,
    pub svg: String,
}

impl ReportTable {
    pub fn new(
        header: &[&str],
        text_columns: usize,
        rows: impl Iterator<Item = Vec<ReportCell>>,
    ) -> Self {
        let header = header.iter().map(|name| name.to_string()).collect();
        Self { header, text_columns, rows: rows.collect() }
    }
}

pub(super) fn cell(text: impl ToString) -> ReportCell {
    ReportCell { text: text.to_string(), ..ReportCell::default() }
}

/// `text` without characters that XML forbids, or that would break or reorder a line.
pub(super) fn visible(text: &str) -> impl Iterator<Item = char> {
    text.chars().map(|character| match character {
        '\t' | '\n' | '\r' => ' ',
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}' => '\u{FFFD}',
        _ if character.is_control() => '\u{FFFD}',
        _ => character,
    })
}

/// `text` as it must be written in HTML or SVG, between tags or quotes.
pub(super) fn escape(text: &str) -> String {
    earmark_support::markup::escape(&visible(text).collect::<String>())
}
