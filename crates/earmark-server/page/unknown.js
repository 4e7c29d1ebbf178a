// The view of audio that the stations repeat and the catalogue does not know.

/** @import { Values } from "./filters.js" */
/** @import { RepeatedItem, Track, Visit } from "./types.js" */
import { request, server } from "./api.js";
import { showDialog, tagEditor } from "./dialogs.js";
import { caption, find, link, make, rowButton, showStatus } from "./dom.js";
import { logAddress, periodQuery, watchFilter } from "./filters.js";
import * as format from "./format.js";
import { playRoute } from "./player.js";

const form = find("unknown-filter", HTMLFormElement);
const list = find("items", HTMLElement);
const status = find("unknown-status", HTMLElement);
const bar = find("unknown-progress", HTMLProgressElement);

export function start() {
  find("find-repeats", HTMLElement).addEventListener("click", () => form.dispatchEvent(new Event("input")));
}

/** @param {Visit} visit */
export async function show(visit) {
  await watchFilter(form, visit, { station: "", from: "", to: "" }, (values, _, signal) => void load(values, signal));
}

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 */
async function load(values, signal) {
  list.replaceChildren();
  bar.hidden = false;
  showStatus(status, "Looking for repeats…");
  try {
    /** @type {{items: RepeatedItem[], truncated: boolean}} */
    const { items, truncated } = await request("GET", "v1/repeats", periodQuery(values), { signal });
    list.replaceChildren(...items.map(row));
    const sentences = [
      items.length ? `${format.count(items.length, "unknown item")}.` : "No unknown item was aired more than once.",
      truncated && "Only the newest audio was searched. To see more, choose a station or an earlier period.",
      items.length > 0 && !server.canWrite && "Naming an item needs the write token.",
    ];
    showStatus(status, sentences.filter(Boolean).join(" "));
  } catch (error) {
    if (signal.aborted) return;
    showStatus(status, error);
  }
  bar.hidden = true;
}

/**
 * @param {RepeatedItem} item
 * @param {number} index
 * @returns {HTMLElement}
 */
function row({ id, duration, has_audio, occurrences }, index) {
  const label = `Item ${index + 1}`;
  const path = `v1/repeats/${encodeURIComponent(id)}`;
  const stations = [...new Set(occurrences.map(({ station }) => station))];
  const aired = `${format.count(occurrences.length, "airing")} on ${stations.length > 1 ? format.count(stations.length, "station") : stations[0]}`;
  const times = occurrences.map(({ station, start_time, partial }) =>
    make("li", "", format.joined(format.dateTime(start_time), partial && "in part", station)),
  );
  const airings = make("details", "", make("summary", "", "Times"), make("ul", "notes", ...times));
  const actions = make("span", "actions");
  const element = make("li", "", caption(format.joined(label, format.duration(duration)), aired), actions, airings);
  if (!has_audio) actions.append(make("small", "quiet no-audio", "No audio"));
  if (has_audio) actions.append(rowButton("Listen", `to ${label}`, () => playRoute(`${path}/audio`, label, aired)));
  if (has_audio && server.canWrite) actions.append(rowButton("Name", label, () => name(path, label, element), ""));
  return element;
}

/**
 * @param {string} path
 * @param {string} label
 * @param {HTMLElement} element
 */
function name(path, label, element) {
  const { fields, changes } = tagEditor({ title: "", artist: "", advertiser: "" });
  fields[0].querySelector("input")?.setAttribute("required", "");
  showDialog({
    heading: `Name ${label.toLowerCase()}`,
    fields: [make("p", "quiet", "It becomes a track in the catalogue, and its past plays are added to the log."), ...fields],
    action: "Add to the catalogue",
    submit: () => request("POST", path, {}, { json: { tags: changes() } }),
    done(/** @type {{track: Track}} */ { track }) {
      const title = format.title(track);
      const plays = link(logAddress({ track: String(track.id), title, from: "" }), "See its plays");
      element.replaceChildren(caption(title, "Added to the catalogue"), make("span", "actions", plays));
      plays.focus();
      showStatus(status, `“${title}” was added. Its past plays appear in the log in a few seconds.`);
      document.dispatchEvent(new Event("tracks-changed"));
    },
  });
}
