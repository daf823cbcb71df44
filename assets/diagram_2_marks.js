// Marks, in pixels: a glow along each marked element, and badges that keep clear of one another.
(() => {
  const { dom, geometry, detail } = gridroomDiagramParts;
  const HEIGHT = 17;
  const EDGE = 8;
  const MOST_BADGES = 60;
  const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.6, -1], [-0.6, -1], [0.6, 1], [-0.6, 1]];
  const ruler = document.createElement("canvas").getContext("2d");

  function pixels(look, { kind, row }) {
    const line = look.model.points(kind, row);
    return line.flatMap((x, at) => (at % 2 ? [] : look.camera.toPixel([x, line[at + 1]])));
  }

  function glow(look, mark) {
    const line = pixels(look, mark);
    const stroke = mark.colour[look.theme];
    if (mark.kind === "branch") {
      const path = { d: `M${line.join(" ")}`, stroke, "stroke-linejoin": "round" };
      const dashes = look.isOut("branch", mark.row) || mark.tone === "contingency" ? "6 4" : null;
      // A selected line keeps its own colour, which may be the answer.
      const core = dom.svg("path", { ...path, "stroke-width": 2.5, "stroke-dasharray": dashes });
      const halo = dom.svg("path", { ...path, "stroke-width": 9, "stroke-linecap": "round", opacity: mark.tone === "selected" ? 0.4 : 0.24 });
      return ["selected", "hover"].includes(mark.tone) ? [halo] : [halo, core];
    }
    const [left, top, right, bottom] = geometry.boxOf(line);
    const isRound = mark.kind === "unit" || (left === right && top === bottom);
    const pad = Math.max(look.scale * (isRound ? 1.45 : 0.85), isRound ? 6 : 4.5) + (mark.tone === "selected" ? 0.8 : 0);
    const box = { x: left - pad, y: top - pad, width: right - left + 2 * pad, height: bottom - top + 2 * pad, rx: pad };
    return [dom.svg("rect", { ...box, stroke, "stroke-width": mark.tone === "selected" ? 2 : 1.5, fill: stroke, "fill-opacity": 0.12 })];
  }

  // Of the places round an anchor, the one that is near and hides the least.
  function place(look, [x, y], width, { badges, marked, buses }) {
    const near = Math.max(1.6 * look.scale, 8);
    const scored = [near, near + 14, near + 32].flatMap((gap) => SIDES.map(([across, down]) => {
      const left = Math.min(Math.max(x + across * (gap + width / 2) - width / 2, EDGE), look.camera.width - width - EDGE);
      const top = Math.min(Math.max(y + down * (gap + HEIGHT / 2) - HEIGHT / 2, EDGE), look.camera.height - HEIGHT - EDGE);
      const box = [left, top, left + width, top + HEIGHT];
      const hits = (boxes) => boxes.filter((other) => other[0] < box[2] && other[2] > box[0] && other[1] < box[3] && other[3] > box[1]).length;
      return { box, cost: hits(badges) ? Infinity : 10 * hits(marked) + hits(buses) + gap / 16 };
    }));
    return scored.filter(({ cost }) => cost < Infinity).sort((a, b) => a.cost - b.cost)[0]?.box;
  }

  // The cause of an answer keeps its badge when out of view, at the edge and pointing to it.
  function hasBadge(look, mark) {
    const [x, y] = geometry.middle(pixels(look, mark));
    const isInView = x >= 0 && y >= 0 && x <= look.camera.width && y <= look.camera.height;
    return (mark.text || mark.symbol) && (isInView || ["limit", "contingency"].includes(mark.tone));
  }

  function badge(look, mark, obstacles) {
    const anchor = geometry.middle(pixels(look, mark));
    const [x, y] = anchor;
    ruler.font = `600 11px ${look.font}`;
    const icon = mark.symbol ? 13 : 0;
    const width = ruler.measureText(mark.text).width + icon + (mark.text ? 10 : 5);
    const box = place(look, anchor, width, obstacles);
    if (!box) return [];
    obstacles.badges.push(box);
    const [[left, top], colour] = [box, mark.colour[look.theme]];
    const ink = look.theme || mark.tone === "warning" ? "#14171a" : "#fff";
    const parts = [
      dom.svg("path", { d: `M${x} ${y}L${left + width / 2} ${top + HEIGHT / 2}`, stroke: colour, "stroke-width": 1 }),
      dom.svg("rect", { x: left, y: top, width, height: HEIGHT, rx: 4, fill: colour, stroke: look.paper }),
      dom.svg("text", { x: left + (width + icon) / 2, y: top + 12.4, fill: ink, "font-size": 11, "font-weight": 600 }, [mark.text]),
    ];
    if (!icon) return parts;
    const style = { transform: `translate(${left + 9} ${top + 2}) scale(4.1)`, stroke: ink, "stroke-width": 0.3 };
    return [...parts, dom.svg("g", style, [detail.shape(look.model, mark.symbol, [0, 0, 0])])];
  }

  function markBoxes(look, mark) {
    return geometry.runs(pixels(look, mark)).map((run) => geometry.boxOf(run).map((edge, at) => edge + (at < 2 ? -5 : 5)));
  }

  function busBoxes(look) {
    const { model, camera } = look;
    const rows = look.scale < detail.SYMBOLS_FROM ? [] : model.rowsIn("bus", camera.box());
    return rows.map((row) => {
      const [x, y] = model.buses.label[row];
      const [left, top, right, bottom] = geometry.boxOf([...model.buses.bar[row], x - 1, y - 1, x + 1, y + 1]);
      return [...camera.toPixel([left, top - 0.5]), ...camera.toPixel([right, bottom + 0.5])];
    });
  }

  // Among crossing lines, show which belong to the selected bus.
  function ownLines(look, { kind, row, tone, colour }) {
    if (!look.model.is_tangled || kind !== "bus" || tone !== "selected") return [];
    const d = look.model.branchesAt(row).map((branch) => `M${pixels(look, { kind: "branch", row: branch }).join(" ")}`).join("");
    return [dom.svg("path", { d, stroke: colour[look.theme], "stroke-width": 5, "stroke-linejoin": "round", opacity: 0.25 })];
  }

  gridroomDiagramParts.marks = {
    draw(look, marks) {
      const worded = marks.filter((mark) => hasBadge(look, mark)).slice(0, MOST_BADGES);
      const obstacles = worded.length && { badges: [], marked: marks.slice(-10 * MOST_BADGES).flatMap((mark) => markBoxes(look, mark)), buses: busBoxes(look) };
      const badges = worded.flatMap((mark) => badge(look, mark, obstacles));
      return dom.svg("g", { fill: "none" }, [...marks.flatMap((mark) => [...ownLines(look, mark), ...glow(look, mark)]), ...badges]);
    },
  };
})();
