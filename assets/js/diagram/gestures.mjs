import { html } from "../dom.mjs";
import { hoverLabel } from "./legend.mjs";

/** @import { GridElement, Listeners, Point } from "./types.js" */
/** @import { View } from "./view.mjs" */
/**
 * @typedef {object} Drag
 * @property {Point} start
 * @property {Point} last
 * @property {GridElement | null} element What was pressed.
 * @property {number | null} bus The bus that is being moved, or null for a pan.
 * @property {boolean} hasBegun
 */

const SLACK_PX = 4; // that a click may slip
const LABEL_GAP_PX = 14;

/** @type {Record<string, (view: View) => void>} */
const KEYS = {
  ArrowLeft: (view) => view.pan(60, 0),
  ArrowRight: (view) => view.pan(-60, 0),
  ArrowUp: (view) => view.pan(0, 60),
  ArrowDown: (view) => view.pan(0, -60),
  "+": (view) => view.zoom(1.5),
  "=": (view) => view.zoom(1.5),
  "-": (view) => view.zoom(1 / 1.5),
  0: (view) => view.fit(),
};

/** @param {HTMLElement} element @param {Point} pixel */
function put(element, [x, y]) {
  element.style.transform = `translate(${Math.round(x)}px, ${Math.round(y)}px)`;
}

/** The mouse and the keyboard on the picture: select, hover, pan, zoom, and drag a bus. */
export class Gestures {
  #label = html("div", { class: "diagram-label", hidden: "" });
  #ghost = html("div", { class: "diagram-ghost", hidden: "" });
  /** @type {Drag | null} */
  #drag = null;

  /** @param {View} view @param {Listeners} listeners @param {() => boolean} movesBuses */
  constructor(view, listeners, movesBuses) {
    this.view = view;
    this.listeners = listeners;
    this.movesBuses = movesBuses;
    view.stage.append(this.#label, this.#ghost);
    this.#on("pointerdown", this.#pressed);
    this.#on("pointermove", this.#moved);
    this.#on("pointerup", this.#released);
    this.#on("lostpointercapture", this.#letGo);
    this.#on("pointerleave", () => this.#point(null));
    this.#on("wheel", this.#wheeled);
    this.#on("keydown", this.#keyPressed);
  }

  /**
   * @template {keyof HTMLElementEventMap} T
   * @param {T} type @param {(event: HTMLElementEventMap[T]) => void} handle
   */
  #on(type, handle) {
    const { view } = this;
    view.stage.addEventListener(type, (event) => view.hasScene && handle.call(this, event), { passive: false });
  }

  /** @param {MouseEvent} event */
  #pixelOf(event) {
    const box = this.view.stage.getBoundingClientRect();
    return [event.clientX - box.x, event.clientY - box.y];
  }

  /** @param {GridElement | null} element @param {Point} pixel */
  #point(element, [x, y] = []) {
    const { stage } = this.view;
    const label = this.#label;
    this.view.hover(element);
    label.hidden = !element;
    stage.style.cursor = "";
    if (!element) return;
    stage.style.cursor = this.movesBuses() && element.kind === "bus" ? "move" : "pointer";
    label.replaceChildren(...hoverLabel(this.view.look(), element));
    const fitsRight = x + LABEL_GAP_PX + label.offsetWidth < stage.clientWidth;
    const left = fitsRight ? x + LABEL_GAP_PX : x - LABEL_GAP_PX - label.offsetWidth;
    const top = Math.min(y + LABEL_GAP_PX, stage.clientHeight - label.offsetHeight - 2);
    put(label, [Math.max(left, 0), Math.max(top, 0)]);
  }

  /** The units of a bus share a symbol, and each click takes the next. @param {GridElement | null} element */
  #next(element) {
    const { model, selected } = this.view;
    if (element?.kind !== "unit" || selected?.kind !== "unit") return element;
    const units = model.unitsAt.get(model.units.bus[element.row]) ?? [element.row];
    return { ...element, row: units[(units.indexOf(selected.row) + 1) % units.length] };
  }

  /** Where a bus lands. @param {number} bus @param {Point} from @param {Point} to */
  #landing(bus, from, to) {
    const { model, camera } = this.view;
    return model.buses.at[bus].map((at, axis) => Math.round(at + (to[axis] - from[axis]) / camera.scale));
  }

  /** @param {PointerEvent} event */
  #pressed(event) {
    if (event.button !== 0) return;
    const pixel = this.#pixelOf(event);
    const element = this.view.pick(pixel);
    const bus = this.movesBuses() && element?.kind === "bus" ? element.row : null;
    this.#drag = { start: pixel, last: pixel, element, bus, hasBegun: false };
    this.view.stage.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #moved(event) {
    const pixel = this.#pixelOf(event);
    const drag = this.#drag;
    if (!drag) return this.#point(this.view.pick(pixel), pixel);
    drag.hasBegun ||= Math.hypot(pixel[0] - drag.start[0], pixel[1] - drag.start[1]) > SLACK_PX;
    if (!drag.hasBegun) return;
    this.#point(null);
    this.#ghost.hidden = drag.bus === null;
    if (drag.bus === null) this.view.pan(pixel[0] - drag.last[0], pixel[1] - drag.last[1]);
    else put(this.#ghost, this.view.camera.toPixel(this.#landing(drag.bus, drag.start, pixel)));
    drag.last = pixel;
  }

  /** @param {PointerEvent} event */
  #released(event) {
    const drag = this.#drag;
    this.#point(null);
    if (drag && !drag.hasBegun) {
      this.listeners.select(this.#next(drag.element));
    } else if (drag && drag.bus !== null) {
      const [x, y] = this.#landing(drag.bus, drag.start, this.#pixelOf(event));
      this.listeners.move({ bus: this.view.model.buses.number[drag.bus], x, y });
    }
  }

  #letGo() {
    this.#drag = null;
    this.#ghost.hidden = true;
  }

  /** @param {WheelEvent} event */
  #wheeled(event) {
    event.preventDefault();
    this.#point(null);
    this.view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), this.#pixelOf(event));
  }

  /** @param {KeyboardEvent} event */
  #keyPressed(event) {
    if (event.key === "Escape") this.listeners.select(null);
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key](this.view);
  }
}
