// The live view, with the station Broken from stations.toml and the imported station Archive.

import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { HOSTILE, OTHER_PORT, READ_TOKEN, SERVER_URL, WRITE_TOKEN, checkLayout, enterToken, page, press, shows, submitDialog } from "./browser.js";

const row = (/** @type {string} */ name) => page.locator("#stations li", { hasText: name });

// A reader sees the states, and can change nothing.
await page.goto(SERVER_URL);
await enterToken(READ_TOKEN);
await shows("#stations li", /Broken.*Down.*503/);
await shows("#stations li", /Archive.*Not monitored.*Last heard 30 Mar 2025, 03:01/);
assert.equal(await page.locator("#stations-view").getByRole("button").count(), 0);

// A writer adds a station, and sees what it plays without reloading or losing the focus.
await press("Token");
await enterToken(WRITE_TOKEN);
await press("Add a station");
await submitDialog({ Name: "Broken", "Stream URL": `http://me:hunter2@127.0.0.1:${OTHER_PORT}/live`, "Time zone": "Asia/Kolkata" });
await shows("dialog .status", "only in the stations file");
await submitDialog({ Name: HOSTILE });
await row(HOSTILE).getByRole("button", { name: "Edit" }).focus();
await row(HOSTILE).filter({ hasText: /On air.*2\.wav/ }).waitFor();
assert.equal(await page.locator(":focus").getAttribute("aria-label"), `Edit ${HOSTILE}`);
assert(!(await page.content()).includes("hunter2"));
assert.equal(await row("Broken").getByRole("button").count(), 0);

// A station that is on air has no gap in its coverage since it was added.
const coverage = `${SERVER_URL}/v1/gaps?${new URLSearchParams({ station: HOSTILE, to: "3000-01-01" })}`;
assert.deepEqual(await (await fetch(coverage, { headers: { authorization: `Bearer ${READ_TOKEN}` } })).json(), { gaps: [] });

// A mistake in the file is shown.
appendFileSync("stations.toml", "colour = 'red'\n");
await shows("#faults", /line 6.*Since/s);
await checkLayout("stations");

// Editing sends no URL that the user has not changed, because the page does not know its password.
await page.keyboard.press("Enter");
const [patch] = await Promise.all([page.waitForRequest((request) => request.method() === "PATCH"), submitDialog({ "Time zone": "Asia/Tokyo" })]);
await shows("#stations-status", "was saved");
assert.deepEqual(patch.postDataJSON(), { timezone: "Asia/Tokyo" });

// While the server is unreachable, the page says that the list is old.
await page.context().setOffline(true);
await shows("#stations-error", "out of date");
await page.context().setOffline(false);
await page.locator("#stations-error").waitFor({ state: "hidden" });

await press(`Remove ${HOSTILE}`);
await submitDialog({});
await row(HOSTILE).filter({ hasText: "From the log" }).waitFor();
