// The view that browses, searches, adds and removes tracks.

/** @import { Added, Page, Track } from "./api.js" */
import { latestOnly, request } from "./api.js";
import { caption, find, make, onChosen, tell } from "./dom.js";
import * as words from "./words.js";

const PAGE_TRACKS = 50;
const TYPING_PAUSE_MS = 200;
/** One is sent while the server fingerprints another. */
const UPLOADS_AT_ONCE = 2;
/** What lies beside the music in a folder: hidden files, covers, playlists and notes. */
const NOT_AUDIO = /^\.|\.(jpe?g|png|gif|webp|bmp|pdf|txt|log|nfo|cue|m3u8?|pls|lrc|sfv|md5|db|ini)$/i;

const search = find("words", HTMLInputElement);
const list = find("tracks", HTMLUListElement);
const more = find("more", HTMLButtonElement);
const status = find("add-status", HTMLElement);
const notes = find("add-notes", HTMLUListElement);
const bar = find("add-progress", HTMLProgressElement);
const begin = latestOnly();
let mayWrite = false;
/** The id that the next page comes after. */
let after = 0;
/** Ends when the files that were given earlier have been added. */
let adding = Promise.resolve();

export function start() {
  let typing = 0;
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = window.setTimeout(() => void load(0), TYPING_PAUSE_MS);
  });
  more.addEventListener("click", () => void load(after));
  onChosen("track-files", take);
  onChosen("track-folder", take);
}

/** @param {boolean} writable */
export function refresh(writable) {
  mayWrite = writable;
  find("read-only", HTMLElement).hidden = writable;
  document.querySelectorAll(".writes").forEach((each) => each.toggleAttribute("hidden", !writable));
  void load(0);
}

/** @param {number} from The id after which to list; 0 starts the list afresh. */
async function load(from) {
  const [signal, nothing] = [begin(), find("no-tracks", HTMLElement)];
  const parameters = { q: search.value, after: String(from), limit: String(PAGE_TRACKS) };
  try {
    /** @type {Page} */
    const { tracks, next } = await request("GET", "v1/tracks", parameters, { signal });
    if (!from) list.replaceChildren();
    list.append(...tracks.map(row));
    [after, more.hidden, nothing.hidden] = [next ?? 0, next === null, list.childElementCount > 0];
    const invitation = mayWrite ? " Drop music files or folders on this page." : "";
    tell(nothing, search.value.trim() ? "No track has all these words." : `No tracks yet.${invitation}`);
  } catch (error) {
    if (!signal.aborted) tell(status, error);
  }
}

/**
 * @param {Track} track
 * @returns {HTMLElement}
 */
function row(track) {
  const name = caption(words.title(track), words.joined(track.artist, track.album) || track.path);
  const item = make("li", "", name, make("span", "time", words.clock(track.duration)));
  if (mayWrite) {
    const button = item.appendChild(make("button", "plain", "Remove"));
    button.setAttribute("aria-label", `Remove ${words.title(track)}`);
    button.addEventListener("click", () => void remove(track, item));
  }
  return item;
}

/**
 * @param {Track} track
 * @param {HTMLElement} item
 */
async function remove(track, item) {
  const dialog = find("remove-dialog", HTMLDialogElement);
  find("remove-heading", HTMLElement).textContent = `Remove “${words.title(track)}”?`;
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue !== "remove") return;
  try {
    await request("DELETE", `v1/tracks/${track.id}`);
    (item.nextElementSibling?.querySelector("button") ?? search).focus();
    item.remove();
    tell(status, `“${words.title(track)}” was removed.`);
    document.dispatchEvent(new Event("tracks-changed"));
    if (!list.childElementCount) await load(0);
  } catch (error) {
    tell(status, error);
  }
}

/** @param {File[]} files */
export function take(files) {
  const audio = files.length > 1 ? files.filter(({ name }) => !NOT_AUDIO.test(name)) : files;
  if (mayWrite) adding = adding.then(() => addAll(audio));
  else tell(status, new Error("Adding tracks needs the write token."));
}

/** @param {File[]} files */
async function addAll(files) {
  const [queue, shares] = [files.entries(), files.map(() => 0)];
  let [done, added] = [0, 0];
  const report = () => {
    bar.value = shares.reduce((sum, share) => sum + share, 0) / (files.length || 1);
    const news = `Adding ${Math.min(done + 1, files.length)} of ${words.count(files.length, "file")}…`;
    if (status.textContent !== news) tell(status, news);
  };
  const work = async () => {
    for (const [at, file] of queue) {
      // Sending counts for half, and fingerprinting for the rest.
      const isNew = await add(file, (share) => {
        shares[at] = share / 2;
        report();
      });
      [shares[at], done, added] = [1, done + 1, added + Number(isNew)];
      report();
    }
  };
  notes.replaceChildren();
  bar.hidden = false;
  report();
  await Promise.all(Array.from({ length: UPLOADS_AT_ONCE }, work));
  bar.hidden = true;
  document.dispatchEvent(new Event("tracks-changed"));
  await load(0);
  tell(status, `${words.count(added, "track")} added.`);
}

/**
 * Anything but a new track gets a note.
 * @param {File} file
 * @param {(share: number) => void} progress
 * @returns {Promise<boolean>} Whether it is a new track.
 */
async function add(file, progress) {
  const name = file.webkitRelativePath || file.name;
  const note = make("li", "");
  try {
    /** @type {Added} */
    const { outcome, track, reason } = await request("POST", "v1/tracks", { name }, { file, progress });
    if (outcome === "new") return true;
    tell(note, track ? `${name} is here already, as “${words.title(track)}”.` : `${name}: ${reason}.`);
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    tell(note, new Error(message.includes(file.name) ? message : `${name}: ${message}`));
  }
  notes.append(note);
  return false;
}
