// The station log's table of plays.

/** @import { ColumnSet } from "./columns.js" */
/** @import { Values } from "./filters.js" */
/** @import { Report } from "./reports.js" */
/** @import { LoggedPlay } from "./types.js" */
import { request, server } from "./api.js";
import { chosenColumns } from "./columns.js";
import { strikeOut } from "./correct.js";
import { caption, make, rowButton } from "./dom.js";
import { toQuery } from "./filters.js";
import * as format from "./format.js";
import { pagedList, tableList, tableRow } from "./lists.js";
import { listenButton } from "./player.js";
import { nothingFound, when } from "./reports.js";
import { coloured } from "./timeline.js";

/** The most plays that the server puts on a page. */
const MAX_PAGE_PLAYS = 1000;

/** @type {ColumnSet<LoggedPlay>} */
export const PLAY_COLUMNS = {
  name: "plays",
  trackOf: (play) => play.track,
  columns: [
    { name: "start", label: "Start", isDefault: true, fields: ["start_time", "timezone"], cell: (play) => when(play.start_time) },
    { name: "end", label: "End", fields: ["end_time"], cell: (play) => when(play.end_time) },
    { name: "recording", label: "Recording", isDefault: true, fields: ["title", "artist", "path", "entered"], cell: recording },
    { name: "station", label: "Station", isDefault: true, fields: ["station"], cell: (play) => play.station },
    { name: "airtime", label: "Airtime", isDefault: true, fields: ["seconds"], cell: (play) => (play.ongoing ? "Playing now" : format.duration(play.seconds)) },
    { name: "length", label: "Full length", fields: ["duration"], cell: (play) => format.duration(play.track.duration) },
    { name: "complete", label: "Complete", isDefault: true, fields: ["complete", "coverage"], cell: completeness },
    { name: "confidence", label: "Confidence", fields: ["confidence"], cell: (play) => (play.entered ? "" : format.confidence(play)) },
    { name: "id", label: "Play number", fields: ["id"], cell: (play) => String(play.id) },
  ],
};

/**
 * @param {LoggedPlay} play
 * @returns {HTMLElement}
 */
function recording(play) {
  return make("span", "swatched", coloured(play.track, "swatch play"), markedCaption(format.title(play.track), play.track.artist, play));
}

/**
 * @param {string} name
 * @param {string | null} detail
 * @param {LoggedPlay} play
 * @returns {HTMLElement} With the play's correction, and whatever else is unusual about it.
 */
export function markedCaption(name, detail, play) {
  const facts = play.entered ? [] : format.playFacts(play);
  const element = caption(name, format.joined(detail, ...facts, play.found_later && "found later", format.whyNoAudio(play)));
  if (play.entered) element.append(make("span", "state entered", "Entered by hand"));
  return element;
}

/**
 * @param {LoggedPlay} play
 * @returns {string}
 */
function completeness({ complete, ongoing }) {
  if (complete) return "Yes";
  if (ongoing) return "";
  return complete === null ? "Not checked" : "No";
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
    const limit = String(Math.min(count - plays.length, MAX_PAGE_PLAYS));
    /** @type {{plays: LoggedPlay[], next: string | null}} */
    const page = await request("GET", "v1/plays", { ...query, ...cursor, limit }, { signal });
    plays.push(...page.plays);
    if (!page.next || plays.length >= count) return { plays, hasMore: Boolean(page.next) };
    cursor = { after: page.next };
  }
}

/** @type {Report} */
export function playTable(panel, { values, signal, onCorrected }) {
  const columns = chosenColumns(PLAY_COLUMNS);
  const row = (/** @type {LoggedPlay} */ play) => {
    const canStrike = server.canWrite && !play.ongoing;
    const strike = canStrike ? rowButton("Strike out", format.airing(play), () => strikeOut(play, onCorrected)) : "";
    return tableRow(play.id, columns, play, [listenButton(play), strike]);
  };
  return pagedList(panel, tableList("plays", columns), nothingFound("plays", values), async (count) => {
    const { plays, hasMore } = await fetchPlays({ ...toQuery(values), order: "newest" }, count, signal);
    return { rows: plays.map(row), hasMore };
  });
}
