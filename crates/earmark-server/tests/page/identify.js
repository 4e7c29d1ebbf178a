import assert from "node:assert/strict";
import { HOSTILE, checkLayout, drop, openView, page, shows } from "./browser.js";

// A dropped clip is identified, and its matched peaks are drawn.
await openView("Identify");
await drop("clip.wav");
await shows("#result h2", HOSTILE);
assert.match(await page.locator("#result .facts").innerText(), /0:09 of 0:20[^]*5% fast[^]*0.8 semitones up[^]*over 99%/);
assert.equal(await page.locator("#result .notice").count(), 0);
await page.waitForFunction(() => {
  const canvas = document.querySelector("canvas");
  const pixels = canvas?.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height).data;
  return (pixels?.filter((red, at) => at % 4 === 0 && red > 240 && pixels[at + 2] < 100).length ?? 0) > 200;
});
await checkLayout("clip");

// The microphone, started from the keyboard, listens until there is an answer.
for (const key of ["Tab", "Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
await shows("#result", "From the microphone");
assert.equal(await page.locator("#result h2").innerText(), "2.wav");
await shows("#listen", "Listen");
