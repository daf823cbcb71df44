// The words on the diagram, in pixels. More of them appear as it is zoomed in.
import { svg } from "../dom.mjs";
import { beyond, clamp, middle, overlap } from "./geometry.mjs";

/** @import { Attributes } from "../dom.mjs" */
/** @import { Box, Look, Point, Rows } from "./types.js" */

const NUMBERS_FROM = 3; // pixels a track
const NAMES_FROM = 9;
const SMALL_PX = 10;
const LETTER_PX = 6; // near enough to keep words apart
const MAX_BRANCHES = 400; // in view, for their MW to be printed

/** @param {Point} pixel @param {string} text @param {Attributes} style */
function written([x, y], text, style = {}) {
  return svg("text", { x: x.toFixed(1), y: y.toFixed(1), ...style }, [text]);
}

/** @param {Point} pixel @param {string} text @returns {Box} */
function boxRound([x, y], text) {
  const half = (LETTER_PX * text.length) / 2 + 1;
  return [x - half, y - SMALL_PX + 1, x + half, y + 1];
}

/** A bus's name and kV, from the longest form down. @param {Look} look @param {number} row */
function captions({ model, scale }, row) {
  const whole = model.nameOf(row).replace(/\s+/g, " ");
  const most = Math.floor(scale * 1.6);
  const name = whole.length > most ? `${whole.slice(0, most - 1)}\u2026` : whole;
  const kv = model.buses.kv[row] && model.scene.levels.keys.length > 1 ? `${model.buses.kv[row]} kV` : "";
  return [name && kv && `${name}, ${kv}`, name, kv].filter(Boolean);
}

/** @param {number} mw */
function power(mw) {
  const [value, unit] = mw < 1 ? [mw * 1000, "kW"] : [mw, "MW"];
  return `${value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 })} ${unit}`;
}

/**
 * Names, kV and MW, each only where it hides no bar and no other word.
 * @param {Look} look @param {Rows} inView @param {Box[]} taken
 */
function smallPrint(look, inView, taken) {
  const { model, camera, overlay } = look;
  /** @type {SVGElement[]} */
  const drawn = [];
  /** @param {Point} pixel @param {string} text */
  const fits = (pixel, text) => {
    const box = boxRound(pixel, text);
    if (taken.some((other) => overlap(box, other))) return false;
    taken.push(box);
    drawn.push(written(pixel, text));
    return true;
  };
  for (const row of inView.bus) {
    const [x, y] = camera.toPixel(model.buses.label[row]);
    const isAbove = model.buses.label[row][1] < model.buses.at[row][1];
    const drops = isAbove ? [-9, -20] : [17, 28];
    captions(look, row).some((text) => drops.some((drop) => fits([x, y + drop], text)));
  }
  for (const row of inView.branch.length <= MAX_BRANCHES ? inView.branch : []) {
    const mw = Math.abs(overlay.flow_mw?.[row] ?? 0);
    if (mw < 1e-4 || look.isOut("branch", row)) continue;
    // On its own line, to one side of the arrow, so that it is not taken for a neighbour's.
    const [x, y, turn] = middle(model.branches.route[row]);
    const isLevel = Math.abs(Math.sin((turn * Math.PI) / 180)) > 0.7;
    const gap = isLevel ? (LETTER_PX * power(mw).length) / 2 + 8 : 14;
    const [across, down] = camera.toPixel([x, y]);
    const onLine = [gap, -gap].map((along) => beyond([across, down + 3.5, turn], along));
    const beside = isLevel ? [-8, 16].map((drop) => [across, down + drop]) : [];
    [...onLine, ...beside].some((pixel) => fits(pixel, power(mw)));
  }
  return drawn;
}

/** @param {Look} look @param {Rows} inView */
export function drawLabels(look, inView) {
  const { model, camera, scale } = look;
  if (scale < NUMBERS_FROM) return [];
  const size = clamp(scale * 1.9, 8, 13);
  const halo = { stroke: look.paper, "stroke-width": 2.5, "stroke-linejoin": "round", "paint-order": "stroke" };
  const rows = inView.bus.filter((row) => !model.internal.has(row));
  const numbers = rows.map((row) => {
    const [x, y] = camera.toPixel(model.buses.label[row]);
    return { pixel: [x, y + size * 0.36], text: String(model.buses.number[row]) };
  });
  const style = { "font-size": size, fill: look.ink, ...(model.scene.is_tangled && halo) };
  const layers = [
    svg(
      "g",
      style,
      numbers.map(({ pixel, text }) => written(pixel, text)),
    ),
  ];
  if (scale < NAMES_FROM) return layers;
  const bars = rows.map((row) => {
    const [ax, ay, bx, by] = model.buses.bar[row];
    return [...camera.toPixel([Math.min(ax, bx), ay - 0.5]), ...camera.toPixel([Math.max(ax, bx), by + 0.5])];
  });
  const taken = [...bars, ...numbers.map(({ pixel, text }) => boxRound(pixel, text))];
  const small = smallPrint(look, { bus: rows, branch: inView.branch }, taken);
  return [...layers, svg("g", { "font-size": SMALL_PX, fill: look.faint, ...halo }, small)];
}
