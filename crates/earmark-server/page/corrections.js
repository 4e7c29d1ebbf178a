// The station log's lists of corrections and of imported recordings.

/** @import { OnCorrected } from "./correct.js" */
/** @import { Report } from "./reports.js" */
/** @import { Correction, Import } from "./types.js" */
import { request, server } from "./api.js";
import { revert, undoImport } from "./correct.js";
import { caption, keyedRow, make, rowButton } from "./dom.js";
import { periodQuery } from "./filters.js";
import * as format from "./format.js";
import { firstRows, pagedList, plainList } from "./lists.js";
import { listenButton } from "./player.js";
import { nothingFound, when } from "./reports.js";

/** Each action's class and label. */
const MARKS = { strike: ["struck", "Struck out"], enter: ["entered", "Entered by hand"], undo_import: ["struck", "Import undone"] };

/** @type {Report} */
export function correctionList(panel, { values, signal, onCorrected }) {
  const fetchAll = async () => {
    /** @type {{corrections: Correction[]}} */
    const { corrections } = await request("GET", "v1/corrections", periodQuery(values), { signal });
    return corrections.reverse();
  };
  const load = firstRows(fetchAll, (correction) => correctionRow(correction, onCorrected));
  return pagedList(panel, plainList("corrections"), nothingFound("corrections", values), load);
}

/**
 * @param {Correction} correction
 * @param {OnCorrected} onCorrected
 * @returns {HTMLElement}
 */
function correctionRow(correction, onCorrected) {
  const { id, action, time, reason, station, start_time, play, reverted } = correction;
  const [className, label] = MARKS[action];
  const name = play ? format.title(play.track) : "An imported recording";
  const history = [
    format.joined(`${label} on ${format.dateTime(time)}`, reason),
    reverted && format.joined(`Reverted on ${format.dateTime(reverted.time)}`, reverted.reason),
  ];
  const canRevert = server.canWrite && !reverted;
  const revertButton = canRevert ? rowButton("Revert", `${label}: ${name}`, () => revert(correction, onCorrected)) : "";
  return keyedRow(
    id,
    when(start_time),
    caption(play?.struck ? make("s", "", name) : name, [station, ...history].filter(Boolean).join("\n")),
    reverted ? make("span", "state", "Reverted") : make("span", `state ${className}`, label),
    make("span", "actions", play && !(play.struck && server.isClient) ? listenButton(play) : "", revertButton),
  );
}

/** @type {Report} */
export function importList(panel, { values, signal, onCorrected }) {
  const fetchAll = async () => {
    /** @type {{imports: Import[]}} */
    const { imports } = await request("GET", "v1/imports", periodQuery(values), { signal });
    return imports.reverse();
  };
  const load = firstRows(fetchAll, (imported) => importRow(imported, onCorrected));
  return pagedList(panel, plainList("imports"), nothingFound("imported recordings", values), load);
}

/**
 * @param {Import} imported
 * @param {OnCorrected} onCorrected
 * @returns {HTMLElement}
 */
function importRow(imported, onCorrected) {
  const { id, station, file, start_time, seconds, plays, undone } = imported;
  const canUndo = server.canWrite && !undone;
  return keyedRow(
    id,
    when(start_time),
    caption(undone ? make("s", "", file) : file, format.joined(station, format.duration(seconds), format.count(plays, "play"))),
    undone ? make("span", "state struck", "Undone") : make("span", ""),
    make("span", "actions", canUndo ? rowButton("Undo", `the import of ${file}`, () => undoImport(imported, onCorrected)) : ""),
  );
}
