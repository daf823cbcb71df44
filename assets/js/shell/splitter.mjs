// The split between the diagram and the pane below it. Tall panes and the others each keep theirs.
import { clamp } from "../diagram/geometry.mjs";

const USUAL = "--below";
const TALL = "--below-tall";
const KEY_STEP_PX = 30;

/** @param {HTMLElement} handle @param {HTMLElement} pane */
export function dragToResize(handle, pane) {
  const current = () => (pane.querySelector('.tall[aria-pressed="true"]') ? TALL : USUAL);
  /** @param {string} name @param {string | null} height None goes back to the style sheet's. */
  const keep = (name, height) => {
    pane.style.setProperty(name, height);
    if (height) localStorage.setItem(`gridroom${name}`, height);
    else localStorage.removeItem(`gridroom${name}`);
  };
  /** @param {number} pixels */
  const resize = (pixels) => keep(current(), `${clamp((100 * pixels) / innerHeight, 4, 80).toFixed(2)}vh`);

  for (const name of [USUAL, TALL]) keep(name, localStorage.getItem(`gridroom${name}`));
  handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
  handle.onpointermove = (event) => {
    if (handle.hasPointerCapture(event.pointerId)) resize(innerHeight - event.clientY);
  };
  handle.ondblclick = () => keep(current(), null);
  handle.onkeydown = (event) => {
    const step = { ArrowUp: KEY_STEP_PX, ArrowDown: -KEY_STEP_PX }[event.key];
    if (step) resize(pane.offsetHeight + step);
  };
}
