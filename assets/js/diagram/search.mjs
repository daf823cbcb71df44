// Finding elements by what is typed.

/** @import { Model } from "./model.mjs" */
/** @import { GridElement } from "./types.js" */

/**
 * Buses whose number or name holds the text: exact matches, then those that start with it.
 * @param {Model} model @param {string} text @param {number} most @returns {GridElement[]}
 */
export function search({ buses }, text, most) {
  const wanted = text
    .trim()
    .toLowerCase()
    .replace(/^bus\s+(?=\d+$)/, "");
  /** @type {GridElement[][]} */
  const ranks = [[], [], [], []];
  for (const [row, number] of buses.number.entries()) {
    const digits = String(number);
    const name = buses.name[row].toLowerCase();
    const starts = digits.startsWith(wanted) || name.startsWith(wanted);
    const rank = [digits === wanted, name === wanted, starts, name.includes(wanted)].indexOf(true);
    ranks[rank]?.push({ kind: "bus", row });
  }
  return wanted ? ranks.flat().slice(0, most) : [];
}
