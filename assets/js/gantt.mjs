// Drags and clicks on the outage page's Gantt chart, whose bars are listed in layout.meta.gantt.
// Plotly cannot drag bars, and its shapes resize, leave their row and do not snap.
import { clamp } from "./diagram/geometry.mjs";
import { around, html } from "./dom.mjs";
import { send } from "./shell/connection.mjs";

/**
 * @typedef {object} Bars Times are in steps from `origin`, which is in ms since 1970.
 * @property {number} origin
 * @property {number} hours The window's length, in steps.
 * @property {number} [step_hours] One where it is not given.
 * @property {string[]} ids
 * @property {number[]} starts
 * @property {number[]} durations
 *
 * @typedef {{ _offset: number, c2p(value: number): number, p2c(pixel: number): number }} Axis
 * @typedef {{ layout?: { meta?: { gantt?: Bars } }, _fullLayout: Record<string, Axis> }} Plot
 * @typedef {NonNullable<ReturnType<typeof locate>>} Spot
 */

const HOUR_MS = 3600e3;
const CLICK_PX = 4;
const GRIP_PX = 3; // so that a short job in a long window can still be caught
const HALF_BAR = 0.42; // rows
/** @type {Intl.DateTimeFormatOptions} */
const TIME_WORDING = { weekday: "short", hour: "2-digit", minute: "2-digit", timeZone: "UTC" };

/** @type {Spot | null} */
let press = null;
let hasMoved = false;
const ghost = html("div", { class: "gantt-ghost" });

/** @param {Bars} bars @param {number} step */
const timeOf = (bars, step) => bars.origin + step * (bars.step_hours ?? 1) * HOUR_MS;

/** The step and the bar under the pointer, if it is on a Gantt chart. @param {PointerEvent} event */
function locate(event) {
  const plot = /** @type {(HTMLElement & Plot) | null} */ (around(event, ".js-plotly-plot"));
  const bars = plot?.layout?.meta?.gantt;
  if (!bars || !around(event, ".nsewdrag")) return null;
  const { xaxis, yaxis } = plot._fullLayout;
  const box = plot.getBoundingClientRect();
  const left = box.x + xaxis._offset + xaxis.c2p(timeOf(bars, 0));
  const top = box.y + yaxis._offset;
  const stepPx = xaxis.c2p(timeOf(bars, 1)) - xaxis.c2p(timeOf(bars, 0));
  const step = (event.clientX - left) / stepPx;
  const row = Math.round(yaxis.p2c(event.clientY - top));
  const since = step - bars.starts[row];
  const grip = GRIP_PX / stepPx;
  const isOnBar = since >= -grip && since <= bars.durations[row] + grip;
  const edges = [top + yaxis.c2p(row - HALF_BAR), top + yaxis.c2p(row + HALF_BAR)];
  return { bars, step, row, isOnBar, left, stepPx, edges, x: event.clientX, y: event.clientY };
}

/** @param {Spot} from @param {PointerEvent} event */
function snappedStart({ bars, row, x, stepPx }, event) {
  const start = bars.starts[row] + Math.round((event.clientX - x) / stepPx);
  return clamp(start, 0, bars.hours - bars.durations[row]);
}

/** @param {Spot} from @param {number} start */
function showGhost({ bars, row, left, stepPx, edges }, start) {
  ghost.dataset.time = new Date(timeOf(bars, start)).toLocaleString("en-GB", TIME_WORDING);
  Object.assign(ghost.style, {
    left: `${left + start * stepPx}px`,
    width: `${bars.durations[row] * stepPx}px`,
    top: `${edges[0]}px`,
    height: `${edges[1] - edges[0]}px`,
  });
  document.body.append(ghost);
}

function letGo() {
  ghost.remove();
  press = null;
}

/** @param {PointerEvent} event */
function pressed(event) {
  press = event.button === 0 ? locate(event) : null;
  hasMoved = false;
  if (press?.isOnBar) event.preventDefault(); // No mousedown, so plotly does not zoom.
}

/** @param {PointerEvent} event */
function moved(event) {
  if (press) {
    hasMoved ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) > CLICK_PX;
    if (hasMoved && press.isOnBar) showGhost(press, snappedStart(press, event));
    return;
  }
  const spot = locate(event);
  const axes = spot && around(event, ".nsewdrag");
  if (axes) axes.style.cursor = spot.isOnBar ? "grab" : "pointer";
}

/** @param {PointerEvent} event */
function released(event) {
  if (!press) return;
  const { bars, row, step, isOnBar } = press;
  if (isOnBar && hasMoved) send("move", [bars.ids[row], snappedStart(press, event)]);
  else if (isOnBar) send("request", bars.ids[row]);
  else if (!hasMoved) send("hour", Math.floor(step), row < bars.ids.length ? "bars" : "margins");
  letGo();
}

export function listenToGantt() {
  addEventListener("pointerdown", pressed, true);
  addEventListener("pointermove", moved, true);
  addEventListener("pointerup", released, true);
  addEventListener("pointercancel", letGo, true);
  addEventListener("keydown", (event) => event.key === "Escape" && letGo(), true);
}
