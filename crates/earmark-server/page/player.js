// The audio player at the bottom of the page, which all views share.

/** @import { AudioDescription, LoggedPlay } from "./types.js" */
import { download, latestOnly, request } from "./api.js";
import { caption, find, make, rowButton, saveFile, showStatus } from "./dom.js";
import * as format from "./format.js";

/** A station's air is loaded in parts of this length, so that listening starts soon. */
const PART_MS = 5 * 60_000;

const bar = find("player", HTMLElement);
const audio = find("audio", HTMLAudioElement);
const status = find("player-status", HTMLElement);
const saveButton = find("player-save", HTMLButtonElement);
const earlier = find("player-earlier", HTMLButtonElement);
const later = find("player-later", HTMLButtonElement);
const nextSignal = latestOnly();
let objectUrl = "";
/** @type {Element | null} */
let opener = null;

export function start() {
  audio.addEventListener("error", () => showStatus(status, new Error("This browser cannot play this audio format.")));
  find("player-close", HTMLElement).addEventListener("click", () => {
    close();
    if (opener instanceof HTMLElement) opener.focus();
  });
  document.addEventListener("token-changed", close);
}

function close() {
  stop();
  bar.hidden = true;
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
  if (!bar.contains(document.activeElement)) opener = document.activeElement;
  bar.hidden = false;
  saveButton.hidden = earlier.hidden = later.hidden = true;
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
 * @param {{query?: Record<string, string>, describe?: (signal: AbortSignal) => Promise<string>}} options
 *   `describe` says what is missing from the audio.
 */
export async function playRoute(path, name, detail, { query = {}, describe } = {}) {
  const signal = open(name, detail);
  showStatus(status, "Loading…");
  try {
    const [file, missing] = await Promise.all([download(path, query, signal), describe?.(signal)]);
    showStatus(status, missing ?? "");
    saveButton.hidden = false;
    saveButton.onclick = () => saveFile(file);
    play(file);
  } catch (error) {
    if (!signal.aborted) showStatus(status, error);
  }
}

/** @param {LoggedPlay} play */
export function playLogged(play) {
  const detail = format.joined(format.dateTime(play.start_time), play.station);
  void playRoute(`v1/plays/${play.id}/audio`, format.title(play.track), detail, { describe: async () => format.whyNoAudio(play) });
}

/**
 * @param {LoggedPlay} play
 * @returns {HTMLElement} A button, unless there is nothing to listen to.
 */
export function listenButton(play) {
  if (!play.has_audio) return Object.assign(make("small", "quiet no-audio", "No audio"), { title: format.whyNoAudio(play) });
  return rowButton("Listen", `to ${format.airing(play)}`, () => playLogged(play));
}

/**
 * Plays a part of a station's air, with buttons for the parts before and after it.
 * @param {{name: string, station: string, from: string, to: string}} air Its times are RFC 3339.
 * @param {number} wanted Where the part starts, in milliseconds since 1970.
 */
export function playAir(air, wanted = -Infinity) {
  const { name, station, from, to } = air;
  const start = Math.max(wanted, Date.parse(from));
  const end = Math.min(start + PART_MS, Date.parse(to));
  const part = { from: format.withOffsetOf(start, from), to: format.withOffsetOf(end, from) };
  const detail = format.joined(format.dateTime(part.from), format.duration((end - start) / 1000), station);
  const path = `v1/stations/${encodeURIComponent(station)}/audio`;
  void playRoute(path, name, detail, { query: part, describe: (signal) => missingParts(path, part, signal) });
  earlier.hidden = start <= Date.parse(from);
  later.hidden = end >= Date.parse(to);
  earlier.onclick = () => playAir(air, start - PART_MS);
  later.onclick = () => playAir(air, end);
}

/**
 * Without this, a hole in the recording could be taken for an advert that did not air.
 * @param {string} path
 * @param {Record<string, string>} period
 * @param {AbortSignal} signal
 * @returns {Promise<string>}
 */
async function missingParts(path, period, signal) {
  /** @type {AudioDescription} */
  const { missing } = await request("GET", path, { ...period, format: "json" }, { signal });
  const sentences = missing.map(({ start_time, end_time, message }) =>
    `No audio from ${format.timeOfDay(start_time)} to ${format.timeOfDay(end_time)}. ${message}`,
  );
  return sentences.join(" ");
}
