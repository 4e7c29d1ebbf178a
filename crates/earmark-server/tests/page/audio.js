// The browser's own player opens the audio of every play, shows its length, and seeks in it.

import assert from "node:assert/strict";
import { SERVER_URL, assertNear, page } from "./browser.js";

/**
 * Plays the last moment of some audio. It runs in the page.
 * @param {string} url
 * @returns {Promise<{duration: number, from: number}>} Its seconds, and where playing began.
 */
function playTheEnd(url) {
  return new Promise((resolve, reject) => {
    const audio = new Audio(url);
    audio.muted = true;
    audio.onerror = () => reject(new Error(`${url}: ${audio.error?.message}`));
    audio.onloadedmetadata = () => (audio.currentTime = audio.duration - 0.2);
    audio.onseeked = () => void audio.play().catch(reject);
    audio.onended = () => resolve({ duration: audio.duration, from: audio.played.start(0) });
  });
}

await page.goto(`${SERVER_URL}/docs`);
/** @type {{plays: {id: number}[]}} */
const { plays } = await (await page.request.get(`${SERVER_URL}/v1/plays`)).json();
assert(plays.length > 0);
for (const { id } of plays) {
  const url = `${SERVER_URL}/v1/plays/${id}/audio`;
  const { seconds } = await (await page.request.get(`${url}?format=json`)).json();
  const { duration, from } = await page.evaluate(playTheEnd, url);
  assertNear(duration, seconds, 0.15);
  assertNear(from, seconds - 0.2, 0.2);
}
