// One station's day as a timeline, with a row for each hour.

/** @import { Values } from "./filters.js" */
/** @import { Block } from "./timeline.js" */
/** @import { Airtime, LoggedPlay, Outage, Station } from "./types.js" */
import { HOUR_MS, addDays, startOfDay, wallClock } from "./calendar.js";
import { keyedRow, link, make, updateRows } from "./dom.js";
import { logAddress, toQuery } from "./filters.js";
import * as format from "./format.js";
import { playLogged } from "./player.js";
import { fetchOutages, fetchPlays } from "./reports.js";
import { ruler, strip } from "./timeline.js";

/** A play that began this long before midnight may still reach into the day. */
const MAX_PLAY_MS = 3 * HOUR_MS;
const LEGEND = [["play", "Play"], ["unidentified", "No play"], ...["down", "dead_air", "not_monitored"].map((kind) => [kind, format.state(kind)])];

/**
 * @param {HTMLElement} panel
 * @param {Values} values
 * @param {AbortSignal} signal
 * @param {Station | undefined} station
 * @returns {() => Promise<void>} Brings the panel up to date.
 */
export function dayTimeline(panel, values, signal, station) {
  if (!station) return async () => panel.replaceChildren(make("p", "empty quiet", "Choose a station."));
  const { day } = values;
  const hours = Object.assign(make("ul", "hours"), { ariaHidden: "true" });
  const [plays, outages] = ["plays", "outages"].map((show) => link(logAddress({ ...values, show }), show));
  panel.append(
    make("ul", "legend", ...LEGEND.map(([kind, label]) => make("li", "", make("span", `swatch ${kind}`), label))),
    Object.assign(ruler([":00", ":15", ":30", ":45", ":60"]), { ariaHidden: "true" }),
    hours,
    make("p", "footnote quiet", `Times are in ${station.timezone}. Click a play to listen, or list this day’s `, plays, " or ", outages, "."),
  );
  return async () => {
    const clock = wallClock(station.timezone);
    const [start, end] = [day, addDays(day, 1)].map((each) => startOfDay(each, station.timezone));
    const query = { ...toQuery(values), from: new Date(start - MAX_PLAY_MS).toISOString() };
    const [{ plays }, outages] = await Promise.all([fetchPlays(query, Infinity, signal), fetchOutages(values, signal)]);
    // A short play is drawn over a long one, as a jingle over its music bed.
    const blocks = [...outages.map(outageBlock), ...plays.sort((a, b) => b.seconds - a.seconds).map(playBlock)];
    const now = blocks.reduce((latest, block) => Math.max(latest, block.end), Date.now());
    blocks.push({ start: now, end: Infinity, label: "", tooltip: "", className: "future" });
    const starts = Array.from({ length: Math.ceil((Math.min(end, now) - start) / HOUR_MS) }, (_, hour) => start + hour * HOUR_MS);
    updateRows(hours, starts.map((from) => keyedRow(from, make("span", "time", clock(from).slice(11)), strip(blocks, from, from + HOUR_MS))));
  };
}

/**
 * @param {Airtime} airtime
 * @param {string} label
 * @param {string | null} detail
 * @returns {Omit<Block, "className">}
 */
function block({ start_time, end_time }, label, detail) {
  const tooltip = [`${format.timeOfDay(start_time)} – ${format.timeOfDay(end_time)}`, label, detail].filter(Boolean).join("\n");
  return { start: Date.parse(start_time), end: Date.parse(end_time), label, tooltip };
}

/** @type {(play: LoggedPlay) => Block} */
const playBlock = (play) => ({
  ...block(play, format.title(play.track), play.track.artist),
  className: "play",
  track: play.track,
  onClick: play.has_audio ? () => playLogged(play) : undefined,
});

/** @type {(outage: Outage) => Block} */
const outageBlock = (outage) => ({ ...block(outage, format.state(outage.kind), outage.cause), className: outage.kind });
