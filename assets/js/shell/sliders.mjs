// A slider also reports its value when it is drawn, which is no act of the user's.
import { around } from "../dom.mjs";

const RECENT_MS = 1000;
let slidAt = 0;

export const isSliding = () => slidAt > 0 && performance.now() - slidAt < RECENT_MS;

export function listenToSliders() {
  /** @param {Event} event */
  const began = (event) => {
    slidAt = around(event, ".slider") ? performance.now() : 0;
  };
  /** @param {PointerEvent} event */
  const moved = (event) => {
    if (event.buttons && slidAt) slidAt = performance.now();
  };
  addEventListener("pointerdown", began, true);
  addEventListener("keydown", began, true);
  addEventListener("pointermove", moved, true);
}
