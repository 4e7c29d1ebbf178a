//! Tags for files, from a spreadsheet: a `path` column, and a column for each tag.

mod matching;
mod rows;
mod xlsx;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use earmark_core::Tags;
use earmark_core::text::CodePage;

use crate::output::csv::{TAG_PREFIX, TRACK_COLUMNS, unguard};
use crate::output::{self, words};
use crate::text;
use matching::Files;
use rows::{Row, Rows};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// Titles and notes above the header take no more rows than this.
const MAX_ROWS_ABOVE_HEADER: usize = 20;
/// A sheet for a whole library, used on one folder, should not fill the screen.
const MAX_WARNINGS: usize = 10;

#[derive(Default)]
pub struct Metadata {
    source: PathBuf,
    entries: Vec<Entry>,
}

#[derive(Debug)]
struct Entry {
    line: usize,
    path: String,
    tags: Tags,
}

impl Metadata {
    /// Reads a workbook or a CSV file. Unless `code_page` is given, a legacy one is detected.
    pub fn read(source: &Path, code_page: Option<CodePage>) -> Result<Self> {
        let bytes = text::read_bytes(source)?;
        let entries = match &bytes[..] {
            [b'P', b'K', 3, 4, ..] => parse_workbook(&bytes),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => Err(anyhow!(
                "this is an .xls workbook, or one with a password; save it as .xlsx with no \
                 password, or as CSV"
            )),
            _ => decode(source, &bytes, code_page).and_then(|text| parse(&text)),
        };
        let entries = entries.with_context(|| source.display().to_string())?;
        Ok(Self { source: source.to_owned(), entries })
    }

    /// The tags of each of `paths`. It warns of the rows that it cannot use.
    pub fn tags_for(self, paths: &[&Path]) -> Vec<Tags> {
        let mut tags = vec![Tags::new(); paths.len()];
        if self.entries.is_empty() {
            return tags;
        }
        let files = Files::new(paths, self.source.parent().unwrap_or(Path::new("")));
        let mut warnings = Vec::new();
        for Entry { line, path, tags: given } in self.entries {
            let mut warn = |problem| warnings.push(format!("line {line}: {path} {problem}"));
            for &file in files.named(&path).map_err(&mut warn).unwrap_or_default() {
                for (name, value) in &given {
                    if tags[file].insert(name.clone(), value.clone()).is_some_and(|v| v != *value) {
                        warn(format!("has another {name} on an earlier line; this one is used"));
                    }
                }
            }
        }
        let source = self.source.display();
        for warning in warnings.iter().take(MAX_WARNINGS) {
            output::warn(format_args!("{source}: {warning}"));
        }
        if warnings.len() > MAX_WARNINGS {
            let more = words::count(warnings.len() - MAX_WARNINGS, "more warning");
            output::warn(format_args!("{source}: {more}"));
        }
        tags
    }
}

fn decode(source: &Path, bytes: &[u8], code_page: Option<CodePage>) -> Result<String> {
    let unicode = text::decode(bytes);
    let code_page = match code_page {
        Some(named) if unicode.is_err() => named,
        None if text::is_legacy(bytes) => {
            let guess = CodePage::guess_for_spreadsheet(bytes);
            output::warn(format_args!(
                "{}: this is not UTF-8, so it is read as {guess}; if that is wrong, name its code \
                 page with --metadata-encoding",
                source.display()
            ));
            guess
        }
        _ => return unicode,
    };
    let text = code_page.decode(bytes);
    if let Some(at) = text.find(char::REPLACEMENT_CHARACTER) {
        bail!("line {}: this is not {code_page}", text::line_ends(&text[..at]) + 1);
    }
    text::decode(text.as_bytes())
}

/// The entries of the first sheet that has a `path` column.
fn parse_workbook(bytes: &[u8]) -> Result<Vec<Entry>> {
    let workbook = xlsx::Workbook::open(bytes)?;
    for sheet in workbook.sheets() {
        let mut rows = sheet?;
        let Some(header) = take_header(&mut rows)? else { continue };
        // A workbook does not store the empty cells at the end of a row.
        let width = header.cells.len();
        let padded = rows.map(|row| {
            let mut row = row?;
            if let Some(cell) = row.cells.iter().skip(width).find(|cell| !cell.is_empty()) {
                bail!("line {}: `{cell}` is in a column that has no name", row.line);
            }
            row.cells.resize(width, String::new());
            Ok(row)
        });
        return entries(&header, padded);
    }
    bail!("no sheet has a column called `path`; the first row should name the columns")
}

fn take_header(rows: impl Iterator<Item = Result<Row>>) -> Result<Option<Row>> {
    let mut rows = rows.take(MAX_ROWS_ABOVE_HEADER + 1);
    rows.find(|row| row.as_ref().map_or(true, is_header)).transpose()
}

fn is_header(row: &Row) -> bool {
    row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("path"))
}

fn parse(text: &str) -> Result<Vec<Entry>> {
    let (header, rows) = find_header(text)?;
    entries(&header, rows)
}

fn entries(header: &Row, rows: impl Iterator<Item = Result<Row>>) -> Result<Vec<Entry>> {
    let columns = Columns::new(header)?;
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
fn find_header(text: &str) -> Result<(Row, Rows<'_>)> {
    let first_line = text.split(['\r', '\n']).next().unwrap_or("").trim_matches('"').to_lowercase();
    let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.chars().next());
    let headers = declared.into_iter().chain(SEPARATORS).filter_map(|separator| {
        let mut rows = Rows::new(text, separator);
        let header = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER + 1).flatten().find(is_header)?;
        Some((header, rows))
    });
    if let Some(found) = headers.min_by_key(|(header, _)| header.line) {
        return Ok(found);
    }
    let Some(first) = Rows::new(text, ',').next().transpose()? else { bail!("the file is empty") };
    bail!(
        "line {}: no column is called `path`; the first row should name the columns, as in \
         `path,title,artist`",
        first.line
    )
}

enum Column {
    Path,
    Tag(String),
    /// What `list` tells of a track besides its tags.
    Ignored,
    Unnamed,
}

struct Columns(Vec<Column>);

impl Columns {
    fn new(header: &Row) -> Result<Self> {
        let names: Vec<_> = header.cells.iter().map(|cell| unguard(cell).to_lowercase()).collect();
        let is_from_list = names.starts_with(&TRACK_COLUMNS.map(String::from));
        let columns = names.iter().enumerate().map(|(number, name)| {
            let is_repeated = !name.is_empty() && names[..number].contains(name);
            ensure!(!is_repeated, "line {}: two columns are called `{name}`", header.line);
            Ok(match name.as_str() {
                "" => Column::Unnamed,
                "path" => Column::Path,
                "id" | "duration" if is_from_list => Column::Ignored,
                _ => Column::Tag(name.strip_prefix(TAG_PREFIX).unwrap_or(name).to_owned()),
            })
        });
        columns.collect::<Result<_>>().map(Self)
    }

    fn entry(&self, Row { line, cells }: &Row) -> Result<Entry> {
        let advice = match cells.len() > self.0.len() {
            true => "put quotes round a value that holds the separator",
            false => "give every row a cell for each column, even an empty one",
        };
        let (has, needs) = (words::count(cells.len(), "cell"), self.0.len());
        ensure!(cells.len() == needs, "line {line}: {has}, but the header has {needs}; {advice}");
        let mut entry = Entry { line: *line, path: String::new(), tags: Tags::new() };
        for (column, cell) in self.0.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            match column {
                Column::Path => entry.path = unguard(cell).to_owned(),
                Column::Tag(name) => drop(entry.tags.insert(name.clone(), unguard(cell).into())),
                Column::Ignored => {}
                Column::Unnamed => bail!("line {line}: `{cell}` is in a column that has no name"),
            }
        }
        ensure!(!entry.path.is_empty(), "line {line}: the path is empty");
        Ok(entry)
    }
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
            let entries = parse(text).unwrap();
            let read: Vec<_> = entries.iter().map(|e| (e.path.as_str(), &e.tags)).collect();
            assert_eq!(read, [("a.wav", &tags)], "{text}");
        }
    }

    #[test]
    fn a_doubtful_file_is_refused_with_its_line_and_cause() {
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
            let error = parse(text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
