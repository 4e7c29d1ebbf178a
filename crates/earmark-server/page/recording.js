// The view that turns a long recording into a play log.

/** @import { Play, PlayLog, Unidentified } from "./types.js" */
import { latestOnly, request } from "./api.js";
import { caption, find, make, onFilesChosen, rowButton, saveFile, showStatus } from "./dom.js";
import * as format from "./format.js";
import { playPart } from "./player.js";
import { coloured, ruler, strip } from "./timeline.js";

/** @typedef {Play | (Unidentified & {track?: undefined})} Stretch */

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
  card.hidden = true;
  bar.hidden = false;
  bar.value = 0;
  showStatus(status, `Sending ${file.name}…`);
  try {
    const query = { name: file.name, unidentified: "true", with_csv: "true", paths: "false" };
    showPlays(file, await request("POST", "v1/monitor", query, { file, progress, signal }));
    showStatus(status, "");
  } catch (error) {
    if (signal.aborted) return;
    showStatus(status, error);
  }
  bar.hidden = true;
}

/**
 * @param {File} file
 * @param {PlayLog} log
 */
function showPlays(file, { duration, plays, unidentified, csv }) {
  /** @type {Stretch[]} */
  const stretches = [...unidentified, ...plays].sort((a, b) => a.start - b.start);
  const entries = stretches.map((stretch) => {
    const { start, end, track } = stretch;
    const label = track ? format.title(track) : "Unidentified";
    const times = format.range(start, end);
    const className = track ? "play" : "unidentified";
    const onClick = () => playPart(file, stretch, label);
    const detail = track ? format.joined(track.artist, ...format.playFacts(stretch)) : format.joined(format.duration(end - start), stretch.music && "music");
    const cells = [coloured(track, `swatch ${className}`), caption(label, detail), make("span", "time", times)];
    return {
      block: { start, end, track, label, className, onClick, tooltip: format.joined(times, label) },
      row: make("li", track ? "" : "quiet", ...cells, rowButton("Listen", `to ${label}, ${times}`, onClick)),
    };
  });
  const marks = [0, 1, 2, 3, 4].map((quarter) => format.clock((duration * quarter) / 4));
  const picture = make("div", "two-lanes", strip(entries.map(({ block }) => block), 0, duration), ruler(marks));
  picture.ariaHidden = "true";
  const unidentifiedSeconds = unidentified.reduce((sum, { seconds }) => sum + seconds, 0);
  const summary = format.joined(
    `${plays.length ? format.count(plays.length, "play") : "No known track"} in ${format.clock(duration)}`,
    unidentifiedSeconds > 0 && `${format.clock(unidentifiedSeconds)} unidentified`,
  );
  const save = () => saveFile(new File([csv], `${file.name}.csv`, { type: "text/csv" }));
  const heading = make("div", "", make("h2", "", file.name), make("p", "quiet", summary));
  card.replaceChildren(
    make("div", "heading", heading, rowButton("Export CSV", `of ${file.name}`, save, "")),
    picture,
    make("ul", "rows", ...entries.map(({ row }) => row)),
  );
  card.hidden = false;
}
