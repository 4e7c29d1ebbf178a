// The view that checks a booked schedule against the log. The server keeps no schedule, so this does.

/** @import { Booking, BookingCheck, StationZone, Visit } from "./types.js" */
import { ApiError, latestOnly, request } from "./api.js";
import { BOOKING_COLUMNS, STATUSES, advertName, bookingTable, bookingsCsv } from "./booking-table.js";
import { chooseColumns } from "./columns.js";
import { enterPlay } from "./correct.js";
import { find, make, onFilesChosen, saveFile, showNotes, showStatus } from "./dom.js";
import { fetchStations, formValues, setValues } from "./filters.js";
import * as format from "./format.js";

const options = find("schedule-options", HTMLFormElement);
const filter = find("booking-filter", HTMLFormElement);
const status = find("schedule-status", HTMLElement);
const notes = find("schedule-notes", HTMLElement);
const panel = find("booking-table", HTMLElement);
const nextSignal = latestOnly();
/** @type {File | undefined} */
let schedule;
/** @type {Booking[]} */
let bookings = [];
/** @type {StationZone[]} */
let stations = [];
let updateTable = async () => {};

export function start() {
  onFilesChosen("schedule-file", openFiles);
  options.addEventListener("change", () => void check());
  filter.addEventListener("input", drawTable);
  find("check-again", HTMLElement).addEventListener("click", () => void check());
  find("booking-columns", HTMLElement).addEventListener("click", () => chooseColumns(BOOKING_COLUMNS, drawTable));
  find("export-bookings", HTMLElement).addEventListener("click", () => {
    saveFile(bookingsCsv(`${schedule?.name.replace(/\.\w+$/, "")}-checked.csv`, shown()));
  });
  // Another token may see other plays.
  document.addEventListener("token-changed", () => {
    nextSignal();
    schedule = undefined;
    showFailure("");
  });
}

/** @param {Visit} visit */
export async function show(visit) {
  stations = await fetchStations(visit);
}

/** @param {File[]} files */
export function openFiles([file]) {
  if (!file) return;
  schedule = file;
  filter.reset();
  filter.hidden = true;
  void check();
}

async function check() {
  if (!schedule || !options.reportValidity()) return;
  const file = schedule;
  const signal = nextSignal();
  const query = Object.entries(formValues(options)).filter(([, value]) => value.trim());
  showStatus(status, `Checking ${file.name}…`);
  filter.classList.add("stale");
  try {
    showResult(file, await request("POST", "v1/bookings", Object.fromEntries(query), { file: await readable(file), signal }));
  } catch (error) {
    if (!signal.aborted) showFailure(error);
  }
}

/**
 * A browser refuses to send a file that has changed since it was chosen, and does not say why.
 * @param {File} file
 * @returns {Promise<File>}
 */
async function readable(file) {
  try {
    await file.slice(0, 1).arrayBuffer();
    return file;
  } catch {
    throw new Error(`${file.name} has changed. Choose it again.`);
  }
}

/** @param {unknown} problem */
function showFailure(problem) {
  const mistakes = problem instanceof ApiError ? problem.mistakes : [];
  const summary = new Error(`Nothing was checked, because ${schedule?.name} has ${format.count(mistakes.length, "mistake")}.`);
  showStatus(status, mistakes.length ? summary : problem);
  showNotes(notes, mistakes.map(({ row, message }) => `Row ${row}: ${message}`));
  filter.hidden = true;
}

/**
 * @param {File} file
 * @param {BookingCheck} result
 */
function showResult(file, result) {
  const isNewFile = filter.hidden;
  bookings = result.bookings;
  const booked = format.count(bookings.length - result.summary.extra, "booking");
  showStatus(status, `${booked} checked.`);
  showNotes(notes, (result.warnings ?? []).map(format.sentence));
  find("schedule-name", HTMLElement).textContent = file.name;
  for (const [name, count] of Object.entries({ ...result.summary, all: bookings.length })) {
    find(`count-${name}`, HTMLElement).textContent = count.toLocaleString("en");
  }
  const { station } = formValues(filter);
  const names = [...new Set(bookings.map((booking) => booking.station))].sort();
  find("booked-station", HTMLElement).replaceChildren(new Option("All stations", ""), ...names.map((name) => new Option(name, name)));
  setValues(filter, { station: names.includes(station) ? station : "" });
  filter.hidden = false;
  filter.classList.remove("stale");
  // A second check keeps the user's place in the table.
  if (isNewFile) drawTable();
  else updateRows();
}

/** @returns {Booking[]} */
function shown() {
  const { status, station, q } = formValues(filter);
  const words = q.toLowerCase().split(/\s+/).filter(Boolean);
  const hasWords = (/** @type {Booking} */ booking) => {
    const time = booking.from ?? booking.play?.start_time ?? "";
    const text = `${advertName(booking)} ${time.slice(0, 10)} ${STATUSES[booking.status]}`.toLowerCase();
    return words.every((word) => text.includes(word));
  };
  return bookings.filter((each) => (!status || each.status === status) && (!station || each.station === station) && hasWords(each));
}

function drawTable() {
  const fresh = make("div", "");
  updateTable = bookingTable(fresh, shown, enter);
  panel.replaceChildren(fresh);
  updateRows();
}

function updateRows() {
  const count = shown().length;
  const ofAll = count < bookings.length ? `${count.toLocaleString("en")} of ` : "";
  showStatus(find("booking-count", HTMLElement), ofAll + format.count(bookings.length, "row"));
  void updateTable();
}

/** @param {Booking} booking */
function enter({ station, from, advert }) {
  enterPlay(stations, { station, time: from ?? "", words: Object.values(advert).join(" ") }, () => {
    panel.focus({ preventScroll: true });
    void check();
  });
}
