// A large network arrives with straight lines. Those in view are led round the bars and symbols
// that they would cross. A line's detour does not depend on the view, so it is found once.
import { widened } from "./geometry.mjs";

/** @import { Box, Line, Point } from "./types.js" */

const BUCKET = 16; // tracks
const LANES = 4; // Lines that round one corner keep apart.
const LANE = 0.2;
const MOST_BENDS = 400;

/** How far along a run it enters a box, from 0 to 1, or Infinity.
 * @param {Point} start @param {Point} end @param {Box} box */
export function entry(start, end, box) {
  let enters = 0;
  let leaves = 1;
  for (const axis of [0, 1]) {
    const step = end[axis] - start[axis] || 1e-12;
    const low = (box[axis] - start[axis]) / step;
    const high = (box[axis + 2] - start[axis]) / step;
    enters = Math.max(enters, Math.min(low, high));
    leaves = Math.min(leaves, Math.max(low, high));
  }
  return enters < leaves ? enters : Infinity;
}

/** @param {Point} point @param {Box} box */
const isInside = ([x, y], box) => x > box[0] && x < box[2] && y > box[1] && y < box[3];

/** @param {Point} a @param {Point} b */
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The corners of the shorter way round a box, kept `gap` clear of it.
 * @param {Point} start @param {Point} end @param {Box} box @param {number} gap */
function wayRound(start, end, box, gap) {
  const [left, top, right, bottom] = widened(box, gap);
  const corners = [left, right, right, left].map((x, at) => [x, at < 2 ? top : bottom]);
  let best = { length: Infinity, way: /** @type {Point[]} */ ([]) };
  for (const [first, corner] of corners.entries()) {
    if (entry(start, corner, box) < Infinity) continue;
    for (const turn of [1, 3]) {
      const way = [0, 1, 2].map((step) => corners[(first + turn * step) % 4]);
      const last = way.findIndex((point) => entry(point, end, box) === Infinity);
      if (last < 0) continue;
      const points = [start, ...way.slice(0, last + 1), end];
      const length = points.slice(1).reduce((sum, point, at) => sum + apart(points[at], point), 0);
      if (length < best.length) best = { length, way: points.slice(1, -1) };
    }
  }
  return best.way;
}

export class Detours {
  /** @type {Map<string, Box[][]>} */
  #buckets = new Map();

  /** @param {Box[][]} obstacles Each a bar with its symbols, then the bar alone. */
  constructor(obstacles) {
    for (const obstacle of obstacles) {
      for (const key of bucketsOf(obstacle[0])) {
        const bucket = this.#buckets.get(key) ?? [];
        this.#buckets.set(key, bucket);
        bucket.push(obstacle);
      }
    }
  }

  /** The first box in a run's way. A line that starts among a bar's symbols need only miss the bar.
   * @param {Point} start @param {Point} end */
  #firstHit(start, end) {
    const pieces = Math.ceil(apart(start, end) / BUCKET) || 1;
    /** @param {number} piece */
    const at = (piece) => start.map((value, axis) => value + ((end[axis] - value) * piece) / pieces);
    let nearest = Infinity;
    let hit = null;
    for (let piece = 0; piece < pieces && nearest > piece / pieces; piece++) {
      const [[ax, ay], [bx, by]] = [at(piece), at(piece + 1)];
      const span = [Math.min(ax, bx), Math.min(ay, by), Math.max(ax, bx), Math.max(ay, by)];
      for (const boxes of bucketsOf(span).flatMap((key) => this.#buckets.get(key) ?? [])) {
        const box = boxes.find((one) => !isInside(start, one) && !isInside(end, one));
        const along = box ? entry(start, end, box) : Infinity;
        if (along >= nearest) continue;
        nearest = along;
        hit = box;
      }
    }
    return hit;
  }

  /** A route of a stub, a run and a stub, with the run led round what it would cross.
   * @param {Line} route @param {number} row @returns {Line} */
  of(route, row) {
    const gap = LANE * (1 + (row % LANES));
    const done = [route.slice(2, 4)];
    const ahead = [route.slice(4, 6)];
    for (let bends = 0; ahead.length; ) {
      const [start, end] = [done[done.length - 1], ahead[ahead.length - 1]];
      const box = bends++ < MOST_BENDS ? this.#firstHit(start, end) : null;
      const way = box ? wayRound(start, end, box, gap) : [];
      ahead.push(...way.reverse());
      if (way.length) continue;
      while (done.length > 1 && !this.#firstHit(done[done.length - 2], end)) done.pop();
      done.push(end);
      ahead.pop();
    }
    return [...route.slice(0, 2), ...done.flat(), ...route.slice(6)];
  }
}

/** @param {Box} box */
function bucketsOf(box) {
  const [left, top, right, bottom] = box.map((edge) => Math.floor(edge / BUCKET));
  const keys = [];
  for (let x = left; x <= right; x++) {
    for (let y = top; y <= bottom; y++) keys.push(`${x} ${y}`);
  }
  return keys;
}
