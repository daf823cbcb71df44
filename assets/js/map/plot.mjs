import { html } from "../dom.mjs";
import { labelsInView } from "./labels.mjs";
import { pick } from "./picking.mjs";

/** @import { Drawn, Figure, Plotly, Ranges, Trace } from "./types.js" */

const CONFIG = { displayModeBar: false, showSendToCloud: false, scrollZoom: true, doubleClick: false, showTips: false };
const SLACK_PX = 4; // that a click may slip
const GROWTH = 1.6;
const LABEL = "Map. Arrow keys pan, plus and minus zoom, 0 shows all.";

/** @type {Promise<Plotly> | undefined} */
let loading;

/** Dash fetches plotly only with its first chart, and the Map may come before that. */
function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const loaded = () => resolve(/** @type {any} */ (window.Plotly));
    if (window.Plotly) return loaded();
    const src = /** @type {any} */ (window)._dashPlotlyJSURL;
    const script = document.querySelector(`script[src="${src}"]`) ?? document.body.appendChild(html("script", { src }));
    script.addEventListener("load", loaded);
    script.addEventListener("error", () => reject(new Error("Plotly could not be loaded. Reload the page.")));
  });
  return loading;
}

/** @param {Ranges} view @param {Ranges} part */
function holds(view, { x, y }) {
  return x[0] >= view.x[0] && x[1] <= view.x[1] && y[0] >= view.y[0] && y[1] <= view.y[1];
}

/** A copy, as plotly writes a restyle into the trace that it was given. @param {Trace} trace */
const restylable = (trace) => ({ ...trace, marker: { ...trace.marker } });

/** The plotly figure, with its zoom and its clicks. */
export class Plot {
  element = html("div", { class: "map-plot", tabindex: 0, role: "application", "aria-label": LABEL });
  /** @type {Figure | null} */
  #figure = null;
  /** Where the user has zoomed to, or null for the whole. @type {Ranges | null} */
  #zoomed = null;
  #isLabelled = false;

  /** @param {(key: string | null) => void} clicked */
  constructor(clicked) {
    new ResizeObserver(() => this.element.offsetParent && this.#draw()).observe(this.element);
    this.element.addEventListener("pointerdown", (event) => this.#pressed(event, clicked));
    this.element.addEventListener("keydown", (event) => this.#keyPressed(event, clicked));
  }

  get #drawn() {
    return /** @type {Partial<Drawn>} */ (this.element);
  }

  /** @returns {Ranges | null} */
  get #ranges() {
    const axes = this.#drawn._fullLayout;
    return axes ? { x: [...axes.xaxis.range], y: [...axes.yaxis.range] } : null;
  }

  /** Whether the whole has too many buses to number. */
  get isCrowded() {
    return this.#figure?.data.some((trace) => trace.meta === "numbers" && !trace.visible) ?? false;
  }

  /** @param {string | undefined} key A bus's, or none to clear the label. */
  async hover(key) {
    const data = this.#figure?.data ?? [];
    const curveNumber = data.findIndex((trace) => trace.meta === "buses");
    const pointNumber = data[curveNumber]?.customdata?.indexOf(key ?? "") ?? -1;
    if (!this.#drawn._fullLayout) return;
    const { Fx } = await plotly();
    if (pointNumber < 0) Fx.unhover(this.element);
    else Fx.hover(this.element, [{ curveNumber, pointNumber }]);
  }

  prepare() {
    plotly().catch(() => null); // `show` reports it.
  }

  /** The zoom is kept, unless the points move or a new answer lies outside it. @param {Figure} figure */
  async show(figure) {
    const before = this.#figure?.layout.meta;
    const { picture, answer, focus } = figure.layout.meta;
    const isNewAnswer = JSON.stringify(answer) !== JSON.stringify(before?.answer);
    if (picture !== before?.picture) this.#zoomed = null;
    else if (answer && isNewAnswer && this.#zoomed && !holds(this.#zoomed, answer)) this.#zoomed = focus;
    this.#figure = figure;
    await this.#draw();
  }

  async #draw() {
    if (!this.#figure) return;
    const library = await plotly();
    const { data, layout } = this.#figure;
    const { x, y } = this.#zoomed ?? { x: layout.xaxis.range, y: layout.yaxis.range };
    // The bar above the picture has the legend, and the caption is the page's own.
    const shown = {
      ...layout,
      title: undefined,
      showlegend: false,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      width: this.element.clientWidth,
      height: this.element.clientHeight,
      xaxis: { ...layout.xaxis, range: [...x] },
      yaxis: { ...layout.yaxis, range: [...y] },
    };
    const isFirst = !this.#drawn.on;
    const traces = data.filter((trace) => trace.meta !== "legend").map(restylable);
    await library.react(this.element, traces, shown, CONFIG);
    if (isFirst) this.#drawn.on?.("plotly_relayout", () => this.#moved(library));
    if (this.#zoomed || !this.isCrowded) await this.#label(library);
  }

  /** @param {Plotly} library */
  #moved(library) {
    this.#zoomed = this.#ranges;
    this.#label(library);
  }

  /** Label the buses in view. Those of a crowded map also grow. @param {Plotly} library */
  async #label(library) {
    const data = this.#figure?.data ?? [];
    const traces = ["numbers", "buses"].map((name) => data.findIndex((trace) => trace.meta === name));
    const axes = this.#drawn._fullLayout;
    if (!axes || traces[0] < 0) return;
    const { x, y, text } = labelsInView(data[traces[0]], axes);
    if (!text.length && !this.#isLabelled) return;
    this.#isLabelled = text.length > 0;
    const growth = this.isCrowded && this.#isLabelled ? GROWTH : 1;
    // Plotly leaves a trace alone where its value is undefined.
    const numbers = { x: [x, undefined], y: [y, undefined], text: [text, undefined], visible: true };
    await library.restyle(this.element, { ...numbers, "marker.sizeref": [undefined, 1 / growth] }, traces);
  }

  /** @param {Ranges | null} ranges */
  #frame(ranges) {
    this.#zoomed = ranges;
    return this.#draw();
  }

  fit() {
    return this.#frame(null);
  }

  /** Frame the selection with its limit and its outage. */
  focus() {
    const focus = this.#figure?.layout.meta.focus;
    return focus && this.#frame(focus);
  }

  /** The shift is in shares of the view. @param {number} factor @param {number[]} shift */
  move(factor, [east, north] = [0, 0]) {
    const view = this.#ranges;
    /** @param {number[]} range @param {number} share */
    const moved = ([low, high], share) => [-0.5, 0.5].map((side) => low + (high - low) * (0.5 + share + side / factor));
    return view && this.#frame({ x: moved(view.x, east), y: moved(view.y, north) });
  }

  /** The view on show, with its legend. @param {string} format */
  async save(format) {
    const view = this.#ranges;
    if (!this.#figure || !view) return;
    const { data, layout } = structuredClone(this.#figure);
    const axes = this.#drawn._fullLayout;
    const numbers = data.find((trace) => trace.meta === "numbers");
    if (axes && numbers) Object.assign(numbers, labelsInView(numbers, axes), { visible: true });
    layout.xaxis.range = view.x;
    layout.yaxis.range = view.y;
    const size = { width: this.element.clientWidth + 100, height: this.element.clientHeight + 50 };
    await (await plotly()).downloadImage({ data, layout }, { format, filename: "map", scale: 2, ...size });
  }

  /** Plotly covers the page during a press, so the release is heard on the window.
   * @param {PointerEvent} press @param {(key: string | null) => void} clicked */
  #pressed(press, clicked) {
    /** @param {PointerEvent} release */
    const released = ({ clientX, clientY }) => {
      const axes = this.#drawn._fullLayout;
      if (!axes || !this.#figure || Math.hypot(clientX - press.clientX, clientY - press.clientY) > SLACK_PX) return;
      const box = this.element.getBoundingClientRect();
      clicked(pick(this.#figure.data, axes, [clientX - box.x, clientY - box.y]));
    };
    if (press.button !== 0) return;
    this.element.focus({ preventScroll: true });
    addEventListener("pointerup", released, { once: true });
  }

  /** @param {KeyboardEvent} event @param {(key: string | null) => void} clicked */
  #keyPressed(event, clicked) {
    const act = {
      Escape: () => clicked(null),
      ArrowLeft: () => this.move(1, [-0.1, 0]),
      ArrowRight: () => this.move(1, [0.1, 0]),
      ArrowUp: () => this.move(1, [0, 0.1]),
      ArrowDown: () => this.move(1, [0, -0.1]),
      "+": () => this.move(1.5),
      "=": () => this.move(1.5),
      "-": () => this.move(1 / 1.5),
      0: () => this.fit(),
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }
}
