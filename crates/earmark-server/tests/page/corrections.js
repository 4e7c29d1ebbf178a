// Archive's three plays, and the one that was entered for a booking.

import assert from "node:assert/strict";
import { HOSTILE, SERVER_URL, checkLayout, openTab, page, press, recordingIsChosen, shows, submitDialog } from "./browser.js";

await page.goto(`${SERVER_URL}/#plays?station=Archive&from=2025-03-30`);
await shows("#report .plays tr", /03:00:30.*Entered by hand/);
await shows("#log-summary", "Plays4");

// A struck play stops counting, and stays listed with its reason.
await press("Strike out 2.wav");
await submitDialog({ Reason: HOSTILE });
await shows("#log-summary", "Plays3");
assert.equal(await page.locator(":focus").getAttribute("id"), "report");
await openTab("Corrections");
await shows("#report .corrections li:has(s)", HOSTILE);
await shows("#report .corrections li", /Entered by hand on .* · Heard <by> ear/);
await checkLayout("corrections");
await press("Revert Struck out");
await submitDialog({ Reason: "It did air" });
await shows("#report .corrections", /Reverted on .* · It did air/);
await shows("#log-summary", "Plays4");

// A refusal stays in the dialog.
await press("Enter a play");
await submitDialog({ "Search the catalogue": "2.wav" });
await recordingIsChosen("2.wav");
await submitDialog({ "Start, in the station’s time zone": "2999-01-01T10:00", Reason: "Too early" });
await page.locator("dialog .status.bad").waitFor();
await press("Cancel");

await openTab("Imports");
await shows("#report .imports", /show\.wavArchive · 1 min 48 s/);
await press("Undo the import of show.wav");
await submitDialog({ Reason: "Wrong station" });
await shows("#report .imports", "Undone");
await shows("#log-summary", "Plays1");
await checkLayout("imports");
await openTab("Corrections");
await press("Revert Import undone");
await submitDialog({ Reason: "Right station" });
await shows("#log-summary", "Plays4");
