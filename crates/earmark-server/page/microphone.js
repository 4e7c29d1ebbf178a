// Streams the microphone to the server until there is an answer.

/** @import { Answer } from "./types.js" */
/** @import { Clip } from "./spectrogram.js" */
import { ApiError, explainFailure, openLive } from "./api.js";

/** After this, the server is asked for its answer so far. */
const MAX_SECONDS = 30;
/** These filters are made for speech, and treat music as noise. */
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

/** @type {Record<string, string>} */
const ADVICE = {
  NotAllowedError: "The microphone is blocked. Allow it in the browser’s settings for this site.",
  NotFoundError: "No microphone was found. Connect one, or choose a file.",
  NotReadableError: "The microphone cannot be read. Another program may be using it.",
};

/** @returns {string} Why this browser cannot use the microphone, or "" if it can. */
export function whyUnavailable() {
  if (!isSecureContext) {
    return (
      "Browsers allow the microphone only for pages on HTTPS or localhost. Put this server behind " +
      "an HTTPS proxy, or record a clip and choose that file."
    );
  }
  const canRecord = "mediaDevices" in navigator && "AudioWorkletNode" in window;
  return canRecord ? "" : "This browser cannot record. Choose a file instead.";
}

/**
 * @param {AbortSignal} stop Asks for the answer so far.
 * @param {(seconds: number, level: number) => void} report
 * @returns {Promise<{answer: Answer, clip: Clip}>}
 */
export async function listen(stop, report) {
  // Safari starts a context only during a click, so this comes before any `await`.
  const context = new AudioContext();
  /** @type {MediaStream | undefined} */
  let input;
  try {
    input = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
    await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
    const mono = { channelCount: 1, channelCountMode: /** @type {const} */ ("explicit") };
    const capture = new AudioWorkletNode(context, "capture", mono);
    context.createMediaStreamSource(input).connect(capture).connect(context.destination);
    return await stream(capture.port, context.sampleRate, stop, report);
  } catch (error) {
    const advice = error instanceof DOMException && ADVICE[error.name];
    throw advice ? new Error(advice) : error;
  } finally {
    input?.getTracks().forEach((track) => track.stop());
    void context.close();
  }
}

/**
 * @param {MessagePort} blocks
 * @param {number} rate
 * @param {AbortSignal} stop
 * @param {(seconds: number, level: number) => void} report
 * @returns {Promise<{answer: Answer, clip: Clip}>}
 */
function stream(blocks, rate, stop, report) {
  const [socket, samples] = [openLive(rate), new Float32Array(MAX_SECONDS * rate)];
  let count = 0;
  const end = () => {
    blocks.onmessage = null;
    if (socket.readyState === WebSocket.OPEN) socket.send("end");
  };
  /** @param {MessageEvent<Float32Array>} event */
  const send = ({ data }) => {
    if (count + data.length > samples.length) return end();
    samples.set(data, count);
    count += data.length;
    socket.send(Int16Array.from(data, (sample) => Math.max(-1, Math.min(1, sample)) * 32767));
    report(count / rate, Math.sqrt(Math.min(1, Math.max(...data.map(Math.abs)))));
  };
  return new Promise((resolve, reject) => {
    socket.onopen = () => {
      // The port has kept the blocks that came before this.
      blocks.onmessage = send;
      stop.addEventListener("abort", end);
      if (stop.aborted) end();
    };
    socket.onmessage = ({ data }) => {
      blocks.onmessage = socket.onclose = null;
      const body = JSON.parse(data);
      if (body.code) reject(new ApiError(body));
      else resolve({ answer: body, clip: { samples: samples.subarray(0, count), rate } });
    };
    socket.onclose = () => void explainFailure(new Error("The server is busy or cannot be reached.")).then(reject);
  });
}
