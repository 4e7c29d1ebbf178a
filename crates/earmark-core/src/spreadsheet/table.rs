//! Finds the table in a CSV file or a workbook: its header, and the rows after it.

use earmark_support::columns::unguard;
use earmark_support::text_encoding;

use super::rows::{CsvRows, SheetRow};
use super::xlsx;
use crate::text::CodePage;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The maximum number of title and note rows above the header.
const MAX_ROWS_ABOVE_HEADER: usize = 20;
const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
/// Of the compound files that old and encrypted workbooks are kept in.
const COMPOUND_FILE_SIGNATURE: &[u8] = b"\xD0\xCF\x11\xE0";

/// How a table's header is recognised.
#[derive(Debug, Clone, Copy)]
pub struct ExpectedHeader {
    /// The column that it must have, in lower case.
    pub column: &'static str,
    /// A whole header, for the message if there is none.
    pub example: &'static str,
}

/// A table whose rows are read as they are needed.
#[allow(missing_debug_implementations)]
pub struct SheetTable<'a> {
    /// The names of its columns in lower case. Only the empty name can occur twice.
    pub columns: Vec<String>,
    /// Each has a cell for each column, or else a `fault`. An error is one of the whole file.
    pub rows: Box<dyn Iterator<Item = Result<SheetRow, String>> + 'a>,
    /// The code page in which it is read, if the file is not Unicode and none was named.
    pub guessed_code_page: Option<CodePage>,
}

/// Gives `read` the table in a CSV file, or on the first sheet of an `.xlsx` workbook that has the
/// header. `code_page` is for a CSV file that is not Unicode.
///
/// # Errors
/// What is wrong with the file, with its line, or the error of `read`.
pub fn read_table<T>(
    bytes: &[u8],
    code_page: Option<CodePage>,
    expected: ExpectedHeader,
    read: impl FnOnce(SheetTable<'_>) -> Result<T, String>,
) -> Result<T, String> {
    if bytes.starts_with(ZIP_SIGNATURE) {
        return read(expected.find_in_workbook(&xlsx::Workbook::open(bytes)?)?);
    }
    if bytes.starts_with(COMPOUND_FILE_SIGNATURE) {
        return Err("this is an .xls workbook, or one with a password; save it as .xlsx with no \
            password, or as CSV"
            .into());
    }
    let must_guess = code_page.is_none() && text_encoding::is_legacy(bytes);
    let guessed_code_page = must_guess.then(|| CodePage::guess_for_spreadsheet(bytes));
    let text = decode(bytes, code_page.or(guessed_code_page))?;
    read(SheetTable { guessed_code_page, ..expected.find_in_csv(&text)? })
}

fn decode(bytes: &[u8], code_page: Option<CodePage>) -> Result<String, String> {
    let unicode = text_encoding::decode(bytes);
    let Some(code_page) = code_page.filter(|_| unicode.is_err()) else { return unicode };
    let text = code_page.decode(bytes);
    if let Some(at) = text.find(char::REPLACEMENT_CHARACTER) {
        let line = text_encoding::line_ends(&text[..at]) + 1;
        return Err(format!("line {line}: this is not {code_page}"));
    }
    text_encoding::decode(text.as_bytes())
}

impl ExpectedHeader {
    fn matches(self, row: &SheetRow) -> bool {
        row.cells.iter().any(|cell| cell.eq_ignore_ascii_case(self.column))
    }

    fn find_in_workbook<'a>(
        self,
        workbook: &'a xlsx::Workbook<'_>,
    ) -> Result<SheetTable<'a>, String> {
        for sheet in workbook.sheets() {
            let mut rows = sheet?;
            let mut top = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER + 1);
            let header = top.find(|row| row.as_ref().map_or(true, |row| self.matches(row)));
            if let Some(header) = header.transpose()? {
                let width = header.cells.len();
                return SheetTable::new(header, rows.map(move |row| Ok(padded(row?, width))));
            }
        }
        let column = self.column;
        Err(format!(
            "no sheet has a column called `{column}`; the first row should name the columns"
        ))
    }

    /// The header is the first row that matches, under whichever separator gives one.
    fn find_in_csv(self, text: &str) -> Result<SheetTable<'_>, String> {
        let first_line = text.split(['\r', '\n']).next().unwrap_or("");
        let first_line = first_line.trim_matches('"').to_lowercase();
        let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.chars().next());
        let headers = declared.into_iter().chain(SEPARATORS).filter_map(|separator| {
            let mut rows = CsvRows::new(text, separator);
            let top = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER + 1);
            let header = top.flatten().find(|row| self.matches(row))?;
            Some((header, rows))
        });
        if let Some((header, rows)) = headers.min_by_key(|(header, _)| header.line) {
            return SheetTable::new(header, rows);
        }
        let Some(first) = CsvRows::new(text, ',').next().transpose()? else {
            return Err("the file is empty".into());
        };
        let Self { column, example } = self;
        Err(format!(
            "line {}: no column is called `{column}`; the first row should name the columns, as in \
             `{example}`",
            first.line
        ))
    }
}

impl<'a> SheetTable<'a> {
    fn new(
        header: SheetRow,
        rows: impl Iterator<Item = Result<SheetRow, String>> + 'a,
    ) -> Result<Self, String> {
        let header = header.without_fault()?;
        let columns: Vec<_> =
            header.cells.iter().map(|cell| unguard(cell).to_lowercase()).collect();
        for (number, name) in columns.iter().enumerate() {
            if !name.is_empty() && columns[..number].contains(name) {
                return Err(format!("line {}: two columns are called `{name}`", header.line));
            }
        }
        // Files that were joined end to end repeat their header.
        let rows = rows.filter(move |row| !row.as_ref().is_ok_and(|row| row.cells == header.cells));
        let names = columns.clone();
        let rows = rows.map(move |row| Ok(checked(row?, &names)));
        Ok(Self { columns, rows: Box::new(rows), guessed_code_page: None })
    }
}

/// A workbook does not store the empty cells at the end of a row.
fn padded(mut row: SheetRow, width: usize) -> SheetRow {
    let beyond = row.cells.iter().skip(width).find(|cell| !cell.is_empty());
    row.fault = row.fault.or(beyond.map(|cell| in_unnamed_column(cell)));
    row.cells.resize(width, String::new());
    row
}

fn checked(mut row: SheetRow, columns: &[String]) -> SheetRow {
    row.fault = row.fault.or_else(|| misfit(&row.cells, columns));
    row
}

/// Why the cells of a row do not fit the columns.
fn misfit(cells: &[String], columns: &[String]) -> Option<String> {
    if cells.len() != columns.len() {
        let advice = match cells.len() > columns.len() {
            true => "put quotes around a value that contains the separator",
            false => "give every row a cell for each column, even an empty one",
        };
        let has = count(cells.len(), "cell");
        return Some(format!("{has}, but the header has {}; {advice}", columns.len()));
    }
    let stray = columns.iter().zip(cells).find(|(name, cell)| name.is_empty() && !cell.is_empty());
    stray.map(|(_, cell)| in_unnamed_column(cell))
}

fn in_unnamed_column(cell: &str) -> String {
    format!("`{cell}` is in a column that has no name")
}

/// `1 cell`, `2 cells`
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
