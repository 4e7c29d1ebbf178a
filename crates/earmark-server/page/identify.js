// The view that names a clip, from the microphone or a file.

/** @import { Answer, Match } from "./api.js" */
/** @import { Sound } from "./spectrogram.js" */
import { latestOnly, request } from "./api.js";
import { find, make, onChosen, tell } from "./dom.js";
import { listen, obstacle } from "./microphone.js";
import * as plays from "./plays.js";
import { decode, draw } from "./spectrogram.js";
import * as words from "./words.js";

/** Seconds of a file, before or after its track, that could well be another track. */
const MIN_OTHER_SECONDS = 15;

const button = find("listen", HTMLButtonElement);
const label = find("listen-label", HTMLElement);
const status = find("identify-status", HTMLElement);
const card = find("answer", HTMLElement);
const canvas = find("spectrogram", HTMLCanvasElement);
const begin = latestOnly();
/** @type {AbortController | undefined} */
let listening;
let redraw = () => {};

export function start() {
  const notice = find("no-microphone", HTMLElement);
  notice.textContent = obstacle();
  button.disabled = Boolean(notice.textContent);
  notice.hidden = !button.disabled;
  button.addEventListener("click", () => (listening ? listening.abort() : void hear()));
  onChosen("clip-file", take);
  new ResizeObserver(() => redraw()).observe(canvas);
}

/** @param {File[]} files */
export function take([file]) {
  if (!file) return;
  listening?.abort();
  void ask(`Searching for ${file.name}…`, async (signal) => {
    const parameters = { name: file.name, evidence: "true" };
    /** @type {Promise<Answer>} */
    const asked = request("POST", "v1/identify", parameters, { file, signal });
    const [answer, sound] = await Promise.all([asked, decode(file)]);
    return { answer, sound, file };
  });
}

async function hear() {
  const { signal: enough } = (listening = new AbortController());
  label.textContent = "Stop";
  await ask("Waiting for the microphone…", () =>
    listen(enough, (seconds, level) => {
      // A screen reader would read out every change, so there is just one.
      const news = seconds < 8 ? "Listening…" : "Still listening. Closer to the sound is better.";
      if (status.textContent !== news) tell(status, news);
      button.style.setProperty("--level", String(level));
    }),
  );
  listening = undefined;
  label.textContent = "Listen";
  button.style.removeProperty("--level");
}

/**
 * @param {string} meanwhile
 * @param {(signal: AbortSignal) => Promise<{answer: Answer, sound: Sound | undefined, file?: File}>} work
 */
async function ask(meanwhile, work) {
  const signal = begin();
  card.hidden = true;
  tell(status, meanwhile);
  try {
    const { answer, sound, file } = await work(signal);
    if (signal.aborted) return;
    tell(status, "");
    show(answer, sound);
    if (file && mayHoldMore(answer, sound)) find("verdict", HTMLElement).append(offerPlayLog(file));
  } catch (error) {
    if (!signal.aborted) tell(status, error);
  }
}

/**
 * @param {Answer} answer
 * @param {Sound | undefined} sound
 */
function show({ query, matches, reason, missing_shards: missing }, sound) {
  const best = matches.at(0);
  const evidence = best?.evidence ?? [];
  const shared = evidence.filter(({ weight }) => weight > 0);
  const source = make("p", "source quiet", query === "live" ? "From the microphone" : query);
  card.hidden = false;
  const verdict = best ? found(best, matches.slice(1)) : notFound(reason);
  const gap = `This answer is partial: there was no reply from shard ${missing?.join(", ")}.`;
  if (missing) verdict.push(make("p", "", gap));
  find("verdict", HTMLElement).replaceChildren(source, ...verdict);

  const lit = `Lit: the ${words.count(shared.length, "peak")} that this clip shares with the track.`;
  const unseen = sound ? "" : " This browser cannot draw the file’s sound behind them.";
  find("caption", HTMLElement).textContent = best ? lit + unseen : "";
  find("picture", HTMLElement).hidden = !sound?.samples.length && !shared.length;
  redraw = () => draw(canvas, sound, shared);
  card.scrollIntoView({ block: "nearest" });
}

/**
 * The search stops at the first track that it is sure of, and never hears the rest of the file.
 * @param {Answer} answer
 * @param {Sound | undefined} sound
 * @returns {boolean}
 */
function mayHoldMore({ matches, duration }, sound) {
  const best = matches.at(0);
  if (!best) return false;
  const [start, end] = [-best.offset / best.tempo, (best.track.duration - best.offset) / best.tempo];
  const seconds = duration ?? (sound ? sound.samples.length / sound.rate : 0);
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
    plays.take([file]);
  });
  return make("p", "notice", "This file is longer than this track, and may hold others. You can ", link, ".");
}

/**
 * @param {Match} best
 * @param {Match[]} others
 * @returns {HTMLElement[]}
 */
function found(best, others) {
  const { track, offset } = best;
  /** @type {(name: string, value: string, aside?: string) => HTMLElement} */
  const fact = (name, value, aside = "") =>
    make("div", "", make("dt", "", name), make("dd", "", value, make("small", "", aside)));
  const position =
    offset < -0.5
      ? fact("Track starts", words.clock(-offset / best.tempo), " into the clip")
      : fact("Position", words.clock(offset), ` of ${words.clock(track.duration)}`);
  const facts = [
    position,
    fact("Tempo", words.tempo(best) || "unchanged"),
    fact("Pitch", words.pitch(best) || "unchanged"),
    fact("Confidence", words.confidence(best), ` score ${best.score.toFixed(0)}`),
  ];
  const also = others.map((other) => {
    const name = words.joined(words.title(other.track), other.track.artist);
    const doubt = ` (${words.confidence(other)} confidence)`;
    return make("li", "", `Also matches ${name}, at ${words.clock(other.offset)}${doubt}`);
  });
  return [
    make("h2", "", words.title(track)),
    make("p", "byline quiet", words.joined(track.artist, track.album)),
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
    ? `No search was possible: ${reason}.`
    : "It is not in the catalogue, or too little of it can be heard. A longer clip may help.";
  return [make("h2", "", "No match"), make("p", "quiet", why)];
}
