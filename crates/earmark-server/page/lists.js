// Long lists and tables, which show more rows on request.

/** @import { Column } from "./types.js" */
import { make, rowButton, showStatus, updateRows } from "./dom.js";

/**
 * @typedef {{frame: HTMLElement, body: HTMLElement}} List `body` is the rows' parent.
 * @typedef {(count: number) => Promise<{rows: HTMLElement[], hasMore: boolean}>} LoadRows
 */

const PAGE_ROWS = 50;

/**
 * @param {string} name Plural. It is also the class.
 * @returns {List}
 */
export function plainList(name) {
  const list = Object.assign(make("ul", `rows ${name}`), { ariaLabel: name });
  return { frame: list, body: list };
}

/**
 * A table whose last column holds each row's buttons.
 * @param {string} name Plural. It is also the class.
 * @param {{name: string, label: string}[]} columns
 * @returns {List}
 */
export function tableList(name, columns) {
  const headings = columns.map(({ label }) => make("th", "", label));
  const actions = make("th", "", make("span", "unseen", "Actions"));
  const body = make("tbody", "");
  const table = Object.assign(make("table", `data ${name}`, make("thead", "", make("tr", "", ...headings, actions)), body), { ariaLabel: name });
  return { frame: make("div", "scrolls", table), body };
}

/**
 * @template T
 * @param {string | number} key What identifies the row when its table is updated.
 * @param {Column<T>[]} columns
 * @param {T} item
 * @param {(Node | string)[]} actions
 * @returns {HTMLElement}
 */
export function tableRow(key, columns, item, actions) {
  const cells = columns.map(({ name, label, cell }) => {
    const element = make("td", "", cell(item));
    // A narrow screen has no room for the headings, so each cell shows its own.
    Object.assign(element.dataset, { column: name, label });
    return element;
  });
  const row = make("tr", "", ...cells, make("td", "", make("span", "actions", ...actions)));
  row.dataset.key = String(key);
  return row;
}

/**
 * @param {HTMLElement} panel
 * @param {List} list
 * @param {(Node | string)[]} whenEmpty
 * @param {LoadRows} load
 * @returns {() => Promise<void>} Brings the list up to date.
 */
export function pagedList(panel, { frame, body }, whenEmpty, load) {
  const empty = make("p", "empty quiet", ...whenEmpty);
  const status = make("p", "status");
  let count = PAGE_ROWS;
  const update = async () => {
    const wanted = count;
    const { rows, hasMore } = await load(wanted);
    if (wanted < count) return;
    updateRows(body, rows);
    frame.hidden = rows.length === 0;
    empty.hidden = rows.length > 0;
    more.hidden = !hasMore;
  };
  const showMore = async () => {
    const firstNew = body.childElementCount;
    count *= 2;
    try {
      await update();
      showStatus(status, "");
      // The keyboard goes on from the first new row.
      const row = body.children[firstNew];
      if (row instanceof HTMLElement) Object.assign(row, { tabIndex: -1 }).focus();
    } catch (error) {
      showStatus(status, error);
    }
  };
  const more = rowButton("Show more", "rows", showMore, "more");
  frame.hidden = empty.hidden = more.hidden = true;
  panel.append(frame, empty, more, status);
  return update;
}

/**
 * For a list whose items all come at once.
 * @template T
 * @param {() => Promise<T[]>} fetchAll
 * @param {(item: T) => HTMLElement} row
 * @returns {LoadRows}
 */
export function firstRows(fetchAll, row) {
  return async (count) => {
    const items = await fetchAll();
    return { rows: items.slice(0, count).map((item) => row(item)), hasMore: items.length > count };
  };
}
