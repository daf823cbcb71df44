// Making and finding elements. Text is appended as text, so a name from a file is never markup.

/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */
/** @typedef {(Node | string)[]} Children */

const DOWNLOAD_KEPT_MS = 60_000;

/** @template {Element} T @param {T} element @param {Attributes} attributes @param {Children} children */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) element.setAttribute(name, String(value));
  }
  for (const child of children) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag @param {Attributes} attributes @param {Children} children
 */
export function html(tag, attributes = {}, children = []) {
  return filled(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {Children} children */
export function svg(tag, attributes = {}, children = []) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** An element of the fixed layout. @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`The layout has no #${id}.`);
  return element;
}

/** The nearest element round an event's target that fits. @param {Event} event @param {string} selector */
export function around({ target }, selector) {
  const found = target instanceof Element ? target.closest(selector) : null;
  return /** @type {HTMLElement | null} */ (found);
}

/** Set a flag on the body, for the style sheets. @param {string} name @param {boolean} isOn */
export function setFlag(name, isOn) {
  document.body.dataset[name] = String(isOn);
}

/** @param {Blob} content @param {string} name */
export function download(content, name) {
  const href = URL.createObjectURL(content);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_KEPT_MS);
}

const ruler = html("canvas").getContext("2d");

/** In pixels. @param {string} text @param {string} font */
export function textWidth(text, font) {
  if (!ruler) return 7 * text.length;
  ruler.font = font;
  return ruler.measureText(text).width;
}
