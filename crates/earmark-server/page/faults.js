// The notice, above every view, of faults that lose plays, audio, fingerprints or events.

/** @import { Fault, StationList } from "./types.js" */
import { poll, request } from "./api.js";
import { caption, find, keyedRow, updateRows } from "./dom.js";
import * as format from "./format.js";

const POLL_MS = 15_000;
/** More stations than this are only counted. */
const MAX_NAMED_STATIONS = 3;

const notice = find("faults", HTMLElement);
const list = find("fault-list", HTMLElement);

/** @param {Fault[]} faults Oldest first. */
export function showFaults(faults) {
  // A full disk gives the same message for each station.
  /** @type {Map<string, Fault[]>} */
  const byMessage = new Map();
  for (const fault of faults) byMessage.set(fault.message, [...(byMessage.get(fault.message) ?? []), fault]);
  updateRows(list, [...byMessage.values()].map(row));
  notice.hidden = faults.length === 0;
}

/**
 * @param {Fault[]} alike
 * @returns {HTMLElement}
 */
function row(alike) {
  const [{ message, since }] = alike;
  const names = alike.flatMap(({ station }) => station ?? []);
  const stations = names.length > MAX_NAMED_STATIONS ? format.count(names.length, "station") : names.join(", ");
  return keyedRow(message, caption(format.capitalised(message), format.joined(stations, `Since ${format.dateTime(since)}`)));
}

/**
 * For the views that do not read the stations themselves.
 * @param {AbortSignal} signal
 */
export function watchFaults(signal) {
  const update = async () => {
    /** @type {StationList} */
    const { faults } = await request("GET", "v1/stations", {}, { signal });
    showFaults(faults);
  };
  // The view reports a server that does not answer.
  void poll(update, () => {}, POLL_MS, signal);
}
