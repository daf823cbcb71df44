// Dash's clientside callbacks, named in dashboard/server/app.py. None may return a value.
import { diagram } from "../diagram/diagram.mjs";
import { map } from "../map/map.mjs";
import { receive, requestFailed, send } from "./connection.mjs";
import { start } from "./frame.mjs";
import { lightRows, rowClicked, sendRows } from "./grids.mjs";
import { jobEnded, jobLost, showProgress } from "./jobs.mjs";
import { isSliding } from "./sliders.mjs";

/** @typedef {{ points: { customdata?: unknown[] }[] } | null} ChartEvent */
/** @typedef {{ rowIndex: number, colId: string } | null} CellEvent */

const handled = new WeakSet();

/**
 * A callback that calls `handle` for each component whose property the user has just changed.
 * Dash repeats old values whenever another such component appears.
 * @template Id, Value @param {(id: Id, value: Value) => void} handle
 */
function onChange(handle) {
  return () => {
    for (const { prop_id: source, value } of window.dash_clientside.callback_context.triggered) {
      if (value instanceof Object) {
        if (handled.has(value)) continue;
        handled.add(value);
      }
      const id = source.slice(0, source.lastIndexOf("."));
      if (id.startsWith("{")) handle(JSON.parse(id), /** @type {Value} */ (value));
    }
  };
}

/** The match of `KIND:ROW` in the first point's data. @param {ChartEvent} event */
function elementAt(event) {
  return String(event?.points[0]?.customdata?.[0]).match(/^(bus|branch|unit):(\d+)$/);
}

/** @param {{ action: string }} id @param {number} value */
function slid(id, value) {
  if (isSliding()) send(id.action, null, value, { latestOnly: true });
}

/** @param {{ click: string }} id @param {ChartEvent} event */
function chartClicked(id, event) {
  const element = elementAt(event);
  if (id.click && event?.points[0]) send(id.click, null, event.points[0]);
  else if (element) send("select", element[0]);
}

/** @param {unknown} _id @param {ChartEvent} event */
function chartHovered(_id, event) {
  const element = elementAt(event);
  diagram.hover(element?.[1] === "bus" ? Number(element[2]) : null);
  map.hover(element?.[0]);
}

/** @param {{ drag: string }} id @param {object | null} change */
function chartDragged(id, change) {
  const movesShape = Object.keys(change ?? {}).some((key) => key.startsWith("shapes"));
  if (id.drag && movesShape) send(id.drag, null, change);
}

/** @param {{ click: string }} id @param {CellEvent} cell */
function gridClicked(id, cell) {
  if (cell) rowClicked(id, cell.rowIndex);
}

/** @param {{ setting: string }} id @param {CellEvent} cell */
function editorClicked(id, cell) {
  if (cell?.colId === "remove") sendRows(id, cell.rowIndex);
}

/** @param {{ setting: string }} id @param {unknown[] | null} cells */
function editorChanged(id, cells) {
  if (cells?.length) sendRows(id);
}

export const callbacks = {
  start,
  reply: receive,
  jobProgress: showProgress,
  /** @param {boolean} isRunning */
  jobRunning: (isRunning) => void (isRunning || jobEnded()),
  slide: onChange(slid),
  chartClick: onChange(chartClicked),
  chartHover: onChange(chartHovered),
  chartDrag: onChange(chartDragged),
  gridDrawn: () => void setTimeout(() => lightRows()),
  gridClick: onChange(gridClicked),
  editorClick: onChange(editorClicked),
  editorChange: onChange(editorChanged),
};

/**
 * Dash tells of a request that failed only through this hook.
 * @param {DashCallback} callback @param {{ error?: Error }} result
 */
export function callbackEnded(callback, result) {
  const source = callback.inputs[0]?.id;
  if (result.error && source === "request") requestFailed();
  if (result.error && source === "job-id") jobLost();
}
