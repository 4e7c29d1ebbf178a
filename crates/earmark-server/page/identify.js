// The view that identifies a clip, from the microphone or a file.

/** @import { Answer, Match } from "./types.js" */
/** @import { Clip } from "./spectrogram.js" */
import { latestOnly, request } from "./api.js";
import { fact, find, make, onFilesChosen, showStatus } from "./dom.js";
import { listen, whyUnavailable } from "./microphone.js";
import * as recording from "./recording.js";
import { decode, draw } from "./spectrogram.js";
import * as format from "./format.js";

/** Seconds of a file, before or after its track, that could be another track. */
const MIN_OTHER_SECONDS = 15;

const button = find("listen", HTMLButtonElement);
const label = find("listen-label", HTMLElement);
const status = find("identify-status", HTMLElement);
const card = find("answer", HTMLElement);
const canvas = find("spectrogram", HTMLCanvasElement);
const nextSignal = latestOnly();
/** @type {AbortController | undefined} */
let listening;
let redraw = () => {};

export function start() {
  const notice = find("no-microphone", HTMLElement);
  notice.textContent = whyUnavailable();
  button.disabled = Boolean(notice.textContent);
  notice.hidden = !button.disabled;
  button.addEventListener("click", () => (listening ? listening.abort() : void listenForMatch()));
  onFilesChosen("clip-file", openFiles);
  new ResizeObserver(() => redraw()).observe(canvas);
}

/** @param {File[]} files */
export function openFiles([file]) {
  if (!file) return;
  listening?.abort();
  void search(`Searching for ${file.name}…`, async (signal) => {
    const parameters = { name: file.name, evidence: "true" };
    /** @type {Promise<Answer>} */
    const response = request("POST", "v1/identify", parameters, { file, signal });
    const [answer, clip] = await Promise.all([response, decode(file)]);
    return { answer, clip, file };
  });
}

async function listenForMatch() {
  const { signal: stop } = (listening = new AbortController());
  label.textContent = "Stop";
  await search("Waiting for the microphone…", () =>
    listen(stop, (seconds, level) => {
      showStatus(status, seconds < 8 ? "Listening…" : "Still listening. Try moving closer to the sound.");
      button.style.setProperty("--level", String(level));
    }),
  );
  listening = undefined;
  label.textContent = "Listen";
  button.style.removeProperty("--level");
}

/**
 * @param {string} statusText
 * @param {(signal: AbortSignal) => Promise<{answer: Answer, clip: Clip | undefined, file?: File}>} work
 */
async function search(statusText, work) {
  const signal = nextSignal();
  card.hidden = true;
  showStatus(status, statusText);
  try {
    const { answer, clip, file } = await work(signal);
    if (signal.aborted) return;
    showStatus(status, "");
    showAnswer(answer, clip);
    if (file && mayContainMore(answer, clip)) find("result", HTMLElement).append(offerPlayLog(file));
  } catch (error) {
    if (!signal.aborted) showStatus(status, error);
  }
}

/**
 * @param {Answer} answer
 * @param {Clip | undefined} clip
 */
function showAnswer({ query, matches, reason, missing_shards: missing }, clip) {
  const best = matches.at(0);
  const evidence = best?.evidence ?? [];
  const shared = evidence.filter(({ weight }) => weight > 0);
  const source = make("p", "source quiet", query === "live" ? "From the microphone" : query);
  card.hidden = false;
  const result = best ? found(best, matches.slice(1)) : notFound(reason);
  const partial = `This answer is partial: there was no reply from shard ${missing?.join(", ")}.`;
  if (missing) result.push(make("p", "", partial));
  find("result", HTMLElement).replaceChildren(source, ...result);

  const legend = `The dots are the ${format.count(shared.length, "peak")} that this clip shares with the track.`;
  const unseen = clip ? "" : " This browser cannot draw the file’s spectrogram behind them.";
  find("caption", HTMLElement).textContent = best ? legend + unseen : "";
  find("picture", HTMLElement).hidden = !clip?.samples.length && !shared.length;
  redraw = () => draw(canvas, clip, shared);
  card.scrollIntoView({ block: "nearest" });
}

/**
 * The search stops at the first track that it is sure of, and does not read the rest of the file.
 * @param {Answer} answer
 * @param {Clip | undefined} clip
 * @returns {boolean}
 */
function mayContainMore({ matches, duration }, clip) {
  const best = matches.at(0);
  if (!best) return false;
  const start = -best.offset / best.tempo;
  const end = (best.track.duration - best.offset) / best.tempo;
  const seconds = duration ?? (clip ? clip.samples.length / clip.rate : 0);
  return Math.max(start, seconds - end) >= MIN_OTHER_SECONDS;
}

/**
 * @param {File} file
 * @returns {HTMLElement}
 */
function offerPlayLog(file) {
  const link = make("button", "link", "list every track in a play log");
  link.addEventListener("click", () => {
    location.hash = "log";
    recording.openFiles([file]);
  });
  return make("p", "notice", "This file is longer than this track, and may contain others. You can ", link, ".");
}

/**
 * @param {Match} best
 * @param {Match[]} others
 * @returns {HTMLElement[]}
 */
function found(best, others) {
  const { track, offset } = best;
  const position =
    offset < -0.5
      ? fact("Track starts", format.clock(-offset / best.tempo), " into the clip")
      : fact("Position", format.clock(offset), ` of ${format.clock(track.duration)}`);
  const facts = [
    position,
    fact("Tempo", format.tempo(best) || "unchanged"),
    fact("Pitch", format.pitch(best) || "unchanged"),
    fact("Confidence", format.confidence(best), ` score ${best.score.toFixed(0)}`),
  ];
  const also = others.map((other) => {
    const name = format.joined(format.title(other.track), other.track.artist);
    const confidence = ` (${format.confidence(other)} confidence)`;
    return make("li", "", `Also matches ${name}, at ${format.clock(other.offset)}${confidence}`);
  });
  return [
    make("h2", "", format.title(track)),
    make("p", "byline quiet", format.joined(track.artist, track.album)),
    make("dl", "facts", ...facts),
    make("ul", "others quiet", ...also),
  ];
}

/**
 * @param {string | undefined} reason
 * @returns {HTMLElement[]}
 */
function notFound(reason) {
  const why = reason
    ? `It could not be searched: ${reason}.`
    : "It is not in the catalogue, or too little of it can be heard. A longer clip may help.";
  return [make("h2", "", "No match"), make("p", "quiet", why)];
}
