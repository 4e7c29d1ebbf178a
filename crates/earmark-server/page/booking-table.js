// The table of checked bookings, and its export.

/** @import { ColumnSet } from "./columns.js" */
/** @import { Cell } from "./csv.js" */
/** @import { Booking, BookingStatus } from "./types.js" */
import { server } from "./api.js";
import { chosenColumns } from "./columns.js";
import { csvFile } from "./csv.js";
import { caption, make, rowButton } from "./dom.js";
import * as format from "./format.js";
import { firstRows, pagedList, tableList, tableRow } from "./lists.js";
import { listenButton, playAir } from "./player.js";
import { markedCaption } from "./plays.js";
import { when } from "./reports.js";

/** @type {Record<BookingStatus, string>} */
export const STATUSES = { aired: "Aired", partial: "Partial", missed: "Missed", not_monitored: "Not monitored", extra: "Extra" };
/** Listening starts this long before the booked time, since adverts also air early. */
const LEAD_MS = 60_000;

/** @type {ColumnSet<Booking>} */
export const BOOKING_COLUMNS = {
  name: "bookings",
  trackOf: (booking) => booking.play?.track,
  columns: [
    { name: "row", label: "Row", isDefault: true, fields: ["row"], cell: ({ row }) => String(row ?? "") },
    { name: "status", label: "Status", isDefault: true, fields: ["status"], cell: ({ status }) => make("span", `state ${status}`, STATUSES[status]) },
    { name: "recording", label: "Advert", isDefault: true, fields: ["advert", "entered", "note"], cell: advert },
    { name: "station", label: "Station", isDefault: true, fields: ["station"], cell: ({ station }) => station },
    { name: "booked", label: "Booked", isDefault: true, fields: ["from", "to", "timezone"], cell: bookedTime },
    { name: "start", label: "Aired", isDefault: true, fields: ["start_time", "deviation"], cell: airedTime },
    { name: "airtime", label: "Airtime", fields: ["seconds"], cell: ({ play }) => (play ? format.duration(play.seconds) : "") },
    { name: "id", label: "Play number", fields: ["play"], cell: ({ play }) => String(play?.id ?? "") },
  ],
};

/**
 * @param {Booking} booking
 * @returns {string}
 */
export function advertName({ advert, play }) {
  return format.joined(...Object.values(advert)) || (play ? format.title(play.track) : "");
}

/**
 * @param {Booking} booking
 * @returns {HTMLElement | string}
 */
function bookedTime({ from, to }) {
  if (!from || !to) return "";
  if (from === to) return when(from);
  const times = [from, to].map((time) => format.timeOfDay(time).replace(/:00$/, "")).join(" – ");
  const lastDay = format.date(to) === format.date(from) ? "" : ` – ${format.date(to)}`;
  return caption(times, `${format.date(from)}${lastDay}, ${format.zone(from)}`);
}

/**
 * @param {Booking} booking
 * @returns {HTMLElement | string}
 */
function airedTime({ play, from, deviation }) {
  if (!play) return "";
  if (!from || format.date(from) !== format.date(play.start_time)) return when(play.start_time);
  const seconds = Math.round(deviation ?? 0);
  const offBy = seconds ? `${format.duration(Math.abs(seconds))} ${seconds > 0 ? "late" : "early"}` : "On time";
  return caption(format.timeOfDay(play.start_time), offBy);
}

/**
 * @param {Booking} booking
 * @returns {HTMLElement}
 */
function advert(booking) {
  const { note, play } = booking;
  return play ? markedCaption(advertName(booking), note, play) : caption(advertName(booking), format.capitalised(note ?? ""));
}

/**
 * @param {Booking} booking
 * @param {(booking: Booking) => void} enter
 * @returns {(Node | string)[]}
 */
function actions(booking, enter) {
  const { row, station, play, from, listen_from, listen_to } = booking;
  if (play) return [listenButton(play)];
  // The air holds other clients' adverts.
  if (server.isClient || !from) return [];
  const air = { name: `The air for ${advertName(booking)}`, station, from: listen_from, to: listen_to };
  const listen = rowButton("Listen", `to the air for row ${row}`, () => playAir(air, Date.parse(from) - LEAD_MS));
  return [listen, server.canWrite ? rowButton("Enter", `a play for row ${row}`, () => enter(booking)) : ""];
}

/**
 * @param {HTMLElement} panel
 * @param {() => Booking[]} shown
 * @param {(booking: Booking) => void} enter Lets the user enter a play that serves it.
 * @returns {() => Promise<void>} Brings the table up to date.
 */
export function bookingTable(panel, shown, enter) {
  const columns = chosenColumns(BOOKING_COLUMNS);
  // A row that is kept keeps its buttons, so the key has all that they play.
  const key = (/** @type {Booking} */ { row, play, listen_from, listen_to }) => [row, play?.id, listen_from, listen_to].join();
  const row = (/** @type {Booking} */ booking) => tableRow(key(booking), columns, booking, actions(booking, enter));
  return pagedList(panel, tableList("bookings", columns), ["No bookings match this filter."], firstRows(async () => shown(), row));
}

/**
 * @param {string} name
 * @param {Booking[]} bookings
 * @returns {File} With the chosen columns, and those of the schedule that were ignored, such as a price.
 */
export function bookingsCsv(name, bookings) {
  const columns = chosenColumns(BOOKING_COLUMNS);
  const ignored = [...new Set(bookings.flatMap((booking) => Object.keys(booking.ignored ?? {})))];
  const rows = bookings.map((booking) => {
    const { row, status, station, from, to, timezone, deviation, note, play } = booking;
    const ofPlay = { start_time: play?.start_time, seconds: play?.seconds, entered: play?.entered, play: play?.id };
    /** @type {Map<string, Cell>} */
    const cells = new Map(Object.entries({ row, status, advert: advertName(booking), station, from, to, timezone, deviation, note, ...ofPlay }));
    // A tag's column has one field, which is its text.
    const chosen = columns.flatMap(({ fields, cell }) => fields.map((field) => (cells.has(field) ? cells.get(field) : String(cell(booking)))));
    return [...chosen, ...ignored.map((name) => booking.ignored?.[name])];
  });
  return csvFile(name, [[...columns.flatMap(({ fields }) => fields), ...ignored], ...rows]);
}
