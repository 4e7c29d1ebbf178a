// A recording's play log as CSV, with the column names of `earmark monitor`.

/** @import { Play } from "./types.js" */

const COLUMNS = "source type start end seconds id path duration title artist album offset tempo pitch score confidence".split(" ");
/** A spreadsheet would run such a cell as a formula. The command line guards the same cells. */
const FORMULA = /^'*[=+\-@\t\r]/;

/**
 * @param {unknown} value
 * @returns {string}
 */
function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * @param {string} source
 * @param {(Partial<Play> & {start: number, end: number})[]} stretches One with no track is unidentified.
 * @returns {string}
 */
export function playLogCsv(source, stretches) {
  const tags = [...new Set(stretches.flatMap(({ track }) => Object.keys(track?.tags ?? {})))].sort();
  const rows = stretches.map(({ track, ...stretch }) => {
    const seconds = Number((stretch.end - stretch.start).toFixed(3));
    const fields = new Map(Object.entries({ source, type: track ? "" : "unidentified", seconds, ...stretch, ...track }));
    const values = new Map(Object.entries(track?.tags ?? {}));
    return [...COLUMNS.map((name) => fields.get(name)), ...tags.map((name) => values.get(name))];
  });
  const header = [...COLUMNS, ...tags.map((name) => (COLUMNS.includes(name) || name.startsWith("tag:") ? `tag:${name}` : name))];
  return [header, ...rows].map((row) => `${row.map(cell).join(",")}\n`).join("");
}
