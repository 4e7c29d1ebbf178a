// Choosing the columns of a table and of its export. This browser remembers the choice.

/** @import { Column, Track } from "./types.js" */
import { field, input, showDialog } from "./dialogs.js";
import { make } from "./dom.js";
import { capitalised } from "./format.js";
import { recall, remember } from "./storage.js";

/**
 * @template T
 * @typedef {{name: string, columns: Column<T>[], trackOf: (row: T) => Track | undefined}} ColumnSet
 */

const TAG_PREFIX = "tag:";

/**
 * @template T
 * @param {ColumnSet<T>} set
 * @returns {Column<T>[]}
 */
export function chosenColumns(set) {
  const names = recall(`${set.name} columns`)?.split(",") ?? [];
  const fixed = set.columns.filter(({ name }) => names.includes(name));
  const tags = names.filter((name) => name.startsWith(TAG_PREFIX)).map((name) => tagColumn(set, name));
  return fixed.length || tags.length ? [...fixed, ...tags] : set.columns.filter(({ isDefault }) => isDefault);
}

/**
 * @template T
 * @param {ColumnSet<T>} set
 * @param {string} name As in `tag:isrc`.
 * @returns {Column<T>}
 */
function tagColumn({ trackOf }, name) {
  const tag = name.slice(TAG_PREFIX.length);
  // The API keeps these three apart from the other tags.
  const isField = ["title", "artist", "album"].includes(tag);
  const cell = (/** @type {T} */ row) => {
    const { title, artist, album, tags } = trackOf(row) ?? {};
    return new Map(Object.entries({ ...tags, title, artist, album })).get(tag) ?? "";
  };
  return { name, label: capitalised(tag), fields: [isField ? tag : name], cell };
}

/**
 * @template T
 * @param {ColumnSet<T>} set
 * @param {() => void} onChosen
 */
export function chooseColumns(set, onChosen) {
  const chosen = chosenColumns(set).map(({ name }) => name);
  const boxes = set.columns.map(({ name }) => input({ type: "checkbox", value: name, checked: chosen.includes(name) }));
  const labels = set.columns.map(({ label }, at) => make("label", "inline", boxes[at], label));
  const chosenTags = chosen.filter((name) => name.startsWith(TAG_PREFIX)).map((name) => name.slice(TAG_PREFIX.length));
  const tags = input({ value: chosenTags.join(", "), placeholder: "advertiser, isrc", autocapitalize: "off" });
  showDialog({
    heading: "Columns",
    fields: [make("p", "quiet", "For the table and its export."), make("div", "choices", ...labels), field("Tags, separated by commas", tags)],
    action: "Apply",
    async submit() {
      const tagNames = new Set(tags.value.split(",").map((tag) => tag.trim().toLowerCase()).filter(Boolean));
      const names = [...boxes.filter((box) => box.checked).map((box) => box.value), ...[...tagNames].map((tag) => TAG_PREFIX + tag)];
      if (!names.length) throw new Error("Choose at least one column.");
      remember(`${set.name} columns`, names.join(","));
    },
    done: onChosen,
  });
}
