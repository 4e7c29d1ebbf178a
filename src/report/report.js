// The filter and the play buttons of a report. All buttons share one player, because a browser
// allows a page only a limited number of them.

const player = /** @type {HTMLAudioElement} */ (document.getElementById("player"));
const filter = /** @type {HTMLInputElement} */ (document.getElementById("filter"));
const message = /** @type {HTMLOutputElement} */ (document.getElementById("status"));
const sections = [...document.querySelectorAll("section")];

/** @type {HTMLElement | null} The button whose clip is playing. */
let pressed = null;

/** @param {HTMLElement} button */
function addressOf(button) {
  return document.getElementById(`clip-${button.dataset.clip}`)?.textContent ?? "";
}

/**
 * The player's time at which a button's clip starts. It is 0 unless the clip plays from its file.
 * @param {HTMLElement} button
 */
function startOf(button) {
  return Number(/#t=([\d.]+)/.exec(addressOf(button))?.[1] ?? 0);
}

function release() {
  pressed?.setAttribute("aria-pressed", "false");
  pressed = null;
}

/** @param {HTMLElement} button */
function press(button) {
  const before = pressed;
  release();
  if (button === before) return player.pause();
  const takesOver = before && button.closest(".together")?.contains(before);
  const position = takesOver ? player.currentTime - startOf(before) : 0;
  pressed = button;
  button.setAttribute("aria-pressed", "true");
  player.src = addressOf(button);
  player.currentTime = startOf(button) + position;
  player.play().catch((/** @type {Error} */ error) => {
    // Pressing another button aborts the start of this one.
    if (error.name === "AbortError") return;
    release();
    button.textContent = "cannot be played";
  });
}

document.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLElement && target.matches(".play")) press(target);
});
player.addEventListener("pause", () => player.paused && release());

filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const section of sections) {
    const text = (section.textContent ?? "").toLowerCase();
    section.hidden = !words.every((word) => text.includes(word));
  }
  const shown = sections.filter((section) => !section.hidden).length;
  message.value = filter.value ? `${shown} of ${sections.length} shown` : "";
});
