//! Splits CSV text into rows of trimmed cells.
//!
//! The `csv` crate reads on through a quote that is never closed, and keeps the quotes of a cell
//! that starts with a space. Either would silently store wrong tags.

use std::collections::BTreeMap;

use earmark_support::text_encoding::line_ends;

const LINE_ENDS: [char; 2] = ['\r', '\n'];

/// A row that is not blank.
#[derive(Debug, Default)]
pub struct SheetRow {
    /// Where it starts, counting from 1.
    pub line: usize,
    /// Each as a spreadsheet shows it, trimmed.
    pub cells: Vec<String>,
    /// The date and time cells of a workbook, by their columns, with all that their formats may
    /// hide: `2026-03-01`, `2026-03-01T06:00:00`, or `06:00:00`, whose hours may pass 24.
    pub times: BTreeMap<usize, String>,
    /// Why it cannot be used, such as a formula's error.
    pub fault: Option<String>,
}

impl SheetRow {
    /// A fault matters only in the table that is read, and not in notes or on other sheets.
    pub(super) fn without_fault(self) -> Result<Self, String> {
        match self.fault {
            Some(fault) => Err(format!("line {}: {fault}", self.line)),
            None => Ok(self),
        }
    }
}

/// The rows that are not blank. After an error it continues with the next line.
pub struct CsvRows<'a> {
    rest: &'a str,
    separator: char,
    line: usize,
}

impl<'a> CsvRows<'a> {
    pub fn new(text: &'a str, separator: char) -> Self {
        Self { rest: text, separator, line: 1 }
    }

    fn cells(&mut self) -> Result<Vec<String>, String> {
        let mut cells = vec![self.cell()?];
        while let Some(rest) = self.rest.strip_prefix(self.separator) {
            self.rest = rest;
            cells.push(self.cell()?);
        }
        Ok(cells)
    }

    fn cell(&mut self) -> Result<String, String> {
        let start = self.up_to_boundary();
        if !start.trim_start().starts_with('"') {
            self.rest = &self.rest[start.len()..];
            return Ok(start.trim().to_owned());
        }
        let mut cell = String::new();
        let mut rest = &self.rest.trim_start()[1..];
        loop {
            let Some((text, after)) = rest.split_once('"') else {
                return Err(format!("line {}: a quote is never closed", self.line));
            };
            cell.push_str(text);
            rest = after;
            let Some(after_doubled) = rest.strip_prefix('"') else { break };
            cell.push('"');
            rest = after_doubled;
        }
        let trailing = Self { rest, ..*self }.up_to_boundary();
        if !trailing.trim().is_empty() {
            return Err(format!(
                "line {}: text follows a closing quote; put quotes around the whole value, and \
                 double those inside it",
                self.line
            ));
        }
        self.rest = &rest[trailing.len()..];
        Ok(cell.trim().to_owned())
    }

    fn up_to_boundary(&self) -> &'a str {
        self.rest.split([self.separator, '\r', '\n']).next().unwrap_or("")
    }
}

impl Iterator for CsvRows<'_> {
    type Item = Result<SheetRow, String>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            let start = self.rest;
            let line = self.line;
            let cells = self.cells();
            let line_end = self.rest.trim_start_matches(|c| !LINE_ENDS.contains(&c));
            self.rest = line_end.trim_start_matches(LINE_ENDS);
            self.line += line_ends(&start[..start.len() - self.rest.len()]);
            if !cells.as_ref().is_ok_and(|cells| cells.iter().all(String::is_empty)) {
                return Some(cells.map(|cells| SheetRow { line, cells, ..SheetRow::default() }));
            }
        }
        None
    }
}
