// The play log of show.wav: 6 s of talk, and then songs 2 and 1.

import assert from "node:assert/strict";
import { HOSTILE, HOSTILE_CELL, assertNear, checkLayout, drop, openView, page, playing, press, save, shows } from "./browser.js";

await openView("Play log");
await drop("clip.wav");
await shows("#recording", "1 play in 0:05");
await shows("#recording .rows", /incomplete: 2\d% heard/);

// A long file that is dropped on the other view is offered a play log.
await openView("Identify");
await drop("show.wav");
await press("list every track");
await shows("#recording", "2 plays in 0:46 · 0:06 unidentified");
assert.deepEqual(await page.locator("#recording .timeline > *").allTextContents(), ["Unidentified", "2.wav", HOSTILE]);

// A row plays its own part of the file.
await press(`Listen to ${HOSTILE}`);
assertNear((await playing()).from, 26, 1);
await checkLayout("recording");
await press("Close the player");
assert.match((await page.locator(":focus").getAttribute("aria-label")) ?? "", /^Listen to =1/);

const { name, bytes } = await save("Export CSV");
const [header, gap, second, first] = String(bytes).split("\n");
assert.equal(name, "show.wav.csv");
assert.match(header, /^source,type,start,end,seconds,id,path,duration,title,.*,advertiser,lyrics,coverage,gaps,complete,usage,music$/);
assert.match(gap, /^show.wav,unidentified,0\.0,[56]/);
assert.match(second, /^show.wav,,[56].*,2.wav,20\.0,.*,\[\],true,featured,$/);
assert(first.includes(`,${HOSTILE_CELL},The Oscillators,`), first);
