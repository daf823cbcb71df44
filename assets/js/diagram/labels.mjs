// The words on the diagram, in pixels. More of them appear as it is zoomed in.
import { svg } from "../dom.mjs";
import { clamp } from "./geometry.mjs";

/** @import { Attributes } from "../dom.mjs" */
/** @import { Look, Point, Rows } from "./types.js" */

const NUMBERS_FROM = 3; // pixels a track
const NAMES_FROM = 9;

/** @param {Point} pixel @param {string} text @param {Attributes} style */
function written([x, y], text, style = {}) {
  return svg("text", { x: x.toFixed(1), y: y.toFixed(1), ...style }, [text]);
}

/** @param {Look} look @param {number} row */
function shortName({ model, scale }, row) {
  const name = model.nameOf(row).replace(/\s+/g, " ");
  const most = Math.floor(scale * 1.25);
  return name.length > most ? `${name.slice(0, most - 1)}\u2026` : name;
}

/** @param {Look} look @param {Rows} inView */
export function drawLabels(look, inView) {
  const { model, camera, scale } = look;
  if (scale < NUMBERS_FROM) return [];
  const size = clamp(scale * 1.9, 8, 13);
  const halo = { stroke: look.paper, "stroke-width": 2.5, "stroke-linejoin": "round", "paint-order": "stroke" };
  const small = { "font-size": 10.5, fill: look.faint, ...halo };
  const drawn = [];
  for (const row of inView.bus) {
    if (model.internal.has(row)) continue;
    const [x, y] = camera.toPixel(model.buses.label[row]);
    drawn.push(written([x, y + size * 0.36], String(model.buses.number[row])));
    const name = scale >= NAMES_FROM ? shortName(look, row) : "";
    const isAbove = model.buses.label[row][1] < model.buses.at[row][1];
    if (name) drawn.push(written([x, y + (isAbove ? -8 : 16)], name, small));
  }
  return [svg("g", { "font-size": size, fill: look.ink, ...(model.scene.is_tangled && halo) }, drawn)];
}
