// The station log's lists of totals, outages and unidentified music. Each fills a panel, and returns
// the function that brings it up to date.

/** @import { Values } from "./filters.js" */
/** @import { Outage, StationZone, Total, UnidentifiedMusic } from "./types.js" */
import { request } from "./api.js";
import { caption, keyedRow, link, make, rowButton } from "./dom.js";
import { logAddress, periodQuery, toQuery } from "./filters.js";
import * as format from "./format.js";
import { firstRows, pagedList, plainList } from "./lists.js";
import { playAir } from "./player.js";

/**
 * @typedef {{values: Values, station: StationZone | undefined, signal: AbortSignal,
 *   onCorrected: (message: string) => void}} ReportContext
 * @typedef {(panel: HTMLElement, context: ReportContext) => () => Promise<void>} Report
 */

/** As in `Breakfast 06:00-10:00`. */
const DAYPART = /^(.*?)[\s=]+(\d{1,2}:\d\d)\s*[-–]\s*(\d{1,2}:\d\d)$/;

/** @type {(time: string) => HTMLElement} */
export const when = (time) => caption(format.timeOfDay(time), `${format.date(time)}, ${format.zone(time)}`);

/**
 * @param {string} name Plural.
 * @param {Values} values
 * @returns {(Node | string)[]}
 */
export function nothingFound(name, values) {
  const hasPeriod = values.from || values.to;
  return [`No ${name} match this filter. `, hasPeriod ? link(logAddress({ ...values, from: "", to: "" }), "Search all dates") : ""];
}

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 * @returns {Promise<Outage[]>} Newest first.
 */
export async function fetchOutages(values, signal) {
  /** @type {{outages: Outage[]}} */
  const { outages } = await request("GET", "v1/outages", periodQuery(values), { signal });
  return outages.reverse();
}

/** @type {Report} */
export function outageList(panel, { values, signal }) {
  return pagedList(panel, plainList("outages"), nothingFound("outages", values), firstRows(() => fetchOutages(values, signal), outageRow));
}

/**
 * @param {Outage} outage
 * @returns {HTMLElement}
 */
function outageRow({ id, station, kind, cause, start_time, seconds, ongoing }) {
  const length = format.duration(seconds) + (ongoing ? " so far" : "");
  return keyedRow(id, when(start_time), make("span", `swatch ${kind}`), caption(format.state(kind), format.capitalised(cause)), caption(station, length));
}

/**
 * @param {Values} values
 * @returns {Values} The API's parameters.
 */
export function musicQuery(values) {
  return values.min_seconds ? { ...periodQuery(values), min_seconds: values.min_seconds } : periodQuery(values);
}

/** @type {Report} */
export function musicList(panel, { values, signal }) {
  return pagedList(panel, plainList("music"), nothingFound("stretches of unidentified music", values), async (count) => {
    /** @type {{unidentified: UnidentifiedMusic[], truncated?: boolean}} */
    const { unidentified, truncated } = await request("GET", "v1/unidentified", { ...musicQuery(values), limit: String(count) }, { signal });
    return { rows: unidentified.reverse().map(musicRow), hasMore: Boolean(truncated) };
  });
}

/**
 * @param {UnidentifiedMusic} music
 * @returns {HTMLElement}
 */
function musicRow({ station, start_time, end_time, seconds }) {
  const play = () => playAir({ name: "Unidentified music", station, from: start_time, to: end_time });
  const listen = rowButton("Listen", `to ${format.duration(seconds)} on ${station} at ${format.timeOfDay(start_time)}`, play);
  const what = caption("Unidentified music", format.duration(seconds));
  return keyedRow(`${start_time} ${station}`, when(start_time), make("span", "swatch unidentified"), what, caption(station, ""), listen);
}

/**
 * @param {Values} values
 * @returns {URLSearchParams} The API's parameters.
 */
export function totalsQuery(values) {
  const { by, tag, dayparts } = values;
  const query = new URLSearchParams({ ...toQuery(values), by: by === "tag" ? `tag:${tag.trim()}` : by });
  const parts = by === "daypart" ? dayparts.split(",").map((part) => part.trim()).filter(Boolean) : [];
  // The server explains a part that is not in this form.
  for (const part of parts) query.append("daypart", part.replace(DAYPART, "$1=$2-$3"));
  return query;
}

/** @type {Report} */
export function totalList(panel, { values, signal }) {
  return pagedList(panel, plainList("totals"), nothingFound("plays", values), async (count) => {
    /** @type {{totals: Total[]}} */
    const { totals } = await request("GET", "v1/totals", totalsQuery(values), { signal });
    const maxPlays = totals.reduce((max, { plays }) => Math.max(max, plays), 0);
    return { rows: totals.slice(0, count).map((total) => totalRow(total, maxPlays, values)), hasMore: totals.length > count };
  });
}

/**
 * @param {Total} total
 * @param {number} maxPlays
 * @param {Values} values
 * @returns {HTMLElement}
 */
function totalRow(total, maxPlays, values) {
  const { name, detail = "", filter } = describeGroup(total, values.tag);
  const address = logAddress({ ...values, ...filter, show: "plays" });
  const bar = make("span", "bar");
  bar.style.width = `${(total.plays / maxPlays) * 100}%`;
  const numbers = caption(format.count(total.plays, "play"), format.duration(total.seconds));
  const complete = total.incomplete_plays > 0 && `${total.complete_plays} complete, ${total.incomplete_plays} incomplete`;
  return keyedRow(name + address, caption(filter ? link(address, name) : name, format.joined(detail, complete)), make("span", "", bar), numbers);
}

/**
 * @param {Total} total
 * @param {string} tag
 * @returns {{name: string, detail?: string, filter?: Values}} `filter` selects the group's plays.
 */
function describeGroup({ track, station, day, hour, daypart, tags }, tag) {
  if (track) {
    const name = format.title(track);
    return { name, detail: track.artist ?? "", filter: { track: String(track.id), title: name } };
  }
  if (station) return { name: station, filter: { station } };
  if (day) return { name: format.date(day), filter: { from: day, to: day } };
  if (hour !== undefined) return { name: [hour, hour + 1].map((each) => `${String(each).padStart(2, "0")}:00`).join(" – ") };
  if (daypart) return { name: daypart === "other" ? "Other times" : daypart };
  const [value] = Object.values(tags ?? {});
  return value ? { name: value, filter: { value } } : { name: `No ${tag}` };
}
