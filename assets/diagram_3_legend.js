// The legend, in SVG so that a saved picture has it too, and the hover label.
(() => {
  const { dom } = gridroomDiagramParts;
  const HEIGHT = 30;
  const RAMP = 116;
  const ruler = document.createElement("canvas").getContext("2d");
  const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: Math.abs(value) < 1e4 ? 4 : 7 });

  // One colouring: its title, then a ramp over its ticks, then its keys in two rows.
  function block(look, colouring) {
    const { steps, palette, keys, ticks, unit } = colouring;
    const parts = [];
    let x = 0;
    const write = (text, at, y, attributes = {}) => {
      ruler.font = `${attributes["font-weight"] ?? 400} 11px ${look.font}`;
      parts.push(dom.svg("text", { x: at, y, ...attributes }, [text]));
      return ruler.measureText(text).width;
    };
    const swatch = (index, at, y, width) => parts.push(dom.svg("rect", { x: at, y, width, height: 8, fill: palette[index][look.theme] }));
    if (colouring.title) x += write(colouring.title + (unit ? ` (${unit})` : ""), 0, 19, { "font-weight": 600 }) + 8;
    for (let step = 0; step < steps; step++) swatch(ticks.length > 1 ? step : 0, x + (step * RAMP) / steps, 5, RAMP / steps + 0.6);
    const isCramped = ticks?.some((tick) => tick.length > 6);
    ticks?.forEach((tick, at) => {
      if (at !== 1 || !isCramped) write(tick, x + (at * RAMP) / 2, 25, { "text-anchor": ["start", "middle", "end"][at], "font-size": 10 });
    });
    if (steps) x += RAMP + 10;
    for (let first = 0; first < keys.length; first += 2) {
      const widths = keys.slice(first, first + 2).map((key, line) => {
        const y = keys.length > 1 ? 5 + 13 * line : 11;
        swatch(steps + first + line, x, y, 8);
        return write(key, x + 12, y + 8);
      });
      x += Math.max(...widths) + 21;
    }
    return { parts, width: x + 10 };
  }

  function valueLine(colouring, row) {
    if (!colouring) return null;
    const value = colouring.values?.[row];
    const text = value == null ? colouring.keys[colouring.index[row] - colouring.steps] : `${figure(value)} ${colouring.unit}`;
    return `${colouring.title}: ${text}`;
  }

  function flowLine({ model, overlay }, row) {
    const flow = overlay.flow_mw?.[row];
    if (!flow) return null;
    const [from, to] = model.busesOf("branch", row).map((bus) => model.buses.number[bus]);
    return `${figure(Math.abs(flow))} MW from ${flow > 0 ? from : to} to ${flow > 0 ? to : from}`;
  }

  gridroomDiagramParts.legend = {
    draw(look, width) {
      const { buses, branches } = look.overlay;
      const { levels } = look.model;
      const saysNothing = (buses || branches) && levels.keys.length < 2;
      const colourings = [buses, branches, (buses && branches) || saysNothing ? null : levels].filter(Boolean);
      let [x, y] = [0, 0];
      const blocks = colourings.map((colouring) => {
        const drawn = block(look, colouring);
        if (x && x + drawn.width - 20 > width) [x, y] = [0, y + HEIGHT];
        x += drawn.width;
        return dom.svg("g", { transform: `translate(${x - drawn.width} ${y})` }, drawn.parts);
      });
      const style = { "font-size": 11, "font-family": look.font, fill: look.ink, "text-anchor": "start" };
      return dom.svg("svg", { width, height: y + HEIGHT, role: "img", "aria-label": "Legend", ...style }, blocks);
    },

    hoverLabel(look, { kind, row }) {
      const { model, overlay } = look;
      const buses = model.busesOf(kind, row);
      const levels = new Set(buses.filter((bus) => !model.internal.has(bus)).map((bus) => model.buses.kv[bus]).filter(Boolean));
      const others = kind === "unit" ? model.unitsAt.get(buses[0]).length : 0;
      const lines = [
        kind !== "bus" && buses.map((bus) => model.nameOf(bus)).filter(Boolean).join(" to "),
        levels.size && `${[...levels].map(figure).join(" / ")} kV`,
        look.isOut(kind, row) && (kind === "bus" ? "De-energised" : "Out of service"),
        valueLine({ bus: overlay.buses, branch: overlay.branches }[kind], row),
        kind === "branch" && flowLine(look, row),
        ...overlay.marks.filter((mark) => mark.kind === kind && mark.row === row).map((mark) => mark.text),
        others > 1 && `${others} units here: click again for the next`,
      ];
      return [dom.html("b", {}, [model.title(kind, row)]), ...lines.filter(Boolean).map((line) => dom.html("div", {}, [line]))];
    },
  };
})();
