// Archive aired a 10 s advert twice, which the catalogue does not know.

import assert from "node:assert/strict";
import { HOSTILE, SERVER_URL, assertNear, checkLayout, follow, page, playing, press, shows, submitDialog } from "./browser.js";

const address = `${SERVER_URL}/#unknown?station=Archive&from=2025-03-30`;
await page.goto(address);
await shows("#items", "2 airings on Archive");
assert.equal(await page.locator("#items > li").count(), 1);
await page.locator("#items summary").click();
await shows("#items .notes", "30 Mar 2025, 03:00:1");
await press("Listen to Item 1");
assertNear((await playing()).duration, 10, 1);
await checkLayout("unknown");

// Once it has a name, its past plays appear in the log, and it is no longer unknown.
await press("Name Item 1");
await submitDialog({ Title: `Sale ${HOSTILE}`, Advertiser: "Corner Shop" });
await follow("See its plays");
await shows("#report .plays tr:nth-child(2)", /03:00:1\d.*Sale =1.*found later.*Archive/);
await shows("#one-track", HOSTILE);
await shows("#log-summary", "Plays2");
await page.goto(address);
await shows("#unknown-status", "No unknown item");
