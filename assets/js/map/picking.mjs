// What a click hits. Plotly reports clicks on points alone, and a branch is a line.
import { distance } from "../diagram/geometry.mjs";

/** @import { Drawn, Trace } from "./types.js" */

const REACH_PX = 8;

/**
 * The `customdata` of the nearest bus or unit within reach, or else of the nearest branch.
 * @param {Trace[]} traces @param {Drawn["_fullLayout"]} axes @param {number[]} pixel
 */
export function pick(traces, { xaxis, yaxis }, pixel) {
  /** @param {Trace} trace @param {number} at */
  const pixelOf = ({ x, y }, at) => [xaxis._offset + xaxis.d2p(x[at] ?? 0), yaxis._offset + yaxis.d2p(y[at] ?? 0)];
  let nearest = REACH_PX;
  let picked = null;
  for (const trace of traces.filter(({ meta }) => ["buses", "units", "branches"].includes(meta))) {
    const isLine = trace.meta === "branches";
    for (const [at, key] of (trace.customdata ?? []).entries()) {
      const next = isLine ? at + 1 : at;
      if (trace.x[at] === null || trace.x[next] === null) continue;
      const gap = distance(pixel, [...pixelOf(trace, at), ...pixelOf(trace, next)]);
      // Lines end at buses, so a bus wins over its own lines.
      const rank = isLine ? gap : gap - 0.75 * REACH_PX;
      if (gap > REACH_PX || rank >= nearest) continue;
      nearest = rank;
      picked = key;
    }
  }
  return picked;
}

/** The units of a bus share a symbol, and each click takes the next. @param {string} key @param {string | null} selected */
export function nextOf(key, selected) {
  const [kind, rows] = key.split(":");
  const keys = rows.split(",").map((row) => `${kind}:${row}`);
  return keys[(keys.indexOf(selected ?? "") + 1) % keys.length];
}
