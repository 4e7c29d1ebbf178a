// Tokens, on a server with no station log.

import assert from "node:assert/strict";
import { SERVER_URL, WRITE_TOKEN, enterToken, page, shows } from "./browser.js";

await page.goto(SERVER_URL);
await enterToken("wrong");
await shows("#token-advice", "That token is wrong");
await enterToken("“curly”");
await shows("#token-dialog[open]", "That token is wrong");

// A visitor may close the dialog and carry on. The microphone's socket gives no reason of its own.
await page.keyboard.press("Escape");
await page.locator("#change-token").click();
await enterToken("wrong again");
await shows("#token-dialog[open]", "That token is wrong");
await page.keyboard.press("Escape");
await page.locator("#listen").click();
await shows("#identify-status", "That token is wrong");

await enterToken(WRITE_TOKEN);
await shows("#empty", "earmark add");
assert.deepEqual(await page.getByRole("navigation").getByRole("link").allInnerTexts(), ["Identify", "Play log", "Catalogue"]);
