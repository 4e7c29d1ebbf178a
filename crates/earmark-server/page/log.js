// The view of the stations' log: its filter, summary and exports. Other modules draw its tabs.

/** @import { Values } from "./filters.js" */
/** @import { Report } from "./reports.js" */
/** @import { StationZone, Total, Visit } from "./types.js" */
import { download, poll, request, server } from "./api.js";
import { addDays, today, zoneOf } from "./calendar.js";
import { chooseColumns, chosenColumns } from "./columns.js";
import { enterPlay } from "./correct.js";
import { correctionList, importList } from "./corrections.js";
import { dayTimeline } from "./day.js";
import { fact, find, make, saveFile, showStatus } from "./dom.js";
import { periodQuery, setValues, toQuery, watchFilter } from "./filters.js";
import * as format from "./format.js";
import { PLAY_COLUMNS, playTable } from "./plays.js";
import { fetchOutages, musicList, musicQuery, outageList, totalList, totalsQuery } from "./reports.js";

const POLL_MS = 3000;
const DEFAULT_DAYS = 7;
const DEFAULTS = {
  show: "plays",
  station: "",
  to: "",
  day: "",
  q: "",
  tag: "advertiser",
  value: "",
  complete: "",
  min_seconds: "",
  max_seconds: "",
  track: "",
  title: "",
  by: "track",
  dayparts: "Breakfast 06:00-10:00, Daytime 10:00-15:00, Drive 15:00-19:00, Evening 19:00-24:00, Night 00:00-06:00",
};
/** @type {Map<string, Report>} */
const TABS = new Map([
  ["plays", playTable],
  ["timeline", dayTimeline],
  ["totals", totalList],
  ["outages", outageList],
  ["music", musicList],
  ["corrections", correctionList],
  ["imports", importList],
]);
/** A client's token may not use their routes. */
const STAFF_TABS = ["music", "imports"];

const form = find("log-filter", HTMLFormElement);
const summary = find("log-summary", HTMLElement);
const report = find("report", HTMLElement);
const status = find("report-status", HTMLElement);
const actionStatus = find("action-status", HTMLElement);
/** @type {Values} */
let current = {};
/** @type {StationZone[]} */
let stations = [];
/** Updates the panel and the summary without waiting for the next poll. */
let refresh = () => {};

export function start() {
  // Another token may see other plays.
  document.addEventListener("token-changed", () => report.replaceChildren());
  const change = (/** @type {Values} */ values) => {
    setValues(form, values);
    form.dispatchEvent(new Event("input"));
  };
  find("previous-day", HTMLElement).addEventListener("click", () => change({ day: addDays(current.day, -1) }));
  find("next-day", HTMLElement).addEventListener("click", () => change({ day: addDays(current.day, 1) }));
  find("all-tracks", HTMLElement).addEventListener("click", () => change({ track: "", title: "" }));
  find("export-csv", HTMLElement).addEventListener("click", () => void exportCsv());
  find("play-columns", HTMLElement).addEventListener("click", () => chooseColumns(PLAY_COLUMNS, () => change({})));
  find("enter-play", HTMLElement).addEventListener("click", () => enterPlay(stations, { station: current.station }, onCorrected));
}

/** @param {Visit} visit */
export async function show(visit) {
  const { client } = visit.info;
  find("log-subject", HTMLElement).textContent = client ? `Only the plays of ${client.value}` : "";
  find("enter-play", HTMLElement).hidden = !server.canWrite;
  for (const name of STAFF_TABS) find(`${name}-tab`, HTMLElement).hidden = Boolean(client);
  if (client && STAFF_TABS.includes(visit.parameters.get("show") ?? "")) visit.parameters.delete("show");
  await watchFilter(form, visit, { ...DEFAULTS, from: addDays(today(), 1 - DEFAULT_DAYS) }, load);
}

/** @param {string} message */
function onCorrected(message) {
  showStatus(actionStatus, message);
  // The button that had the focus may be about to go.
  report.focus({ preventScroll: true });
  refresh();
}

/**
 * @param {Values} values
 * @param {StationZone[]} all
 * @param {AbortSignal} signal
 */
function load(values, all, signal) {
  stations = all;
  const station = stations.find(({ name }) => name === values.station) ?? (values.station ? undefined : stations[0]);
  current = values.show === "timeline" ? withOneDay(values, station) : values;
  showControls(current);

  const filter = current;
  const panel = make("div", "");
  const updatePanel = (TABS.get(values.show) ?? playTable)(panel, { values: filter, station, signal, onCorrected });
  // The old panel stays until the new one is filled, or the page would shrink and scroll.
  const onUpdated = (/** @type {unknown} */ problem) => {
    if (!panel.isConnected) report.replaceChildren(panel);
    report.classList.toggle("stale", Boolean(problem));
    showStatus(status, problem);
  };
  report.classList.add("stale");
  summary.classList.add("stale");
  showStatus(actionStatus, "");
  showStatus(status, report.childElementCount ? "" : "Loading…");
  void poll(updatePanel, onUpdated, POLL_MS, signal);
  // Adding up a long period takes longer than listing its first plays, so the list does not wait.
  void poll(() => updateSummary(filter, signal), (problem) => problem && summary.classList.add("stale"), POLL_MS, signal);
  // If this fails, so will the next poll, which reports it.
  refresh = () => void Promise.allSettled([updatePanel(), updateSummary(filter, signal)]);
}

/**
 * A timeline is always of one station and one day.
 * @param {Values} values
 * @param {StationZone | undefined} station
 * @returns {Values}
 */
function withOneDay(values, station) {
  const day = values.day || (station?.state === "idle" && station.last_heard?.slice(0, 10)) || today(station && zoneOf(station));
  const chosen = { station: station?.name ?? values.station, day };
  setValues(form, chosen);
  return { ...values, ...chosen, from: day, to: day };
}

/** @param {Values} values */
function showControls(values) {
  for (const part of form.querySelectorAll("[data-tabs]")) {
    part.toggleAttribute("hidden", !part.getAttribute("data-tabs")?.includes(values.show));
  }
  find("dayparts", HTMLElement).hidden = values.show !== "totals" || values.by !== "daypart";
  find("one-track", HTMLElement).hidden = !values.track || !["plays", "timeline", "totals"].includes(values.show);
  find("one-track-title", HTMLElement).textContent = values.title || `track ${values.track}`;
  find("open-proof", HTMLAnchorElement).search = String(new URLSearchParams(toQuery(values)));
}

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 */
async function updateSummary(values, signal) {
  /** @type {Promise<{totals: Total[], warnings?: string[]}>} */
  const byStation = request("GET", "v1/totals", { ...toQuery(values), by: "station" }, { signal });
  const [{ totals, warnings = [] }, outages] = await Promise.all([byStation, fetchOutages(values, signal)]);
  const sum = (/** @type {"plays" | "incomplete_plays" | "seconds"} */ name) => totals.reduce((sum, total) => sum + total[name], 0);
  const incomplete = sum("incomplete_plays");
  const facts = [
    fact("Plays", sum("plays").toLocaleString("en"), incomplete ? ` ${incomplete.toLocaleString("en")} incomplete` : ""),
    fact("Airtime", format.duration(sum("seconds"))),
    fact("Stations", totals.length.toLocaleString("en")),
    fact("Outages", outages.length.toLocaleString("en")),
  ];
  if (facts.some((each, at) => !each.isEqualNode(summary.children[at] ?? null))) summary.replaceChildren(...facts);
  summary.classList.remove("stale");
  showStatus(find("filter-warnings", HTMLElement), warnings.map(format.sentence).join(" "));
}

/**
 * @param {Values} values
 * @returns {[string, Values | URLSearchParams]} The route and the parameters of this tab's export.
 */
function exportRequest(values) {
  if (values.show === "totals") return ["v1/totals", totalsQuery(values)];
  if (values.show === "outages") return ["v1/outages", periodQuery(values)];
  if (values.show === "music") return ["v1/unidentified", musicQuery(values)];
  const fields = new Set(chosenColumns(PLAY_COLUMNS).flatMap(({ fields }) => fields));
  return ["v1/plays", { ...toQuery(values), columns: [...fields].join(",") }];
}

async function exportCsv() {
  const [route, parameters] = exportRequest(current);
  const query = new URLSearchParams(parameters);
  query.set("format", "csv");
  query.set("paths", "false");
  showStatus(actionStatus, "Preparing the file…");
  try {
    saveFile(await download(route, query));
    showStatus(actionStatus, "");
  } catch (error) {
    showStatus(actionStatus, error);
  }
}
