//! The rows of an Excel workbook (`.xlsx`), which is a ZIP archive of XML files.
//!
//! Sheets are unpacked as they are read, and only their text is kept.

mod format;
mod xml;

use std::collections::HashMap;
use std::io::{self, BufReader, Read};
use std::rc::Rc;

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive, ZipSliceArchive};

use super::rows::SheetRow;
use crate::text_file::MAX_BYTES;
use format::{CellFormat, DateSystem};
use xml::{Element, Xml};

/// Excel's own limit.
const MAX_COLUMNS: usize = 16_384;
/// A little more than Excel's limit on styles, and far more than that on number formats.
const MAX_STYLES: usize = 1 << 16;
/// XML takes several times the bytes of the same cells in CSV.
const MAX_UNPACKED_BYTES: u64 = 4 * MAX_BYTES;

pub struct Workbook<'a> {
    archive: ZipSliceArchive<&'a [u8]>,
    /// The files of the sheets that are not hidden, in the order of their tabs.
    sheets: Vec<String>,
    /// The texts that cells refer to by number.
    strings: Vec<String>,
    /// The number format of each style.
    formats: Vec<Rc<CellFormat>>,
    dates: DateSystem,
}

impl<'a> Workbook<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, String> {
        let archive = ZipArchive::from_slice(bytes)
            .map_err(|cause| format!("the workbook is damaged or cut short: {cause}"))?;
        let mut book = Self {
            archive,
            sheets: Vec::new(),
            strings: Vec::new(),
            formats: Vec::new(),
            dates: DateSystem::default(),
        };
        let links = book.links()?;
        (book.sheets, book.dates) = book.read_tabs(&links)?;
        let part_of_type = |ending| {
            let has_type =
                |link: &&Element| link.attribute("Type").is_some_and(|t| t.ends_with(ending));
            links.iter().find(has_type).and_then(target).unwrap_or_default()
        };
        book.strings = book.read_strings(&part_of_type("/sharedStrings"))?;
        book.formats = book.read_formats(&part_of_type("/styles"))?;
        Ok(book)
    }

    /// The files of the visible sheets, and how their dates are counted.
    fn read_tabs(&self, links: &[Element]) -> Result<(Vec<String>, DateSystem), String> {
        let Some(mut xml) = self.part("xl/workbook.xml")? else {
            return Err("this is not an .xlsx workbook; save it as .xlsx or as CSV".into());
        };
        let mut sheets = Vec::new();
        let mut dates = DateSystem::From1900;
        while let Some(element) = xml.next_in("workbook")? {
            if element.is("workbookPr")
                && matches!(element.attribute("date1904").as_deref(), Some("1" | "true"))
            {
                dates = DateSystem::From1904;
            }
            if element.is("sheet") && element.attribute("state").is_none_or(|s| s == "visible") {
                let id = element.attribute("id");
                sheets
                    .extend(links.iter().find(|link| link.attribute("Id") == id).and_then(target));
            }
        }
        Ok((sheets, dates))
    }

    /// For each sheet, its rows that are not blank.
    pub fn sheets(
        &self,
    ) -> impl Iterator<Item = Result<impl Iterator<Item = Result<SheetRow, String>>, String>> {
        self.sheets.iter().map(|name| {
            let xml = self.part(name)?.ok_or_else(|| format!("the workbook lacks its {name}"))?;
            let mut sheet = Sheet { book: self, xml, line: 0, text_bytes: 0 };
            Ok(std::iter::from_fn(move || sheet.next_row().transpose()))
        })
    }

    /// A file in the archive.
    fn part(&self, name: &str) -> Result<Option<Xml<'_>>, String> {
        let damaged = |cause| format!("the workbook is damaged: {cause}");
        let mut entries = self.archive.entries();
        while let Some(record) = entries.next_entry().map_err(damaged)? {
            if !record.file_path().as_ref().eq_ignore_ascii_case(name.as_bytes()) {
                continue;
            }
            if record.uncompressed_size_hint() > MAX_UNPACKED_BYTES {
                return Err(too_large());
            }
            let entry = self.archive.get_entry(record.wayfinder()).map_err(damaged)?;
            let unpacked: Box<dyn Read> = match record.compression_method() {
                CompressionMethod::STORE => Box::new(entry.data()),
                _ => Box::new(DeflateDecoder::new(entry.data())),
            };
            let checked = entry.verifying_reader(unpacked.take(MAX_UNPACKED_BYTES));
            return Ok(Some(Xml::new(BufReader::new(checked))));
        }
        Ok(None)
    }

    /// The workbook's links to its other files.
    fn links(&self) -> Result<Vec<Element>, String> {
        let mut xml = self.part_or_empty("xl/_rels/workbook.xml.rels")?;
        std::iter::from_fn(|| xml.next_in("Relationships").transpose()).take(MAX_COLUMNS).collect()
    }

    fn part_or_empty(&self, name: &str) -> Result<Xml<'_>, String> {
        Ok(self.part(name)?.unwrap_or_else(|| Xml::new(io::empty())))
    }

    fn read_strings(&self, name: &str) -> Result<Vec<String>, String> {
        let mut xml = self.part_or_empty(name)?;
        let mut strings = Vec::new();
        while let Some(element) = xml.next_in("")? {
            if element.is("si") {
                strings.push(rich_text(&mut xml, "si")?);
                if size_of_val(&strings[..]) as u64 > MAX_BYTES {
                    return Err(too_large());
                }
            }
        }
        Ok(strings)
    }

    fn read_formats(&self, name: &str) -> Result<Vec<Rc<CellFormat>>, String> {
        let mut xml = self.part_or_empty(name)?;
        let mut formats = Vec::new();
        let mut by_id = HashMap::new();
        while let Some(element) = xml.next_in("")? {
            if element.is("numFmt") && by_id.len() < MAX_STYLES {
                let format =
                    CellFormat::from_code(&element.attribute("formatCode").unwrap_or_default());
                by_id.extend(element.number("numFmtId").map(|id| (id, Rc::new(format))));
            } else if element.is("cellXfs") {
                while let Some(style) = xml.next_in("cellXfs")? {
                    if style.is("xf") && formats.len() < MAX_STYLES {
                        let id = style.number("numFmtId").unwrap_or(0);
                        let format =
                            by_id.entry(id).or_insert_with(|| CellFormat::built_in(id).into());
                        formats.push(Rc::clone(format));
                    }
                }
            }
        }
        Ok(formats)
    }
}

enum CellValue {
    Text(String),
    Time {
        shown: String,
        exact: String,
    },
    /// Why it has no value.
    Fault(String),
}

struct Sheet<'a> {
    book: &'a Workbook<'a>,
    xml: Xml<'a>,
    line: usize,
    /// The length that the rows so far would have as CSV.
    text_bytes: u64,
}

impl Sheet<'_> {
    fn next_row(&mut self) -> Result<Option<SheetRow>, String> {
        while let Some(element) = self.xml.next_in("")? {
            if element.is("row") {
                self.line = element.number("r").unwrap_or(self.line.saturating_add(1));
                let row =
                    self.read_row().map_err(|cause| format!("line {}: {cause}", self.line))?;
                if !row.cells.is_empty() || row.fault.is_some() {
                    return Ok(Some(row));
                }
            }
        }
        Ok(None)
    }

    /// Its cells go up to the last that is not empty.
    fn read_row(&mut self) -> Result<SheetRow, String> {
        let mut row = SheetRow { line: self.line, ..SheetRow::default() };
        let mut next_column = 0;
        while let Some(cell) = self.xml.next_in("row")? {
            if !cell.is("c") {
                continue;
            }
            let column = cell.attribute("r").and_then(|r| column_of(&r)).unwrap_or(next_column);
            if column >= MAX_COLUMNS {
                return Err(format!("there are more than {MAX_COLUMNS} columns"));
            }
            next_column = column + 1;
            match self.read_cell(&cell)? {
                CellValue::Text(text) => self.store(&mut row.cells, column, text.trim())?,
                CellValue::Time { shown, exact } => {
                    self.store(&mut row.cells, column, shown.trim())?;
                    row.times.insert(column, exact);
                }
                CellValue::Fault(fault) => _ = row.fault.get_or_insert(fault),
            }
        }
        Ok(row)
    }

    fn store(&mut self, cells: &mut Vec<String>, column: usize, text: &str) -> Result<(), String> {
        if text.is_empty() {
            return Ok(());
        }
        let new_cells = (column + 1).saturating_sub(cells.len());
        self.text_bytes += (text.len() + new_cells) as u64;
        if self.text_bytes > MAX_BYTES {
            return Err(too_large());
        }
        cells.resize(cells.len() + new_cells, String::new());
        cells[column] = text.to_owned();
        Ok(())
    }

    fn read_cell(&mut self, cell: &Element) -> Result<CellValue, String> {
        use CellValue::{Fault, Text, Time};
        let book = self.book;
        let general = CellFormat::default();
        let format = book.formats.get(cell.number("s").unwrap_or(0)).map_or(&general, Rc::as_ref);
        let mut value = String::new();
        let mut has_formula = false;
        while let Some(child) = self.xml.next_in("c")? {
            if child.is("v") {
                value = self.xml.text_in("v")?;
            } else if child.is("is") {
                return Ok(Text(format.show_text(&rich_text(&mut self.xml, "is")?)));
            }
            has_formula |= child.is("f");
        }
        Ok(match cell.attribute("t").as_deref() {
            Some("str") => Text(format.show_text(&unescape(&value))),
            _ if value.is_empty() && has_formula => {
                Fault("a formula has no result yet; open the workbook in Excel and save it".into())
            }
            _ if value.is_empty() => Text(value),
            Some("s") => {
                let text = value.trim().parse().ok().and_then(|at: usize| book.strings.get(at));
                Text(
                    format
                        .show_text(text.ok_or("a cell refers to a text that the workbook lacks")?),
                )
            }
            Some("e") => Fault(format!("a formula gives the error {value}")),
            Some("b") => Text(if value == "0" { "FALSE" } else { "TRUE" }.into()),
            Some("d") => {
                let exact = value.trim_end_matches('Z');
                let shown = exact.trim_end_matches("T00:00:00");
                let exact = if format.shows_time_of_day() { exact } else { shown };
                Time { shown: shown.into(), exact: exact.into() }
            }
            _ => match value.trim().parse() {
                Ok(number) => number_cell(number, format, book.dates),
                Err(_) => Text(value),
            },
        })
    }
}

fn number_cell(number: f64, format: &CellFormat, dates: DateSystem) -> CellValue {
    let shown = format.show_number(number, dates);
    match format.exact_time(number, dates) {
        Some(exact) => CellValue::Time { shown, exact },
        None => CellValue::Text(shown),
    }
}

fn too_large() -> String {
    format!("the workbook is too large: a sheet may hold {} MiB of text", MAX_BYTES >> 20)
}

/// The name in the archive of the file that a link leads to.
fn target(link: &Element) -> Option<String> {
    let target = link.attribute("Target")?;
    Some(target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned))
}

/// The column of a cell such as `AB7`, counting from 0.
fn column_of(reference: &str) -> Option<usize> {
    let letters = reference.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0, |column, letter| column * 26 + usize::from(letter - b'A') + 1).checked_sub(1)
}

/// The text of all runs in the element called `parent`.
fn rich_text(xml: &mut Xml<'_>, parent: &str) -> Result<String, String> {
    let mut text = String::new();
    while let Some(element) = xml.next_in(parent)? {
        if element.is("t") {
            text.push_str(&xml.text_in("t")?);
        } else if element.is("rPh") {
            // Japanese Excel notes how the text is pronounced.
            xml.text_in("rPh")?;
        }
    }
    Ok(unescape(&text))
}

/// Excel writes the characters that XML cannot hold as, for example, `_x000D_`.
fn unescape(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some((before, rest)) = text.split_once("_x") {
        let code = rest.get(..5).and_then(|code| code.strip_suffix('_'));
        let character = code.and_then(|code| char::from_u32(u32::from_str_radix(code, 16).ok()?));
        plain.push_str(before);
        plain.push_str(&character.map_or("_x".into(), String::from));
        text = if character.is_some() { &rest[5..] } else { rest };
    }
    plain + text
}
