// The network in view as SVG, in tracks. Lines of one style share a path, which keeps it quick.
(() => {
  const { dom, geometry } = gridroomDiagramParts;
  const SYMBOLS_FROM = 2.2; // pixels a track
  const NUMBERS_FROM = 3;
  const NAMES_FROM = 9;
  const MOST_URGENT = 400;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  function paths(rows, lines, styleOf) {
    const groups = new Map();
    for (const row of rows) {
      const style = styleOf(row);
      const key = Object.values(style).join();
      if (!groups.has(key)) groups.set(key, { ...style, d: "" });
      groups.get(key).d += `M${lines[row].join(" ")}`;
    }
    return [...groups.values()].map((attributes) => dom.svg("path", attributes));
  }

  function shape(model, name, [x, y, turn], attributes) {
    return dom.svg("path", { d: model.shapes[name], transform: `translate(${x} ${y}) rotate(${turn})`, ...attributes });
  }

  const lineWidth = ({ scale, overlay }) => clamp(scale * (overlay.branches ? 0.42 : 0.26), 0.8, overlay.branches ? 3 : 2) / scale;

  function lines(look, { bus: buses, branch: rows }) {
    const [{ model, overlay }, width] = [look, lineWidth(look)];
    const ends = new Set(buses);
    return paths(rows, model.branches.route, (row) => {
      const out = look.isOut("branch", row);
      const passesBy = model.is_tangled && !model.busesOf("branch", row).some((bus) => ends.has(bus));
      return {
        stroke: look.colour("branch", row),
        "stroke-width": out ? Math.min(width, 1.3 / look.scale) : width,
        "stroke-dasharray": out ? `${4 / look.scale} ${3 / look.scale}` : null,
        // Lines step back while the buses carry the answer.
        opacity: passesBy ? 0.2 : out || (overlay.buses && !overlay.branches) ? 0.7 : null,
      };
    });
  }

  function bars(look, rows) {
    const { model, scale } = look;
    const thickness = clamp(scale * (look.overlay.buses ? 1.15 : 0.9), 2.5, 9) / scale;
    return paths(rows, model.buses.bar, (row) => {
      const [ax, ay, bx, by] = model.buses.bar[row];
      const [isDot, out] = [ax === bx && ay === by, look.isOut("bus", row)];
      return {
        stroke: look.colour("bus", row),
        "stroke-width": thickness * (model.internal.has(row) ? 0.9 : isDot ? 1.75 : 1),
        "stroke-linecap": isDot ? "round" : out ? "butt" : "square",
        "stroke-dasharray": out && !isDot ? "1 .5" : null,
        opacity: out ? 0.55 : null,
      };
    });
  }

  function arrows(look, rows) {
    const { model, overlay } = look;
    const flowing = rows.filter((row) => Math.abs(overlay.flow_mw?.[row] ?? 0) > 1e-6 && !look.isOut("branch", row));
    return flowing.map((row) => {
      const [x, y, along] = geometry.middle(model.branches.route[row]);
      const turn = along + (overlay.flow_mw[row] < 0 ? 180 : 0);
      const winding = model.windings.get(row);
      const isTaken = winding && Math.hypot(winding[0] - x, winding[1] - y) < 2;
      const at = isTaken ? geometry.beyond([winding[0], winding[1], turn], 2) : [x, y];
      return shape(model, "arrow", [...at, turn], { fill: look.colour("branch", row), stroke: look.colour("branch", row) });
    });
  }

  function unit(look, bus, place) {
    const { model } = look;
    const units = model.unitsAt.get(bus);
    const [x, y] = model.unitCentre(bus);
    const isOut = units.every((row) => look.isOut("unit", row));
    const count = { x, y: y + 0.52, "font-size": 1.45, fill: look.ink, stroke: "none" };
    return [
      shape(model, "unit", place, { fill: look.paper, "stroke-dasharray": isOut ? 0.45 : null }),
      units.length > 1 ? dom.svg("text", count, [units.length]) : shape(model, "wave", [x, y, 0], { opacity: isOut ? 0.4 : null }),
    ];
  }

  function symbols(look, inView) {
    const { model } = look;
    const [buses, branches] = [new Set(inView.bus), new Set(inView.branch)];
    const drawn = Object.entries(model.symbols).flatMap(([name, places]) => {
      const shown = places.filter(([row]) => (name === "transformer" ? branches : buses).has(row));
      return shown.flatMap(([row, ...place]) => {
        if (name === "unit") return unit(look, row, place);
        if (name === "load") return shape(model, name, place, { fill: look.faint, stroke: look.faint });
        if (name !== "transformer") return shape(model, name, place);
        return shape(model, name, place, { fill: look.paper, stroke: look.colour("branch", row), "stroke-width": Math.min(lineWidth(look), 0.28) });
      });
    });
    const style = { stroke: look.ink, "stroke-width": clamp(look.scale * 0.18, 0.9, 1.6) / look.scale };
    return dom.svg("g", style, [...arrows(look, inView.branch), ...drawn]);
  }

  function labels(look, rows) {
    const { model, scale } = look;
    const size = clamp(scale * 1.9, 8, 13);
    const text = (point, drop, content, attributes) => {
      const [x, y] = look.camera.toPixel(point);
      return dom.svg("text", { x: x.toFixed(1), y: (y + drop).toFixed(1), ...attributes }, [content]);
    };
    const halo = { stroke: look.paper, "stroke-width": 2.5, "stroke-linejoin": "round", "paint-order": "stroke" };
    const named = { "font-size": 10.5, fill: look.faint, ...halo };
    const drawn = rows.filter((row) => !model.internal.has(row)).flatMap((row) => {
      const point = model.buses.label[row];
      const number = text(point, size * 0.36, model.buses.number[row]);
      const name = scale >= NAMES_FROM ? model.nameOf(row).replace(/\s+/g, " ") : "";
      if (!name) return [number];
      const most = Math.floor(scale * 1.25);
      const short = name.length > most ? `${name.slice(0, most - 1)}\u2026` : name;
      return [number, text(point, point[1] < model.buses.at[row][1] ? -8 : 16, short, named)];
    });
    return dom.svg("g", { "font-size": size, fill: look.ink, ...(model.is_tangled && halo) }, drawn);
  }

  gridroomDiagramParts.detail = {
    SYMBOLS_FROM,
    shape,

    // The worst lines and buses, drawn boldly over the hairlines of the overview.
    drawUrgent(look, inView) {
      const drawn = [["branch", look.model.branches.route, 2.5], ["bus", look.model.buses.at, 6]].flatMap(([kind, places, width]) => {
        const { index, urgent = [] } = look.colouring(kind);
        const rows = inView[kind].filter((row) => urgent.includes(index[row])).sort((a, b) => index[a] - index[b]).slice(-MOST_URGENT);
        const shapes = kind === "bus" ? Object.fromEntries(rows.map((row) => [row, [...places[row], ...places[row]]])) : places;
        return paths(rows, shapes, (row) => ({ stroke: look.colour(kind, row), "stroke-width": width / look.scale }));
      });
      return [dom.svg("g", { transform: look.camera.transform(), fill: "none", "stroke-linecap": "round" }, drawn)];
    },

    draw(look, inView) {
      const parts = lines(look, inView);
      if (look.scale >= SYMBOLS_FROM) parts.push(symbols(look, inView));
      parts.push(...bars(look, inView.bus));
      const network = dom.svg("g", { transform: look.camera.transform(), fill: "none", "stroke-linejoin": "round" }, parts);
      return look.scale >= NUMBERS_FROM ? [network, labels(look, inView.bus)] : [network];
    },
  };
})();
