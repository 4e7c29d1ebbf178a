// The view of the stations' log: its filter, summary and exports. Other modules draw its four tabs.

/** @import { Values } from "./filters.js" */
/** @import { Station, Total, Visit } from "./types.js" */
import { download, poll, request } from "./api.js";
import { addDays, today, zoneOf } from "./calendar.js";
import { dayTimeline } from "./day.js";
import { fact, find, make, saveFile, showStatus } from "./dom.js";
import { setValues, toQuery, watchFilter } from "./filters.js";
import * as format from "./format.js";
import { fetchOutages, grouping, outageList, playList, totalList } from "./reports.js";

const POLL_MS = 3000;
const DEFAULT_DAYS = 7;
const TABS = new Map(Object.entries({ plays: playList, timeline: dayTimeline, totals: totalList, outages: outageList }));

const form = find("log-filter", HTMLFormElement);
const summary = find("log-summary", HTMLElement);
const report = find("report", HTMLElement);
const status = find("report-status", HTMLElement);
const exportStatus = find("export-status", HTMLElement);
/** @type {Values} */
let current = {};

export function start() {
  const change = (/** @type {Values} */ values) => {
    setValues(form, values);
    form.dispatchEvent(new Event("input"));
  };
  find("previous-day", HTMLElement).addEventListener("click", () => change({ day: addDays(current.day, -1) }));
  find("next-day", HTMLElement).addEventListener("click", () => change({ day: addDays(current.day, 1) }));
  find("all-tracks", HTMLElement).addEventListener("click", () => change({ track: "", title: "" }));
  find("export-csv", HTMLElement).addEventListener("click", () => void exportCsv());
}

/** @param {Visit} visit */
export async function show(visit) {
  const from = addDays(today(), 1 - DEFAULT_DAYS);
  const defaults = { show: "plays", station: "", from, to: "", day: "", q: "", tag: "advertiser", value: "", track: "", title: "", by: "track" };
  await watchFilter(form, visit, defaults, load);
}

/**
 * @param {Values} values
 * @param {Station[]} stations
 * @param {AbortSignal} signal
 */
function load(values, stations, signal) {
  const station = stations.find(({ name }) => name === values.station) ?? (values.station ? undefined : stations[0]);
  current = values;
  // A timeline is always of one station and one day.
  if (values.show === "timeline") {
    const day = values.day || (station?.state === "idle" && station.last_heard?.slice(0, 10)) || today(station && zoneOf(station));
    current = { ...values, station: station?.name ?? values.station, day, from: day, to: day };
    setValues(form, { station: current.station, day });
  }
  for (const part of form.querySelectorAll("[data-tabs]")) {
    part.toggleAttribute("hidden", !part.getAttribute("data-tabs")?.includes(values.show));
  }
  find("one-track", HTMLElement).hidden = !values.track || values.show === "outages";
  find("one-track-title", HTMLElement).textContent = values.title || `track ${values.track}`;
  find("open-proof", HTMLAnchorElement).search = String(new URLSearchParams(toQuery(current)));

  const [filter, panel] = [current, make("div", "")];
  const updatePanel = (TABS.get(values.show) ?? playList)(panel, filter, signal, station);
  // The old panel stays until the new one is filled, or the page would shrink and scroll.
  const onUpdated = (/** @type {unknown} */ problem) => {
    if (!panel.isConnected) report.replaceChildren(panel);
    report.classList.toggle("stale", Boolean(problem));
    showStatus(status, problem);
  };
  report.classList.add("stale");
  summary.classList.add("stale");
  showStatus(exportStatus, "");
  showStatus(status, report.childElementCount ? "" : "Loading…");
  void poll(updatePanel, onUpdated, POLL_MS, signal);
  // Adding up a long period takes longer than listing its first plays, so the list does not wait.
  void poll(() => updateSummary(filter, signal), (problem) => problem && summary.classList.add("stale"), POLL_MS, signal);
}

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 */
async function updateSummary(values, signal) {
  /** @type {Promise<{totals: Total[]}>} */
  const byStation = request("GET", "v1/totals", { ...toQuery(values), by: "station" }, { signal });
  const [{ totals }, outages] = await Promise.all([byStation, fetchOutages(values, signal)]);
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
}

async function exportCsv() {
  const route = ["totals", "outages"].includes(current.show) ? current.show : "plays";
  showStatus(exportStatus, "Preparing the file…");
  try {
    saveFile(await download(`v1/${route}`, { ...toQuery(current), by: grouping(current), format: "csv" }));
    showStatus(exportStatus, "");
  } catch (error) {
    showStatus(exportStatus, error);
  }
}
