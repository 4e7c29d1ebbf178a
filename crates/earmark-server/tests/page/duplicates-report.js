// Reads report.html in the working directory, as tests/applications/duplicates_report.rs wrote it.

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { HOSTILE, assertNear, browser, faults, page, playing, shows } from "./browser.js";

/** @returns {Promise<number>} The peak of the player's clip from 0.8 to 0.9 s. It runs in the page. */
async function peakInTheHole() {
  const text = atob(document.querySelector("audio")?.src.split(",")[1] ?? "");
  const bytes = Uint8Array.from(text, (character) => character.charCodeAt(0));
  const audio = await new OfflineAudioContext(1, 1, 10_000).decodeAudioData(bytes.buffer);
  return Math.max(...audio.getChannelData(0).slice(8000, 9000));
}

try {
  await page.goto(pathToFileURL("report.html").href);
  assert.equal(await page.locator("section").count(), 1000);
  await shows("h2", HOSTILE);
  await shows("summary", "<script>x</script>");
  assert.equal(await page.locator("section").first().locator("polyline").count(), 3);

  const buttons = page.locator(".together .play");
  await buttons.nth(1).click();
  assertNear((await playing()).duration, 2.2, 0.01);
  assert((await page.evaluate(peakInTheHole)) < 0.001, "the damaged copy has no hole");
  await buttons.nth(0).click();
  await playing();
  assert((await page.evaluate(peakInTheHole)) > 0.01, "the intact copy has a hole");
  await page.locator("[aria-pressed=true]").waitFor({ state: "detached" });

  await page.getByLabel("Filter").fill("998B.wav");
  await shows("#status", "1 of 1000 shown");
  await shows("section:visible", "998a.wav");
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
