// The buses' labels at the present zoom: none in a crowd, then numbers, then names too.

/** @import { Drawn, Trace } from "./types.js" */

const MOST_NUMBERED = 300; // buses in view
const MOST_NAMED = 30;
const LETTER_PX = 6.5;
const LINE_PX = 11;

/** Those that cover no earlier one. @param {Trace} trace @param {Drawn["_fullLayout"]} axes */
export function labelsInView({ x, y, hovertext = [] }, { xaxis, yaxis }) {
  /** @param {number | null} value @param {number[]} range */
  const within = (value, [low, high]) => value !== null && value >= low && value <= high;
  const rows = [...x.keys()].filter((row) => within(x[row], xaxis.range) && within(y[row], yaxis.range));
  /** @type {{ row: number, text: string, left: number, right: number, top: number }[]} */
  const kept = [];
  for (const row of rows.length <= MOST_NUMBERED ? rows : []) {
    const text = rows.length <= MOST_NAMED ? hovertext[row].trim() : hovertext[row].split(" ")[0];
    const left = xaxis.d2p(x[row] ?? 0);
    const right = left + LETTER_PX * text.length;
    const top = yaxis.d2p(y[row] ?? 0);
    const covers = kept.some((one) => left < one.right && right > one.left && Math.abs(top - one.top) < LINE_PX);
    if (!covers) kept.push({ row, text, left, right, top });
  }
  return { x: kept.map(({ row }) => x[row]), y: kept.map(({ row }) => y[row]), text: kept.map(({ text }) => text) };
}
