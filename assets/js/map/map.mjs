import { icon } from "../diagram/toolbar.mjs";
import { html } from "../dom.mjs";
import { send } from "../shell/connection.mjs";
import { nextOf } from "./picking.mjs";
import { Plot } from "./plot.mjs";

/** @import { Reply } from "../shell/types.js" */
/** @import { MapPart } from "./types.js" */

const SHOWN_KEY = "gridroom-shows-map";
const TABLES = ".csv,.tsv,.txt,.xlsx,.xls,.ods";

/** @param {Node | string} content @param {string} label @param {() => unknown} act */
function button(content, label, act) {
  const element = html("button", { type: "button", title: label, "aria-label": label }, [content]);
  element.onclick = () => void act();
  return element;
}

/** The Map, as the page sees it. It lies over the one-line, whose legend and search it shares. */
class MapView {
  /** @type {string | null} */
  #selected = null;
  /** @type {string | null} */
  #clicked = null;
  #plot = new Plot((key) => this.#select(key));
  #switches = [
    button("One-line", "One-line", () => this.#choose(false)),
    button("Map", "Map", () => this.#choose(true)),
  ];
  #layouts = html("select", { "aria-label": "Layout of the map" });
  #caption = html("span", { class: "map-caption", role: "status" });
  #whole = button("Whole network", "Whole network", () => send("select", null));
  #forget = button("\u2715", "Remove the coordinates", () => send("set_coordinates"));
  #upload = html("button", { type: "button", "data-upload": "set_coordinates", "data-accept": TABLES });
  #stage = html("div", { class: "map-stage" });
  /** @type {HTMLElement | null} */
  #pane = null;
  #drawing = Promise.resolve();
  /** The view that was chosen, until the server has it too. @type {boolean | null} */
  #asked = null;

  /** Call once the one-line is mounted. @param {HTMLElement} pane */
  mount(pane) {
    this.#pane = pane;
    this.#layouts.onchange = () => send("set_map_layout", null, this.#layouts.value);
    this.#upload.title = "A table of bus, latitude and longitude";
    const foot = [this.#caption, this.#whole, this.#upload, this.#forget, this.#layouts];
    this.#stage.append(this.#plot.element, html("div", { class: "map-foot" }, foot));
    pane.querySelector(".diagram-stage")?.after(this.#stage);
    const bar = /** @type {HTMLElement} */ (pane.querySelector(".diagram-bar"));
    bar.append(this.#tools(), html("div", { class: "map-switch" }, this.#switches));
    // A legend of two rows would cover the top of the map.
    new ResizeObserver(() => this.#stage.style.setProperty("top", `${bar.offsetHeight + 2}px`)).observe(bar);
    if (localStorage.getItem(SHOWN_KEY)) this.#choose(true);
    else this.#setShown(false);
  }

  #tools() {
    const plot = this.#plot;
    return html("div", { class: "diagram-tools map-tools", role: "toolbar", "aria-label": "Map tools" }, [
      button(icon("in"), "Zoom the map in", () => plot.move(1.5)),
      button(icon("out"), "Zoom the map out", () => plot.move(1 / 1.5)),
      button(icon("fit"), "Show the whole map", () => plot.fit()),
      button(icon("selection"), "Zoom the map to the selection", () => plot.focus()),
      button(icon("save"), "Save the map as PNG", () => plot.save("png")),
    ]);
  }

  /** @param {boolean} isShown */
  #choose(isShown) {
    if (isShown) this.#plot.prepare();
    this.#asked = isShown;
    this.#setShown(isShown);
    this.#stage.ariaBusy = String(isShown);
    send("show_map", null, isShown);
  }

  /** @param {boolean} isShown */
  #setShown(isShown) {
    this.#pane?.classList.toggle("shows-map", isShown);
    localStorage.setItem(SHOWN_KEY, isShown ? "yes" : "");
    this.#switches[0].ariaPressed = String(!isShown);
    this.#switches[1].ariaPressed = String(isShown);
  }

  /** @param {string | null} key */
  #select(key) {
    this.#clicked = key && nextOf(key, this.#selected);
    send("select", this.#clicked);
  }

  /** Label the bus that a chart's point stands for. @param {string | undefined} key */
  hover(key) {
    if (this.#stage.offsetParent) this.#plot.hover(key);
  }

  /** @param {Reply} reply @param {string | undefined} part As JSON, if it changed. */
  receive({ state, selected, focus }, part) {
    /** @type {MapPart | null | undefined} */
    const content = part && JSON.parse(part);
    const isFromElsewhere = ![this.#selected, this.#clicked].includes(selected);
    this.#selected = selected;
    if (this.#asked === state.shows_map) this.#asked = null;
    if (this.#asked === null) this.#setShown(state.shows_map);
    if (!state.shows_map) return;
    this.#stage.ariaBusy = "true";
    const drawing = this.#drawing
      .then(async () => {
        if (content) await this.#show(content);
        if (selected && (focus || (isFromElsewhere && this.#plot.isCrowded))) await this.#plot.focus();
      })
      .catch((error) => this.#caption.replaceChildren(error.message))
      .then(() => {
        if (drawing === this.#drawing) this.#stage.ariaBusy = "false";
      });
    this.#drawing = drawing;
  }

  /** @param {MapPart} part */
  async #show({ layouts, layout, table, figure, error }) {
    const options = Object.entries(layouts).map(([key, title]) => new Option(title, key, false, key === layout));
    this.#layouts.replaceChildren(...options);
    this.#upload.textContent = table || "Coordinates\u2026";
    this.#forget.hidden = !table;
    this.#whole.hidden = !figure?.layout.meta.is_part;
    this.#caption.textContent = error ?? figure?.layout.meta.caption ?? "";
    this.#caption.title = this.#caption.textContent;
    this.#plot.element.hidden = !figure;
    if (figure) await this.#plot.show(figure);
  }
}

export const map = new MapView();
