// The diagram's data: a scene with the look-ups that drawing needs, and the colours painted on it.
// The diagram_*.js files load in the order of their names and share `gridroomDiagramParts`.
window.gridroomDiagramParts = {};

gridroomDiagramParts.Model = class {
  constructor(scene) {
    Object.assign(this, scene);
    this.internal = new Set(scene.buses.internal);
    this.out = { bus: new Set(scene.buses.out), branch: new Set(scene.branches.out), unit: new Set(scene.units.out) };
    this.unitsAt = new Map(scene.symbols.unit.map(([bus]) => [bus, []]));
    scene.units.bus.forEach((bus, row) => this.unitsAt.get(bus).push(row));
    this.unitPlaces = new Map(scene.symbols.unit.map(([bus, ...place]) => [bus, place]));
    this.windings = new Map(scene.symbols.transformer.map(([row, ...place]) => [row, place]));
    this.branchLevels = { ...scene.levels, index: scene.branches.level_bus.map((bus) => scene.levels.index[bus]) };
    this.boxes = { bus: this.#boxes(scene.buses.bar), branch: this.#boxes(scene.branches.route) };
    this.filter({});
  }

  #boxes(lines) {
    const boxes = new Float32Array(4 * lines.length);
    lines.forEach((line, row) => boxes.set(gridroomDiagramParts.geometry.boxOf(line), 4 * row));
    return boxes;
  }

  count(kind) {
    return { bus: this.buses.number, branch: this.branches.from, unit: this.units.bus }[kind]?.length ?? 0;
  }

  // Keep the buses of one area and from some voltage up, and the branches between them.
  filter({ area = null, leastKv = 0 }) {
    const { buses, branches } = this;
    const bus = buses.kv.map((kv, row) => (kv >= leastKv || this.internal.has(row)) && (area ?? buses.area[row]) === buses.area[row]);
    this.kept = { bus, branch: branches.from.map((from, row) => bus[from] && bus[branches.to[row]]) };
  }

  rowsIn(kind, [left, top, right, bottom]) {
    const boxes = this.boxes[kind];
    const rows = [];
    this.kept[kind].forEach((kept, row) => {
      const at = 4 * row;
      if (kept && boxes[at] <= right && boxes[at + 2] >= left && boxes[at + 1] <= bottom && boxes[at + 3] >= top) rows.push(row);
    });
    return rows;
  }

  unitCentre(bus) {
    return gridroomDiagramParts.geometry.beyond(this.unitPlaces.get(bus), this.unit_centre);
  }

  // An element as a line: x, y, x, y, ...
  points(kind, row) {
    if (kind !== "unit") return kind === "bus" ? this.buses.bar[row] : this.branches.route[row];
    const centre = this.unitCentre(this.units.bus[row]);
    return [...centre, ...centre];
  }

  busesOf(kind, row) {
    if (kind === "branch") return [this.branches.from[row], this.branches.to[row]];
    return [kind === "bus" ? row : this.units.bus[row]];
  }

  branchesAt(bus) {
    const { from, to } = this.branches;
    return [...from.keys()].filter((row) => from[row] === bus || to[row] === bus);
  }

  neighbours(bus) {
    return this.branchesAt(bus).flatMap((row) => this.busesOf("branch", row));
  }

  title(kind, row) {
    const { number, name } = this.buses;
    const [bus, far] = this.busesOf(kind, row);
    if (kind === "unit") return `Unit ${number[bus]}:${this.units.id[row]}`;
    if (kind === "branch") return `${this.windings.has(row) ? "Transformer" : "Line"} ${number[bus]}-${number[far]}:${this.branches.circuit[row]}`;
    return `${this.internal.has(row) ? "Star point" : "Bus"} ${number[row]} ${this.nameOf(row) && `(${name[row]})`}`.trim();
  }

  nameOf(bus) {
    const name = this.buses.name[bus];
    return name === String(this.buses.number[bus]) ? "" : name;
  }

  // Buses whose number or name holds the text: exact matches, then those that start with it.
  search(text, most) {
    const wanted = text.trim().toLowerCase().replace(/^bus\s+(?=\d+$)/, "");
    const ranks = [[], [], [], []];
    this.buses.number.forEach((number, row) => {
      const [digits, name] = [String(number), this.buses.name[row].toLowerCase()];
      const tests = [digits === wanted, name === wanted, digits.startsWith(wanted) || name.startsWith(wanted), name.includes(wanted)];
      ranks[tests.indexOf(true)]?.push(row);
    });
    return wanted ? ranks.flat().slice(0, most) : [];
  }

  // The element at a point, within `reach`. Bars win over symbols, and symbols over lines.
  pick([x, y], reach, detailed) {
    const { distance } = gridroomDiagramParts.geometry;
    const around = [x - reach - 8, y - reach - 8, x + reach + 8, y + reach + 8];
    let best = { gap: reach };
    const offer = (kind, row, line, bonus) => {
      const gap = distance(x, y, line) - bonus;
      if (gap < best.gap) best = { gap, kind, row };
    };
    for (const row of this.rowsIn("bus", around)) {
      offer("bus", row, this.buses.bar[row], detailed ? 0.9 : reach / 2);
      if (!detailed) continue;
      if (!this.internal.has(row)) offer("bus", row, [...this.buses.label[row], ...this.buses.label[row]], 0.7);
      const unit = this.unitsAt.get(row)?.[0];
      if (unit !== undefined) offer("unit", unit, this.points("unit", unit), 1);
    }
    for (const row of this.rowsIn("branch", around)) offer("branch", row, this.branches.route[row], 0);
    return best.kind ? { kind: best.kind, row: best.row } : null;
  }
};

gridroomDiagramParts.geometry = {
  boxOf(line) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (let at = 0; at < line.length; at++) {
      box[at & 1] = Math.min(box[at & 1], line[at]);
      box[2 + (at & 1)] = Math.max(box[2 + (at & 1)], line[at]);
    }
    return box;
  },

  runs(line) {
    return Array.from({ length: line.length / 2 - 1 }, (_, run) => line.slice(2 * run, 2 * run + 4));
  },

  distance(x, y, line) {
    const gaps = gridroomDiagramParts.geometry.runs(line).map(([ax, ay, bx, by]) => {
      const [dx, dy] = [bx - ax, by - ay];
      const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      return Math.hypot(ax + along * dx - x, ay + along * dy - y);
    });
    return Math.min(...gaps);
  },

  // The middle of a line's longest run, and the turn that points a symbol along it.
  middle(line) {
    const length = ([ax, ay, bx, by]) => Math.hypot(bx - ax, by - ay);
    const [ax, ay, bx, by] = gridroomDiagramParts.geometry.runs(line).reduce((a, b) => (length(b) > length(a) ? b : a));
    return [(ax + bx) / 2, (ay + by) / 2, (Math.atan2(ax - bx, by - ay) * 180) / Math.PI];
  },

  beyond([x, y, turn], distance) {
    const angle = (turn * Math.PI) / 180;
    return [x - distance * Math.sin(angle), y + distance * Math.cos(angle)];
  },
};

// Text is only ever appended as text, so a name from a file cannot become markup.
gridroomDiagramParts.dom = (() => {
  const fill = (element, attributes = {}, children = []) => {
    for (const name in attributes) if (attributes[name] != null) element.setAttribute(name, attributes[name]);
    for (const child of children) element.append(child);
    return element;
  };
  return {
    html: (tag, attributes, children) => fill(document.createElement(tag), attributes, children),
    svg: (tag, attributes, children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children),
  };
})();
