// What this browser remembers between visits. If it forbids storage, that lasts until the page is closed.

/** @type {Map<string, string>} */
const thisVisit = new Map();

/**
 * @param {string} name
 * @returns {string | null}
 */
export function recall(name) {
  try {
    return thisVisit.get(name) ?? localStorage.getItem(`earmark ${name}`);
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {string} value
 */
export function remember(name, value) {
  thisVisit.set(name, value);
  try {
    localStorage.setItem(`earmark ${name}`, value);
  } catch {
    // It is in `thisVisit`.
  }
}
