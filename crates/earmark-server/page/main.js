// Starts the page, and shows the view that the address names, such as `#plays?station=One`.

/** @import { Info, View } from "./types.js" */
import { WRONG_TOKEN, latestOnly, request, server, useToken } from "./api.js";
import * as bookings from "./bookings.js";
import * as catalogue from "./catalogue.js";
import { find, showStatus } from "./dom.js";
import { onFilesDropped } from "./drop.js";
import { showFaults, watchFaults } from "./faults.js";
import * as format from "./format.js";
import * as identify from "./identify.js";
import * as log from "./log.js";
import * as player from "./player.js";
import * as recording from "./recording.js";
import * as stations from "./stations.js";
import * as unknown from "./unknown.js";

/** @type {Map<string, View>} */
const VIEWS = new Map(Object.entries({ stations, plays: log, bookings, unknown, identify, log: recording, catalogue }));
/** These need a server that keeps a log of stations. */
const STATION_VIEWS = ["stations", "plays", "bookings", "unknown"];
/** The views that a narrow token can use. */
const NARROW_VIEWS = new Map([
  ["identify", ["identify", "log"]],
  ["client", ["plays", "bookings"]],
]);
const RETRY_MS = 5000;

const errorNotice = find("error", HTMLElement);
const tokenButton = find("change-token", HTMLElement);
const tokenDialog = find("token-dialog", HTMLDialogElement);
const nextSignal = latestOnly();
/** The views that this server and this token allow. The first is the default. */
let available = ["identify", "log", "catalogue"];
let current = "";

/** @returns {URLSearchParams} The view's parameters. */
function selectView() {
  const [, wanted, query] = /^#?([^?]*)\??(.*)/.exec(location.hash) ?? [];
  current = available.includes(wanted) ? wanted : (available[0] ?? "");
  for (const name of VIEWS.keys()) {
    const link = find(`${name}-link`, HTMLAnchorElement);
    find(`${name}-view`, HTMLElement).hidden = name !== current;
    link.hidden = !available.includes(name);
    link.ariaCurrent = name === current ? "page" : null;
    if (name === current) document.title = `${link.textContent} · earmark`;
  }
  return new URLSearchParams(query);
}

async function showView() {
  const signal = nextSignal();
  // The first view depends on the server. Later ones need not wait for it.
  if (current) selectView();
  const info = await loadInfo();
  if (signal.aborted) return;
  const parameters = selectView();
  if (!available.includes("stations")) showFaults([]);
  else if (info && current !== "stations") watchFaults(signal);
  try {
    if (info) return await VIEWS.get(current)?.show?.({ info, parameters, signal });
  } catch (error) {
    if (!signal.aborted) showStatus(errorNotice, error);
  }
  if (!tokenDialog.open) setTimeout(() => signal.aborted || showView(), RETRY_MS);
}

/** @returns {Promise<Info | undefined>} */
async function loadInfo() {
  try {
    /** @type {Info} */
    const info = await request("GET", "v1/info");
    const length = info.tracks > 0 && format.clock(info.duration);
    find("catalogue-size", HTMLElement).textContent = format.joined(format.count(info.tracks, "track"), length);
    find("empty", HTMLElement).hidden = info.tracks > 0 || NARROW_VIEWS.has(info.access);
    available = (NARROW_VIEWS.get(info.access) ?? [...VIEWS.keys()]).filter((name) => info.log || !STATION_VIEWS.includes(name));
    find("nothing-allowed", HTMLElement).hidden = available.length > 0;
    showStatus(errorNotice, info.token_file_error ? new Error(`Some tokens are refused: ${info.token_file_error}`) : "");
    tokenButton.hidden = !server.token;
    server.maxUploadBytes = info.max_upload_bytes;
    server.canWrite = info.writable;
    server.isClient = Boolean(info.client);
    return info;
  } catch (error) {
    showStatus(errorNotice, error);
    return undefined;
  }
}

/** @param {Error} [problem] */
function askForToken(problem) {
  const advice = "Ask the person who runs the server for one. This browser will remember it.";
  showStatus(find("token-advice", HTMLElement), problem ?? advice);
  find("token", HTMLInputElement).value = "";
  tokenDialog.showModal();
}

player.start();
VIEWS.forEach((view) => view.start());
for (const button of document.querySelectorAll("[data-opens]")) {
  const input = find(button.getAttribute("data-opens") ?? "", HTMLInputElement);
  button.addEventListener("click", () => input.click());
}
// Filters apply as they change, so Enter has nothing to send.
document.querySelector("main")?.addEventListener("submit", (event) => event.preventDefault());
onFilesDropped(() => VIEWS.get(current)?.openFiles);
document.addEventListener("tracks-changed", () => void loadInfo());
document.addEventListener("token-needed", () => {
  tokenButton.hidden = false;
  if (!tokenDialog.open) askForToken(server.token ? new Error(WRONG_TOKEN) : undefined);
});
tokenButton.addEventListener("click", () => askForToken());
tokenDialog.addEventListener("submit", (event) => {
  // The form would close it only later, perhaps after a wrong token has opened it again.
  event.preventDefault();
  tokenDialog.close();
  useToken(find("token", HTMLInputElement).value.trim());
  void showView();
});
addEventListener("hashchange", () => {
  const isFromMenu = document.activeElement?.closest("nav");
  void showView();
  scrollTo(0, 0);
  // The link that had the focus may be gone.
  if (!isFromMenu) find(`${current || "identify"}-view`, HTMLElement).focus({ preventScroll: true });
});
void showView();
