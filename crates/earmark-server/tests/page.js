// Uses the page in Chromium as a visitor would: node page.js URL READ_TOKEN WRITE_TOKEN.
//
// The server's catalogue is empty, and the working directory has the recordings that
// tests/server/outside.rs makes. $CHROMIUM names the browser; $SCREENSHOTS, a folder for pictures.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { chromium } from "playwright-core";

const [url, readToken, writeToken] = process.argv.slice(2);
const MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>";
const PATIENCE_MS = 180_000;

const onPath = (process.env.PATH ?? "").split(path.delimiter).map((at) => path.join(at, "chromium"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? onPath.find((file) => existsSync(file)),
  // Chromium does not start as root with its sandbox.
  chromiumSandbox: process.getuid?.() !== 0,
  timeout: PATIENCE_MS,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP earmark.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-fake-ui-for-media-stream",
    "--use-fake-device-for-media-stream",
    `--use-file-for-fake-audio-capture=${path.resolve("microphone.wav")}`,
  ],
});
const page = await browser.newPage({ viewport: { width: 1000, height: 800 } });
page.setDefaultTimeout(PATIENCE_MS);

/** @type {string[]} */
const faults = [];
page.on("pageerror", (error) => faults.push(error.message));
page.on("dialog", (dialog) => {
  faults.push(`a script ran: ${dialog.message()}`);
  void dialog.dismiss();
});
page.on("console", (line) => /Content.Security/.test(line.text()) && faults.push(line.text()));
page.on("request", (request) => {
  if (new URL(request.url()).port !== new URL(url).port) faults.push(`it fetched ${request.url()}`);
});

/** @type {(selector: string, text: string) => Promise<void>} */
const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();

/** @param {string} name */
async function picture(name) {
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: path.join(folder, `${name}.png`) });
  const isTooWide = () => document.documentElement.scrollWidth > innerWidth;
  assert(!(await page.evaluate(isTooWide)), `${name} scrolls sideways`);
}

/** @param {string} token */
async function enter(token) {
  await page.locator("#token").fill(token);
  await page.keyboard.press("Enter");
}

/** @param {string} name */
async function drop(name) {
  /** @type {(file: {name: string, base64: string}) => void} */
  const dispatch = ({ name, base64 }) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
  };
  await page.evaluate(dispatch, { name, base64: readFileSync(name, "base64") });
}

async function anEmptyCatalogueAsksForMusicAndTakesIt() {
  await page.goto(url);
  await enter("wrong");
  await shows("#token-advice", "That token is wrong");
  await enter("“curly”");
  await shows("#token-dialog[open]", "That token is wrong");
  // A visitor may close the dialog and carry on. The microphone's socket gives no reason of its own.
  await page.keyboard.press("Escape");
  await page.locator("#change-token").click();
  await enter("wrong again");
  await shows("#token-dialog[open]", "That token is wrong");
  await page.keyboard.press("Escape");
  await page.locator("#listen").click();
  await shows("#identify-status", "That token is wrong");
  await enter(writeToken);
  await shows("#empty", "earmark add");
  await picture("empty");
  await page.getByRole("link", { name: "Add some here" }).click();
  await shows("#no-tracks", "Drop music");
  await page.setInputFiles("#track-files", "music/1.wav");
  await shows("#totals", "1 track");
  await page.setInputFiles("#track-files", ["music/2.wav", "music/1.wav", "page.mp3"]);
  await shows("#add-notes", "1.wav is here already");
  await shows("#add-notes", "this is an HTML page");
  await shows("#tracks", "2.wav");
  assert(await page.locator("#empty").isHidden());
  const headers = { authorization: `Bearer ${writeToken}` };
  const body = JSON.stringify({ title: MARKUP, artist: "The Oscillators" });
  assert((await fetch(`${url}/v1/tracks/1`, { method: "PATCH", headers, body })).ok);
  await page.locator("#words").fill("oscillators");
  await shows("#tracks", MARKUP);
  assert.equal(await page.locator("#tracks li").count(), 1);
  await picture("catalogue");
}

async function aDroppedClipIsNamedWithItsPeaksLit() {
  await page.getByRole("link", { name: "Identify" }).click();
  await shows("#identify-view", "Listen");
  await drop("clip.wav");
  await shows("#verdict h2", MARKUP);
  assert.match(await page.locator(".facts").innerText(), /0:09 of 0:20[^]*5% fast[^]*0.8 semitones up/);
  await shows(".facts", "over 99%");
  assert.equal(await page.locator("#verdict .notice").count(), 0);
  await page.waitForFunction(() => {
    const canvas = document.querySelector("canvas");
    const pixels = canvas?.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height).data;
    return (pixels?.filter((red, at) => at % 4 === 0 && red > 240 && pixels[at + 2] < 100).length ?? 0) > 200;
  });
  await picture("clip");
}

async function theMicrophoneListensUntilThereIsAnAnswer() {
  await page.setViewportSize({ width: 360, height: 800 });
  await page.emulateMedia({ colorScheme: "dark" });
  for (const key of ["Tab", "Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await shows("#verdict", "From the microphone");
  assert.equal(await page.locator("#verdict h2").innerText(), "2.wav");
  await shows("#listen", "Listen");
  await picture("phone");
  await page.setViewportSize({ width: 1000, height: 800 });
}

async function aLongRecordingGetsATimeline() {
  await page.getByRole("link", { name: "Play log" }).click();
  await shows("#log-view", "What was played");
  await drop("clip.wav");
  await shows("#plays", "1 play in 0:05");
  await page.getByRole("link", { name: "Identify" }).click();
  await shows("#identify-view", "Listen");
  await drop("show.wav");
  await page.getByRole("button", { name: "list every track" }).click();
  await shows("#plays", "2 plays in 0:46");
  assert.deepEqual(await page.locator(".timeline span").allTextContents(), ["2.wav", MARKUP]);
  await picture("log");
}

async function aTrackIsRemovedAfterAQuestion() {
  await page.getByRole("link", { name: "Catalogue" }).click();
  await page.locator("#tracks button").click();
  await shows("#remove-heading", MARKUP);
  await page.locator("#remove-dialog").getByRole("button", { name: "Remove" }).click();
  await shows("#totals", "1 track");
}

async function withoutHttpsThePageExplainsAndAReaderCannotWrite() {
  await page.goto(url.replace("127.0.0.1", "earmark.test"));
  await enter(readToken);
  await shows("#no-microphone", "HTTPS");
  assert(await page.locator("#listen").isDisabled());
  await page.getByRole("link", { name: "Catalogue" }).click();
  await shows("#tracks", "2.wav");
  assert.equal(await page.locator("#catalogue-view").getByRole("button").count(), 0);
}

try {
  await anEmptyCatalogueAsksForMusicAndTakesIt();
  await aDroppedClipIsNamedWithItsPeaksLit();
  await theMicrophoneListensUntilThereIsAnAnswer();
  await aLongRecordingGetsATimeline();
  await aTrackIsRemovedAfterAQuestion();
  await withoutHttpsThePageExplainsAndAReaderCannotWrite();
  assert.deepEqual(faults, []);
} catch (error) {
  console.error(faults, await page.locator("body").innerText());
  throw error;
} finally {
  await browser.close();
}
