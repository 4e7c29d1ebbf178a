// The filter forms of the station log and the unknown items. Their values are kept in the page's
// address, so that a view can be bookmarked and linked to.

/** @import { StationList, StationZone, Visit } from "./types.js" */
import { latestOnly, request } from "./api.js";
import { addDays } from "./calendar.js";

/** @typedef {Record<string, string>} Values */

const TYPING_PAUSE_MS = 300;

/**
 * @param {Values} values
 * @returns {string}
 */
export function logAddress(values) {
  return `#plays?${new URLSearchParams(values)}`;
}

/**
 * @param {HTMLFormElement} form
 * @param {Values} values
 */
export function setValues(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const control = form.elements.namedItem(name);
    if (control && "value" in control) control.value = value;
  }
}

/**
 * @param {HTMLFormElement} form
 * @returns {Values}
 */
export function formValues(form) {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));
}

/**
 * @param {Visit} visit
 * @returns {Promise<StationZone[]>}
 */
export async function fetchStations({ info, signal }) {
  if (info.client) return info.client.stations;
  /** @type {StationList} */
  const { stations } = await request("GET", "v1/stations", {}, { signal });
  return stations;
}

/**
 * Fills the form from the address. Calls `load` now, and after each change until the visit ends.
 * @param {HTMLFormElement} form
 * @param {Visit} visit
 * @param {Values} defaults For every control.
 * @param {(values: Values, stations: StationZone[], signal: AbortSignal) => void} load
 */
export async function watchFilter(form, visit, defaults, load) {
  const { parameters, signal } = visit;
  const stations = await fetchStations(visit);
  // A link may name a station that does not exist. That must not show all the others.
  const names = new Set(["", ...stations.map(({ name }) => name), parameters.get("station") ?? ""]);
  form.querySelector("[name=station]")?.replaceChildren(...[...names].map((name) => new Option(name || "All stations", name)));
  setValues(form, { ...defaults, ...Object.fromEntries(parameters) });

  const nextSignal = latestOnly();
  const apply = () => {
    if (signal.aborted || !form.checkValidity()) return;
    load(formValues(form), stations, nextSignal());
    const changed = new URLSearchParams(Object.entries(formValues(form)).filter(([name, value]) => value !== defaults[name]));
    history.replaceState(null, "", location.hash.split("?")[0] + (changed.size ? `?${changed}` : ""));
  };
  let typing = 0;
  form.oninput = (event) => {
    clearTimeout(typing);
    const isTyped = event.target instanceof HTMLInputElement && event.target.type !== "radio";
    typing = window.setTimeout(apply, isTyped ? TYPING_PAUSE_MS : 0);
  };
  signal.addEventListener("abort", nextSignal);
  apply();
}

/**
 * @param {Values} values In which `to` is the last day that is included.
 * @returns {Values} The API's parameters, in which it is the first day that is not.
 */
export function periodQuery({ station, from, to }) {
  return withoutEmpty({ station, from, to: to && addDays(to, 1) });
}

/**
 * @param {Values} values
 * @returns {Values} The API's parameters that select plays.
 */
export function toQuery(values) {
  const { q, tag, value, track, complete, min_seconds, max_seconds } = values;
  const ofTrack = { q: q?.trim(), track, tag: value?.trim() && `${tag.trim()}=${value.trim()}` };
  return withoutEmpty({ ...periodQuery(values), ...ofTrack, complete, min_seconds, max_seconds });
}

/** @type {(values: Values) => Values} */
const withoutEmpty = (values) => Object.fromEntries(Object.entries(values).filter(([, each]) => each));
