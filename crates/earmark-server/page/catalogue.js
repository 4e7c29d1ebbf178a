// The view that lists, searches, adds, edits and removes tracks.

/** @import { Track, Visit } from "./types.js" */
import { latestOnly, request } from "./api.js";
import { showDialog, tagEditor } from "./dialogs.js";
import { caption, find, make, onFilesChosen, rowButton, showStatus } from "./dom.js";
import * as format from "./format.js";

const PAGE_TRACKS = 50;
const TYPING_PAUSE_MS = 200;
/** One is sent while the server fingerprints another. */
const UPLOADS_AT_ONCE = 2;
/** Other files in a music folder: hidden files, covers, playlists and notes. */
const NOT_AUDIO = /^\.|\.(jpe?g|png|gif|webp|bmp|pdf|txt|log|nfo|cue|m3u8?|pls|lrc|sfv|md5|db|ini)$/i;

const search = find("words", HTMLInputElement);
const list = find("tracks", HTMLUListElement);
const more = find("more", HTMLButtonElement);
const status = find("add-status", HTMLElement);
const notes = find("add-notes", HTMLUListElement);
const bar = find("add-progress", HTMLProgressElement);
const nextSignal = latestOnly();
let canWrite = false;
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
  onFilesChosen("track-files", openFiles);
  onFilesChosen("track-folder", openFiles);
}

/** @param {Visit} visit */
export function show({ info: { writable } }) {
  canWrite = writable;
  find("read-only", HTMLElement).hidden = writable;
  document.querySelectorAll(".writes").forEach((each) => each.toggleAttribute("hidden", !writable));
  void load(0);
}

/** @param {number} from The id after which to list; 0 starts a new list. */
async function load(from) {
  const [signal, emptyNote] = [nextSignal(), find("no-tracks", HTMLElement)];
  const parameters = { q: search.value, after: String(from), limit: String(PAGE_TRACKS) };
  try {
    /** @type {{tracks: Track[], next: number | null}} */
    const { tracks, next } = await request("GET", "v1/tracks", parameters, { signal });
    if (!from) list.replaceChildren();
    list.append(...tracks.map(row));
    [after, more.hidden, emptyNote.hidden] = [next ?? 0, next === null, list.childElementCount > 0];
    const hint = canWrite ? " Drop music files or folders on this page." : "";
    showStatus(emptyNote, search.value.trim() ? "No track has all these words." : `No tracks yet.${hint}`);
  } catch (error) {
    if (!signal.aborted) showStatus(status, error);
  }
}

/**
 * @param {Track} track
 * @returns {HTMLElement}
 */
function row(track) {
  const title = format.title(track);
  const name = caption(title, format.joined(track.artist, track.album) || track.path);
  const item = make("li", "", name, make("span", "time", format.clock(track.duration)));
  const buttons = [rowButton("Edit", title, () => edit(track, item)), rowButton("Remove", title, () => remove(track, item))];
  if (canWrite) item.append(make("span", "actions", ...buttons));
  return item;
}

/**
 * @param {Track} track
 * @param {HTMLElement} item
 */
function edit({ id, path, title, artist, album, tags }, item) {
  const { fields, changes } = tagEditor({ title: title ?? "", artist: artist ?? "", album: album ?? "", ...tags });
  showDialog({
    heading: "Edit tags",
    fields: [make("p", "quiet", "Clear a tag to remove it. The file ", make("bdi", "", path), " is not changed."), ...fields],
    action: "Save",
    submit: () => request("PATCH", `v1/tracks/${id}`, {}, { json: changes() }),
    done(/** @type {Track} */ edited) {
      const fresh = row(edited);
      item.replaceWith(fresh);
      fresh.querySelector("button")?.focus();
      showStatus(status, `“${format.title(edited)}” was saved.`);
    },
  });
}

/**
 * @param {Track} track
 * @param {HTMLElement} item
 */
function remove(track, item) {
  showDialog({
    heading: `Remove “${format.title(track)}”?`,
    fields: [make("p", "quiet", "It will not be recognised until it is added again. Its file is not deleted.")],
    action: "Remove",
    submit: () => request("DELETE", `v1/tracks/${track.id}`),
    done() {
      (item.nextElementSibling?.querySelector("button") ?? search).focus();
      item.remove();
      showStatus(status, `“${format.title(track)}” was removed.`);
      document.dispatchEvent(new Event("tracks-changed"));
      if (!list.childElementCount) void load(0);
    },
  });
}

/** @param {File[]} files */
export function openFiles(files) {
  const audio = files.length > 1 ? files.filter(({ name }) => !NOT_AUDIO.test(name)) : files;
  if (canWrite) adding = adding.then(() => addAll(audio));
  else showStatus(status, new Error("Adding tracks needs the write token."));
}

/** @param {File[]} files */
async function addAll(files) {
  const [queue, fractions] = [files.entries(), files.map(() => 0)];
  let [done, added] = [0, 0];
  const report = () => {
    bar.value = fractions.reduce((sum, fraction) => sum + fraction, 0) / (files.length || 1);
    showStatus(status, `Adding ${Math.min(done + 1, files.length)} of ${format.count(files.length, "file")}…`);
  };
  const work = async () => {
    for (const [at, file] of queue) {
      // Sending counts for half, and fingerprinting for the rest.
      const isNew = await add(file, (fraction) => {
        fractions[at] = fraction / 2;
        report();
      });
      [fractions[at], done, added] = [1, done + 1, added + Number(isNew)];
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
  showStatus(status, `${format.count(added, "track")} added.`);
}

/**
 * Anything but a new track gets a note.
 * @param {File} file
 * @param {(fraction: number) => void} progress
 * @returns {Promise<boolean>} Whether it is a new track.
 */
async function add(file, progress) {
  const name = file.webkitRelativePath || file.name;
  const note = make("li", "");
  try {
    /** @type {{outcome: string, track?: Track, reason?: string}} */
    const { outcome, track, reason } = await request("POST", "v1/tracks", { name }, { file, progress });
    if (outcome === "new") return true;
    showStatus(note, track ? `${name} is already in the catalogue, as “${format.title(track)}”.` : `${name}: ${reason}.`);
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    showStatus(note, new Error(message.includes(file.name) ? message : `${name}: ${message}`));
  }
  notes.append(note);
  return false;
}
