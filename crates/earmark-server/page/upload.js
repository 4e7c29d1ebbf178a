// Adding files to the catalogue, with tags from a dialog or a spreadsheet.

/** @import { Tags, Track } from "./types.js" */
import { request } from "./api.js";
import { showDialog, tagEditor } from "./dialogs.js";
import { find, make, showNotes, showStatus } from "./dom.js";
import * as format from "./format.js";

/** One is sent while the server fingerprints another. */
const UPLOADS_AT_ONCE = 2;
const SPREADSHEET = /\.(csv|tsv|xlsx?)$/i;
/** Other files in a music folder: hidden files, covers, playlists and notes. */
const NOT_AUDIO = /^(\.|~\$)|\.(jpe?g|png|gif|webp|bmp|pdf|txt|log|nfo|cue|m3u8?|pls|lrc|sfv|md5|db|ini)$/i;

const status = find("add-status", HTMLElement);
const notes = find("add-notes", HTMLUListElement);
const bar = find("add-progress", HTMLProgressElement);
/** Ends when the files that were given earlier have been added. */
let adding = Promise.resolve();

/**
 * Asks for tags, adds the audio, and then applies any spreadsheets among the files.
 * @param {File[]} files
 * @param {() => Promise<void>} onChanged
 */
export function upload(files, onChanged) {
  const wanted = files.length > 1 ? files.filter(({ name }) => !NOT_AUDIO.test(name)) : files;
  const sheets = wanted.filter(({ name }) => SPREADSHEET.test(name));
  const audio = wanted.filter(({ name }) => !SPREADSHEET.test(name));
  const begin = (/** @type {Tags} */ tags) => {
    adding = adding.then(() => addAll(audio, tags, sheets, onChanged));
  };
  if (audio.length) askForTags(audio, sheets, begin);
  else if (sheets.length) begin({});
  else if (files.length) showStatus(status, new Error("None of these files is audio or a spreadsheet."));
}

/**
 * @param {File[]} audio
 * @param {File[]} sheets
 * @param {(tags: Tags) => void} done
 */
function askForTags(audio, sheets, done) {
  const isOne = audio.length === 1;
  const { fields, changes } = tagEditor({ ...(isOne ? { title: "" } : {}), advertiser: "" });
  const advice = [
    `Tags are optional. They replace ${isOne ? "the file’s" : "each file’s"} own tags of the same name.`,
    sheets.length > 0 && `Then the tags of ${sheets.map(({ name }) => name).join(" and ")} are applied.`,
  ];
  showDialog({
    heading: `Add ${isOne ? `“${audio[0].name}”` : format.count(audio.length, "file")}`,
    fields: [make("p", "quiet", advice.filter(Boolean).join(" ")), ...fields],
    action: "Add",
    async submit() {
      // In the request, it is the file's name.
      if ("name" in changes()) throw new Error("A tag called “name” can only be set afterwards, with Edit.");
      return changes();
    },
    done,
  });
}

/**
 * @param {File[]} audio
 * @param {Tags} tags
 * @param {File[]} sheets
 * @param {() => Promise<void>} onChanged
 */
async function addAll(audio, tags, sheets, onChanged) {
  notes.replaceChildren();
  const results = audio.length ? [`${format.count(await addAudio(audio, tags), "track")} added.`] : [];
  for (const sheet of sheets) results.push(await applySheet(sheet));
  await onChanged();
  showStatus(status, results.join(" "));
}

/**
 * @param {File[]} files
 * @param {Tags} tags
 * @returns {Promise<number>} How many are new tracks.
 */
async function addAudio(files, tags) {
  const queue = files.entries();
  const fractions = files.map(() => 0);
  let done = 0;
  let added = 0;
  const report = (/** @type {number} */ at, /** @type {number} */ fraction) => {
    fractions[at] = fraction;
    bar.value = fractions.reduce((sum, each) => sum + each, 0) / files.length;
    showStatus(status, `Adding ${Math.min(done + 1, files.length)} of ${format.count(files.length, "file")}…`);
  };
  const work = async () => {
    for (const [at, file] of queue) {
      // Sending counts for half, and fingerprinting for the rest.
      if (await add(file, tags, (fraction) => report(at, fraction / 2))) added += 1;
      done += 1;
      report(at, 1);
    }
  };
  bar.hidden = false;
  report(0, 0);
  await Promise.all(Array.from({ length: UPLOADS_AT_ONCE }, work));
  bar.hidden = true;
  return added;
}

/**
 * Anything but a new track gets a note.
 * @param {File} file
 * @param {Tags} tags
 * @param {(fraction: number) => void} progress
 * @returns {Promise<boolean>} Whether it is a new track.
 */
async function add(file, tags, progress) {
  const name = file.webkitRelativePath || file.name;
  try {
    /** @type {{outcome: string, track?: Track, reason?: string}} */
    const { outcome, track, reason } = await request("POST", "v1/tracks", { ...tags, name }, { file, progress });
    if (outcome === "new") return true;
    const retagged = outcome === "retagged" ? " It got the new tags." : "";
    addNote(track ? `${name} is already in the catalogue, as “${format.title(track)}”.${retagged}` : `${name}: ${reason}.`);
  } catch (error) {
    addFailure(file, error);
  }
  return false;
}

/**
 * @param {File} file
 * @returns {Promise<string>} What it changed.
 */
async function applySheet(file) {
  showStatus(status, `Applying ${file.name}…`);
  try {
    /** @type {{changed: number, warnings: string[]}} */
    const { changed, warnings } = await request("POST", "v1/tags", {}, { file });
    const list = make("ul", "");
    showNotes(list, warnings.map((warning) => `${file.name}: ${warning}`));
    notes.append(...list.children);
    return `${file.name} changed the tags of ${format.count(changed, "track")}.`;
  } catch (error) {
    addFailure(file, error);
    return `${file.name} was not applied.`;
  }
}

/**
 * @param {File} file
 * @param {unknown} error
 */
function addFailure(file, error) {
  const message = error instanceof Error ? error.message : String(error);
  addNote(new Error(message.includes(file.name) ? message : `${file.webkitRelativePath || file.name}: ${message}`));
}

/** @param {unknown} message */
function addNote(message) {
  showStatus(notes.appendChild(make("li", "")), message);
}
