// The browser that all scripts share, and what a visitor does in it.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { chromium } from "playwright-core";

export const { SERVER_URL = "", OTHER_PORT = "", READ_TOKEN = "", WRITE_TOKEN = "", HOSTILE = "" } = process.env;
/** How a CSV file must hold it. */
export const HOSTILE_CELL = `"'${HOSTILE.replaceAll('"', '""')}"`;
export const DESKTOP = { width: 1100, height: 800 };
export const PHONE = { width: 360, height: 800 };
/** Only a test that fails waits this long. */
export const TIMEOUT_MS = 120_000;

const onPath = (process.env.PATH ?? "").split(path.delimiter).map((at) => path.join(at, "chromium"));
export const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? onPath.find((file) => existsSync(file)),
  // Chromium does not start as root with its sandbox.
  chromiumSandbox: process.getuid?.() !== 0,
  timeout: TIMEOUT_MS,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-fake-ui-for-media-stream",
    "--use-fake-device-for-media-stream",
    `--use-file-for-fake-audio-capture=${path.resolve("microphone.wav")}`,
  ],
});
// No station is in this zone, so a time that is shown in the browser's zone is noticed.
const context = await browser.newContext({ viewport: DESKTOP, timezoneId: "America/Los_Angeles" });
context.setDefaultTimeout(TIMEOUT_MS);
export const page = await context.newPage();

/** @type {string[]} */
export const faults = [];
context.on("weberror", (error) => faults.push(error.error().message));
context.on("dialog", (dialog) => {
  faults.push(`a script ran: ${dialog.message()}`);
  void dialog.dismiss();
});
context.on("console", (line) => /Content.Security/.test(line.text()) && faults.push(line.text()));
context.on("request", (request) => {
  if (request.url().startsWith("file:")) return;
  if (new URL(new URL(request.url()).origin).port !== new URL(SERVER_URL).port) faults.push(`it fetched ${request.url()}`);
});

/** @type {(selector: string, text: string | RegExp) => Promise<void>} */
export const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
/** @type {(name: string | RegExp) => Promise<void>} */
export const press = (name) => page.getByRole("button", { name }).first().click();

/** @type {(name: string) => Promise<void>} */
export const follow = (name) => page.getByRole("link", { name }).first().click();

/** @param {string} name */
export async function openView(name) {
  await page.getByRole("navigation").getByRole("link", { name, exact: true }).click();
  await shows("nav [aria-current]", name);
}

/** @type {(name: string) => Promise<void>} */
export const openTab = (name) => page.locator(".tabs").getByRole("radio", { name }).check();

/** @param {string} token */
export async function enterToken(token) {
  await page.locator("#token").fill(token);
  await page.keyboard.press("Enter");
}

/** @param {Record<string, string>} fields By their labels. */
export async function submitDialog(fields) {
  for (const [label, value] of Object.entries(fields)) await page.getByRole("dialog").getByLabel(label, { exact: true }).fill(value);
  await page.locator("dialog[open] .main").click();
}

/** @param {string} title Of the track that the dialog for entering a play has found. */
export function recordingIsChosen(title) {
  const choice = page.getByRole("dialog").getByRole("combobox", { name: "Recording" });
  return choice.locator("option:checked", { hasText: title }).waitFor({ state: "attached" });
}

/** @param {string} name */
export async function drop(name) {
  /** @type {(file: {name: string, base64: string}) => void} */
  const dispatch = ({ name, base64 }) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
  };
  await page.evaluate(dispatch, { name, base64: readFileSync(name, "base64") });
}

/**
 * @param {string} button
 * @returns {Promise<{name: string, bytes: Buffer}>} The file that it saves.
 */
export async function save(button) {
  const [download] = await Promise.all([page.waitForEvent("download"), press(button)]);
  return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
}

/** @returns {Promise<{from: number, duration: number}>} The player's seconds, once it is playing. */
export async function playing() {
  await page.waitForFunction(() => document.querySelector("audio")?.played.length);
  return page.locator("audio").evaluate((/** @type {HTMLAudioElement} */ audio) => ({ from: audio.played.start(0), duration: audio.duration }));
}

/** @type {(value: number, expected: number, tolerance: number) => void} */
export const assertNear = (value, expected, tolerance) => assert(Math.abs(value - expected) <= tolerance, `${value} is not near ${expected}`);

/** @returns {string[]} Text with less contrast than WCAG's 4.5:1, and controls with no name. It runs in the page. */
function findUnreadable() {
  const canvas = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true }));
  /** @type {(element: Element | null) => string[]} */
  const backgrounds = (element) => (element ? [...backgrounds(element.parentElement), getComputedStyle(element).backgroundColor] : []);
  const luminance = (/** @type {string[]} */ layers) => {
    for (canvas.fillStyle of layers) canvas.fillRect(0, 0, 1, 1);
    const linear = [...canvas.getImageData(0, 0, 1, 1).data].map((byte) => ((byte / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05;
  };
  const isUnreadable = (/** @type {Element} */ element) => {
    if (element instanceof HTMLInputElement || element instanceof HTMLSelectElement) return !element.ariaLabel && !element.labels?.length;
    const hasText = [...element.childNodes].some((node) => node instanceof Text && node.data.trim());
    return hasText && Math.abs(Math.log(luminance(backgrounds(element)) / luminance([getComputedStyle(element).color]))) < Math.log(4.5);
  };
  const visible = [...document.body.querySelectorAll("*")].filter((element) => element.checkVisibility());
  return visible.filter(isUnreadable).map((element) => `${element.tagName} ${element.textContent}`);
}

/**
 * Checks the page on a dark phone, and then on a light desktop.
 * @param {string} name
 */
export async function checkLayout(name) {
  for (const [size, colorScheme] of /** @type {const} */ ([[PHONE, "dark"], [DESKTOP, "light"]])) {
    await page.setViewportSize(size);
    await page.emulateMedia({ colorScheme });
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: path.join(folder, `${name}-${colorScheme}.png`), fullPage: true });
    assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} scrolls sideways`);
    assert.deepEqual(await page.evaluate(findUnreadable), [], `${name} is hard to read in ${colorScheme} mode`);
  }
}
