// Points, lines and boxes in the plane. x runs right and y runs down.

/** @import { Box, Line, Place, Point } from "./types.js" */

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Line} line @returns {Box} */
export function boxOf(line) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (let at = 0; at < line.length; at++) {
    const axis = at % 2;
    box[axis] = Math.min(box[axis], line[at]);
    box[axis + 2] = Math.max(box[axis + 2], line[at]);
  }
  return box;
}

/** @param {Box} box @param {number} margin @returns {Box} */
export function widened([left, top, right, bottom], margin) {
  return [left - margin, top - margin, right + margin, bottom + margin];
}

/** Boxes that only touch do not overlap. @param {Box} a @param {Box} b */
export const overlap = (a, b) => a[0] < b[2] && a[2] > b[0] && a[1] < b[3] && a[3] > b[1];

/** @param {Box} outer @param {Box} inner */
export function holds(outer, inner) {
  return outer[0] <= inner[0] && outer[1] <= inner[1] && outer[2] >= inner[2] && outer[3] >= inner[3];
}

/** A line's straight runs. @param {Line} line @returns {Line[]} */
export function runsOf(line) {
  return Array.from({ length: line.length / 2 - 1 }, (_, run) => line.slice(2 * run, 2 * run + 4));
}

/** From a point to the nearest point of a line. @param {Point} point @param {Line} line */
export function distance([x, y], line) {
  const gaps = runsOf(line).map(([ax, ay, bx, by]) => {
    const dx = bx - ax;
    const dy = by - ay;
    const along = clamp(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return Math.hypot(ax + along * dx - x, ay + along * dy - y);
  });
  return Math.min(...gaps);
}

/** The middle of the longest run, turned to point along it. @param {Line} line @returns {Place} */
export function middle(line) {
  /** @param {Line} run */
  const length = ([ax, ay, bx, by]) => Math.hypot(bx - ax, by - ay);
  const [ax, ay, bx, by] = runsOf(line).reduce((a, b) => (length(b) > length(a) ? b : a));
  return [(ax + bx) / 2, (ay + by) / 2, (Math.atan2(ax - bx, by - ay) * 180) / Math.PI];
}

/** Go on from a place. A turn of 0 points down. @param {Place} place @param {number} length */
export function beyond([x, y, turn], length) {
  const angle = (turn * Math.PI) / 180;
  return [x - length * Math.sin(angle), y + length * Math.cos(angle)];
}
