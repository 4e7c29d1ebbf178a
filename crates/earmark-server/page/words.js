// Numbers and tracks as people say them.

/** @import { Placing, Track } from "./api.js" */

/** A smaller change would round to 0%. */
const MIN_CHANGE = 0.005;

/**
 * `1:31` or `2:01:31`
 * @param {number} time Seconds.
 * @returns {string}
 */
export function clock(time) {
  const whole = Math.max(0, Math.round(time));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const seconds = String(whole % 60).padStart(2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
}

/**
 * @param {number} number
 * @param {string} noun
 * @returns {string}
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * @param {Track} track
 * @returns {string}
 */
export function title(track) {
  return track.title ?? track.path.split(/[/\\]/).at(-1) ?? "";
}

/**
 * @param {(string | null | false)[]} parts
 * @returns {string}
 */
export function joined(...parts) {
  return parts.filter(Boolean).join(" · ");
}

/**
 * @param {Placing} placing
 * @returns {string} Empty if the tempo is unchanged.
 */
export function tempo({ tempo }) {
  if (Math.abs(tempo - 1) < MIN_CHANGE) return "";
  return `${Math.round(Math.abs(tempo - 1) * 100)}% ${tempo > 1 ? "fast" : "slow"}`;
}

/**
 * @param {Placing} placing
 * @returns {string} Empty if the pitch is unchanged.
 */
export function pitch({ pitch }) {
  if (Math.abs(pitch - 1) < MIN_CHANGE) return "";
  const semitones = Math.round(Math.abs(Math.log2(pitch)) * 120) / 10;
  return `${count(semitones, "semitone")} ${pitch > 1 ? "up" : "down"}`;
}

/**
 * No answer is certain, so it never says 100%.
 * @param {Placing} placing
 * @returns {string}
 */
export function confidence({ confidence }) {
  return confidence > 0.99 ? "over 99%" : `${Math.round(confidence * 100)}%`;
}
