// Numbers, times and tracks as text for people.

/** @import { Alignment, LoggedPlay, Play, Track } from "./types.js" */

/** A smaller change would round to 0%. */
const MIN_CHANGE = 0.005;
/** More gaps than this are only counted. */
const MAX_LISTED_GAPS = 2;
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const STATES = new Map([
  ["up", "On air"],
  ["connecting", "Connecting"],
  ["down", "Down"],
  ["dead_air", "Dead air"],
  ["idle", "Not monitored"],
  ["not_monitored", "Not monitored"],
]);

/**
 * `1:31` or `2:01:31`
 * @param {number} time Seconds.
 * @returns {string}
 */
export function clock(time) {
  const whole = Math.max(0, Math.round(time));
  const hours = Math.floor(whole / 3600);
  const minutes = Math.floor(whole / 60) % 60;
  const seconds = String(whole % 60).padStart(2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
}

/**
 * @param {number} start Seconds.
 * @param {number} end
 * @returns {string}
 */
export function range(start, end) {
  return `${clock(start)} – ${clock(end)}`;
}

/**
 * `20 s`, `3 min 5 s` or `12 h 40 min`, which cannot be mistaken for a time of day.
 * @param {number} seconds
 * @returns {string}
 */
export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600).toLocaleString("en")} h ${Math.floor(whole / 60) % 60} min`;
}

/**
 * @param {string} time RFC 3339, or only a date.
 * @returns {string} The date as it is written there, whatever this browser's time zone.
 */
export function date(time) {
  return DATE.format(new Date(time.slice(0, 10)));
}

/**
 * @param {string} time RFC 3339.
 * @returns {string}
 */
export function timeOfDay(time) {
  return time.slice(11, 19);
}

/**
 * @param {string} time RFC 3339.
 * @returns {string}
 */
export function dateTime(time) {
  return `${date(time)}, ${timeOfDay(time)} ${zone(time)}`;
}

/**
 * `UTC+2`, `UTC-3:30` or `UTC`. An offset stays exact in the hour that the end of summer time repeats.
 * @param {string} time RFC 3339.
 * @returns {string}
 */
export function zone(time) {
  const [, sign, hours = "00", minutes = "00"] = /([+-])(\d\d):(\d\d)$/.exec(time) ?? [];
  if (hours === "00" && minutes === "00") return "UTC";
  return `UTC${sign}${Number(hours)}${minutes === "00" ? "" : `:${minutes}`}`;
}

/**
 * @param {number} time Milliseconds since 1970.
 * @param {string} other RFC 3339.
 * @returns {string} `time` in RFC 3339, with the offset of `other`.
 */
export function withOffsetOf(time, other) {
  const offset = /[+-]\d\d:\d\d$/.exec(other)?.[0] ?? "Z";
  const ahead = Date.parse(other.replace(offset, "Z")) - Date.parse(other);
  return new Date(time + ahead).toISOString().replace("Z", offset);
}

/**
 * @param {string} name A station's state, or the kind of an outage.
 * @returns {string}
 */
export function state(name) {
  return STATES.get(name) ?? name;
}

/**
 * @param {string} text
 * @returns {string}
 */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * @param {string} message From the server, which does not write whole sentences.
 * @returns {string}
 */
export function sentence(message) {
  return capitalised(message).replace(/(?<![.?])$/, ".");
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
  return track.title ?? fileName(track);
}

/**
 * The page never shows the server's folders.
 * @param {Track} track
 * @returns {string}
 */
export function fileName({ path }) {
  return path.split(/[/\\]/).at(-1) ?? "";
}

/**
 * @param {LoggedPlay} play
 * @returns {string} What tells it from the other rows of a list.
 */
export function airing({ track, station, start_time }) {
  return `${title(track)} on ${station} at ${timeOfDay(start_time)}`;
}

/**
 * @param {LoggedPlay} play
 * @returns {string} Empty if all of its audio is kept.
 */
export function whyNoAudio({ has_audio, missing_audio }) {
  if (!missing_audio) return has_audio ? "" : "No audio";
  return has_audio ? `${duration(missing_audio.seconds)} of audio missing. ${missing_audio.message}` : missing_audio.message;
}

/**
 * @param {(string | null | undefined | false)[]} parts
 * @returns {string}
 */
export function joined(...parts) {
  return parts.filter(Boolean).join(" · ");
}

/**
 * @param {Alignment} alignment
 * @returns {string} Empty if the tempo is unchanged.
 */
export function tempo({ tempo }) {
  if (Math.abs(tempo - 1) < MIN_CHANGE) return "";
  return `${Math.round(Math.abs(tempo - 1) * 100)}% ${tempo > 1 ? "fast" : "slow"}`;
}

/**
 * @param {Alignment} alignment
 * @returns {string} Empty if the pitch is unchanged.
 */
export function pitch({ pitch }) {
  if (Math.abs(pitch - 1) < MIN_CHANGE) return "";
  const semitones = Math.round(Math.abs(Math.log2(pitch)) * 120) / 10;
  return `${count(semitones, "semitone")} ${pitch > 1 ? "up" : "down"}`;
}

/**
 * No answer is certain, so it never says 100%.
 * @param {Alignment} alignment
 * @returns {string}
 */
export function confidence({ confidence }) {
  return confidence > 0.99 ? "over 99%" : `${Math.round(confidence * 100)}%`;
}

/**
 * @param {Play | LoggedPlay} play
 * @returns {string} Empty unless it has ended, and is known to be incomplete.
 */
function incomplete(play) {
  if (play.complete !== false || ("ongoing" in play && play.ongoing)) return "";
  // Rounded down, so that 100% means all.
  const percent = Math.floor(Math.round((play.coverage ?? 0) * 1e4) / 100);
  const gaps = (play.gaps ?? []).map(([start, end]) => range(start, end));
  const missing = gaps.length > MAX_LISTED_GAPS ? `, with ${gaps.length} gaps` : `, missing ${gaps.join(" and ")}`;
  return `incomplete: ${percent}% heard${gaps.length ? missing : ""}`;
}

/**
 * @param {Play | LoggedPlay} play
 * @returns {(string | false)[]} What is unusual about it, for `joined`.
 */
export function playFacts(play) {
  const isDoubtful = play.confidence <= 0.99;
  return [
    play.offset >= 1 && `from ${clock(play.offset)}`,
    tempo(play),
    pitch(play),
    isDoubtful && `${confidence(play)} confidence`,
    incomplete(play),
    play.usage === "background" && "background",
  ];
}
