// Reads report.html in the working directory, as tests/applications/repeats.rs wrote it.

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { HOSTILE, PHONE, assertNear, browser, faults, page, playing, press, shows } from "./browser.js";

try {
  await page.goto(pathToFileURL("report.html").href);
  await shows(".season th", HOSTILE);
  assert.equal(await page.locator(".episode").count(), 4);

  // In this episode of 70 s, the advert is from 26 to 36 s.
  const episode = page.locator(".season tr").filter({ hasText: "e9.wav" }).locator(".episode");
  const bar = await episode.boundingBox();
  const advert = await episode.locator(".advert").boundingBox();
  assert(bar && advert);
  assertNear((70 * (advert.x - bar.x)) / bar.width, 26, 0.5);
  assertNear((70 * advert.width) / bar.width, 10, 1);
  assert.equal(await episode.locator(".recap.kept").count(), 1);

  for (const [kind, seconds] of Object.entries({ advert: 10, credits: 6 })) {
    await episode.locator(`.${kind}`).click();
    assertNear((await playing()).duration, seconds, 1);
  }
  await shows("td", "under louder audio");
  await press("hear it here");
  await playing();

  await page.setViewportSize(PHONE);
  assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it is too wide");
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
