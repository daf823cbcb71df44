// Puts the server's parts on the page. Redrawing one under a pressed mouse button or half-typed
// text would lose the input, so a part is held until the user lets go of it.
import { around, byId } from "../dom.mjs";
import { isAnswered, isWaiting } from "./connection.mjs";

const REDRAW_MS = 50;

/** @type {Map<string, string>} */
const held = new Map();
let isPointerDown = false;
/** @type {HTMLInputElement | null} */
let typingIn = null;

/** Whether every action has been answered, and its answer drawn. */
export const isIdle = () => isAnswered() && !held.size;

/** @param {string} name */
const partOf = (name) => byId(`part-${name}`);
const releaseSoon = () => setTimeout(release);

/** @param {Record<string, string>} parts Dash components as JSON, by name. */
export function showParts(parts) {
  for (const [name, content] of Object.entries(parts)) held.set(name, content);
  queueMicrotask(release); // By then the next batch has left, if one waits.
}

function release() {
  if (isPointerDown || isWaiting()) return;
  const free = [...held].filter(([name]) => !isBeingEdited(partOf(name)));
  // Charts take longest to draw, so the words go up a frame before them.
  const words = free.filter(([name]) => name !== "pane");
  for (const [name, content] of words.length ? words : free) {
    keepFocus(partOf(name));
    window.dash_clientside.set_props(`part-${name}`, { children: JSON.parse(content) });
    held.delete(name);
  }
  if (words.length) requestAnimationFrame(() => requestAnimationFrame(releaseSoon));
}

/** @param {HTMLElement} part */
function isBeingEdited(part) {
  return part.contains(typingIn) || part.querySelector(".ag-cell-inline-editing") !== null;
}

/** Once the part is redrawn, focus the control that replaces the focused one. @param {HTMLElement} part */
function keepFocus(part) {
  const control = document.activeElement?.closest("[data-key], [data-slider]");
  if (!(control instanceof HTMLElement) || !part.contains(control)) return;
  const twin = ["key", "click", "change", "slider"]
    .filter((name) => name in control.dataset)
    .map((name) => `[data-${name}="${CSS.escape(control.dataset[name] ?? "")}"]`)
    .join("");
  setTimeout(() => {
    const found = document.activeElement === document.body ? part.querySelector(twin) : null;
    const input = found?.querySelector("[role=slider], input, select") ?? found;
    if (input instanceof HTMLElement) input.focus({ preventScroll: true });
  }, REDRAW_MS);
}

export function listenToEditing() {
  /** @param {string[]} types @param {(event: Event) => void} handle */
  const on = (types, handle) => {
    for (const type of types) addEventListener(type, handle, true);
  };
  on(["pointerdown"], (event) => {
    isPointerDown = !around(event, "select");
  });
  on(["pointerup", "pointercancel", "blur"], (event) => {
    if (event.type !== "blur" || event.target === window) isPointerDown = false;
    releaseSoon();
  });
  on(["input"], ({ target }) => {
    typingIn = target instanceof HTMLInputElement && target.type === "text" ? target : null;
  });
  on(["change", "focusout", "submit"], () => {
    typingIn = null;
  });
  on(["keyup"], releaseSoon);
}
