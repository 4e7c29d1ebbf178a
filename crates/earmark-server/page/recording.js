// The view that turns a long recording into a play log.

/** @import { Play } from "./types.js" */
import { latestOnly, request } from "./api.js";
import { playLogCsv } from "./csv.js";
import { caption, find, make, onFilesChosen, rowButton, saveFile, showStatus } from "./dom.js";
import * as format from "./format.js";
import { playPart } from "./player.js";
import { coloured, ruler, strip } from "./timeline.js";

/** @typedef {Play | {start: number, end: number, track?: undefined}} Stretch */

/** As for `monitor --unidentified`. */
const MIN_UNIDENTIFIED_SECONDS = 1;

const status = find("log-status", HTMLElement);
const bar = find("log-progress", HTMLProgressElement);
const card = find("recording", HTMLElement);
const nextSignal = latestOnly();

export function start() {
  onFilesChosen("log-file", openFiles);
}

/** @param {File[]} files */
export function openFiles([file]) {
  if (file) void analyse(file);
}

/** @param {File} file */
async function analyse(file) {
  const signal = nextSignal();
  const progress = (/** @type {number} */ fraction) => {
    bar.value = fraction;
    if (fraction < 1) return;
    bar.removeAttribute("value");
    showStatus(status, `Analysing ${file.name}…`);
  };
  [card.hidden, bar.hidden, bar.value] = [true, false, 0];
  showStatus(status, `Sending ${file.name}…`);
  try {
    showPlays(file, await request("POST", "v1/monitor", { name: file.name }, { file, progress, signal }));
    showStatus(status, "");
  } catch (error) {
    if (signal.aborted) return;
    showStatus(status, error);
  }
  bar.hidden = true;
}

/**
 * @param {Play[]} plays In the order of their starts. They may overlap.
 * @param {number} duration
 * @returns {Stretch[]} The plays, and the stretches that none of them covers.
 */
function withUnidentified(plays, duration) {
  let covered = 0;
  const gapUntil = (/** @type {number} */ end) => (end - covered >= MIN_UNIDENTIFIED_SECONDS ? [{ start: covered, end }] : []);
  const stretches = plays.flatMap((play) => {
    const gap = gapUntil(play.start);
    covered = Math.max(covered, play.end);
    return [...gap, play];
  });
  return [...stretches, ...gapUntil(duration)];
}

/**
 * @param {File} file
 * @param {{duration: number, plays: Play[]}} log
 */
function showPlays(file, { duration, plays }) {
  const stretches = withUnidentified(plays, duration);
  const entries = stretches.map((stretch) => {
    const { start, end, track } = stretch;
    const [label, times] = [track ? format.title(track) : "Unidentified", format.range(start, end)];
    const [className, onClick] = [track ? "play" : "unidentified", () => playPart(file, stretch, label)];
    const detail = track ? format.joined(track.artist, ...format.playFacts(stretch)) : format.duration(end - start);
    const cells = [coloured(track, `swatch ${className}`), caption(label, detail), make("span", "time", times)];
    return {
      block: { start, end, track, label, className, onClick, tooltip: format.joined(times, label) },
      row: make("li", track ? "" : "quiet", ...cells, rowButton("Listen", `to ${label}, ${times}`, onClick)),
    };
  });
  const marks = [0, 1, 2, 3, 4].map((quarter) => format.clock((duration * quarter) / 4));
  const picture = make("div", "two-lanes", strip(entries.map(({ block }) => block), 0, duration), ruler(marks));
  picture.ariaHidden = "true";
  const unidentified = stretches.reduce((sum, { track, start, end }) => sum + (track ? 0 : end - start), 0);
  const summary = format.joined(
    `${plays.length ? format.count(plays.length, "play") : "No known track"} in ${format.clock(duration)}`,
    unidentified > 0 && `${format.clock(unidentified)} unidentified`,
  );
  const save = () => saveFile(new File([playLogCsv(file.name, stretches)], `${file.name}.csv`, { type: "text/csv" }));
  const heading = make("div", "", make("h2", "", file.name), make("p", "quiet", summary));
  card.replaceChildren(
    make("div", "heading", heading, rowButton("Export CSV", `of ${file.name}`, save, "")),
    picture,
    make("ul", "rows", ...entries.map(({ row }) => row)),
  );
  card.hidden = false;
}
