// With a narrow token, the page offers only what that token can use, and nothing is refused.

import assert from "node:assert/strict";
import { renameSync } from "node:fs";
import { SERVER_URL, assertNear, checkLayout, drop, enterToken, openTab, openView, page, playing, press, save, shows } from "./browser.js";

/** @type {string[]} */
const refused = [];
const views = () => page.getByRole("navigation").getByRole("link").allInnerTexts();

await press("Token");
await enterToken("acme");
await shows("#log-subject", "Acme");
page.on("response", (response) => response.status() >= 400 && refused.push(response.url()));

// A bookmark of the staff leads to what the client has.
await page.goto(`${SERVER_URL}/#plays?show=imports&from=2025-03-30`);
await page.reload();
await shows("#log-summary", "Plays3");
assert.deepEqual(await views(), ["Station log", "Bookings"]);
assert(await page.locator("#faults").isHidden());
assert.equal(await page.getByRole("button", { name: /Strike|Enter/ }).count(), 0);
await press("Listen to =1");
assertNear((await playing()).duration, 20, 1);
await checkLayout("client");
assert.equal(String((await save("Export CSV")).bytes).trim().split("\n").length, 4);

assert.deepEqual(await page.locator(".tabs label:visible").allInnerTexts(), ["Plays", "Timeline", "Totals", "Outages", "Corrections"]);
for (const [tab, text] of [["Totals", "3 plays"], ["Outages", "Dead air"], ["Corrections", "Entered by hand"], ["Timeline", "Times are in"]]) {
  await openTab(tab);
  await shows("#report", text);
  assert.doesNotMatch(await page.locator("main").innerText(), /2\.wav|Corner Shop|by> ear|127\.0\.0\.1/);
}

await openView("Bookings");
await drop("march.csv");
await shows("#schedule-status", "3,002 bookings checked");
assert.equal(await page.getByRole("button", { name: "the air" }).count(), 0);

// A play says why it has no audio.
renameSync("show.wav", "moved.wav");
await page.goto(`${SERVER_URL}/#plays?from=2025-03-30`);
await shows("#report [data-column=recording]", "has been moved");
await checkLayout("no-audio");
renameSync("moved.wav", "show.wav");

await press("Token");
await enterToken("app");
await shows("nav [aria-current]", "Identify");
assert.deepEqual(await views(), ["Identify", "Play log"]);
await drop("music/2.wav");
await shows("#result h2", "2.wav");
assert.deepEqual(refused, []);
