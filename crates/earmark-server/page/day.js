// One station's day as a timeline, with a row for each hour.

/** @import { Report } from "./reports.js" */
/** @import { Block } from "./timeline.js" */
/** @import { Airtime, Gap, LoggedPlay } from "./types.js" */
import { request } from "./api.js";
import { HOUR_MS, addDays, startOfDay, wallClock, zoneOf } from "./calendar.js";
import { keyedRow, link, make, updateRows } from "./dom.js";
import { logAddress, periodQuery, toQuery } from "./filters.js";
import * as format from "./format.js";
import { playLogged } from "./player.js";
import { fetchPlays } from "./plays.js";
import { ruler, strip } from "./timeline.js";

/** A play that began this long before midnight may still reach into the day. */
const MAX_PLAY_MS = 3 * HOUR_MS;
const LEGEND = [["play", "Play"], ["play entered", "Entered by hand"], ["unidentified", "No play"], ...["down", "dead_air", "not_monitored"].map((kind) => [kind, format.state(kind)])];

/** @type {Report} */
export function dayTimeline(panel, { values, signal, station }) {
  if (!station) return async () => panel.replaceChildren(make("p", "empty quiet", "Choose a station."));
  const { day } = values;
  const zone = zoneOf(station);
  const hours = Object.assign(make("ul", "hours"), { ariaHidden: "true" });
  const tabLink = (/** @type {string} */ show) => link(logAddress({ ...values, show }), show);
  panel.append(
    make("ul", "legend", ...LEGEND.map(([kind, label]) => make("li", "", make("span", `swatch ${kind}`), label))),
    Object.assign(ruler([":00", ":15", ":30", ":45", ":60"]), { ariaHidden: "true" }),
    hours,
    make("p", "footnote quiet", `Times are in ${zone}. Click a play to listen, or list this day’s `, tabLink("plays"), " or ", tabLink("outages"), "."),
  );
  return async () => {
    const clock = wallClock(zone);
    const start = startOfDay(day, zone);
    const end = startOfDay(addDays(day, 1), zone);
    const query = { ...toQuery(values), from: new Date(start - MAX_PLAY_MS).toISOString() };
    /** @type {Promise<{gaps: Gap[]}>} */
    const coverage = request("GET", "v1/gaps", periodQuery(values), { signal });
    const [{ plays }, { gaps }] = await Promise.all([fetchPlays(query, Infinity, signal), coverage]);
    // A short play is drawn over a long one, as a jingle over its music bed.
    const blocks = [...gaps.map(gapBlock), ...plays.sort((a, b) => b.seconds - a.seconds).map(playBlock)];
    const now = blocks.reduce((latest, block) => Math.max(latest, block.end), Date.now());
    blocks.push({ start: now, end: Infinity, label: "", tooltip: "", className: "future" });
    if (start > now) return panel.replaceChildren(make("p", "empty quiet", "This day has not started yet."));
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
  ...block(play, format.title(play.track), format.joined(play.track.artist, play.entered && "Entered by hand", format.whyNoAudio(play))),
  className: play.entered ? "play entered" : "play",
  track: play.track,
  onClick: play.has_audio ? () => playLogged(play) : undefined,
});

/** @type {(gap: Gap) => Block} */
const gapBlock = (gap) => ({ ...block(gap, format.state(gap.kind), format.capitalised(gap.cause)), className: gap.kind });
