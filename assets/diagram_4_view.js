// The picture: it holds the scene, the paint and the camera, and redraws only the layers that changed.
(() => {
  const { Camera, Model, Overview, detail, dom, geometry, legend, marks } = gridroomDiagramParts;
  const BLANK = { buses: null, branches: null, flow_mw: null, marks: [] };
  const HOVER = ["#5c6570", "#d5dae0"];
  const MOST_IN_SVG = 900; // buses in view
  const MOST_AT_FIRST = 15000; // A larger network opens on a neighbourhood.
  const READABLE = 4.5; // pixels a track

  gridroomDiagramParts.View = class {
    camera = new Camera();
    model = null;
    theme = 0;
    hovered = null;
    #painted = BLANK;
    #colours = "";
    #isFitted = true;
    #stale = new Set();

    constructor() {
      const layer = () => dom.svg("svg", { "text-anchor": "middle", "aria-hidden": true });
      this.layers = { network: layer(), marks: layer(), hover: layer() };
      this.overview = new Overview(dom.html("canvas", { hidden: "" }), () => this.redraw());
      this.legend = dom.html("div", { class: "diagram-legend" });
      const label = "One-line diagram. Arrow keys pan, plus and minus zoom, 0 shows all.";
      const attributes = { class: "diagram-stage", tabindex: 0, role: "application", "aria-label": label };
      this.stage = dom.html("div", attributes, [this.overview.canvas, ...Object.values(this.layers)]);
      new ResizeObserver(() => this.#resized()).observe(this.stage);
    }

    get isDrawn() {
      return Boolean(this.model) && !this.#stale.size;
    }

    get selected() {
      return this.#overlay().marks.findLast((mark) => mark.tone === "selected");
    }

    #resized() {
      Object.assign(this.camera, { width: this.stage.clientWidth || 1, height: this.stage.clientHeight || 1 });
      if (this.model && this.#isFitted) this.fit();
      this.redraw();
    }

    setScene(scene) {
      const isNew = scene.layout !== this.model?.layout;
      this.model = new Model(scene);
      this.hovered = null;
      this.#resized();
      if (isNew && this.model.count("bus") > MOST_AT_FIRST) this.focus(this.selected ?? this.#highestVoltage());
      else if (isNew) this.fit();
      return isNew;
    }

    #highestVoltage() {
      const { kv } = this.model.buses;
      return { kind: "bus", row: kv.reduce((best, level, row) => (level > kv[best] ? row : best), 0) };
    }

    paint(overlay) {
      const { buses, branches, flow_mw } = overlay;
      const colours = JSON.stringify([buses, branches, flow_mw, overlay.marks.filter((mark) => mark.tone === "out")]);
      const isSame = colours === this.#colours;
      this.#painted = isSame ? { ...this.#painted, marks: overlay.marks } : overlay;
      this.#colours = colours;
      this.redraw(...(isSame ? ["marks"] : []));
    }

    // Light a selection at once, ahead of the server's answer.
    select(element) {
      const others = this.#painted.marks.filter((mark) => mark.tone !== "selected");
      const mark = element && { ...element, tone: "selected", colour: this.model.selected_colour };
      this.#painted = { ...this.#painted, marks: mark ? [...others, mark] : others };
      this.redraw("marks");
    }

    // Paint may belong to a scene that is still on its way.
    #overlay() {
      const { buses, branches, flow_mw, marks: all } = this.#painted;
      const fits = (values, kind) => !values || values.length === this.model.count(kind);
      if (!this.model || !fits(buses?.index, "bus") || !fits(branches?.index, "branch") || !fits(flow_mw, "branch")) return BLANK;
      return { ...this.#painted, marks: all.filter(({ kind, row }) => row >= 0 && row < this.model.count(kind)) };
    }

    // Everything that the drawing functions read.
    look() {
      const { model, camera, theme } = this;
      const [overlay, style] = [this.#overlay(), getComputedStyle(this.stage)];
      const opened = new Set(overlay.marks.filter((mark) => mark.tone === "out").map(({ kind, row }) => kind + row));
      const colouring = (kind) => (kind === "bus" ? (overlay.buses ?? model.levels) : (overlay.branches ?? model.branchLevels));
      return {
        ...{ model, camera, theme, overlay, colouring, scale: camera.scale, font: style.fontFamily, paper: style.backgroundColor },
        ink: ["#2f3742", "#d5dae0"][theme],
        faint: ["#6b7480", "#9aa3ae"][theme],
        colour: (kind, row) => colouring(kind).palette[colouring(kind).index[row]][theme],
        isOut: (kind, row) => model.out[kind].has(row) || (opened.size > 0 && opened.has(kind + row)),
      };
    }

    inView() {
      const box = this.camera.box(8);
      return { bus: this.model.rowsIn("bus", box), branch: this.model.rowsIn("branch", box) };
    }

    redraw(...layers) {
      if (!this.#stale.size) requestAnimationFrame(() => this.#draw());
      for (const layer of layers.length ? layers : ["network", "marks", "hover", "legend"]) this.#stale.add(layer);
    }

    #draw() {
      const stale = this.#stale;
      this.#stale = new Set();
      if (!this.model) return;
      const look = this.look();
      const ring = this.hovered ? [{ ...this.hovered, tone: "hover", colour: HOVER }] : [];
      if (stale.has("network")) this.#drawNetwork(look);
      if (stale.has("marks")) this.layers.marks.replaceChildren(marks.draw(look, look.overlay.marks));
      if (stale.has("hover")) this.layers.hover.replaceChildren(marks.draw(look, ring));
      if (stale.has("legend")) this.legend.replaceChildren(legend.draw(look, this.legend.clientWidth));
    }

    #drawNetwork(look) {
      const inView = this.inView();
      const isOverview = inView.bus.length > MOST_IN_SVG && this.overview.available;
      this.overview.canvas.hidden = !isOverview;
      if (isOverview) this.overview.draw(look);
      this.layers.network.replaceChildren(...(isOverview ? detail.drawUrgent(look, inView) : detail.draw(look, inView)));
    }

    #moved(isFitted = false) {
      this.#isFitted = isFitted;
      this.redraw("network", "marks", "hover");
    }

    fit() {
      const { kept, buses, box } = this.model;
      const shown = buses.at.filter((_, row) => kept.bus[row]);
      const [left, top, right, bottom] = geometry.boxOf(shown.flat());
      const isFiltered = shown.length && shown.length < buses.at.length;
      const whole = isFiltered ? [left - 8, top - 8, right + 8, bottom + 8] : box;
      this.camera.frame(whole, this.camera.scaleFor(whole) * 0.985);
      this.#moved(true);
    }

    zoom(factor, pixel) {
      this.camera.zoom(factor, this.model.box, pixel);
      this.#moved();
    }

    pan(dx, dy) {
      this.camera.pan(dx, dy);
      this.#moved();
    }

    // Centre an element, with as many of its neighbours as can be shown readably.
    focus({ kind, row }) {
      const { model, camera } = this;
      if (!(row >= 0 && row < model.count(kind))) return;
      const own = model.busesOf(kind, row);
      const [x, y] = geometry.middle(model.points(kind, row));
      const near = [...own, ...(kind === "branch" ? [] : model.neighbours(own[0]))].map((bus) => model.buses.at[bus]);
      const [across, down] = [x, y].map((centre, axis) => Math.max(...near.map((point) => Math.abs(point[axis] - centre))) + 8);
      const box = [x - across, y - down, x + across, y + down];
      const scale = Math.min(Math.max(camera.scaleFor(box), kind === "branch" ? 0 : READABLE), Math.max(camera.scale, 7));
      if (scale <= camera.scaleFor(model.box)) return this.fit();
      camera.frame(box, scale);
      camera.keepWithin(model.box);
      this.#moved();
    }

    hover(element) {
      if (element?.kind === this.hovered?.kind && element?.row === this.hovered?.row) return;
      this.hovered = element;
      this.redraw("hover");
    }

    pick(pixel) {
      const { camera } = this;
      return this.model.pick(camera.toScene(pixel), 6 / camera.scale, camera.scale >= detail.SYMBOLS_FROM);
    }
  };
})();
