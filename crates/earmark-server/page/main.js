// Wires the page: its three views, dropped files, and the token.

/** @import { Info } from "./api.js" */
import { WRONG_TOKEN, request, server, useToken } from "./api.js";
import * as catalogue from "./catalogue.js";
import { find, tell } from "./dom.js";
import * as identify from "./identify.js";
import * as plays from "./plays.js";
import * as words from "./words.js";

const VIEWS = new Map(Object.entries({ identify, log: plays, catalogue }));

/** @returns {string} */
function currentView() {
  const name = location.hash.slice(1);
  return VIEWS.has(name) ? name : "identify";
}

async function showView() {
  const current = currentView();
  for (const name of VIEWS.keys()) {
    find(`${name}-view`, HTMLElement).hidden = name !== current;
    const link = document.querySelector(`nav a[href="#${name}"]`);
    if (link) link.ariaCurrent = name === current ? "page" : null;
  }
  const info = await showTotals();
  if (info && current === "catalogue") catalogue.refresh(info.writable);
}

/** @returns {Promise<Info | undefined>} */
async function showTotals() {
  const [trouble, tokenButton] = [find("trouble", HTMLElement), find("change-token", HTMLElement)];
  try {
    /** @type {Info} */
    const info = await request("GET", "v1/info");
    const length = info.tracks > 0 && words.clock(info.duration);
    tell(find("totals", HTMLElement), words.joined(words.count(info.tracks, "track"), length));
    find("empty", HTMLElement).hidden = info.tracks > 0;
    [trouble.hidden, tokenButton.hidden] = [true, !server.token];
    server.largestUpload = info.max_upload_bytes;
    return info;
  } catch (error) {
    trouble.hidden = false;
    tell(trouble, error);
    return undefined;
  }
}

/** @param {Error} [complaint] */
function askForToken(complaint) {
  const advice = "Whoever runs it can give you one. This browser will remember it.";
  tell(find("token-advice", HTMLElement), complaint ?? advice);
  find("token", HTMLInputElement).value = "";
  find("token-dialog", HTMLDialogElement).showModal();
}

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<File[]>} The file, or all the files below the folder.
 */
async function filesIn(entry) {
  if (entry.isFile) {
    return [await new Promise((...ends) => /** @type {FileSystemFileEntry} */ (entry).file(...ends))];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  /** @type {File[]} */
  let files = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const some = await new Promise((...ends) => reader.readEntries(...ends));
    if (!some.length) return files;
    files = files.concat(...(await Promise.all(some.map((each) => filesIn(each).catch(() => [])))));
  }
}

/** @param {DragEvent} event */
async function drop(event) {
  document.body.classList.remove("dropping");
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  const dropped = [...event.dataTransfer.items].map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesIn(entry) : Promise.resolve(file ? [file] : []);
  });
  VIEWS.get(currentView())?.take((await Promise.all(dropped)).flat());
}

VIEWS.forEach((view) => view.start());
for (const button of document.querySelectorAll("[data-opens]")) {
  const input = find(button.getAttribute("data-opens") ?? "", HTMLInputElement);
  button.addEventListener("click", () => input.click());
}
document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
document.addEventListener("drop", (event) => void drop(event));
document.addEventListener("tracks-changed", () => void showTotals());
document.addEventListener("token-needed", () => {
  find("change-token", HTMLElement).hidden = false;
  if (find("token-dialog", HTMLDialogElement).open) return;
  askForToken(server.token ? new Error(WRONG_TOKEN) : undefined);
});
find("change-token", HTMLElement).addEventListener("click", () => askForToken());
find("token-dialog", HTMLElement).addEventListener("submit", (event) => {
  // The form would close it only later, perhaps after a wrong token has opened it again.
  event.preventDefault();
  find("token-dialog", HTMLDialogElement).close();
  useToken(find("token", HTMLInputElement).value.trim());
  void showView();
});
addEventListener("hashchange", () => void showView());
void showView();
