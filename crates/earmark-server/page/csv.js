// CSV files of rows that only the page has filtered. The cells are written as the server writes them.

/** @typedef {string | number | boolean | null | undefined} Cell */

/** A spreadsheet would run such a text as a formula. */
const FORMULA = /^'*[=+\-@\t\r]/;

/**
 * @param {Cell} value
 * @returns {string}
 */
function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * @param {string} name
 * @param {Cell[][]} rows The first is the header.
 * @returns {File}
 */
export function csvFile(name, rows) {
  return new File(rows.map((row) => `${row.map(cell).join(",")}\n`), name, { type: "text/csv" });
}
