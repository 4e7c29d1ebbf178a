// Archive's log again: filters, columns, totals by time of day, unidentified music and a track's history.

import assert from "node:assert/strict";
import { HOSTILE_CELL, SERVER_URL, TIMEOUT_MS, assertNear, checkLayout, openTab, openView, page, playing, press, save, shows, submitDialog } from "./browser.js";

const view = page.locator("#plays-view");
const exported = async () => String((await save("Export CSV")).bytes).trim().split("\n");

await page.goto(`${SERVER_URL}/#plays?station=Archive&from=2025-03-30`);
await shows("#log-summary", "Plays3");

// Filters by completeness and length.
await view.getByLabel("Airings").selectOption("Only incomplete");
await shows("#report", /No plays match/);
await view.getByLabel("Airings").selectOption("Only complete");
await shows("#log-summary", "Plays3");
await view.getByLabel("At most").fill("15");
await shows("#log-summary", "Plays0");
await view.getByLabel("At most").fill("");
await view.getByLabel("At least").fill("25");
await page.waitForURL(/min_seconds=25/);
await shows("#log-summary:not(.stale)", "Plays0");
await view.getByLabel("At least").fill("");

// A tag's name that no track has is pointed out.
await view.getByLabel("Tag", { exact: true }).fill("advertizer");
await view.getByLabel("Tag value").fill("Acme");
await shows("#filter-warnings", "advertizer");
await view.getByLabel("Tag value").fill("");
await shows("#log-summary", "Plays3");

// The chosen columns are those of the table and of the export, which has no folders.
await press("Columns");
await checkLayout("columns");
await page.getByRole("checkbox", { name: "Complete" }).uncheck();
await page.getByRole("checkbox", { name: "Airtime" }).uncheck();
await submitDialog({ "Tags, separated by commas": "Advertiser" });
await page.reload();
await shows("#report td", "Acme");
assert.deepEqual(await view.locator("th").allTextContents(), ["Start", "Recording", "Station", "Advertiser", "Actions"]);
const [header, first, second] = await exported();
assert.equal(header, "start_time,timezone,title,artist,path,entered,station,tag:advertiser");
assert(first.endsWith(`+01:00,Europe/Berlin,${HOSTILE_CELL},,1.wav,false,Archive,Acme`), first);
assert(second.endsWith("+02:00,Europe/Berlin,,,2.wav,false,Archive,"), second);
await page.evaluate(() => localStorage.removeItem("earmark plays columns"));
await page.reload();

await openTab("Totals");
await view.getByLabel("Group by").selectOption("Hour");
await shows("#report .totals", /^01:00 – 02:001 play.*03:00 – 04:002 plays/);
await view.getByLabel("Group by").selectOption("Part of the day");
await shows("#report .totals", /^Night3 plays/);
await view.getByLabel("Parts of the day").fill("Late show 22:00-2:00");
await shows("#report .totals", /Late show1 play/);
await shows("#report .totals", /Other times2 plays/);
await checkLayout("dayparts");
assert((await exported()).some((line) => line.startsWith("Late show,1,")));

// The advert that the catalogue lacks is music.
await openTab("Unidentified");
await shows("#report .music", /03:00:1\d.*Unidentified music/);
await view.locator(".music li").last().getByRole("button").click();
assertNear((await playing()).duration, 10, 3);
await checkLayout("music");
await press("Close the player");

await openView("Catalogue");
await press("Edit 2.wav");
await submitDialog({ Artist: "<b>Bo</b>" });
await shows("#tracks", "<b>Bo</b>");
// The log notices the edit within a few seconds.
const deadline = Date.now() + TIMEOUT_MS;
for (let history = ""; !history.includes("was set to “<b>Bo</b>”"); await page.keyboard.press("Escape")) {
  assert(Date.now() < deadline, history);
  await press("History of 2.wav");
  await page.locator("dialog[open] .quiet").waitFor();
  history = await page.locator("dialog[open]").innerText();
}
await press("History of 2.wav");
await shows("dialog .edits", "Artist");
await checkLayout("history");
await press("Close");
assert(!(await page.content()).includes("music/"));
