// /docs shows every route, and its examples work.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { SERVER_URL, WRITE_TOKEN, checkLayout, page } from "./browser.js";

await page.goto(`${SERVER_URL}/docs`);
await page.locator("#identify").waitFor();
const { paths } = await (await fetch(`${SERVER_URL}/openapi.json`)).json();
const routes = Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`));
assert.deepEqual((await page.locator("article h3").allTextContents()).sort(), routes.sort());
await checkLayout("docs");

copyFileSync("clip.wav", "clip.mp3");
const env = { ...process.env, TOKEN: WRITE_TOKEN, no_proxy: "127.0.0.1" };
for (const route of ["identify", "monitor", "listTracks", "info", "editTrack"]) {
  const command = (await page.locator(`#${route} .request`).innerText()).replace("tracks/17", "tracks/2");
  const answer = JSON.parse(execSync(command, { env, encoding: "utf8", stdio: "pipe" }));
  const example = JSON.parse(await page.locator(`#${route} .response`).innerText());
  assert.deepEqual(Object.keys(example).filter((field) => !(field in answer)), [], `${route}: ${JSON.stringify(answer)}`);
}
