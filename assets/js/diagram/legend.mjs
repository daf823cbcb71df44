// The legend, in SVG so that a saved picture has it too, and the hover label.
import { html, svg, textWidth } from "../dom.mjs";

/** @import { Colouring, GridElement, Look } from "./types.js" */

const HEIGHT = 30;
const RAMP_WIDTH = 116;

/** @param {number} value */
function figure(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: Math.abs(value) < 1e4 ? 4 : 7 });
}

/** @param {string} fill @param {number} x @param {number} y @param {number} width */
const swatch = (fill, x, y, width) => svg("rect", { x, y, width, height: 8, fill });

/** A continuous scale over its ticks. @param {Look} look @param {Colouring} colouring @param {number} width */
function ramp(look, { steps, palette, ticks = [] }, width) {
  const stepWidth = width / steps;
  const parts = Array.from({ length: steps }, (_, step) => {
    const fill = palette[ticks.length > 1 ? step : 0][look.theme];
    return swatch(fill, step * stepWidth, 12, stepWidth + 0.6);
  });
  const isCramped = ticks.some((tick) => tick.length > 6);
  for (const [at, tick] of ticks.entries()) {
    const style = { "text-anchor": ["start", "middle", "end"][at], "font-size": 10 };
    if (at === 1 && isCramped) continue;
    parts.push(svg("text", { x: (at * width) / 2, y: 29.5, ...style }, [tick]));
  }
  return parts;
}

/** A colouring's title, ramp, and keys in two rows. @param {Look} look @param {Colouring} colouring */
function block(look, colouring) {
  const { title, unit, steps, palette, keys } = colouring;
  const parts = [];
  let x = 0;
  if (title) {
    const text = unit ? `${title} (${unit})` : title;
    parts.push(svg("text", { x, y: steps ? 9 : 19, "font-weight": 600 }, [text]));
    x += textWidth(text, `600 11px ${look.font}`) + 8;
  }
  if (steps) {
    const width = Math.max(x - 8, RAMP_WIDTH);
    parts.push(...ramp(look, colouring, width));
    x = width + 10;
  }
  for (let first = 0; first < keys.length; first += 2) {
    const column = keys.slice(first, first + 2);
    for (const [line, key] of column.entries()) {
      const y = keys.length > 1 ? 5 + 13 * line : 11;
      parts.push(swatch(palette[steps + first + line][look.theme], x, y, 8));
      parts.push(svg("text", { x: x + 12, y: y + 8 }, [key]));
    }
    x += Math.max(...column.map((key) => textWidth(key, `11px ${look.font}`))) + 21;
  }
  return { parts, width: x + 10 };
}

/** @param {Look} look @param {number} width In pixels; blocks wrap past it.
 * @param {boolean} isWhole Whether the kV levels are kept even where they need a row of their own. */
export function drawLegend(look, width, isWhole = false) {
  const { buses, branches } = look.overlay;
  const { levels } = look.model.scene;
  const colourings = [buses, branches].filter((colouring) => colouring !== null);
  const showsLevels = !colourings.length || (colourings.length === 1 && levels.keys.length > 1);
  if (showsLevels) colourings.push(levels);
  let x = 0;
  let y = 0;
  const blocks = colourings.flatMap((colouring) => {
    const drawn = block(look, colouring);
    if (x && x + drawn.width - 20 > width) {
      if (colouring === levels && !isWhole) return []; // A second row would hide buses.
      x = 0;
      y += HEIGHT;
    }
    const transform = `translate(${x} ${y})`;
    x += drawn.width;
    return svg("g", { transform }, drawn.parts);
  });
  const style = { "font-size": 11, "font-family": look.font, fill: look.ink, "text-anchor": "start" };
  return svg("svg", { width, height: y + HEIGHT, role: "img", "aria-label": "Legend", ...style }, blocks);
}

/** @param {Colouring | null} colouring @param {number} row */
function valueLine(colouring, row) {
  if (!colouring) return "";
  const { title, unit, values, keys, index, steps } = colouring;
  const value = values?.[row] ?? null;
  return `${title}: ${value === null ? keys[index[row] - steps] : `${figure(value)} ${unit}`}`;
}

/** @param {Look} look @param {number} row */
function flowLine({ model, overlay }, row) {
  const flow = overlay.flow_mw?.[row];
  if (!flow) return "";
  const ends = model.busesOf("branch", row).map((bus) => model.buses.number[bus]);
  if (flow < 0) ends.reverse();
  return `${figure(Math.abs(flow))} MW from ${ends[0]} to ${ends[1]}`;
}

/** @param {Look} look @param {GridElement} element */
export function hoverLabel(look, { kind, row }) {
  const { model, overlay } = look;
  const buses = model.busesOf(kind, row);
  const names = buses.map((bus) => model.nameOf(bus)).filter(Boolean);
  const real = buses.filter((bus) => !model.internal.has(bus));
  const levels = new Set(real.map((bus) => model.buses.kv[bus]).filter(Boolean));
  const unitCount = kind === "unit" ? (model.unitsAt.get(buses[0])?.length ?? 0) : 0;
  const marks = overlay.marks.filter((mark) => mark.kind === kind && mark.row === row);
  const lines = [
    kind !== "bus" && names.join(" to "),
    levels.size && `${[...levels].map(figure).join(" / ")} kV`,
    look.isOut(kind, row) && (kind === "bus" ? "De-energised" : "Out of service"),
    valueLine({ bus: overlay.buses, branch: overlay.branches, unit: null }[kind], row),
    kind === "branch" && flowLine(look, row),
    ...marks.map((mark) => mark.text),
    unitCount > 1 && `${unitCount} units here: click again for the next`,
  ];
  const said = lines.filter(Boolean).map((line) => html("div", {}, [String(line)]));
  return [html("b", {}, [model.title(kind, row)]), ...said];
}
