// Elements are only ever given text nodes, so no title or file name can become markup.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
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
 * Shows a message, or an error in the colour of errors.
 * @param {HTMLElement} status
 * @param {unknown} news
 */
export function tell(status, news) {
  const text = news instanceof Error ? news.message : String(news);
  status.textContent = text;
  status.classList.toggle("bad", news instanceof Error);
}

/**
 * @param {string} id Of a file input.
 * @param {(files: File[]) => void} take
 */
export function onChosen(id, take) {
  const input = find(id, HTMLInputElement);
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    // Choosing the same file again would otherwise be no change.
    input.value = "";
    take(files);
  });
}

/**
 * A line with a smaller one below it.
 * @param {string} name
 * @param {string} detail
 * @returns {HTMLElement}
 */
export function caption(name, detail) {
  const both = make("span", "name", make("strong", "", name), make("small", "", detail));
  both.title = `${name}\n${detail}`;
  return both;
}
