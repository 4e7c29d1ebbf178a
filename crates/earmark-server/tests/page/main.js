// Uses the page in Chromium as a visitor would: node main.js SCRIPT...
//
// The scripts of this folder run in the order given, in one browser. tests/server/page.rs prepares
// the server and the working directory. $CHROMIUM names the browser, and $SCREENSHOTS a folder for pictures.

import assert from "node:assert/strict";
import { browser, faults, page } from "./browser.js";

try {
  for (const script of process.argv.slice(2)) await import(`./${script}.js`);
  assert.deepEqual(faults, []);
} catch (error) {
  console.error(faults, await page.locator("body").innerText());
  throw error;
} finally {
  await browser.close();
}
