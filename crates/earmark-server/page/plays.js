// The view that turns a long recording into a timeline of plays.

/** @import { Play, PlayLog } from "./api.js" */
import { latestOnly, request } from "./api.js";
import { caption, find, make, onChosen, tell } from "./dom.js";
import * as words from "./words.js";

/** The golden angle in degrees, which keeps the hues of successive tracks far apart. */
const HUE_STEP = 137.5;
const FIRST_HUE = 245;

const status = find("log-status", HTMLElement);
const bar = find("log-progress", HTMLProgressElement);
const card = find("plays", HTMLElement);
const begin = latestOnly();

export function start() {
  onChosen("log-file", take);
}

/** @param {File[]} files */
export function take([file]) {
  if (file) void log(file);
}

/** @param {File} file */
async function log(file) {
  const signal = begin();
  const progress = (/** @type {number} */ share) => {
    bar.value = share;
    if (share < 1) return;
    bar.removeAttribute("value");
    tell(status, `Going through ${file.name}…`);
  };
  [card.hidden, bar.hidden, bar.value] = [true, false, 0];
  tell(status, `Sending ${file.name}…`);
  try {
    show(await request("POST", "v1/monitor", { name: file.name }, { file, progress, signal }));
    tell(status, "");
  } catch (error) {
    if (signal.aborted) return;
    tell(status, error);
  }
  bar.hidden = true;
}

/** @param {PlayLog} log */
function show({ source, duration, plays }) {
  const ids = [...new Set(plays.map(({ track }) => track.id))];
  /** @type {(play: Play, className: string, ...text: string[]) => HTMLElement} */
  const coloured = ({ track }, className, ...text) => {
    const element = make("span", className, ...text);
    element.style.setProperty("--hue", String(FIRST_HUE + ids.indexOf(track.id) * HUE_STEP));
    return element;
  };
  const times = (/** @type {Play} */ play) => `${words.clock(play.start)} – ${words.clock(play.end)}`;
  const blocks = plays.map((play) => {
    const block = coloured(play, "", words.title(play.track));
    block.title = words.joined(words.title(play.track), times(play));
    block.style.left = `${(play.start / duration) * 100}%`;
    block.style.width = `${((play.end - play.start) / duration) * 100}%`;
    return block;
  });
  const rows = plays.map((play) => {
    const from = play.offset >= 1 && `from ${words.clock(play.offset)}`;
    const sure = `${words.confidence(play)} confidence`;
    const detail = words.joined(play.track.artist, from, words.tempo(play), words.pitch(play), sure);
    const name = caption(words.title(play.track), detail);
    return make("li", "", coloured(play, "swatch"), name, make("span", "time", times(play)));
  });
  const marks = [0, 1, 2, 3, 4].map((quarter) => make("span", "", words.clock((duration * quarter) / 4)));
  const picture = make("div", "", make("div", "timeline", ...blocks), make("div", "ruler", ...marks));
  // The rows say the same.
  picture.setAttribute("aria-hidden", "true");
  const summary = plays.length ? words.count(plays.length, "play") : "No track of the catalogue";
  card.replaceChildren(
    make("h2", "", source),
    make("p", "quiet", `${summary} in ${words.clock(duration)}`),
    picture,
    make("ul", "rows", ...rows),
  );
  card.hidden = false;
}
