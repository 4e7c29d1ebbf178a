// The dialogs that correct the station log. Each asks for a reason, which is kept with the correction.

/** @import { Correction, Import, LoggedPlay, StationZone, Track } from "./types.js" */
import { latestOnly, request } from "./api.js";
import { field, input, showDialog } from "./dialogs.js";
import { make, showStatus } from "./dom.js";
import * as format from "./format.js";

/** @typedef {(message: string) => void} OnCorrected */

const TYPING_PAUSE_MS = 200;
/** To see others, the user types more words. */
const LISTED_TRACKS = 50;

/**
 * @param {{heading: string, advice: string, fields?: HTMLElement[], action: string, result: string}} words
 * @param {() => object} body The request, without its reason.
 * @param {OnCorrected} onCorrected
 */
function askForReason({ heading, advice, fields = [], action, result }, body, onCorrected) {
  const reason = input({ required: true });
  showDialog({
    heading,
    fields: [make("p", "quiet", advice), ...fields, field("Reason", reason)],
    action,
    submit: () => request("POST", "v1/corrections", {}, { json: { ...body(), reason: reason.value.trim() } }),
    done: () => onCorrected(result),
  });
}

/**
 * @param {LoggedPlay} play
 * @param {OnCorrected} onCorrected
 */
export function strikeOut(play, onCorrected) {
  const words = {
    heading: `Strike out “${format.title(play.track)}”?`,
    advice: `Its play on ${play.station} at ${format.dateTime(play.start_time)} will no longer count. It stays listed under Corrections.`,
    action: "Strike out",
    result: "The play was struck out. It is listed under Corrections.",
  };
  askForReason(words, () => ({ action: "strike", play: play.id }), onCorrected);
}

/**
 * @param {Import} imported
 * @param {OnCorrected} onCorrected
 */
export function undoImport({ id, file, station, plays }, onCorrected) {
  const words = {
    heading: `Undo the import of “${file}”?`,
    advice: `Its ${format.count(plays, "play")} on ${station} will no longer count, and its time will no longer count as heard. Nothing is erased.`,
    action: "Undo the import",
    result: "The import was undone.",
  };
  askForReason(words, () => ({ action: "undo_import", import: id }), onCorrected);
}

/**
 * @param {Correction} correction
 * @param {OnCorrected} onCorrected
 */
export function revert({ id }, onCorrected) {
  const words = {
    heading: "Revert this correction?",
    advice: "The log will count as it did before. The correction stays in this list.",
    action: "Revert",
    result: "The correction was reverted.",
  };
  askForReason(words, () => ({ action: "revert", correction: id }), onCorrected);
}

/**
 * @param {StationZone[]} stations
 * @param {{station?: string, time?: string, words?: string}} guess `time` is RFC 3339, with the station's offset.
 * @param {OnCorrected} onCorrected
 */
export function enterPlay(stations, guess, onCorrected) {
  const options = stations.map(({ name, timezone }) => new Option(timezone ? `${name} (${timezone})` : name, name, false, name === guess.station));
  const station = Object.assign(make("select", "", ...options), { required: true });
  const track = trackPicker(guess.words ?? "");
  const time = input({ type: "datetime-local", step: "1", required: true, value: guess.time?.slice(0, "2026-03-01T06:00:00".length) ?? "" });
  const seconds = input({ type: "number", min: "0.1", step: "any", placeholder: "The whole recording" });
  const words = {
    heading: "Enter a play",
    advice: "For an airing that was not recognised. It is marked as entered by hand, also on the proof of play.",
    fields: [field("Station", station), ...track.fields, field("Start, in the station’s time zone", time), field("Seconds that aired", seconds)],
    action: "Enter the play",
    result: "The play was entered.",
  };
  const body = () => ({ action: "enter", station: station.value, track: track.id(), time: time.value, seconds: seconds.valueAsNumber || undefined });
  askForReason(words, body, onCorrected);
}

/**
 * @param {string} words To search for at first.
 * @returns {{fields: HTMLElement[], id: () => number}}
 */
function trackPicker(words) {
  const search = input({ type: "search", value: words, placeholder: "Title, artist or any tag" });
  const choice = Object.assign(make("select", ""), { required: true });
  const status = Object.assign(make("p", "status"), { role: "status" });
  const nextSignal = latestOnly();
  const load = async () => {
    const signal = nextSignal();
    try {
      /** @type {{tracks: Track[]}} */
      const { tracks } = await request("GET", "v1/tracks", { q: search.value, limit: String(LISTED_TRACKS) }, { signal });
      const options = tracks.map((track) => new Option(format.joined(format.title(track), track.artist, format.clock(track.duration)), String(track.id)));
      // Among several, none is chosen for the user.
      const prompt = tracks.length === 1 ? [] : [new Option(tracks.length ? "Choose one" : "No track has all these words", "")];
      choice.replaceChildren(...prompt, ...options);
      showStatus(status, "");
    } catch (error) {
      if (!signal.aborted) showStatus(status, error);
    }
  };
  let typing = 0;
  search.addEventListener("input", () => {
    choice.replaceChildren();
    clearTimeout(typing);
    typing = window.setTimeout(load, TYPING_PAUSE_MS);
  });
  void load();
  return { fields: [field("Search the catalogue", search), field("Recording", choice), status], id: () => Number(choice.value) };
}
