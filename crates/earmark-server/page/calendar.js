// Days, written as `2026-03-01`, in a station's time zone.

/** @import { StationZone } from "./types.js" */

export const HOUR_MS = 3_600_000;
/** Every time zone's offset is a multiple of this. */
const QUARTER_MS = HOUR_MS / 4;
/** No time zone is further ahead of UTC. */
const MAX_OFFSET_MS = 14 * HOUR_MS;

/**
 * @param {StationZone} station
 * @returns {string} Its latest offset from UTC, if the server does not know the zone's name.
 */
export function zoneOf({ timezone, last_heard, since }) {
  return timezone ?? (since ?? last_heard)?.slice(-"+00:00".length) ?? "UTC";
}

/**
 * @param {string} [timeZone] By default, this browser's.
 * @returns {(time: number) => string} Turns milliseconds into `2026-03-01 06:00` in that zone.
 */
export function wallClock(timeZone) {
  // Swedish writes dates and times as ISO 8601 does.
  return new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" }).format;
}

/**
 * @param {string} [timeZone]
 * @returns {string}
 */
export function today(timeZone) {
  return wallClock(timeZone)(Date.now()).slice(0, 10);
}

/**
 * @param {string} day
 * @param {number} count
 * @returns {string}
 */
export function addDays(day, count) {
  return new Date(Date.parse(day) + count * 24 * HOUR_MS).toISOString().slice(0, 10);
}

/**
 * Searches for it, because a change to summer time can skip midnight.
 * @param {string} day
 * @param {string} timeZone
 * @returns {number} Milliseconds.
 */
export function startOfDay(day, timeZone) {
  const clock = wallClock(timeZone);
  const earliest = Date.parse(day) - MAX_OFFSET_MS;
  const times = Array.from({ length: (2 * MAX_OFFSET_MS) / QUARTER_MS }, (_, at) => earliest + at * QUARTER_MS);
  return times.find((time) => clock(time) >= day) ?? earliest;
}
