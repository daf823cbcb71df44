// The network in view as SVG, in tracks. Lines of one style share a path, which keeps it quick.
import { svg } from "../dom.mjs";
import { beyond, clamp, middle } from "./geometry.mjs";
import { drawLabels } from "./labels.mjs";

/** @import { Attributes } from "../dom.mjs" */
/** @import { Coloured, Line, Look, Place, Rows } from "./types.js" */

export const SYMBOLS_FROM = 2.2; // pixels a track
const MAX_URGENT = 400;

/**
 * @param {number[]} rows @param {(row: number) => Line} lineOf
 * @param {(row: number) => Attributes} styleOf
 */
function paths(rows, lineOf, styleOf) {
  /** @type {Map<string, Attributes & { d: string }>} */
  const groups = new Map();
  for (const row of rows) {
    const style = styleOf(row);
    const key = Object.values(style).join();
    const group = groups.get(key) ?? { ...style, d: "" };
    group.d += `M${lineOf(row).join(" ")}`;
    groups.set(key, group);
  }
  return [...groups.values()].map((attributes) => svg("path", attributes));
}

/** @param {Look} look @param {string} name @param {Place} place @param {Attributes} attributes */
export function shape(look, name, [x, y, turn], attributes = {}) {
  const transform = `translate(${x} ${y}) rotate(${turn})`;
  return svg("path", { d: look.model.scene.shapes[name], transform, ...attributes });
}

/** @param {Look} look */
function lineWidth({ scale, overlay }) {
  return (overlay.branches ? clamp(scale * 0.42, 0.8, 3) : clamp(scale * 0.26, 0.8, 2)) / scale;
}

/** @param {Look} look @param {Rows} inView */
function lines(look, inView) {
  const { model, overlay, scale } = look;
  const width = lineWidth(look);
  const ends = new Set(inView.bus);
  // Lines step back while the buses carry the answer.
  const stepsBack = overlay.buses && !overlay.branches;
  /** @param {number} row */
  const styleOf = (row) => {
    const isOut = look.isOut("branch", row);
    const passesBy = model.scene.is_tangled && !model.busesOf("branch", row).some((bus) => ends.has(bus));
    const usualOpacity = isOut || stepsBack ? 0.7 : null;
    return {
      stroke: look.colour("branch", row),
      "stroke-width": isOut ? Math.min(width, 1.3 / scale) : width,
      "stroke-dasharray": isOut ? `${4 / scale} ${3 / scale}` : null,
      opacity: passesBy ? 0.2 : usualOpacity,
    };
  };
  return paths(inView.branch, (row) => model.branches.route[row], styleOf);
}

/** @param {Look} look @param {number[]} rows */
function bars(look, rows) {
  const { model, scale } = look;
  const thickness = clamp(scale * (look.overlay.buses ? 1.15 : 0.9), 2.5, 9) / scale;
  /** @param {number} row */
  const styleOf = (row) => {
    const [ax, ay, bx, by] = model.buses.bar[row];
    const isDot = ax === bx && ay === by;
    const isOut = look.isOut("bus", row);
    const weight = isDot ? 1.75 : 1;
    const barEnd = isOut ? "butt" : "square";
    return {
      stroke: look.colour("bus", row),
      "stroke-width": thickness * (model.internal.has(row) ? 0.9 : weight),
      "stroke-linecap": isDot ? "round" : barEnd,
      "stroke-dasharray": isOut && !isDot ? "1 .5" : null,
      opacity: isOut ? 0.55 : null,
    };
  };
  return paths(rows, (row) => model.buses.bar[row], styleOf);
}

/** @param {Look} look @param {number} row */
function arrow(look, row) {
  const flow = look.overlay.flow_mw?.[row] ?? 0;
  if (Math.abs(flow) <= 1e-6 || look.isOut("branch", row)) return [];
  const [x, y, along] = middle(look.model.branches.route[row]);
  const turn = along + (flow < 0 ? 180 : 0);
  const winding = look.model.windings.get(row);
  const isTaken = winding && Math.hypot(winding[0] - x, winding[1] - y) < 2;
  const at = isTaken ? beyond([winding[0], winding[1], turn], 2) : [x, y];
  const colour = look.colour("branch", row);
  return [shape(look, "arrow", [...at, turn], { fill: colour, stroke: colour })];
}

/** One symbol stands for all the units of a bus. @param {Look} look @param {number} bus @param {Place} place */
function unit(look, bus, place) {
  const units = look.model.unitsAt.get(bus) ?? [];
  const [x, y] = look.model.unitCentre(bus);
  const isOut = units.every((row) => look.isOut("unit", row));
  const ring = shape(look, "unit", place, { fill: look.paper, "stroke-dasharray": isOut ? 0.45 : null });
  if (units.length < 2) return [ring, shape(look, "wave", [x, y, 0], { opacity: isOut ? 0.4 : null })];
  const style = { x, y: y + 0.52, "font-size": 1.45, fill: look.ink, stroke: "none" };
  return [ring, svg("text", style, [String(units.length)])];
}

/** @param {Look} look @param {string} name @param {number[]} symbol */
function symbolOf(look, name, [row, ...place]) {
  if (name === "unit") return unit(look, row, place);
  if (name === "load") return [shape(look, name, place, { fill: look.faint, stroke: look.faint })];
  if (name !== "transformer") return [shape(look, name, place)];
  const winding = look.model.windings.get(row) ?? place;
  const stroke = look.colour("branch", row);
  const width = Math.min(lineWidth(look), 0.28);
  return [shape(look, name, winding, { fill: look.paper, stroke, "stroke-width": width })];
}

/** @param {Look} look @param {Rows} inView */
function symbols(look, inView) {
  const buses = new Set(inView.bus);
  const branches = new Set(inView.branch);
  const drawn = Object.entries(look.model.scene.symbols).flatMap(([name, all]) => {
    const shown = all.filter(([row]) => (name === "transformer" ? branches : buses).has(row));
    return shown.flatMap((symbol) => symbolOf(look, name, symbol));
  });
  const arrows = inView.branch.flatMap((row) => arrow(look, row));
  const width = clamp(look.scale * 0.18, 0.9, 1.6) / look.scale;
  return svg("g", { stroke: look.ink, "stroke-width": width }, [...arrows, ...drawn]);
}

/** The worst lines and buses, drawn boldly over the overview. @param {Look} look @param {Rows} inView */
export function drawUrgent(look, inView) {
  const { buses, branches } = look.model;
  /** @param {Coloured} kind @param {number} widthPx @param {(row: number) => Line} lineOf */
  const worst = (kind, widthPx, lineOf) => {
    const { index, urgent = [] } = look.colouring(kind);
    const rows = inView[kind].filter((row) => urgent.includes(index[row]));
    rows.sort((a, b) => index[a] - index[b]);
    return paths(rows.slice(-MAX_URGENT), lineOf, (row) => ({
      stroke: look.colour(kind, row),
      "stroke-width": widthPx / look.scale,
    }));
  };
  const drawn = [
    ...worst("branch", 2.5, (row) => branches.route[row]),
    ...worst("bus", 6, (row) => [...buses.at[row], ...buses.at[row]]),
  ];
  return [svg("g", { transform: look.camera.transform(), fill: "none", "stroke-linecap": "round" }, drawn)];
}

/** @param {Look} look @param {Rows} inView */
export function drawDetail(look, inView) {
  if (look.scale >= SYMBOLS_FROM) look.model.leadRound(inView.branch);
  const parts = lines(look, inView);
  if (look.scale >= SYMBOLS_FROM) parts.push(symbols(look, inView));
  parts.push(...bars(look, inView.bus));
  const style = { transform: look.camera.transform(), fill: "none", "stroke-linejoin": "round" };
  return [svg("g", style, parts), ...drawLabels(look, inView)];
}
