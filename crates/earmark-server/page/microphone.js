// Streams the microphone to the server until there is an answer.

/** @import { Answer } from "./api.js" */
/** @import { Sound } from "./spectrogram.js" */
import { Refusal, explain, openLive } from "./api.js";

/** The server answers for what it has heard by then. */
const MAX_SECONDS = 30;
/** Each of these is made for speech, and takes music for noise. */
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

/** @type {Record<string, string>} */
const ADVICE = {
  NotAllowedError: "The microphone is blocked. Allow it in the browser’s settings for this site.",
  NotFoundError: "No microphone was found. Connect one, or choose a file.",
  NotReadableError: "The microphone cannot be read. Another program may be using it.",
};

/** @returns {string} Why this browser will give no microphone, or nothing if it may. */
export function obstacle() {
  if (!isSecureContext) {
    return (
      "Browsers give the microphone only to pages on HTTPS or localhost. Put this server behind " +
      "an HTTPS proxy, or record a clip and choose that file."
    );
  }
  const isAble = "mediaDevices" in navigator && "AudioWorkletNode" in window;
  return isAble ? "" : "This browser cannot record. Choose a file instead.";
}

/**
 * @param {AbortSignal} enough Asks for the answer so far.
 * @param {(seconds: number, level: number) => void} report
 * @returns {Promise<{answer: Answer, sound: Sound}>}
 */
export async function listen(enough, report) {
  // Safari starts a context only within the press of a button, so before anything is awaited.
  const context = new AudioContext();
  /** @type {MediaStream | undefined} */
  let stream;
  try {
    stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
    await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
    const mono = { channelCount: 1, channelCountMode: /** @type {const} */ ("explicit") };
    const capture = new AudioWorkletNode(context, "capture", mono);
    context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
    return await converse(capture.port, context.sampleRate, enough, report);
  } catch (error) {
    const advice = error instanceof DOMException && ADVICE[error.name];
    throw advice ? new Error(advice) : error;
  } finally {
    stream?.getTracks().forEach((track) => track.stop());
    void context.close();
  }
}

/**
 * @param {MessagePort} blocks
 * @param {number} rate
 * @param {AbortSignal} enough
 * @param {(seconds: number, level: number) => void} report
 * @returns {Promise<{answer: Answer, sound: Sound}>}
 */
function converse(blocks, rate, enough, report) {
  const [socket, heard] = [openLive(rate), new Float32Array(MAX_SECONDS * rate)];
  let count = 0;
  const end = () => {
    blocks.onmessage = null;
    if (socket.readyState === WebSocket.OPEN) socket.send("end");
  };
  /** @param {MessageEvent<Float32Array>} event */
  const pass = ({ data }) => {
    if (count + data.length > heard.length) return end();
    heard.set(data, count);
    count += data.length;
    socket.send(Int16Array.from(data, (sample) => Math.max(-1, Math.min(1, sample)) * 32767));
    report(count / rate, Math.sqrt(Math.min(1, Math.max(...data.map(Math.abs)))));
  };
  return new Promise((resolve, reject) => {
    socket.onopen = () => {
      // The port has kept the blocks that came before this.
      blocks.onmessage = pass;
      enough.addEventListener("abort", end);
      if (enough.aborted) end();
    };
    socket.onmessage = ({ data }) => {
      blocks.onmessage = socket.onclose = null;
      const body = JSON.parse(data);
      if (body.code) reject(new Refusal(body));
      else resolve({ answer: body, sound: { samples: heard.subarray(0, count), rate } });
    };
    socket.onclose = () => void explain(new Error("The server is busy or cannot be reached.")).then(reject);
  });
}
