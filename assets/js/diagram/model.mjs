import { Detours } from "./detours.mjs";
import { beyond, boxOf, distance, middle, widened } from "./geometry.mjs";

/** @import { Box, Coloured, GridElement, Kind, Line, Point, Scene } from "./types.js" */

/** How far a symbol or a label may stand from its bus, in tracks. */
export const SYMBOL_REACH = 8;
const BAR_CLEARANCE = 1.2;
const UNIT_HEIGHT = 3.4;
const LOAD_HEIGHT = 2.6;

/** @param {number[][]} symbols */
const placesByRow = (symbols) => new Map(symbols.map(([row, ...place]) => [row, place]));

/** @param {Line[]} lines */
function boxesOf(lines) {
  const boxes = new Float32Array(4 * lines.length);
  for (const [row, line] of lines.entries()) boxes.set(boxOf(line), 4 * row);
  return boxes;
}

/** A scene, with the look-ups that drawing and picking need. */
export class Model {
  /** Which rows the filter keeps. @type {Record<Coloured, boolean[]>} */
  kept = { bus: [], branch: [] };
  /** @type {Detours | undefined} */
  #detours;
  /** The branches that have been led round the bars. @type {Set<number>} */
  #led = new Set();

  /** @param {Scene} scene */
  constructor(scene) {
    const { buses, branches, units, symbols, levels } = scene;
    this.scene = scene;
    this.buses = buses;
    this.branches = branches;
    this.units = units;
    this.internal = new Set(buses.internal);
    this.out = { bus: new Set(buses.out), branch: new Set(branches.out), unit: new Set(units.out) };
    /** @type {Map<number, number[]>} */
    this.unitsAt = new Map(symbols.unit.map(([bus]) => [bus, []]));
    for (const [row, bus] of units.bus.entries()) this.unitsAt.get(bus)?.push(row);
    this.unitPlaces = placesByRow(symbols.unit);
    this.windings = placesByRow(symbols.transformer);
    const index = branches.level_bus.map((bus) => levels.index[bus]);
    this.levels = { bus: levels, branch: { ...levels, index } };
    this.boxes = { bus: boxesOf(buses.bar), branch: boxesOf(branches.route) };
    this.filter(null, 0);
  }

  /** @param {Kind} kind */
  count(kind) {
    return { bus: this.buses.number, branch: this.branches.from, unit: this.units.bus }[kind].length;
  }

  /** @param {GridElement} element */
  has({ kind, row }) {
    return row >= 0 && row < this.count(kind);
  }

  /**
   * Keep the buses of one area and from some voltage up, and the branches between them.
   * @param {number | null} area @param {number} leastKv
   */
  filter(area, leastKv) {
    const { buses, branches } = this;
    const bus = buses.kv.map((kv, row) => {
      const isInArea = area === null || buses.area[row] === area;
      return isInArea && (kv >= leastKv || this.internal.has(row));
    });
    const branch = branches.from.map((from, row) => bus[from] && bus[branches.to[row]]);
    this.kept = { bus, branch };
  }

  /** @param {Coloured} kind @param {Box} box */
  rowsIn(kind, [left, top, right, bottom]) {
    const boxes = this.boxes[kind];
    const kept = this.kept[kind];
    const rows = [];
    for (let row = 0; row < kept.length; row++) {
      const at = 4 * row;
      const isAcross = boxes[at] <= right && boxes[at + 2] >= left;
      if (kept[row] && isAcross && boxes[at + 1] <= bottom && boxes[at + 3] >= top) rows.push(row);
    }
    return rows;
  }

  /** Lead these branches round the bars, where the scene has them straight. @param {number[]} rows */
  leadRound(rows) {
    if (!this.scene.is_tangled) return;
    this.#detours ??= new Detours(this.#obstacles());
    const routes = this.branches.route;
    for (const row of rows.filter((one) => !this.#led.has(one))) {
      this.#led.add(row);
      routes[row] = this.#detours.of(routes[row], row);
      this.boxes.branch.set(boxOf(routes[row]), 4 * row);
      if (this.windings.has(row)) this.windings.set(row, middle(routes[row]));
    }
  }

  /** For each bus, the box of its bar with its symbols, and that of its bar alone. */
  #obstacles() {
    const { load, capacitor, reactor } = this.scene.symbols;
    const hasSymbolBelow = new Set([...load, ...capacitor, ...reactor].map(([bus]) => bus));
    return this.buses.bar.map((line, bus) => {
      const bar = widened(line, BAR_CLEARANCE);
      const top = this.unitPlaces.has(bus) ? line[1] - UNIT_HEIGHT : bar[1];
      const bottom = hasSymbolBelow.has(bus) ? line[1] + LOAD_HEIGHT : bar[3];
      return [[bar[0], top, bar[2], bottom], bar];
    });
  }

  /** @param {number} bus @returns {Point} */
  unitCentre(bus) {
    const place = this.unitPlaces.get(bus);
    return place ? beyond(place, this.scene.unit_centre) : this.buses.at[bus];
  }

  /** An element as a line. @param {Kind} kind @param {number} row @returns {Line} */
  points(kind, row) {
    if (kind === "bus") return this.buses.bar[row];
    if (kind === "branch") return this.branches.route[row];
    const centre = this.unitCentre(this.units.bus[row]);
    return [...centre, ...centre];
  }

  /** @param {Kind} kind @param {number} row */
  busesOf(kind, row) {
    if (kind === "branch") return [this.branches.from[row], this.branches.to[row]];
    return [kind === "bus" ? row : this.units.bus[row]];
  }

  /** @param {number} bus */
  branchesAt(bus) {
    const { from, to } = this.branches;
    return [...from.keys()].filter((row) => from[row] === bus || to[row] === bus);
  }

  /** @param {number} bus */
  neighbours(bus) {
    return this.branchesAt(bus).flatMap((row) => this.busesOf("branch", row));
  }

  /** Its name in a study file. @param {Kind} kind @param {number} row */
  key(kind, row) {
    const numbers = this.busesOf(kind, row).map((bus) => this.buses.number[bus]);
    if (kind === "unit") return `gen ${numbers[0]}:${this.units.id[row]}`;
    return kind === "bus" ? String(numbers[0]) : `${numbers.join("-")}:${this.branches.circuit[row]}`;
  }

  /** @param {Kind} kind @param {number} row */
  title(kind, row) {
    const key = this.key(kind, row);
    if (kind === "unit") return key.replace("gen", "Unit");
    if (kind === "branch") return `${this.windings.has(row) ? "Transformer" : "Line"} ${key}`;
    const numbered = `${this.internal.has(row) ? "Star point" : "Bus"} ${key}`;
    return this.nameOf(row) ? `${numbered} (${this.nameOf(row)})` : numbered;
  }

  /** Empty where it only repeats the number. @param {number} bus */
  nameOf(bus) {
    const name = this.buses.name[bus];
    return name === String(this.buses.number[bus]) ? "" : name;
  }

  /**
   * The element within `reach` of a point. Bars win over symbols, and symbols over lines.
   * @param {Point} point @param {number} reach @param {boolean} hasSymbols
   */
  pick(point, reach, hasSymbols) {
    const around = widened([...point, ...point], reach + SYMBOL_REACH);
    let nearest = reach;
    let picked = /** @type {GridElement | null} */ (null);
    /** @param {Kind} kind @param {number} row @param {number} bonus */
    const offer = (kind, row, bonus, line = this.points(kind, row)) => {
      const gap = distance(point, line) - bonus;
      if (gap >= nearest) return;
      nearest = gap;
      picked = { kind, row };
    };
    for (const row of this.rowsIn("bus", around)) {
      offer("bus", row, hasSymbols ? 0.9 : reach / 2);
      if (!hasSymbols) continue;
      const label = this.buses.label[row];
      if (!this.internal.has(row)) offer("bus", row, 0.7, [...label, ...label]);
      const unit = this.unitsAt.get(row)?.[0];
      if (unit !== undefined) offer("unit", unit, 1);
    }
    for (const row of this.rowsIn("branch", around)) offer("branch", row, 0);
    return picked;
  }
}
