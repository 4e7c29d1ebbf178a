// Pages of two other origins use the API, with the code that /docs shows. Only app.test is allowed.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { OTHER_PORT, READ_TOKEN, SERVER_URL, WRITE_TOKEN, browser, page } from "./browser.js";

await page.goto(`${SERVER_URL}/docs`);
const [fetchExample, socketExample] = await Promise.all(["#browser-example", "#live .request"].map((id) => page.locator(id).innerText()));
// Song 2, at the sample rate of the example.
const wav = readFileSync("microphone.wav");
const app = await browser.newPage();

/**
 * Runs code in the other site's page.
 * @param {string} token
 * @param {string} code
 * @returns {Promise<unknown>} What it passes to `show`, or "blocked".
 */
function run(token, code) {
  return app.evaluate(`new Promise((show) => (async () => {
    const file = Uint8Array.from(atob("${wav.toString("base64")}"), (c) => c.charCodeAt(0));
    const [token, base64Token, samples] = ["${token}", "${Buffer.from(token).toString("base64url")}", file.slice(44)];
    ${code}
  })().catch((error) => show(error.message === "Failed to fetch" ? "blocked" : error.message)))`);
}

const identify = `${fetchExample} show(error ?? matches[0].track.id);`;
const listen = `${socketExample.replace("48000", String(wav.readUInt32LE(24))).replace("(data))", "(data).matches[0].track.id)")}
  socket.onerror = () => show("blocked");`;
const edit = `const headers = { Authorization: "Bearer " + token, "Content-Type": "application/json" };
  const answer = await (await fetch("${SERVER_URL}/v1/tracks/2", { method: "PATCH", headers, body: '{"album": "CORS"}' })).json();
  show(answer.code ?? answer.album);`;

await app.goto(`http://app.test:${OTHER_PORT}`);
assert.equal(await run(READ_TOKEN, identify), 2);
assert.equal(await run("wrong", identify), "the token is wrong");
assert.equal(await run(READ_TOKEN, edit), "read_only");
assert.equal(await run(WRITE_TOKEN, edit), "CORS");
assert.equal(await run(READ_TOKEN, listen), 2);
assert.equal(await run("wrong", listen), "blocked");

await app.goto(`http://other.test:${OTHER_PORT}`);
for (const code of [identify, edit, listen]) assert.equal(await run(WRITE_TOKEN, code), "blocked");
