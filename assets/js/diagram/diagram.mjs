import { html } from "../dom.mjs";
import { Gestures } from "./gestures.mjs";
import { Toolbar } from "./toolbar.mjs";
import { View } from "./view.mjs";

/** @import { Found, GridElement, Kind, Listeners, Overlay } from "./types.js" */

/** The one-line diagram, as the page sees it. */
class Diagram {
  view = new View();
  #toolbar = new Toolbar(this.view, (found) => this.#choose(found));
  #status = html("div", { class: "diagram-status", role: "status" });
  /** @type {Listeners | null} */
  #listeners = null;
  #address = "";
  /** What was asked for while a scene is on its way. @type {{ overlay?: Overlay, focused?: GridElement } | null} */
  #pending = {};

  /** @param {HTMLElement} pane @param {Listeners} listeners */
  mount(pane, listeners) {
    const { view } = this;
    const toolbar = this.#toolbar;
    this.#listeners = listeners;
    new Gestures(view, { ...listeners, select: (element) => this.#select(element) }, () => toolbar.movesBuses);
    const bar = html("div", { class: "diagram-bar" }, [view.legend, toolbar.element]);
    pane.replaceChildren(view.stage, bar, toolbar.filters, this.#status);
  }

  /** @param {GridElement | null} element */
  #select(element) {
    this.view.select(element);
    this.#listeners?.select(element);
  }

  /** @param {Found} found */
  #choose({ element, contingency }) {
    if (contingency) this.#listeners?.takeOut(contingency);
    if (!element) return;
    this.#select(element);
    this.#toolbar.reveal(element);
    this.view.forgetAnswer();
  }

  /** @param {string[]} names */
  offerContingencies(names) {
    this.#toolbar.contingencies = names;
  }

  isReady() {
    return !this.#pending && this.view.isDrawn;
  }

  /** Fetch a scene and draw it, unless it is the one on show. @param {string} address */
  async show(address) {
    if (address === this.#address) return;
    this.#address = address;
    this.#pending ??= {};
    this.#status.textContent = "Drawing the network\u2026";
    this.view.stage.ariaBusy = "true";
    const scene = await fetch(address)
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    if (address !== this.#address) return;
    if (!scene) {
      this.#address = "";
      this.#status.textContent = "The diagram could not be loaded. Reload the page to try again.";
      return;
    }
    const { overlay, focused } = this.#pending ?? {};
    this.#pending = null;
    if (overlay) this.view.paint(overlay);
    this.#toolbar.sceneChanged(this.view.setScene(scene));
    if (focused) this.#toolbar.reveal(focused);
    this.view.followAnswer();
    this.#status.textContent = "";
    this.view.stage.ariaBusy = "false";
  }

  /** @param {Overlay} overlay */
  paint(overlay) {
    if (this.#pending) {
      this.#pending.overlay = overlay;
      return;
    }
    this.view.paint(overlay);
    this.view.followAnswer();
  }

  /** @param {Kind} kind @param {number} row */
  focus(kind, row) {
    if (this.#pending) {
      this.#pending.focused = { kind, row };
      return;
    }
    this.#toolbar.reveal({ kind, row });
    const { selected } = this.view;
    if (selected?.kind !== kind || selected.row !== row) return;
    this.view.forgetAnswer();
    this.view.followAnswer();
  }

  /** @param {number | null} row A bus's. */
  hover(row) {
    /** @type {GridElement} */
    const bus = { kind: "bus", row: row ?? -1 };
    this.view.hover(this.view.hasScene && this.view.model.has(bus) ? bus : null);
  }

  /** @param {string} theme "light" or "dark" */
  setTheme(theme) {
    this.view.theme = Number(theme === "dark");
    this.view.redraw();
  }
}

export const diagram = new Diagram();
