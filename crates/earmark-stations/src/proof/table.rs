//! The tables of the proof page. All text in them is escaped here.

use earmark_support::markup::escape;

/// A column's heading.
#[derive(Clone, Copy)]
pub(super) enum Heading {
    Text(&'static str),
    /// It is aligned to the right.
    Number(&'static str),
    /// It is not broken across lines.
    Unbroken(&'static str),
}

use Heading::{Number, Text, Unbroken};

pub(super) struct TableRow<const N: usize> {
    pub cells: [String; N],
    /// Whether it should catch the reader's eye.
    pub is_marked: bool,
}

impl<const N: usize> From<[String; N]> for TableRow<N> {
    fn from(cells: [String; N]) -> Self {
        Self { cells, is_marked: false }
    }
}

/// A heading, and the table under it.
pub(super) fn section<const N: usize>(
    title: &str,
    headings: [Heading; N],
    rows: impl IntoIterator<Item: Into<TableRow<N>>>,
) -> String {
    let body: String = rows.into_iter().map(|row| html("td", headings, &row.into())).collect();
    if body.is_empty() {
        return format!("<h2>{title}</h2>\n<p>None.</p>\n");
    }
    let names = headings.map(|(Text(name) | Number(name) | Unbroken(name))| name.to_owned());
    let head = html("th", headings, &names.into());
    format!("<h2>{title}</h2>\n<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n")
}

fn html<const N: usize>(tag: &str, headings: [Heading; N], row: &TableRow<N>) -> String {
    let mut html = if row.is_marked { "<tr class=\"marked\">" } else { "<tr>" }.to_owned();
    for (heading, cell) in headings.into_iter().zip(&row.cells) {
        let class = match heading {
            Text(_) => "",
            Number(_) => " class=\"number\"",
            Unbroken(_) => " class=\"unbroken\"",
        };
        html += &format!("<{tag}{class}>{}</{tag}>", escape(cell));
    }
    html + "</tr>\n"
}
