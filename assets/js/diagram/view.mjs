import { html, svg } from "../dom.mjs";
import { Camera } from "./camera.mjs";
import { drawDetail, drawUrgent, SYMBOLS_FROM } from "./detail.mjs";
import { boxOf, holds, middle, widened } from "./geometry.mjs";
import { drawLegend } from "./legend.mjs";
import { answerAmong, drawMarks } from "./marks.mjs";
import { Model, SYMBOL_REACH } from "./model.mjs";
import { Overview } from "./overview.mjs";

/** @import { Box, Coloured, GridElement, Look, Overlay, Point, Scene } from "./types.js" */

/** @type {Overlay} */
const BLANK = { buses: null, branches: null, flow_mw: null, marks: [] };
const HOVER = ["#5c6570", "#d5dae0"];
const INK = ["#2f3742", "#d5dae0"];
const FAINT = ["#6b7480", "#9aa3ae"];
const MAX_IN_SVG = 900; // buses in view
const MAX_AT_FIRST = 15000; // A larger network opens on a neighbourhood.
const READABLE = 4.5; // pixels a track
const CLOSE = 7;
const REACH_PX = 6;
const LABEL = "One-line diagram. Arrow keys pan, plus and minus zoom, 0 shows all.";

/** The picture. It holds the scene, the paint and the camera, and redraws the layers that changed. */
export class View {
  camera = new Camera();
  theme = 0;
  /** @type {Model | null} */
  #model = null;
  /** @type {GridElement | null} */
  #hovered = null;
  /** Made on first need, and null without WebGL. @type {Overview | null | undefined} */
  #overview;
  #canvas = html("canvas", { hidden: "" });
  #painted = BLANK;
  #colours = "";
  /** Frames the same again after a resize, until the user moves the view. @type {(() => void) | null} */
  #reframe = () => this.fit();
  #answer = "";
  #stale = new Set();

  constructor() {
    const layer = () => svg("svg", { "text-anchor": "middle", "aria-hidden": true });
    this.layers = { network: layer(), marks: layer(), hover: layer() };
    this.legend = html("div", { class: "diagram-legend" });
    const attributes = { class: "diagram-stage", tabindex: 0, role: "application", "aria-label": LABEL };
    this.stage = html("div", attributes, [this.#canvas, ...Object.values(this.layers)]);
    new ResizeObserver(() => this.#resized()).observe(this.stage);
    this.#canvas.addEventListener("webglcontextlost", () => {
      this.#overview = null;
      this.redraw();
    });
  }

  get hasScene() {
    return this.#model !== null;
  }

  get model() {
    if (!this.#model) throw new Error("The diagram has no scene yet.");
    return this.#model;
  }

  get isDrawn() {
    return this.hasScene && !this.#stale.size;
  }

  get selected() {
    return this.#overlay().marks.findLast((mark) => mark.tone === "selected");
  }

  #resized() {
    this.camera.width = this.stage.clientWidth || 1;
    this.camera.height = this.stage.clientHeight || 1;
    if (this.hasScene) this.#reframe?.();
    this.redraw();
  }

  /** True if it is laid out anew, and not an edit of the last. @param {Scene} scene */
  setScene(scene) {
    const isNew = scene.layout !== this.#model?.scene.layout;
    this.#model = new Model(scene);
    this.#hovered = null;
    if (isNew) this.forgetAnswer();
    this.#resized();
    if (isNew && this.model.count("bus") > MAX_AT_FIRST) this.focus(this.selected ?? this.#highestBus());
    else if (isNew) this.fit();
    return isNew;
  }

  /** @returns {GridElement} */
  #highestBus() {
    const { kv } = this.model.buses;
    return { kind: "bus", row: kv.reduce((best, level, row) => (level > kv[best] ? row : best), 0) };
  }

  /** @param {Overlay} overlay */
  paint(overlay) {
    const opened = overlay.marks.filter((mark) => mark.tone === "out");
    const colours = JSON.stringify([overlay.buses, overlay.branches, overlay.flow_mw, opened]);
    const isSame = colours === this.#colours;
    this.#painted = isSame ? { ...this.#painted, marks: overlay.marks } : overlay;
    this.#colours = colours;
    this.redraw(isSame ? ["marks"] : undefined);
  }

  /** Light a selection at once, ahead of the server's answer. @param {GridElement | null} element */
  select(element) {
    const marks = this.#painted.marks.filter((mark) => mark.tone !== "selected");
    if (element) marks.push({ ...element, tone: "selected", colour: this.model.scene.selected_colour });
    this.#painted = { ...this.#painted, marks };
    this.redraw(["marks"]);
  }

  /** The paint, unless it belongs to a scene that is still on its way. */
  #overlay() {
    const model = this.#model;
    if (!model) return BLANK;
    const { buses, branches, flow_mw, marks } = this.#painted;
    /** @param {unknown[] | null | undefined} values @param {Coloured} kind */
    const fits = (values, kind) => !values || values.length === model.count(kind);
    const isOwn = fits(buses?.index, "bus") && fits(branches?.index, "branch") && fits(flow_mw, "branch");
    return isOwn ? { ...this.#painted, marks: marks.filter((mark) => model.has(mark)) } : BLANK;
  }

  /** @returns {Look} */
  look() {
    const { model, camera, theme } = this;
    const overlay = this.#overlay();
    const style = getComputedStyle(this.stage);
    const opened = overlay.marks.filter((mark) => mark.tone === "out");
    const openedKeys = new Set(opened.map(({ kind, row }) => kind + row));
    const colourings = { bus: overlay.buses ?? model.levels.bus, branch: overlay.branches ?? model.levels.branch };
    return {
      model,
      camera,
      theme,
      overlay,
      scale: camera.scale,
      font: style.fontFamily,
      paper: style.backgroundColor,
      ink: INK[theme],
      faint: FAINT[theme],
      colouring: (kind) => colourings[kind],
      colour: (kind, row) => colourings[kind].palette[colourings[kind].index[row]][theme],
      isOut: (kind, row) => model.out[kind].has(row) || (opened.length > 0 && openedKeys.has(kind + row)),
    };
  }

  inView() {
    const box = this.camera.box(SYMBOL_REACH);
    return { bus: this.model.rowsIn("bus", box), branch: this.model.rowsIn("branch", box) };
  }

  redraw(layers = ["network", "marks", "hover", "legend"]) {
    if (!this.#stale.size) requestAnimationFrame(() => this.#draw());
    for (const layer of layers) this.#stale.add(layer);
  }

  #draw() {
    const stale = this.#stale;
    this.#stale = new Set();
    if (!this.hasScene) return;
    const look = this.look();
    const ring = this.#hovered ? [{ ...this.#hovered, tone: "hover", colour: HOVER }] : [];
    if (stale.has("network")) this.layers.network.replaceChildren(...this.#network(look));
    if (stale.has("marks")) this.layers.marks.replaceChildren(drawMarks(look, look.overlay.marks));
    if (stale.has("hover")) this.layers.hover.replaceChildren(drawMarks(look, ring));
    if (stale.has("legend")) this.legend.replaceChildren(drawLegend(look, this.legend.clientWidth));
  }

  /** @param {Look} look */
  #network(look) {
    const inView = this.inView();
    const isCrowded = inView.bus.length > MAX_IN_SVG;
    if (isCrowded && this.#overview === undefined) this.#overview = Overview.on(this.#canvas);
    const overview = isCrowded ? this.#overview : null;
    this.#canvas.hidden = !overview;
    overview?.draw(look);
    return overview ? drawUrgent(look, inView) : drawDetail(look, inView);
  }

  /** @param {(() => void) | null} reframe */
  #moved(reframe = null) {
    this.#reframe = reframe;
    this.redraw(["network", "marks", "hover"]);
  }

  /** Show all that the filter keeps. */
  fit() {
    const { kept, buses, scene } = this.model;
    const shown = buses.at.filter((_, row) => kept.bus[row]);
    const isFiltered = shown.length > 0 && shown.length < buses.at.length;
    const whole = isFiltered ? widened(boxOf(shown.flat()), SYMBOL_REACH) : scene.box;
    this.camera.frame(whole, this.camera.scaleFor(whole) * 0.985);
    this.#moved(() => this.fit());
  }

  /** @param {number} factor @param {Point} [pixel] */
  zoom(factor, pixel) {
    this.camera.zoom(factor, this.model.scene.box, pixel);
    this.#moved();
  }

  /** In pixels. @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.camera.pan(dx, dy);
    this.#moved();
  }

  /** Centre an element, with as many neighbours as stay readable. @param {GridElement} element */
  focus(element) {
    const { model, camera } = this;
    if (!model.has(element)) return;
    const { kind, row } = element;
    const own = model.busesOf(kind, row);
    const near = kind === "branch" ? own : [...own, ...model.neighbours(own[0])];
    const [x, y] = middle(model.points(kind, row));
    const points = near.map((bus) => model.buses.at[bus]);
    const mirrored = points.map(([across, down]) => [2 * x - across, 2 * y - down]);
    const box = widened(boxOf([...points, ...mirrored].flat()), SYMBOL_REACH);
    const wanted = Math.max(camera.scaleFor(box), kind === "branch" ? 0 : READABLE);
    const scale = Math.min(wanted, Math.max(camera.scale, CLOSE));
    if (scale <= camera.scaleFor(model.scene.box)) {
      this.fit();
      return;
    }
    camera.frame(box, scale);
    camera.keepWithin(model.scene.box);
    this.#moved();
  }

  /** The next answer is followed even if it is the same. */
  forgetAnswer() {
    this.#answer = "";
  }

  /** Frame a new answer with the selection, if a part of it is out of view or too small to read. */
  followAnswer() {
    const { model, camera, selected } = this;
    const marks = answerAmong(this.#overlay().marks);
    const answer = marks.map(({ kind, row }) => kind + row).join();
    const isNew = answer !== this.#answer;
    this.#answer = answer;
    if (!isNew || !marks.length) return;
    const shown = selected ? [selected, ...marks] : marks;
    const box = boxOf(shown.flatMap(({ kind, row }) => model.points(kind, row)));
    const room = widened(box, SYMBOL_REACH);
    const gainsMuch = camera.scale < SYMBOLS_FROM && camera.scaleFor(room) > 1.5 * camera.scale;
    if (gainsMuch || !holds(camera.box(), box)) this.#frame(room, Math.max(camera.scale, CLOSE));
  }

  /** @param {Box} box @param {number} largestScale */
  #frame(box, largestScale) {
    const { camera, model } = this;
    const scale = Math.min(camera.scaleFor(box), largestScale);
    if (scale <= camera.scaleFor(model.scene.box)) {
      this.fit();
      return;
    }
    camera.frame(box, scale);
    camera.keepWithin(model.scene.box);
    this.#moved(() => this.#frame(box, largestScale));
  }

  /** @param {GridElement | null} element */
  hover(element) {
    if (element?.kind === this.#hovered?.kind && element?.row === this.#hovered?.row) return;
    this.#hovered = element;
    this.redraw(["hover"]);
  }

  /** @param {Point} pixel */
  pick(pixel) {
    const { camera } = this;
    return this.model.pick(camera.toScene(pixel), REACH_PX / camera.scale, camera.scale >= SYMBOLS_FROM);
  }
}
