// A strip of time with a block for each play or outage.

/** @import { Track } from "./types.js" */
import { make } from "./dom.js";

/**
 * @typedef {{start: number, end: number, label: string, tooltip: string, className: string,
 *   track?: Track, onClick?: () => void}} Block
 */

/** Hues in degrees. They leave out red, which marks outages. */
const MIN_HUE = 70;
const HUE_RANGE = 270;
/** The golden ratio keeps the hues of tracks with successive ids far apart. */
const HUE_STEP = 0.618;

/**
 * A span in the track's colour. The style sheet fixes its lightness, so that text on it is readable.
 * @param {Track | undefined} track
 * @param {string} className
 * @param {string} text
 * @returns {HTMLElement}
 */
export function coloured(track, className, text = "") {
  const element = make("span", className, text);
  if (track) element.style.setProperty("--hue", (MIN_HUE + ((track.id * HUE_STEP) % 1) * HUE_RANGE).toFixed(0));
  return element;
}

/**
 * It is only a picture: the same facts and buttons must be in a list too.
 * @param {Block[]} blocks
 * @param {number} from In the unit of the blocks' times.
 * @param {number} to
 * @returns {HTMLElement}
 */
export function strip(blocks, from, to) {
  const percent = (/** @type {number} */ length) => `${(length / (to - from)) * 100}%`;
  const visible = blocks.filter(({ start, end }) => end > from && start < to);
  const elements = visible.map(({ start, end, label, tooltip, className, track, onClick }) => {
    const element = coloured(track, className);
    element.append(make("span", "", label));
    element.title = tooltip;
    element.style.left = percent(Math.max(start, from) - from);
    element.style.width = percent(Math.min(end, to) - Math.max(start, from));
    if (onClick) element.addEventListener("click", onClick);
    element.classList.toggle("playable", Boolean(onClick));
    return element;
  });
  return make("div", "timeline", ...elements);
}

/**
 * @param {string[]} labels Evenly spaced, from the start to the end.
 * @returns {HTMLElement}
 */
export function ruler(labels) {
  return make("div", "ruler", ...labels.map((label) => make("span", "", label)));
}
