//! Finds a spreadsheet's header, and reads each row after it as a path with tags.

use earmark_support::columns::{TAG_PREFIX, TRACK_COLUMNS, unguard};

use super::rows::{CsvRows, SheetRow};
use super::xlsx;
use crate::Tags;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The maximum number of title and note rows above the header.
const MAX_ROWS_ABOVE_HEADER: usize = 20;

#[derive(Debug)]
pub struct TaggedPath {
    pub line: usize,
    pub path: String,
    pub tags: Tags,
}

/// The entries of the first sheet that has a `path` column.
pub fn parse_workbook(bytes: &[u8]) -> Result<Vec<TaggedPath>, String> {
    let workbook = xlsx::Workbook::open(bytes)?;
    for sheet in workbook.sheets() {
        let mut rows = sheet?;
        let Some(header) = take_header(&mut rows)? else { continue };
        let width = header.cells.len();
        return entries(
            &without_fault(header)?,
            rows.map(|row| padded(without_fault(row?)?, width)),
        );
    }
    Err("no sheet has a column called `path`; the first row should name the columns".into())
}

/// A cell's fault matters only in the table that is read, and not in notes or on other sheets.
fn without_fault(row: SheetRow) -> Result<SheetRow, String> {
    match row.fault {
        Some(fault) => Err(format!("line {}: {fault}", row.line)),
        None => Ok(row),
    }
}

/// A workbook does not store the empty cells at the end of a row.
fn padded(mut row: SheetRow, width: usize) -> Result<SheetRow, String> {
    if let Some(cell) = row.cells.iter().skip(width).find(|cell| !cell.is_empty()) {
        return Err(format!("line {}: `{cell}` is in a column that has no name", row.line));
    }
    row.cells.resize(width, String::new());
    Ok(row)
}

fn take_header(
    rows: impl Iterator<Item = Result<SheetRow, String>>,
) -> Result<Option<SheetRow>, String> {
    let mut rows = rows.take(MAX_ROWS_ABOVE_HEADER + 1);
    rows.find(|row| row.as_ref().map_or(true, is_header)).transpose()
}

fn is_header(row: &SheetRow) -> bool {
    row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("path"))
}

pub fn parse_csv(text: &str) -> Result<Vec<TaggedPath>, String> {
    let (header, rows) = find_header(text)?;
    entries(&header, rows)
}

fn entries(
    header: &SheetRow,
    rows: impl Iterator<Item = Result<SheetRow, String>>,
) -> Result<Vec<TaggedPath>, String> {
    let columns = ColumnRoles::new(header)?;
    let mut entries = Vec::new();
    for row in rows {
        let row = row?;
        // Files that were joined end to end repeat their header.
        if row.cells != header.cells {
            entries.push(columns.entry(&row)?);
        }
    }
    Ok(entries)
}

/// The first row with a `path` cell, under whichever separator gives one, and the rows after it.
fn find_header(text: &str) -> Result<(SheetRow, CsvRows<'_>), String> {
    let first_line = text.split(['\r', '\n']).next().unwrap_or("").trim_matches('"').to_lowercase();
    let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.chars().next());
    let headers = declared.into_iter().chain(SEPARATORS).filter_map(|separator| {
        let mut rows = CsvRows::new(text, separator);
        let header = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER + 1).flatten().find(is_header)?;
        Some((header, rows))
    });
    if let Some(found) = headers.min_by_key(|(header, _)| header.line) {
        return Ok(found);
    }
    let Some(first) = CsvRows::new(text, ',').next().transpose()? else {
        return Err("the file is empty".into());
    };
    Err(format!(
        "line {}: no column is called `path`; the first row should name the columns, as in \
         `path,title,artist`",
        first.line
    ))
}

enum ColumnRole {
    Path,
    Tag(String),
    /// The columns of `list` that are not tags.
    Ignored,
    Unnamed,
}

struct ColumnRoles(Vec<ColumnRole>);

impl ColumnRoles {
    fn new(header: &SheetRow) -> Result<Self, String> {
        let names: Vec<_> = header.cells.iter().map(|cell| unguard(cell).to_lowercase()).collect();
        let is_from_list = names.starts_with(&TRACK_COLUMNS.map(String::from));
        let columns = names.iter().enumerate().map(|(number, name)| {
            let is_repeated = !name.is_empty() && names[..number].contains(name);
            if is_repeated {
                return Err(format!("line {}: two columns are called `{name}`", header.line));
            }
            Ok(match name.as_str() {
                "" => ColumnRole::Unnamed,
                "path" => ColumnRole::Path,
                "id" | "duration" if is_from_list => ColumnRole::Ignored,
                _ => ColumnRole::Tag(name.strip_prefix(TAG_PREFIX).unwrap_or(name).to_owned()),
            })
        });
        columns.collect::<Result<_, String>>().map(Self)
    }

    fn entry(&self, SheetRow { line, cells, .. }: &SheetRow) -> Result<TaggedPath, String> {
        let advice = match cells.len() > self.0.len() {
            true => "put quotes around a value that contains the separator",
            false => "give every row a cell for each column, even an empty one",
        };
        let has = count(cells.len(), "cell");
        let needs = self.0.len();
        if cells.len() != needs {
            return Err(format!("line {line}: {has}, but the header has {needs}; {advice}"));
        }
        let mut entry = TaggedPath { line: *line, path: String::new(), tags: Tags::new() };
        for (column, cell) in self.0.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            match column {
                ColumnRole::Path => entry.path = unguard(cell).to_owned(),
                ColumnRole::Tag(name) => {
                    drop(entry.tags.insert(name.clone(), unguard(cell).into()))
                }
                ColumnRole::Ignored => {}
                ColumnRole::Unnamed => {
                    return Err(format!("line {line}: `{cell}` is in a column that has no name"));
                }
            }
        }
        if entry.path.is_empty() {
            return Err(format!("line {line}: the path is empty"));
        }
        Ok(entry)
    }
}

/// `1 cell`, `2 cells`
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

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
