// A visitor with only the read token, on a host without HTTPS.

import assert from "node:assert/strict";
import { READ_TOKEN, SERVER_URL, enterToken, openView, page, shows } from "./browser.js";

await page.goto(SERVER_URL.replace("127.0.0.1", "earmark.test"));
await enterToken(READ_TOKEN);
await shows("#no-microphone", "HTTPS");
assert(await page.locator("#listen").isDisabled());
await openView("Catalogue");
await shows("#tracks", "2.wav");
assert.equal(await page.locator("#catalogue-view").getByRole("button").count(), 0);
