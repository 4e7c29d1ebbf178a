//! The rows of an Excel workbook (`.xlsx`), which is a ZIP archive of XML files.
//!
//! Sheets are unpacked as they are read, and only their text is kept.

mod numbers;
mod xml;

use std::io::{self, BufReader, Read};

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive, ZipSliceArchive};

use super::rows::Row;
use crate::text_file::MAX_BYTES;
use numbers::Format;
use xml::{Element, Xml};

/// Excel's own limit.
const MAX_COLUMNS: usize = 16_384;
/// XML takes several times the bytes of the same cells in CSV.
const MAX_UNPACKED_BYTES: u64 = 4 * MAX_BYTES;

pub struct Workbook<'a> {
    archive: ZipSliceArchive<&'a [u8]>,
    /// The files of the sheets that are not hidden, in the order of their tabs.
    sheets: Vec<String>,
    /// The texts that cells refer to by number.
    strings: Vec<String>,
    /// The number format of each style.
    formats: Vec<Format>,
    counts_from_1904: bool,
}

impl<'a> Workbook<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, String> {
        let archive = ZipArchive::from_slice(bytes)
            .map_err(|cause| format!("the workbook is damaged or cut short: {cause}"))?;
        let (sheets, strings, formats) = Default::default();
        let mut book = Self { archive, sheets, strings, formats, counts_from_1904: false };
        let Some(mut xml) = book.part("xl/workbook.xml")? else {
            return Err("this is not an .xlsx workbook; save it as .xlsx or as CSV".into());
        };
        let (links, mut sheets, mut counts_from_1904) = (book.links()?, Vec::new(), false);
        while let Some(element) = xml.next_in("workbook")? {
            if element.is("workbookPr") {
                counts_from_1904 |=
                    matches!(element.attribute("date1904").as_deref(), Some("1" | "true"));
            } else if element.is("sheet")
                && element.attribute("state").is_none_or(|s| s == "visible")
            {
                let link =
                    links.iter().find(|link| link.attribute("Id") == element.attribute("id"));
                sheets.extend(link.and_then(target));
            }
        }
        drop(xml);
        let part_of_type = |ending| {
            let has_type =
                |link: &&Element| link.attribute("Type").is_some_and(|t| t.ends_with(ending));
            links.iter().find(has_type).and_then(target).unwrap_or_default()
        };
        book.strings = book.read_strings(&part_of_type("/sharedStrings"))?;
        book.formats = book.read_formats(&part_of_type("/styles"))?;
        Ok(Self { sheets, counts_from_1904, ..book })
    }

    /// For each sheet, its rows that are not blank.
    pub fn sheets(
        &self,
    ) -> impl Iterator<Item = Result<impl Iterator<Item = Result<Row, String>>, String>> {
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
        let (mut xml, mut strings) = (self.part_or_empty(name)?, Vec::new());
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

    fn read_formats(&self, name: &str) -> Result<Vec<Format>, String> {
        let (mut xml, mut formats) = (self.part_or_empty(name)?, Vec::new());
        let mut custom = std::collections::HashMap::new();
        while let Some(element) = xml.next_in("")? {
            if element.is("numFmt") {
                let code = element.attribute("formatCode").unwrap_or_default();
                custom.insert(element.number("numFmtId"), Format::from_code(&code));
            } else if element.is("cellXfs") {
                while let Some(style) = xml.next_in("cellXfs")? {
                    let id = style.number("numFmtId");
                    let format = custom.get(&id).copied().or(id.map(Format::built_in));
                    formats.extend(style.is("xf").then_some(format.unwrap_or_default()));
                }
            }
        }
        Ok(formats)
    }
}

struct Sheet<'a> {
    book: &'a Workbook<'a>,
    xml: Xml<'a>,
    line: usize,
    /// The length that the rows so far would have as CSV.
    text_bytes: u64,
}

impl Sheet<'_> {
    fn next_row(&mut self) -> Result<Option<Row>, String> {
        while let Some(element) = self.xml.next_in("")? {
            if element.is("row") {
                self.line = element.number("r").unwrap_or(self.line.saturating_add(1));
                let (line, cells) = (self.line, self.cells());
                let cells = cells.map_err(|cause| format!("line {line}: {cause}"))?;
                if !cells.is_empty() {
                    return Ok(Some(Row { line, cells }));
                }
            }
        }
        Ok(None)
    }

    /// The cells of a row, up to the last that is not empty.
    fn cells(&mut self) -> Result<Vec<String>, String> {
        let (mut cells, mut next_column) = (Vec::new(), 0);
        while let Some(cell) = self.xml.next_in("row")? {
            if !cell.is("c") {
                continue;
            }
            let column = cell.attribute("r").and_then(|r| column_of(&r)).unwrap_or(next_column);
            if column >= MAX_COLUMNS {
                return Err(format!("there are more than {MAX_COLUMNS} columns"));
            }
            next_column = column + 1;
            let text = self.value(&cell)?.trim().to_owned();
            if !text.is_empty() {
                self.text_bytes += (text.len() + next_column.saturating_sub(cells.len())) as u64;
                if self.text_bytes > MAX_BYTES {
                    return Err(too_large());
                }
                cells.resize(cells.len().max(next_column), String::new());
                cells[column] = text;
            }
        }
        Ok(cells)
    }

    fn value(&mut self, cell: &Element) -> Result<String, String> {
        let (mut value, mut has_formula) = (String::new(), false);
        while let Some(child) = self.xml.next_in("c")? {
            if child.is("v") {
                value = self.xml.text_in("v")?;
            } else if child.is("is") {
                return rich_text(&mut self.xml, "is");
            }
            has_formula |= child.is("f");
        }
        let Workbook { strings, formats, counts_from_1904, .. } = self.book;
        Ok(match cell.attribute("t").as_deref() {
            Some("str") => unescape(&value),
            _ if value.is_empty() && has_formula => {
                return Err(
                    "a formula has no result yet; open the workbook in Excel and save it".into()
                );
            }
            _ if value.is_empty() => value,
            Some("s") => (value.trim().parse().ok().and_then(|at: usize| strings.get(at)))
                .ok_or("a cell refers to a text that the workbook lacks")?
                .clone(),
            Some("e") => return Err(format!("a formula gives the error {value}")),
            Some("b") => if value == "0" { "FALSE" } else { "TRUE" }.into(),
            Some("d") => value.trim_end_matches('Z').trim_end_matches("T00:00:00").into(),
            _ => {
                let format = cell.number("s").and_then(|style| formats.get(style).copied());
                let show = |number| format.unwrap_or_default().show(number, *counts_from_1904);
                value.trim().parse().map(show).unwrap_or(value)
            }
        })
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
