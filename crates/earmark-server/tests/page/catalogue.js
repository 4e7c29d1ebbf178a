// Fills the empty catalogue with songs 1 and 2, and gives the first a hostile title.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { HOSTILE, SERVER_URL, WRITE_TOKEN, checkLayout, follow, page, press, shows, submitDialog } from "./browser.js";

/** @type {(method: string, body?: string) => Promise<Response>} */
const firstTrack = (method, body) => fetch(`${SERVER_URL}/v1/tracks/1`, { method, body, headers: { authorization: `Bearer ${WRITE_TOKEN}` } });

// An empty catalogue asks for music, and explains each file that it does not add.
await follow("Add some here");
await shows("#no-tracks", "Drop music");
await checkLayout("empty");
await page.setInputFiles("#track-files", "music/1.wav");
await submitDialog({});
await shows("#catalogue-size", "1 track");
await page.setInputFiles("#track-files", ["music/2.wav", "music/1.wav", "page.mp3", "music/3.wav"]);
await shows("dialog h2", "Add 4 files");
await checkLayout("upload");
await submitDialog({});
await shows("#add-notes", "1.wav is already in the catalogue");
await shows("#add-notes", "this is an HTML page");
await shows("#add-status", "2 tracks added");
assert(await page.locator("#empty").isHidden());

// Editing sets, adds and removes tags, and leaves the others exactly as they were.
const lyrics = "one\r\ntwo";
assert((await firstTrack("PATCH", JSON.stringify({ lyrics, isrc: "wrong" }))).ok);
await page.reload();
await press("Edit 1.wav");
await press("Add a tag");
await checkLayout("tags");
await submitDialog({ Title: HOSTILE, Artist: "The Oscillators", Isrc: "", "Tag name": "x".repeat(300), Value: "Acme" });
await shows("dialog .status", "256 bytes");
await submitDialog({ "Tag name": "advertiser" });
await shows("#tracks", HOSTILE);
assert.deepEqual((await (await firstTrack("GET")).json()).tags, { advertiser: "Acme", lyrics });
assert.equal(await page.locator(":focus").getAttribute("aria-label"), `Edit ${HOSTILE}`);

// An upload takes tags from its dialog, and from a spreadsheet that comes with it.
writeFileSync("tags.csv", "path,album\nspots/3.wav,Spring\nlost.wav,None\n");
await page.setInputFiles("#track-files", ["music/3.wav", "tags.csv"]);
await submitDialog({ Advertiser: "Corner & Shop" });
await shows("#add-status", "tags.csv changed the tags of 1 track");
await shows("#add-notes", "line 3: lost.wav matches no track");
await shows("#tracks li", "3.wavSpring · Corner & Shop");
writeFileSync("tags.csv", "file,album\n");
await page.setInputFiles("#tag-sheet", "tags.csv");
await shows("#add-notes .bad", "no column is called `path`");

// Removing asks first.
await press("Remove 3.wav");
await press("Cancel");
await press("Remove 3.wav");
await shows("dialog h2", "Remove “3.wav”?");
await submitDialog({});
await shows("#catalogue-size", "2 tracks");

await page.locator("#words").fill("oscillators");
await page.locator("#tracks li", { hasText: "2.wav" }).waitFor({ state: "detached" });
await shows("#tracks", HOSTILE);
await checkLayout("catalogue");
