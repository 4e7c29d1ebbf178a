//! Reads each row of a spreadsheet as a path with tags.

use earmark_support::columns::{TAG_PREFIX, TRACK_COLUMNS, unguard};

use super::rows::SheetRow;
use super::table::{ExpectedHeader, SheetTable};
use crate::Tags;

/// The header of a spreadsheet of tags.
pub const HEADER: ExpectedHeader = ExpectedHeader { column: "path", example: "path,title,artist" };

/// A row of a spreadsheet of tags.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct TaggedPath {
    pub line: usize,
    pub path: String,
    pub tags: Tags,
}

/// The rows of a table that has the [`HEADER`].
///
/// # Errors
/// The first mistake, with its line.
pub fn entries(table: SheetTable<'_>) -> Result<Vec<TaggedPath>, String> {
    let is_from_list = table.columns.starts_with(&TRACK_COLUMNS.map(String::from));
    let roles: Vec<_> =
        table.columns.iter().map(|name| ColumnRole::new(name, is_from_list)).collect();
    table.rows.map(|row| entry(&roles, &row?.without_fault()?)).collect()
}

enum ColumnRole {
    Path,
    Tag(String),
    /// The columns of `list` that are not tags.
    Ignored,
}

impl ColumnRole {
    fn new(name: &str, is_from_list: bool) -> Self {
        match name {
            "path" => Self::Path,
            "id" | "duration" if is_from_list => Self::Ignored,
            _ => Self::Tag(name.strip_prefix(TAG_PREFIX).unwrap_or(name).to_owned()),
        }
    }
}

fn entry(roles: &[ColumnRole], row: &SheetRow) -> Result<TaggedPath, String> {
    let mut entry = TaggedPath { line: row.line, path: String::new(), tags: Tags::new() };
    for (role, cell) in roles.iter().zip(&row.cells).filter(|(_, cell)| !cell.is_empty()) {
        match role {
            ColumnRole::Path => entry.path = unguard(cell).to_owned(),
            ColumnRole::Tag(name) => drop(entry.tags.insert(name.clone(), unguard(cell).into())),
            ColumnRole::Ignored => {}
        }
    }
    if entry.path.is_empty() {
        return Err(format!("line {}: the path is empty", row.line));
    }
    Ok(entry)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spreadsheet::read_table;

    fn parse_csv(text: &str) -> Result<Vec<TaggedPath>, String> {
        read_table(text.as_bytes(), None, HEADER, entries)
    }

    #[test]
    fn every_dialect_gives_the_clean_files_tags() {
        let tags = [("artist", "X, \"Y\""), ("title", "One; two")];
        let tags = Tags::from(tags.map(|(name, value)| (name.into(), value.into())));
        for text in [
            "path,title,artist,isrc\na.wav,One; two,\"X, \"\"Y\"\"\",\n",
            "Title;PATH;Artist\r\n\"One; two\";a.wav;X, \"Y\"",
            "path\ttitle\tartist\r\t\t\ra.wav\tOne; two\tX, \"Y\"\r\r",
            "sep=:\npath:title:artist\na.wav:One; two:X, \"Y\"\n",
            "\"My\" library, 2026\n\n path , title, artist,\na.wav , One; two, \"X, \"\"Y\"\"\" ,\n,,,\n",
            "id,path,duration,title,artist,album\n7,a.wav,1.5,One; two,\"X, \"\"Y\"\"\",\n",
        ] {
            let entries = parse_csv(text).unwrap();
            let read: Vec<_> = entries.iter().map(|e| (e.path.as_str(), &e.tags)).collect();
            assert_eq!(read, [("a.wav", &tags)], "{text}");
        }
    }

    #[test]
    fn an_ambiguous_file_is_rejected_with_its_line_and_cause() {
        for (text, message) in [
            ("\n", "the file is empty"),
            ("\nfile,title\n", "line 2: no column is called `path`"),
            ("path,Title,title\n", "line 1: two columns are called `title`"),
            ("path,title\na,\"b\r\nc\"\r\nd,e,f\n", "line 4: 3 cells, but the header has 2"),
            ("path,title\ra\r", "line 2: 1 cell, but the header has 2"),
            ("path,title\na,\"b\nc,d\n", "line 2: a quote is never closed"),
            ("path,title\na,\"b\nc,\"d\"\n", "line 2: text follows a closing quote"),
            ("path,title\n,b\n", "line 2: the path is empty"),
            ("path,\na,b\n", "line 2: `b` is in a column that has no name"),
        ] {
            let error = parse_csv(text).unwrap_err();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
