// The server's API. Addresses are relative, so that a proxy may put the page under any path.

/**
 * @typedef {{id: number, path: string, duration: number, title: string | null,
 *   artist: string | null, album: string | null}} Track
 * @typedef {{time: number, hertz: number, weight: number}} Evidence
 * @typedef {{track: Track, offset: number, tempo: number, pitch: number, score: number,
 *   confidence: number}} Placing
 * @typedef {Placing & {evidence?: Evidence[]}} Match
 * @typedef {{query: string, matches: Match[], reason?: string, missing_shards?: string[],
 *   duration?: number}} Answer
 * @typedef {Placing & {start: number, end: number}} Play
 * @typedef {{source: string, duration: number, plays: Play[]}} PlayLog
 * @typedef {{tracks: Track[], next: number | null}} Page
 * @typedef {{outcome: string, track?: Track, reason?: string}} Added
 * @typedef {{tracks: number, duration: number, writable: boolean, max_upload_bytes: number}} Info
 * @typedef {{file?: File, progress?: (share: number) => void, signal?: AbortSignal}} Options
 */

const TOKEN_KEY = "earmark token";
export const WRONG_TOKEN = "That token is wrong.";

export class Refusal extends Error {
  /** @param {{error: string, code: string}} body */
  constructor({ error, code }) {
    super(error);
    this.code = code;
  }
}

/** What the page knows of the server. */
export const server = { token: "", largestUpload: Infinity };

try {
  server.token = localStorage.getItem(TOKEN_KEY) ?? "";
} catch {
  // A browser that forbids storage is asked for the token on each visit.
}

/** @param {string} token */
export function useToken(token) {
  server.token = token;
  try {
    localStorage.setItem(TOKEN_KEY, token);
  } catch {
    // It lasts until the page is closed.
  }
}

/**
 * Whichever request finds that the token is wrong or missing, the page asks for another.
 * @param {{error: string, code: string}} body
 * @returns {Refusal}
 */
function refusal({ error, code }) {
  if (code !== "unauthorized") return new Refusal({ error, code });
  document.dispatchEvent(new Event("token-needed"));
  return new Refusal({ error: server.token ? WRONG_TOKEN : "This server needs a token.", code });
}

/**
 * A browser does not tell why a WebSocket or a large upload was cut off, so this asks the server.
 * @param {Error} otherwise
 * @returns {Promise<Error>}
 */
export function explain(otherwise) {
  const isToken = (/** @type {unknown} */ error) => error instanceof Refusal && error.code === "unauthorized";
  return request("GET", "v1/info").then(
    () => otherwise,
    (error) => (isToken(error) ? error : otherwise),
  );
}

/**
 * Unlike `fetch`, `XMLHttpRequest` tells how an upload is going.
 * @template T
 * @param {string} method
 * @param {string} path
 * @param {Record<string, string>} parameters
 * @param {Options} options
 * @returns {Promise<T>}
 */
export function request(method, path, parameters = {}, { file, progress, signal } = {}) {
  return new Promise((resolve, reject) => {
    if (file && file.size > server.largestUpload) {
      const limit = `${server.largestUpload / 2 ** 20} MiB`;
      throw new Refusal({ error: `${file.name} is larger than ${limit}`, code: "too_large" });
    }
    // A header cannot carry other characters, and no server has such a token.
    if (!/^[!-~]*$/.test(server.token)) throw refusal({ error: "", code: "unauthorized" });
    const exchange = new XMLHttpRequest();
    exchange.open(method, `${path}?${new URLSearchParams(parameters)}`);
    exchange.responseType = "json";
    if (server.token) exchange.setRequestHeader("Authorization", `Bearer ${server.token}`);
    exchange.upload.onprogress = (event) => progress?.(event.loaded / event.total);
    exchange.onerror = () => {
      const error = new Error("The server cannot be reached.");
      if (file) void explain(error).then(reject);
      else reject(error);
    };
    exchange.onabort = () => reject(signal?.reason);
    exchange.onload = () => {
      const { status, response } = exchange;
      if (status < 300 && response) resolve(response);
      else reject(response?.code ? refusal(response) : new Error(`The server answered ${status}.`));
    };
    signal?.addEventListener("abort", () => exchange.abort());
    exchange.send(file);
  });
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
 * Each call of the result abandons the work that the call before it started.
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
