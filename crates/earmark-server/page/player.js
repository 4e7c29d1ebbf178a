// The audio player at the bottom of the page, which all views share.

/** @import { LoggedPlay } from "./types.js" */
import { download, latestOnly } from "./api.js";
import { caption, find, saveFile, showStatus } from "./dom.js";
import * as format from "./format.js";

const bar = find("player", HTMLElement);
const audio = find("audio", HTMLAudioElement);
const status = find("player-status", HTMLElement);
const saveButton = find("player-save", HTMLButtonElement);
const nextSignal = latestOnly();
let objectUrl = "";
/** @type {Element | null} */
let opener = null;

export function start() {
  audio.addEventListener("error", () => showStatus(status, new Error("This browser cannot play this audio format.")));
  find("player-close", HTMLElement).addEventListener("click", () => {
    stop();
    bar.hidden = true;
    if (opener instanceof HTMLElement) opener.focus();
  });
}

/** @returns {AbortSignal} For loading the next audio. */
function stop() {
  audio.removeAttribute("src");
  audio.load();
  URL.revokeObjectURL(objectUrl);
  return nextSignal();
}

/**
 * @param {string} name
 * @param {string} detail
 * @returns {AbortSignal}
 */
function open(name, detail) {
  [bar.hidden, saveButton.hidden, opener] = [false, true, document.activeElement];
  find("player-caption", HTMLElement).replaceChildren(caption(name, detail));
  showStatus(status, "");
  // Otherwise the keyboard would reach the controls only after every row of a list.
  audio.focus({ preventScroll: true });
  return stop();
}

/**
 * @param {File} file
 * @param {string} fragment
 */
function play(file, fragment = "") {
  objectUrl = URL.createObjectURL(file);
  audio.src = objectUrl + fragment;
  // A bad format raises the `error` event, and if autoplay is blocked the controls still work.
  audio.play().catch(() => {});
}

/**
 * Plays part of a file on this computer.
 * @param {File} file
 * @param {{start: number, end: number}} seconds
 * @param {string} name
 */
export function playPart(file, { start, end }, name) {
  open(name, format.joined(format.range(start, end), file.name));
  play(file, `#t=${start.toFixed(2)},${end.toFixed(2)}`);
}

/**
 * Plays the audio that a route gives, and offers it as a download.
 * @param {string} path
 * @param {string} name
 * @param {string} detail
 */
export async function playRoute(path, name, detail) {
  const signal = open(name, detail);
  showStatus(status, "Loading…");
  try {
    const file = await download(path, {}, signal);
    showStatus(status, "");
    saveButton.hidden = false;
    saveButton.onclick = () => saveFile(file);
    play(file);
  } catch (error) {
    if (!signal.aborted) showStatus(status, error);
  }
}

/** @param {LoggedPlay} play */
export function playLogged({ id, track, station, start_time }) {
  void playRoute(`v1/plays/${id}/audio`, format.title(track), format.joined(format.dateTime(start_time), station));
}
