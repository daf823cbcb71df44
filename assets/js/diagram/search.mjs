// Finding buses, branches, units and contingencies by number or name.

/** @import { Model } from "./model.mjs" */
/** @import { Found, Kind } from "./types.js" */

const NO_MATCH = 9;
/** A word that may open a search, and the kind that it asks for. @type {Record<string, string>} */
const KIND_WORDS = {
  bus: "bus",
  branch: "branch",
  line: "branch",
  transformer: "branch",
  gen: "unit",
  unit: "unit",
  contingency: "contingency",
  trip: "contingency",
};

/** Lower case, with single spaces and no accents. @param {string} text */
function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
}

/** @type {WeakMap<Model, string[]>} */
const foldedNames = new WeakMap();

/** By bus, from 0 for its very number to `NO_MATCH`. @param {Model} model @param {string} wanted */
function busRanks(model, wanted) {
  const names = foldedNames.get(model) ?? model.buses.name.map(folded);
  foldedNames.set(model, names);
  return model.buses.number.map((number, row) => {
    const digits = String(number);
    const name = names[row];
    const starts = digits.startsWith(wanted) || name.startsWith(wanted);
    const rank = [digits === wanted, name === wanted, starts, name.includes(wanted)].indexOf(true);
    return rank < 0 ? NO_MATCH : rank;
  });
}

/** `FROM-TO` in either order, or one end alone. @param {Model} model @param {string} text */
function branchRanks(model, text) {
  const [ends, circuit] = text.split(":").map((part) => part.trim());
  const [first, second = ""] = ends.split(/ to |[-\u2013]/).map((part) => part.trim());
  const one = busRanks(model, first);
  const other = busRanks(model, second);
  const { from, to, circuit: circuits } = model.branches;
  return from.map((start, row) => {
    if (circuit && folded(circuits[row]) !== circuit) return NO_MATCH;
    const end = to[row];
    if (!second) return Math.min(one[start], one[end]);
    return Math.min(Math.max(one[start], other[end]), Math.max(one[end], other[start]));
  });
}

/** `BUS` or `BUS:ID`. @param {Model} model @param {string} text */
function unitRanks(model, text) {
  const [bus, id] = text.split(":").map((part) => part.trim());
  const ranks = busRanks(model, bus);
  return model.units.bus.map((at, row) => (id && folded(model.units.id[row]) !== id ? NO_MATCH : ranks[at]));
}

/**
 * The best matches first; among equals, buses, then units, branches and contingencies.
 * @param {Model} model @param {string[]} contingencies Those that are more than one element.
 * @param {string} text @param {number} most @returns {Found[]}
 */
export function search(model, contingencies, text, most) {
  const whole = folded(text);
  const [word, ...rest] = whole.split(" ");
  const asked = rest.length && Object.hasOwn(KIND_WORDS, word) ? KIND_WORDS[word] : null;
  const wanted = asked ? rest.join(" ") : whole;
  if (!wanted) return [];
  /** @type {{ rank: number, found: () => Found }[]} */
  const matches = [];
  /** @param {Kind} kind @param {number[]} ranks */
  const offer = (kind, ranks, asOutage = false) => {
    for (const [row, rank] of ranks.entries()) {
      if (rank === NO_MATCH) continue;
      const title = () => (asOutage ? `Contingency: ${model.title(kind, row)}` : model.title(kind, row));
      const found = () => ({
        title: title(),
        ...(asOutage ? { contingency: model.key(kind, row) } : { element: { kind, row } }),
      });
      matches.push({ rank, found });
    }
  };
  // A bus may itself be called "Bus 7" or "Gen A".
  offer("bus", busRanks(model, asked === "bus" && /^\d+$/.test(wanted) ? wanted : whole));
  if (asked === "bus" && !matches.length) offer("bus", busRanks(model, wanted));
  if (!asked || asked === "unit") offer("unit", unitRanks(model, wanted));
  if (!asked || asked === "branch") offer("branch", branchRanks(model, wanted));
  if (asked === "contingency" || (!asked && /-| to /.test(wanted))) offer("branch", branchRanks(model, wanted), true);
  if (asked === "contingency") offer("unit", unitRanks(model, wanted.replace(/^(gen|unit) /, "")), true);
  for (const name of !asked || asked === "contingency" ? contingencies : []) {
    const found = () => ({ title: `Contingency: ${name}`, contingency: name });
    if (folded(name).includes(wanted)) matches.push({ rank: folded(name) === wanted ? 0 : 3, found });
  }
  matches.sort((a, b) => a.rank - b.rank);
  return matches.slice(0, most).map((match) => match.found());
}
