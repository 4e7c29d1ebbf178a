// The live view of the stations.

/** @import { Station, StationList, Visit } from "./types.js" */
import { poll, request } from "./api.js";
import { field, input, showDialog } from "./dialogs.js";
import { caption, find, keyedRow, link, make, rowButton, showStatus, updateRows } from "./dom.js";
import { showFaults } from "./faults.js";
import { logAddress } from "./filters.js";
import * as format from "./format.js";

const POLL_MS = 2000;
/** A server that hangs must not leave old states looking current. */
const TIMEOUT_MS = 10_000;
/** A smaller delay is normal buffering. */
const MIN_LAG_SECONDS = 10;
/** Fewer stations fit on the screen without a search box. */
const MIN_SEARCHED_STATIONS = 8;

const list = find("stations", HTMLElement);
const search = find("station-words", HTMLInputElement);
const onlyProblems = find("only-problems", HTMLInputElement);
const addButton = find("add-station", HTMLButtonElement);
const status = find("stations-status", HTMLElement);
/** @type {Station[]} */
let stations = [];
/** @type {Set<string | null>} */
let faultyStations = new Set();
let canManage = false;

export function start() {
  search.addEventListener("input", draw);
  onlyProblems.addEventListener("input", draw);
  addButton.addEventListener("click", () => edit());
  find("timezones", HTMLElement).append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => new Option(zone)));
}

/** @param {Visit} visit */
export function show({ info, signal }) {
  canManage = info.manages_stations;
  addButton.hidden = !canManage;
  showStatus(status, "");
  const report = (/** @type {unknown} */ problem) => {
    list.classList.toggle("stale", Boolean(problem));
    showStatus(find("stations-error", HTMLElement), problem && new Error("This list is out of date: the server does not answer. Retrying…"));
  };
  void poll(load, report, POLL_MS, signal);
}

async function load() {
  /** @type {StationList} */
  const answer = await request("GET", "v1/stations", {}, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  showFaults(answer.faults);
  faultyStations = new Set(answer.faults.map(({ station }) => station));
  stations = answer.stations;
  draw();
}

function draw() {
  const words = search.value.trim().toLowerCase();
  const hasProblem = (/** @type {Station} */ { name, state }) => !["up", "idle"].includes(state) || faultyStations.has(name);
  const shown = stations.filter((each) => each.name.toLowerCase().includes(words) && (!onlyProblems.checked || hasProblem(each)));
  updateRows(list, shown.map(row));
  const counts = ["up", "down", "dead_air", "connecting", "idle"].map((state) => {
    const count = stations.filter((each) => each.state === state).length;
    return count > 0 && `${count} ${format.state(state).toLowerCase()}`;
  });
  showStatus(find("stations-summary", HTMLElement), format.joined(...counts));
  find("station-search", HTMLElement).hidden = stations.length < MIN_SEARCHED_STATIONS && shown.length === stations.length;
  find("no-stations", HTMLElement).hidden = stations.length > 0;
  find("no-station-matches", HTMLElement).hidden = shown.length > 0 || !stations.length;
}

/**
 * @param {Station} station
 * @returns {HTMLElement}
 */
function row(station) {
  const { name, url, timezone, state, uptime } = station;
  // The buttons outlive this copy of the station.
  const latest = () => stations.find((each) => each.name === name);
  const buttons = [rowButton("Edit", name, () => edit(latest())), rowButton("Remove", name, () => remove(name))];
  return keyedRow(
    name,
    caption(link(logAddress({ station: name, show: "timeline" }), name), format.joined(timezone, url ?? "From the log")),
    state === "up" && faultyStations.has(name) ? make("span", "state dead_air", "Has a fault") : make("span", `state ${state}`, format.state(state)),
    activity(station),
    // Rounded down, so that it never says 100% after an outage.
    uptime === null ? make("span", "") : caption(`${Math.floor(uptime * 1000) / 10}%`, "uptime, 24 h"),
    make("span", "actions", ...(canManage && station.origin === "api" ? buttons : [])),
  );
}

/**
 * @param {Station} station
 * @returns {HTMLElement} What is playing, or what is wrong.
 */
function activity({ url, state, since, cause, play, lag, last_heard, stream_title }) {
  if (state === "idle") return caption("", last_heard ? `Last heard ${format.dateTime(last_heard)}` : "");
  // The row already shows the URL.
  const problem = cause?.replace(`cannot read ${url}: `, "") ?? "";
  if (state !== "up") return caption(format.capitalised(problem), since ? `Since ${format.dateTime(since)}` : "");
  const delay = lag !== null && lag >= MIN_LAG_SECONDS && `${format.duration(lag)} behind`;
  if (play) return caption(format.title(play.track), format.joined(delay, `Since ${format.timeOfDay(play.start_time)} ${format.zone(play.start_time)}`, play.track.artist));
  return caption(make("span", "quiet", "No known track"), format.joined(delay, stream_title && `Stream title: ${stream_title}`));
}

/** @param {string} message */
function changed(message) {
  showStatus(status, message);
  // If this fails, so will the next poll, which reports it.
  load().catch(() => {});
}

/** @param {Station} [station] Nothing to add one. */
function edit(station) {
  const name = input({ required: true });
  const url = input({ required: true, type: "url", value: station?.url ?? "", placeholder: "https://radio.example/live" });
  const zone = input({ required: true, value: station?.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone });
  zone.setAttribute("list", "timezones");
  showDialog({
    heading: station ? `Edit “${station.name}”` : "Add a station",
    fields: [...(station ? [] : [field("Name", name)]), field("Stream URL", url), field("Time zone", zone)],
    action: station ? "Save" : "Add",
    submit() {
      // The server leaves the password out of a URL, so sending that back would lose it.
      const json = { url: url.value === station?.url ? undefined : url.value, timezone: zone.value.trim() };
      if (station) return request("PATCH", `v1/stations/${encodeURIComponent(station.name)}`, {}, { json });
      return request("POST", "v1/stations", {}, { json: { name: name.value.trim(), ...json } });
    },
    done: (/** @type {Station} */ saved) => changed(`“${saved.name}” was ${station ? "saved" : "added"}.`),
  });
}

/** @param {string} name */
function remove(name) {
  showDialog({
    heading: `Remove “${name}”?`,
    fields: [make("p", "quiet", "It will no longer be monitored. Its plays stay in the log.")],
    action: "Remove",
    submit: () => request("DELETE", `v1/stations/${encodeURIComponent(name)}`),
    done() {
      addButton.focus();
      changed(`“${name}” was removed.`);
    },
  });
}
