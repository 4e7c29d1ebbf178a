// The history of a track's tags, which the station log keeps.

/** @import { TagEdit, Track } from "./types.js" */
import { request } from "./api.js";
import { showReport } from "./dialogs.js";
import { caption, make } from "./dom.js";
import * as format from "./format.js";

/** @param {Track} track */
export function showEdits(track) {
  showReport(`History of “${format.title(track)}”`, async () => {
    /** @type {{edits: TagEdit[]}} */
    const { edits } = await request("GET", "v1/edits", { track: String(track.id) });
    if (!edits.length) return [make("p", "quiet", "Its tags have not changed since it was first played on a station.")];
    return [make("p", "quiet", "An edit also applies to the track’s past plays."), make("ul", "rows edits", ...edits.reverse().map(row))];
  });
}

/**
 * @param {TagEdit} edit
 * @returns {HTMLElement}
 */
function row(edit) {
  const kept = !edit.applied && "The catalogue lacks this value, but past plays keep it";
  return make("li", "", caption(`${format.capitalised(edit.tag)} ${change(edit)}`, format.joined(format.dateTime(edit.time), kept)));
}

/**
 * @param {TagEdit} edit
 * @returns {string}
 */
function change({ old: before, new: after }) {
  if (before === null) return `was set to “${after}”`;
  return after === null ? `“${before}” was removed` : `was changed from “${before}” to “${after}”`;
}
