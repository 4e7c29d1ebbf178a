// Requests to the server. Addresses are relative, so that a proxy may put the page under any path.

import { recall, remember } from "./storage.js";

/**
 * @typedef {{error: string, code: string, mistakes?: {row: number, message: string}[]}} Refusal
 * @typedef {Record<string, string> | URLSearchParams} Query
 * @typedef {{file?: File, json?: unknown, progress?: (fraction: number) => void, signal?: AbortSignal}} Options
 */

export const WRONG_TOKEN = "That token is wrong.";
const UNREACHABLE = "The server cannot be reached.";
/** Polling waits at least this many times as long as the last answer took, to spare a busy server. */
const MIN_PAUSE_RATIO = 5;

export class ApiError extends Error {
  /** @param {Refusal} body */
  constructor({ error, code, mistakes = [] }) {
    super(error);
    this.code = code;
    this.mistakes = mistakes;
  }
}

/** What the page knows about the server, and about what its token allows. */
export const server = { token: recall("token") ?? "", maxUploadBytes: Infinity, canWrite: false, isClient: false };

/** @param {string} token */
export function useToken(token) {
  server.token = token;
  remember("token", token);
  document.dispatchEvent(new Event("token-changed"));
}

/**
 * Also makes the page ask for a token, if that is the problem.
 * @param {Refusal} body
 * @returns {ApiError}
 */
function apiError(body) {
  const { code } = body;
  if (code !== "unauthorized") return new ApiError(body);
  document.dispatchEvent(new Event("token-needed"));
  return new ApiError({ error: server.token ? WRONG_TOKEN : "This server needs a token.", code });
}

/**
 * A browser does not say why a WebSocket or a large upload was cut off, so this checks the token.
 * @param {Error} otherwise
 * @returns {Promise<Error>}
 */
export function explainFailure(otherwise) {
  return request("GET", "v1/info").then(
    () => otherwise,
    (error) => (error instanceof ApiError && error.code === "unauthorized" ? error : otherwise),
  );
}

/**
 * Uses `XMLHttpRequest`, because `fetch` does not report an upload's progress.
 * @param {string} method
 * @param {string} path
 * @param {Query} query
 * @param {Options} options
 * @returns {Promise<XMLHttpRequest>} A successful one, whose response is a `Blob`.
 */
async function send(method, path, query, { file, json, progress, signal }) {
  signal?.throwIfAborted();
  if (file && file.size > server.maxUploadBytes) {
    const limit = `${server.maxUploadBytes / 2 ** 20} MiB`;
    throw new ApiError({ error: `${file.name} is larger than ${limit}`, code: "too_large" });
  }
  // A header cannot carry other characters, and no server has such a token.
  if (!/^[!-~]*$/.test(server.token)) throw apiError({ error: "", code: "unauthorized" });
  const xhr = new XMLHttpRequest();
  xhr.open(method, `${path}?${new URLSearchParams(query)}`);
  xhr.responseType = "blob";
  if (server.token) xhr.setRequestHeader("Authorization", `Bearer ${server.token}`);
  if (json) xhr.setRequestHeader("Content-Type", "application/json");
  xhr.upload.onprogress = (event) => progress?.(event.loaded / event.total);
  const abort = () => xhr.abort();
  signal?.addEventListener("abort", abort);
  await new Promise((resolve) => {
    xhr.onloadend = resolve;
    xhr.send(json ? JSON.stringify(json) : file);
  });
  signal?.removeEventListener("abort", abort);
  signal?.throwIfAborted();
  if (!xhr.status) throw file ? await explainFailure(new Error(UNREACHABLE)) : new Error(UNREACHABLE);
  if (xhr.status < 300) return xhr;
  const body = await readJson(xhr);
  throw body?.code ? apiError(body) : new Error(`The server answered ${xhr.status}.`);
}

/** @param {XMLHttpRequest} xhr */
function readJson(xhr) {
  return new Response(xhr.response).json().catch(() => undefined);
}

/**
 * @template T
 * @param {string} method
 * @param {string} path
 * @param {Query} query
 * @param {Options} options
 * @returns {Promise<T>}
 */
export async function request(method, path, query = {}, options = {}) {
  const xhr = await send(method, path, query, options);
  const body = await readJson(xhr);
  options.signal?.throwIfAborted();
  if (!body && xhr.status !== 204) throw new Error("The server’s answer is not JSON.");
  return body;
}

/**
 * A plain link cannot send the token, so files are fetched too.
 * @param {string} path
 * @param {Query} query
 * @param {AbortSignal} [signal]
 * @returns {Promise<File>} With the name that the server suggests.
 */
export async function download(path, query, signal) {
  const xhr = await send("GET", path, query, { signal });
  const name = /filename="([^"]+)"/.exec(xhr.getResponseHeader("Content-Disposition") ?? "")?.[1];
  return new File([xhr.response], name ?? "earmark", { type: xhr.response.type });
}

/**
 * @param {number} rate Samples a second.
 * @returns {WebSocket}
 */
export function openLive(rate) {
  const url = new URL(`v1/live?rate=${Math.round(rate)}&evidence=true`, document.baseURI);
  url.protocol = url.protocol.replace("http", "ws");
  const token = btoa(server.token.replace(/[^!-~]/g, " ")).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return new WebSocket(url, token ? ["earmark", `earmark.token.${token}`] : ["earmark"]);
}

/**
 * Each call of the result aborts the signal that the previous call gave.
 * @returns {() => AbortSignal}
 */
export function latestOnly() {
  let controller = new AbortController();
  return () => {
    controller.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

/**
 * Repeats `update` while the page is visible, until the signal is aborted or the token is refused.
 * @param {() => Promise<void>} update
 * @param {(problem: unknown) => void} report Gets each error, and "" after each success.
 * @param {number} pauseMs
 * @param {AbortSignal} signal
 */
export async function poll(update, report, pauseMs, signal) {
  while (!signal.aborted) {
    const started = performance.now();
    const problem = await update().then(() => "", (error) => error);
    if (signal.aborted) return;
    report(problem);
    if (problem.code === "unauthorized") return;
    const pause = Math.max(pauseMs, (performance.now() - started) * MIN_PAUSE_RATIO);
    await new Promise((resolve) => setTimeout(resolve, pause));
    // A hidden page gets no frames.
    await new Promise(requestAnimationFrame);
  }
}
