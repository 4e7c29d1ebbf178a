// Shows /v1/proof, which a plain link cannot open because it needs the token.

import { download } from "./api.js";
import { find, make, showStatus } from "./dom.js";

try {
  const file = await download("v1/proof", new URLSearchParams(location.search));
  // The server has escaped all text in it.
  const { title, body } = new DOMParser().parseFromString(await file.text(), "text/html");
  const button = make("button", "", "Print or save as PDF");
  button.addEventListener("click", () => print());
  document.title = title;
  document.body.replaceChildren(button, ...body.children);
} catch (error) {
  showStatus(find("status", HTMLElement), error);
}
