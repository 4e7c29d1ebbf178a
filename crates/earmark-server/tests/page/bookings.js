// A schedule for Archive, whose first song aired at 01:59:54 and 03:01:18.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { HOSTILE, HOSTILE_CELL, assertNear, checkLayout, drop, openView, page, playing, press, recordingIsChosen, save, shows, submitDialog } from "./browser.js";

const view = page.locator("#bookings-view");
const rows = view.locator("tbody tr");
const choose = (/** @type {string} */ name) => view.getByRole("radio", { name }).check();
/** @type {(name: string, bookings: string[]) => void} */
const writeSchedule = (name, bookings) => {
  const title = `"${HOSTILE.replaceAll('"', '""')}"`;
  writeFileSync(name, ["Station,Time,Title", ...bookings.map((booking) => `${booking},${title}`)].join("\n"));
};

// Each mistake is listed with its row.
await openView("Bookings");
writeSchedule("wrong.csv", ["Archive,2025-03-30 03:00", "<i>Nowhere</i>,2025-03-30 03:00", "Archive,03/04/2025 10:00"]);
await page.setInputFiles("#schedule-file", "wrong.csv");
await shows("#schedule-status", "wrong.csv has 2 mistakes");
await shows("#schedule-notes li:first-child", /^Row 3: .*<i>Nowhere<\/i>/);
await checkLayout("mistakes");
await view.getByLabel("03/04/2026 means").selectOption("3 April");
await shows("#schedule-status", "wrong.csv has 1 mistake.");

const unheard = Array.from({ length: 3000 }, (_, at) => `Archive,${new Date(Date.UTC(2025, 1, 1, 0, at)).toISOString().slice(0, 16)}`);
writeSchedule("march.csv", ["Archive,2025-03-30 01:59:50", "Archive,2025-03-30 03:00:30", ...unheard]);
await view.getByLabel("Tolerance").fill("0.1");
await page.keyboard.press("Tab");
await drop("march.csv");
await shows("#schedule-status", "3,002 bookings checked");
assert.deepEqual(await view.locator(".counts strong").allTextContents(), ["3,003", "1", "0", "1", "3,000", "1"]);
await shows("#booking-table tbody tr", /^2Aired=1\+1.*01:59:5030 Mar 2025, UTC\+1.*s late/);
assert.equal(await rows.count(), 50);
await checkLayout("bookings");
await press("Show more");
await shows(":focus", /^52Not monitored/);

// The keyboard moves between the statuses. The export has the rows that are shown.
await view.getByRole("radio", { name: "All" }).focus();
await page.keyboard.press("ArrowRight");
await shows("#booking-count", "1 of 3,003 rows");
await press("Listen to =1");
assertNear((await playing()).duration, 26, 1);
await choose("Missed");
const { name, bytes } = await save("Export CSV");
const [header, missed, end] = String(bytes).split("\n");
assert.equal(name, "march-checked.csv");
assert.match(header, /^row,status,advert,entered,note,station,from,to,timezone,/);
assert(missed.startsWith(`3,missed,${HOSTILE_CELL},`) && missed.includes(",Archive,2025-03-30T03:00:30") && !end, missed);

// One can listen to the air at a missed booking's time, and enter the play.
await press("Listen to the air for row 3");
await shows("#player", "03:00:24 UTC+2");
// The tolerance on both sides, and the advert's length.
assertNear((await playing()).duration, 32, 1);
await press("Enter a play for row 3");
await recordingIsChosen("=1+1");
await checkLayout("enter");
await submitDialog({ Reason: "Heard <by> ear" });
await shows("#count-aired", "2");
await choose("Aired");
await shows("#booking-table tr:nth-child(2)", "Entered by hand");

// A long time is heard in parts. Where there is no audio, the player says so.
await view.getByLabel("Tolerance").fill("15");
await page.keyboard.press("Tab");
await choose("Not monitored");
await view.getByLabel("Search").fill("2025-02-03");
await shows("#booking-count", /^120 of/);
await page.locator("#booking-filter:not(.stale)").waitFor();
await rows.first().getByRole("button", { name: "Listen" }).click();
await shows("#player", /2 Feb 2025, 23:59:00 UTC\+1 · 5 min/);
await press("Later");
await shows("#player", "3 Feb 2025, 00:04:00");
await page.locator("#player-status.bad").waitFor();
await press("Close the player");
