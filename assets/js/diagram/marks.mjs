// Marks, in pixels: a glow along each marked element, and badges that keep clear of one another.
import { svg, textWidth } from "../dom.mjs";
import { SYMBOLS_FROM, shape } from "./detail.mjs";
import { boxOf, clamp, middle, overlap, runsOf, widened } from "./geometry.mjs";

/** @import { Box, GridElement, Look, Mark, Point } from "./types.js" */
/** @typedef {{ badges: Box[], marked: Box[], buses: Box[] }} Obstacles */

/** The tones of what limits an answer, and of the outage under which it does. */
const CAUSES = ["limit", "contingency"];
const HEIGHT = 17;
const EDGE = 8;
const MAX_BADGES = 60;
// biome-ignore format: one list of directions
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.6, -1], [-0.6, -1], [0.6, 1], [-0.6, 1]];

/**
 * The marks that tell an answer: its limit, the outage, new power, and the worst violations.
 * None where the paint is about no one place.
 * @param {Mark[]} marks
 */
export function answerAmong(marks) {
  if (!marks.some((mark) => ["selected", "contingency", "out"].includes(mark.tone))) return [];
  const told = marks.filter((mark) => [...CAUSES, "out"].includes(mark.tone));
  if (!told.length) return [];
  const worst = ["branch", "bus"].map((kind) => marks.find((mark) => mark.tone === "bad" && mark.kind === kind));
  const added = marks.filter((mark) => mark.tone === "added");
  const hasLimit = told.some((mark) => mark.tone === "limit");
  return [...told, ...added, ...(hasLimit ? [] : worst.filter((mark) => mark !== undefined))];
}

/** @param {Look} look @param {GridElement} element */
function pixels(look, { kind, row }) {
  const line = look.model.points(kind, row);
  return line.flatMap((x, at) => (at % 2 ? [] : look.camera.toPixel([x, line[at + 1]])));
}

/** @param {Look} look @param {Mark} mark */
function branchGlow(look, mark) {
  const d = `M${pixels(look, mark).join(" ")}`;
  const path = { d, stroke: mark.colour[look.theme], "stroke-linejoin": "round" };
  const opacity = mark.tone === "selected" ? 0.4 : 0.24;
  const halo = svg("path", { ...path, "stroke-width": 9, "stroke-linecap": "round", opacity });
  // A selected line keeps its own colour, which may be the answer.
  if (["selected", "hover"].includes(mark.tone)) return [halo];
  const dashes = look.isOut("branch", mark.row) || mark.tone === "contingency" ? "6 4" : null;
  return [halo, svg("path", { ...path, "stroke-width": 2.5, "stroke-dasharray": dashes })];
}

/** @param {Look} look @param {Mark} mark */
function glow(look, mark) {
  if (mark.kind === "branch") return branchGlow(look, mark);
  const box = boxOf(pixels(look, mark));
  const isRound = box[0] === box[2] && box[1] === box[3];
  const isSelected = mark.tone === "selected";
  const clear = isRound ? Math.max(look.scale * 1.45, 6) : Math.max(look.scale * 0.85, 4.5);
  const pad = clear + (isSelected ? 0.8 : 0);
  const [x, y, right, bottom] = widened(box, pad);
  const stroke = mark.colour[look.theme];
  const style = { stroke, "stroke-width": isSelected ? 2 : 1.5, fill: stroke, "fill-opacity": 0.12 };
  return [svg("rect", { x, y, width: right - x, height: bottom - y, rx: pad, ...style })];
}

/**
 * Of the places round an anchor, the one that is near and hides the least.
 * @param {Look} look @param {Point} anchor @param {number} width @param {Obstacles} obstacles
 */
function bestPlace({ camera, scale }, [x, y], width, { badges, marked, buses }) {
  const near = Math.max(1.6 * scale, 8);
  let best = null;
  let leastCost = Infinity;
  for (const gap of [near, near + 14, near + 32]) {
    for (const [across, down] of SIDES) {
      const left = clamp(x + across * (gap + width / 2) - width / 2, EDGE, camera.width - width - EDGE);
      const top = clamp(y + down * (gap + HEIGHT / 2) - HEIGHT / 2, EDGE, camera.height - HEIGHT - EDGE);
      const box = [left, top, left + width, top + HEIGHT];
      /** @param {Box[]} boxes */
      const hits = (boxes) => boxes.filter((other) => overlap(box, other)).length;
      const cost = hits(badges) ? Infinity : 10 * hits(marked) + hits(buses) + gap / 16;
      if (cost < leastCost) {
        best = box;
        leastCost = cost;
      }
    }
  }
  return best;
}

/** A cause keeps its badge when out of view, at the edge. @param {Look} look @param {Mark} mark */
function hasBadge(look, mark) {
  const [x, y] = middle(pixels(look, mark));
  const isInView = x >= 0 && y >= 0 && x <= look.camera.width && y <= look.camera.height;
  return (mark.text || mark.symbol) && (isInView || CAUSES.includes(mark.tone));
}

/** @param {Look} look @param {Mark} mark @param {Obstacles} obstacles */
function badge(look, mark, obstacles) {
  const [x, y] = middle(pixels(look, mark));
  const text = mark.text ?? "";
  const iconWidth = mark.symbol ? 13 : 0;
  const width = textWidth(text, `600 11px ${look.font}`) + iconWidth + (text ? 10 : 5);
  const box = bestPlace(look, [x, y], width, obstacles);
  if (!box) return [];
  obstacles.badges.push(box);
  const [left, top] = box;
  const colour = mark.colour[look.theme];
  const ink = look.theme || mark.tone === "warning" ? "#14171a" : "#fff";
  const font = { fill: ink, "font-size": 11, "font-weight": 600 };
  const parts = [
    svg("path", { d: `M${x} ${y}L${left + width / 2} ${top + HEIGHT / 2}`, stroke: colour }),
    svg("rect", { x: left, y: top, width, height: HEIGHT, rx: 4, fill: colour, stroke: look.paper }),
    svg("text", { x: left + (width + iconWidth) / 2, y: top + 12.4, ...font }, [text]),
  ];
  if (!mark.symbol) return parts;
  const transform = `translate(${left + 9} ${top + 2}) scale(4.1)`;
  const icon = shape(look, mark.symbol, [0, 0, 0]);
  return [...parts, svg("g", { transform, stroke: ink, "stroke-width": 0.3 }, [icon])];
}

/** @param {Look} look @param {Mark[]} marks @returns {Obstacles} */
function obstaclesOf(look, marks) {
  const { model, camera } = look;
  const runs = marks.slice(-10 * MAX_BADGES).flatMap((mark) => runsOf(pixels(look, mark)));
  const rows = look.scale < SYMBOLS_FROM ? [] : model.rowsIn("bus", camera.box());
  const buses = rows.map((row) => {
    const [x, y] = model.buses.label[row];
    const [left, top, right, bottom] = boxOf([...model.buses.bar[row], x - 1, y - 1, x + 1, y + 1]);
    return [...camera.toPixel([left, top - 0.5]), ...camera.toPixel([right, bottom + 0.5])];
  });
  return { badges: [], marked: runs.map((run) => widened(boxOf(run), 5)), buses };
}

/** Among crossing lines, show which belong to the selected bus. @param {Look} look @param {Mark} mark */
function ownLines(look, mark) {
  if (!look.model.scene.is_tangled || mark.kind !== "bus" || mark.tone !== "selected") return [];
  const routes = look.model.branchesAt(mark.row).map((row) => pixels(look, { kind: "branch", row }));
  const d = routes.map((route) => `M${route.join(" ")}`).join("");
  const stroke = mark.colour[look.theme];
  return [svg("path", { d, stroke, "stroke-width": 5, "stroke-linejoin": "round", opacity: 0.25 })];
}

/** @param {Look} look @param {Mark[]} marks */
export function drawMarks(look, marks) {
  const drawn = marks.flatMap((mark) => [...ownLines(look, mark), ...glow(look, mark)]);
  const worded = marks.filter((mark) => hasBadge(look, mark)).slice(0, MAX_BADGES);
  if (worded.length) {
    const obstacles = obstaclesOf(look, marks);
    drawn.push(...worded.flatMap((mark) => badge(look, mark, obstacles)));
  }
  return svg("g", { fill: "none" }, drawn);
}
