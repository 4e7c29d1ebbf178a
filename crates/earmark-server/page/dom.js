// Helpers for elements. They only ever add text nodes, so no title or file name can become markup.

const MAX_NOTES = 500;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} href
 * @param {...(Node | string)} children
 * @returns {HTMLAnchorElement}
 */
export function link(href, ...children) {
  return Object.assign(make("a", "", ...children), { href });
}

/**
 * A button in one row of many. Screen readers also say its `subject`.
 * @param {string} label
 * @param {string} subject
 * @param {() => unknown} onClick
 * @param {string} className
 * @returns {HTMLButtonElement}
 */
export function rowButton(label, subject, onClick, className = "plain") {
  const button = make("button", className, label);
  button.type = "button";
  button.ariaLabel = `${label} ${subject}`;
  button.addEventListener("click", onClick);
  return button;
}

/**
 * A line with a smaller one below it.
 * @param {Node | string} name
 * @param {string} detail
 * @returns {HTMLElement}
 */
export function caption(name, detail) {
  const heading = make("strong", "", name);
  const both = make("span", "name", heading, make("small", "", detail));
  both.title = `${heading.textContent}\n${detail}`.trim();
  return both;
}

/**
 * One entry of a `<dl class="facts">`.
 * @param {string} name
 * @param {string} value
 * @param {string} note
 * @returns {HTMLElement}
 */
export function fact(name, value, note = "") {
  return make("div", "", make("dt", "", name), make("dd", "", value, make("small", "", note)));
}

/**
 * @param {string[]} headings
 * @param {(Node | string)[][]} rows
 * @returns {HTMLTableElement}
 */
export function table(headings, rows) {
  const head = make("tr", "", ...headings.map((heading) => make("th", "", heading)));
  const body = rows.map((cells) => make("tr", "", ...cells.map((cell) => make("td", "", cell))));
  return make("table", "", make("thead", "", head), make("tbody", "", ...body));
}

/**
 * Shows a message, or an error in red. A repeated one is left alone, or screen readers would say it again.
 * @param {HTMLElement} status
 * @param {unknown} message
 */
export function showStatus(status, message) {
  // The server's messages are not whole sentences.
  const text = message instanceof Error ? message.message.replace(/^(?=[a-z])/, "Error: ") : String(message);
  if (status.textContent !== text) status.textContent = text;
  status.classList.toggle("bad", message instanceof Error);
}

/**
 * Fills a list with short texts. Thousands would only slow the page, so the rest are counted.
 * @param {HTMLElement} list
 * @param {string[]} notes
 */
export function showNotes(list, notes) {
  const rest = notes.length > MAX_NOTES ? [`And ${(notes.length - MAX_NOTES).toLocaleString("en")} more.`] : [];
  list.replaceChildren(...[...notes.slice(0, MAX_NOTES), ...rest].map((note) => make("li", "", note)));
}

/**
 * @param {string} id Of a file input.
 * @param {(files: File[]) => void} openFiles
 */
export function onFilesChosen(id, openFiles) {
  const input = find(id, HTMLInputElement);
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    // Otherwise, choosing the same file again would not count as a change.
    input.value = "";
    openFiles(files);
  });
}

/** @param {File} file */
export function saveFile(file) {
  const url = URL.createObjectURL(file);
  Object.assign(link(url), { download: file.name }).click();
  // Some browsers read it only after the user has chosen a folder.
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/**
 * @param {string | number} key What identifies the row when its list is updated.
 * @param {...HTMLElement} cells
 * @returns {HTMLElement}
 */
export function keyedRow(key, ...cells) {
  const row = make("li", "", ...cells);
  row.dataset.key = String(key);
  return row;
}

/**
 * Replaces only the cells that have changed, so that a live list keeps the focus and any selection.
 * @param {HTMLElement} list
 * @param {HTMLElement[]} rows From `keyedRow` or `tableRow`, all with the same number of cells.
 */
export function updateRows(list, rows) {
  const old = new Map([...list.children].map((row) => [row.getAttribute("data-key"), row]));
  const keys = new Set(rows.map((row) => row.getAttribute("data-key")));
  old.forEach((row, key) => keys.has(key) || row.remove());
  rows.forEach((fresh, at) => {
    const row = old.get(fresh.getAttribute("data-key")) ?? fresh;
    [...fresh.children].forEach((cell, column) => cell.isEqualNode(row.children[column]) || row.children[column].replaceWith(cell));
    if (list.children[at] !== row) list.insertBefore(row, list.children[at] ?? null);
  });
}
