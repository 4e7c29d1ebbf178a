// The station log's lists: plays, totals and outages. Each fills a panel, and returns the function
// that brings it up to date.

/** @import { Values } from "./filters.js" */
/** @import { LoggedPlay, Outage, Total } from "./types.js" */
import { request } from "./api.js";
import { caption, keyedRow, link, make, rowButton, showStatus, updateRows } from "./dom.js";
import { logAddress, toQuery } from "./filters.js";
import * as format from "./format.js";
import { playLogged } from "./player.js";
import { coloured } from "./timeline.js";

/** @typedef {(panel: HTMLElement, values: Values, signal: AbortSignal) => () => Promise<void>} Report */

const PAGE_ROWS = 50;

/**
 * A list that shows more rows on request.
 * @param {HTMLElement} panel
 * @param {string} name Plural.
 * @param {Values} values
 * @param {(count: number) => Promise<{rows: HTMLElement[], hasMore: boolean}>} load
 * @returns {() => Promise<void>}
 */
function pagedList(panel, name, values, load) {
  const list = Object.assign(make("ul", `rows ${name}`), { ariaLabel: name });
  const hasPeriod = values.from || values.to;
  const allDates = hasPeriod ? link(logAddress({ ...values, from: "", to: "" }), "Search all dates") : "";
  const empty = make("p", "empty quiet", `No ${name} match this filter. `, allDates);
  const status = make("p", "status");
  let count = PAGE_ROWS;
  const update = async () => {
    const wanted = count;
    const { rows, hasMore } = await load(wanted);
    if (wanted < count) return;
    updateRows(list, rows);
    [empty.hidden, more.hidden] = [rows.length > 0, !hasMore];
  };
  const more = rowButton("Show more", name, () => {
    count *= 2;
    update().then(() => showStatus(status, ""), (error) => showStatus(status, error));
  }, "more");
  empty.hidden = more.hidden = true;
  panel.append(list, empty, more, status);
  return update;
}

/**
 * @param {Values} query
 * @param {number} count
 * @param {AbortSignal} signal
 * @returns {Promise<{plays: LoggedPlay[], hasMore: boolean}>}
 */
export async function fetchPlays(query, count, signal) {
  /** @type {LoggedPlay[]} */
  const plays = [];
  let cursor = {};
  for (;;) {
    const limit = String(Math.min(count - plays.length, 1000));
    /** @type {{plays: LoggedPlay[], next: string | null}} */
    const page = await request("GET", "v1/plays", { ...query, ...cursor, limit }, { signal });
    plays.push(...page.plays);
    if (!page.next || plays.length >= count) return { plays, hasMore: Boolean(page.next) };
    cursor = { after: page.next };
  }
}

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 * @returns {Promise<Outage[]>} Oldest first.
 */
export async function fetchOutages({ station, from, to }, signal) {
  /** @type {{outages: Outage[]}} */
  const { outages } = await request("GET", "v1/outages", toQuery({ station, from, to }), { signal });
  return outages;
}

/** @type {(time: string) => HTMLElement} */
const when = (time) => caption(format.timeOfDay(time), format.date(time));

/** @type {Report} */
export function playList(panel, values, signal) {
  return pagedList(panel, "plays", values, async (count) => {
    const { plays, hasMore } = await fetchPlays({ ...toQuery(values), order: "newest" }, count, signal);
    return { rows: plays.map(playRow), hasMore };
  });
}

/**
 * @param {LoggedPlay} play
 * @returns {HTMLElement}
 */
function playRow(play) {
  const { track, station, start_time } = play;
  const title = format.title(track);
  const listen = () => rowButton("Listen", `to ${title} on ${station} at ${format.timeOfDay(start_time)}`, () => playLogged(play));
  return keyedRow(
    play.id,
    when(start_time),
    coloured(track, "swatch play"),
    caption(title, format.joined(track.artist, ...format.playFacts(play), play.found_later && "found later")),
    caption(station, play.ongoing ? "Playing now" : format.duration(play.seconds)),
    play.has_audio ? listen() : make("small", "quiet no-audio", "No audio"),
  );
}

/** @type {Report} */
export function outageList(panel, values, signal) {
  return pagedList(panel, "outages", values, async (count) => {
    const outages = await fetchOutages(values, signal);
    const rows = outages.slice(-count).reverse().map(({ id, station, kind, cause, start_time, seconds, ongoing }) => {
      const length = format.duration(seconds) + (ongoing ? " so far" : "");
      return keyedRow(id, when(start_time), make("span", `swatch ${kind}`), caption(format.state(kind), format.capitalised(cause)), caption(station, length));
    });
    return { rows, hasMore: outages.length > count };
  });
}

/**
 * @param {Values} values
 * @returns {string} The API's `by`.
 */
export function grouping({ by, tag }) {
  return by === "tag" ? `tag:${tag.trim()}` : by;
}

/** @type {Report} */
export function totalList(panel, values, signal) {
  return pagedList(panel, "totals", values, async (count) => {
    /** @type {{totals: Total[]}} */
    const { totals } = await request("GET", "v1/totals", { ...toQuery(values), by: grouping(values) }, { signal });
    const maxPlays = totals.reduce((max, { plays }) => Math.max(max, plays), 0);
    const rows = totals.slice(0, count).map((total) => {
      const { name, detail = "", filter } = describeGroup(total, values.tag);
      const address = logAddress({ ...values, ...filter, show: "plays" });
      const bar = make("span", "bar");
      bar.style.width = `${(total.plays / maxPlays) * 100}%`;
      const numbers = caption(format.count(total.plays, "play"), format.duration(total.seconds));
      const complete = total.incomplete_plays > 0 && `${total.complete_plays} complete, ${total.incomplete_plays} incomplete`;
      return keyedRow(address, caption(filter ? link(address, name) : name, format.joined(detail, complete)), make("span", "", bar), numbers);
    });
    return { rows, hasMore: totals.length > count };
  });
}

/**
 * @param {Total} total
 * @param {string} tag
 * @returns {{name: string, detail?: string, filter?: Values}} `filter` selects the group's plays.
 */
function describeGroup({ track, station, day, tags }, tag) {
  if (track) {
    const name = format.title(track);
    return { name, detail: track.artist ?? "", filter: { track: String(track.id), title: name } };
  }
  if (station) return { name: station, filter: { station } };
  if (day) return { name: format.date(day), filter: { from: day, to: day } };
  const [value] = Object.values(tags ?? {});
  return value ? { name: value, filter: { value } } : { name: `No ${tag}` };
}
