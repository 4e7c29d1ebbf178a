// The view that lists, searches, adds, edits and removes tracks.

/** @import { Track, Visit } from "./types.js" */
import { latestOnly, request, server } from "./api.js";
import { showDialog, tagEditor } from "./dialogs.js";
import { caption, find, make, onFilesChosen, rowButton, showStatus } from "./dom.js";
import { showEdits } from "./edits.js";
import * as format from "./format.js";
import { upload } from "./upload.js";

const PAGE_TRACKS = 50;
const TYPING_PAUSE_MS = 200;

const search = find("words", HTMLInputElement);
const list = find("tracks", HTMLUListElement);
const more = find("more", HTMLButtonElement);
const status = find("add-status", HTMLElement);
const nextSignal = latestOnly();
/** Only a log of stations keeps the history of tags. */
let hasHistory = false;
/** The id that the next page comes after. */
let after = 0;

export function start() {
  let typing = 0;
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = window.setTimeout(() => void load(0), TYPING_PAUSE_MS);
  });
  more.addEventListener("click", () => void load(after));
  onFilesChosen("track-files", openFiles);
  onFilesChosen("track-folder", openFiles);
  onFilesChosen("tag-sheet", openFiles);
}

/** @param {Visit} visit */
export function show({ info: { writable, log } }) {
  hasHistory = log;
  find("read-only", HTMLElement).hidden = writable;
  document.querySelectorAll(".writes").forEach((each) => each.toggleAttribute("hidden", !writable));
  void load(0);
}

/** @param {number} from The id after which to list; 0 starts a new list. */
async function load(from) {
  const signal = nextSignal();
  const emptyNote = find("no-tracks", HTMLElement);
  const parameters = { q: search.value, after: String(from), limit: String(PAGE_TRACKS) };
  try {
    /** @type {{tracks: Track[], next: number | null}} */
    const { tracks, next } = await request("GET", "v1/tracks", parameters, { signal });
    if (!from) list.replaceChildren();
    list.append(...tracks.map(row));
    after = next ?? 0;
    more.hidden = next === null;
    emptyNote.hidden = list.childElementCount > 0;
    const hint = server.canWrite ? " Drop music files or folders on this page." : "";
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
  const name = caption(title, format.joined(track.artist, track.album, track.tags.advertiser) || (track.title ? format.fileName(track) : ""));
  const item = make("li", "", name, make("span", "time", format.clock(track.duration)));
  const buttons = server.canWrite ? [rowButton("Edit", title, () => edit(track, item)), rowButton("Remove", title, () => remove(track, item))] : [];
  if (hasHistory) buttons.push(rowButton("History", `of ${title}`, () => showEdits(track)));
  if (buttons.length) item.append(make("span", "actions", ...buttons));
  return item;
}

/**
 * @param {Track} track
 * @param {HTMLElement} item
 */
function edit(track, item) {
  const { id, title, artist, album, tags } = track;
  const { fields, changes } = tagEditor({ title: title ?? "", artist: artist ?? "", album: album ?? "", ...tags });
  showDialog({
    heading: "Edit tags",
    fields: [make("p", "quiet", "Clear a tag to remove it. The file ", make("bdi", "", format.fileName(track)), " is not changed."), ...fields],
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
  if (!server.canWrite) return showStatus(status, new Error("Adding tracks needs the write token."));
  upload(files, () => {
    document.dispatchEvent(new Event("tracks-changed"));
    return load(0);
  });
}
