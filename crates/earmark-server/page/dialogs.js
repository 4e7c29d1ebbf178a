// Dialogs. One that changes something stays open, with the error, until that works.

/** @import { Tags } from "./types.js" */
import { make, showStatus } from "./dom.js";
import { capitalised } from "./format.js";

/**
 * @template T
 * @typedef {{heading: string, fields: HTMLElement[], action: string, submit: () => Promise<T>,
 *   done: (result: T) => void}} Dialog
 */

/**
 * @template T
 * @param {Dialog<T>} options
 */
export function showDialog({ heading, fields, action, submit, done }) {
  const status = Object.assign(make("p", "status"), { role: "status" });
  const cancel = Object.assign(make("button", "", "Cancel"), { type: "button" });
  const form = make("form", "", ...fields, status, make("div", "tools", cancel, make("button", "main", action)));
  const dialog = makeDialog(heading, form);
  let isBusy = false;
  cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    showStatus(status, "Please wait…");
    try {
      const result = await submit();
      dialog.close();
      done(result);
    } catch (error) {
      showStatus(status, error);
      // The user may have closed it without waiting.
      if (!dialog.open) document.body.appendChild(dialog).showModal();
    }
    isBusy = false;
  });
  document.body.appendChild(dialog).showModal();
}

/**
 * A dialog that only shows something.
 * @param {string} heading
 * @param {() => Promise<HTMLElement[]>} load
 */
export function showReport(heading, load) {
  const status = Object.assign(make("p", "status", "Loading…"), { role: "status" });
  const close = Object.assign(make("button", "", "Close"), { type: "button" });
  const dialog = makeDialog(heading, make("form", "", status, make("div", "tools", close)));
  close.addEventListener("click", () => dialog.close());
  document.body.appendChild(dialog).showModal();
  load().then((content) => status.replaceWith(...content), (error) => showStatus(status, error));
}

/**
 * @param {string} heading
 * @param {HTMLFormElement} form
 * @returns {HTMLDialogElement}
 */
function makeDialog(heading, form) {
  const title = Object.assign(make("h2", "", heading), { id: "dialog-heading" });
  const dialog = make("dialog", "", form);
  form.prepend(title);
  dialog.setAttribute("aria-labelledby", title.id);
  dialog.addEventListener("close", () => dialog.remove());
  return dialog;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function field(label, control) {
  return make("label", "", make("span", "", label), control);
}

/**
 * @param {Partial<HTMLInputElement>} properties
 * @returns {HTMLInputElement}
 */
export function input(properties) {
  const element = make("input", "");
  Object.assign(element, properties);
  return element;
}

/**
 * Fields for these tags, and a button that adds more.
 * @param {Tags} tags
 * @returns {{fields: HTMLElement[], changes: () => Tags}} A tag that was cleared is "" in `changes`.
 */
export function tagEditor(tags) {
  const rows = Object.entries(tags).map(([name, value]) => {
    // An `<input>` would lose the line breaks of lyrics.
    const control = Object.assign(make(/[\r\n]/.test(value) ? "textarea" : "input", ""), { value });
    return { name: () => name, control, before: control.value };
  });
  const list = make("div", "fields", ...rows.map(({ name, control }) => field(capitalised(name()), control)));
  const add = Object.assign(make("button", "link", "Add a tag"), { type: "button" });
  add.addEventListener("click", () => {
    const name = input({ placeholder: "campaign", autocapitalize: "off" });
    const control = input({});
    control.addEventListener("input", () => (name.required = Boolean(control.value)));
    rows.push({ name: () => name.value.trim(), control, before: "" });
    list.append(make("div", "pair", field("Tag name", name), field("Value", control)));
    name.focus();
  });
  const changed = () => rows.filter(({ control, before }) => control.value !== before);
  return { fields: [list, add], changes: () => Object.fromEntries(changed().map(({ name, control }) => [name(), control.value.trim()])) };
}
