// The log of Archive, which played songs 1, 2 and 1 as Berlin changed to summer time.

import assert from "node:assert/strict";
import { HOSTILE, HOSTILE_CELL, assertNear, checkLayout, follow, openTab, page, playing, press, save, shows } from "./browser.js";

const view = page.locator("#plays-view");
const hour = (/** @type {string} */ time) => view.locator(".hours li").filter({ has: page.getByText(time, { exact: true }) });

// A station leads to its last day, in its own time zone. That day has 23 hours.
await follow("Archive");
await shows(".hours", "Dead air");
const hours = await view.locator(".hours .time").allTextContents();
assert.deepEqual([hours.length, ...hours.slice(0, 3)], [23, "00:00", "01:00", "03:00"]);
assert.deepEqual(await hour("00:00").locator(".timeline > *").allTextContents(), ["Not monitored"]);
assert.deepEqual(await hour("01:00").locator(".play").allTextContents(), [HOSTILE]);
assert.equal(await hour("03:00").locator(".play").count(), 3);

// A play is heard with 3 s before and after it, and can be saved.
await hour("03:00").locator(".play", { hasText: "2.wav" }).click();
assertNear((await playing()).duration, 26, 1);
const proof = await save("Download");
assert.match(proof.name, /^Archive.*\.wav$/);
assert.equal(String(proof.bytes.subarray(0, 4)), "RIFF");
await checkLayout("timeline");
await press("Next day");
await shows("#log-summary", "Plays0");
await press("Previous day");
await shows("#log-summary", /Plays3.*Outages1/);

// The list has the same day, newest first, and survives a reload.
await follow("plays");
await shows("#report .plays", "2.wav");
await page.reload();
await shows("#report .plays tr:last-child", /01:59:5\d30 Mar 2025, UTC\+1=1\+1/);
assert.equal(await view.locator(".plays tbody tr").count(), 3);
await checkLayout("plays");
await openTab("Outages");
await shows("#report .outages", /03:00:4\d.*Dead air.*Archive/);

// A total leads to its plays.
await openTab("Totals");
await shows("#report .totals li:first-child", "2 plays");
await checkLayout("totals");
await view.getByLabel("Group by").selectOption("Tag");
await shows("#report .totals", "No advertiser");
assert.match(String((await save("Export CSV")).bytes), /^tag:advertiser,plays,seconds,complete_plays\nAcme,2,/);
await follow("Acme");
await shows("#log-summary", "Plays2");

// The export and the proof of play follow the filter.
const lines = String((await save("Export CSV")).bytes).trim().split("\n");
assert.deepEqual(lines.map((line) => line.includes(HOSTILE_CELL)), [false, true, true]);
const [tab] = await Promise.all([page.context().waitForEvent("page"), follow("Proof of play")]);
await tab.getByRole("button", { name: "Print" }).waitFor();
// Its summary, and its two airings.
assert.equal(await tab.getByRole("cell", { name: HOSTILE }).count(), 3);
assert.equal(await tab.getByRole("cell", { name: "2.wav" }).count(), 0);
assert.equal(await tab.locator("table").first().evaluate((table) => getComputedStyle(table).borderCollapse), "collapse");
await tab.close();

await view.getByLabel("Search").fill("no such words");
await shows("#report", /No plays match/);
await shows("#log-summary", "Plays0");
