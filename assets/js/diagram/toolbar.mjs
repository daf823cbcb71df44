// The toolbar: the search box, filters for a large network, and the buttons.
import { html, svg } from "../dom.mjs";
import { save } from "./saving.mjs";
import { search } from "./search.mjs";

/** @import { Found, GridElement } from "./types.js" */
/** @import { View } from "./view.mjs" */

const FILTERS_FROM = 500; // buses
const MAX_FOUND = 10;
const ICONS = {
  in: "M8 3v10M3 8h10",
  out: "M3 8h10",
  fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  selection: "M4 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0M8 1v4M8 11v4M1 8h4M11 8h4",
  move: "M8 2v12M2 8h12M6 4l2-2l2 2M6 12l2 2l2-2M4 6L2 8l2 2M12 6l2 2l-2 2",
  save: "M8 2v8M5 7l3 3l3-3M3 13h10",
};

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  return svg("svg", { viewBox: "0 0 16 16", "aria-hidden": true }, [svg("path", { d: ICONS[name] })]);
}

/** @param {(text: string) => Found[]} find @param {(found: Found) => void} choose */
function searchBox(find, choose) {
  const list = html("ul", { id: "diagram-found", role: "listbox", hidden: "" });
  const input = html("input", {
    placeholder: "Find\u2026",
    title: "A number or a name, such as 49, 49-42, gen 49 or trip 49-42",
    autocomplete: "off",
    spellcheck: false,
    role: "combobox",
    "aria-controls": list.id,
    "aria-expanded": false,
    "aria-label": "Find a bus, branch, unit or contingency",
  });
  /** @type {Found[]} */
  let found = [];
  let active = 0;

  /** @param {boolean} isOpen */
  function show(isOpen) {
    const options = found.map((match, at) => {
      const roles = { id: `diagram-found-${at}`, role: "option", "aria-selected": at === active };
      const option = html("li", roles, [match.title]);
      option.onpointerdown = () => take(match);
      return option;
    });
    const nothing = html("li", { role: "alert" }, ["Nothing has that number or name"]);
    list.replaceChildren(...(options.length ? options : [nothing]));
    list.hidden = !isOpen;
    input.ariaExpanded = String(isOpen);
    input.setAttribute("aria-activedescendant", options[active]?.id ?? "");
  }

  /** @param {Found} match */
  function take(match) {
    input.value = "";
    found = [];
    show(false);
    choose(match);
  }

  input.oninput = () => {
    found = find(input.value);
    active = 0;
    show(input.value.trim() !== "");
  };
  input.onblur = () => list.setAttribute("hidden", "");
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: found.length - 1 }[event.key];
    if (event.key === "Escape") show(false);
    if (event.key === "Enter" && found.length) take(found[active]);
    if (!step || !found.length) return;
    event.preventDefault();
    active = (active + step) % found.length;
    show(true);
  };
  return html("div", { class: "diagram-search" }, [input, list]);
}

export class Toolbar {
  #area = html("select", { "aria-label": "Area shown", hidden: "" });
  #voltage = html("select", { "aria-label": "Voltages shown", hidden: "" });
  #mover;
  /** The named ones, for the search. @type {string[]} */
  contingencies = [];

  /** @param {View} view @param {(found: Found) => void} choose */
  constructor(view, choose) {
    this.view = view;
    this.#mover = this.#button(icon("move"), "Move buses by dragging", () => {
      this.#mover.ariaPressed = String(!this.movesBuses);
    });
    this.#mover.ariaPressed = "false";
    this.filters = html("div", { class: "diagram-filters" }, [this.#area, this.#voltage]);
    this.filters.onchange = () => {
      this.#filter();
      view.fit();
    };
    this.element = html("div", { class: "diagram-tools", role: "toolbar", "aria-label": "Diagram" }, [
      searchBox((text) => (view.hasScene ? search(view.model, this.contingencies, text, MAX_FOUND) : []), choose),
      this.#button(icon("in"), "Zoom in", () => view.zoom(1.5)),
      this.#button(icon("out"), "Zoom out", () => view.zoom(1 / 1.5)),
      this.#button(icon("fit"), "Show the whole network", () => view.fit()),
      this.#button(icon("selection"), "Zoom to the selection", () => view.selected && this.reveal(view.selected)),
      this.#mover,
      this.#saveMenu(),
    ]);
  }

  /** @param {Node | string} content @param {string} label @param {() => void} act */
  #button(content, label, act) {
    const button = html("button", { type: "button", title: label, "aria-label": label }, [content]);
    button.onclick = () => void (this.view.hasScene && act());
    return button;
  }

  #saveMenu() {
    const label = "Save the diagram";
    const menu = html("details", {}, [html("summary", { title: label, "aria-label": label }, [icon("save")])]);
    const buttons = ["SVG", "PNG"].map((format) =>
      this.#button(format, `${label} as ${format}`, () => {
        menu.open = false;
        save(this.view, format.toLowerCase());
      }),
    );
    menu.append(html("div", {}, buttons));
    return menu;
  }

  /** @returns {boolean} */
  get movesBuses() {
    return this.#mover.ariaPressed === "true";
  }

  /** Zoom to an element, lifting any filter that hides it. @param {GridElement} element */
  reveal(element) {
    const { model } = this.view;
    if (model.busesOf(element.kind, element.row).some((bus) => model.kept.bus[bus] === false)) {
      this.#area.value = "";
      this.#voltage.value = "";
      this.#filter();
    }
    this.view.focus(element);
  }

  /** @param {boolean} isNewLayout */
  sceneChanged(isNewLayout) {
    if (!isNewLayout) return this.#filter();
    const { buses, scene, internal } = this.view.model;
    /** @param {number[]} values */
    const distinct = (values) => [...new Set(values.filter((_, row) => !internal.has(row)))].sort((a, b) => a - b);
    const areas = distinct(buses.area).map(
      (area) => new Option(`Area ${area} ${scene.areas[area] ?? ""}`, String(area)),
    );
    const levels = distinct(buses.kv).map((kv) => new Option(`${kv} kV and above`, String(kv)));
    this.#area.replaceChildren(new Option("All areas", ""), ...areas);
    this.#voltage.replaceChildren(new Option("All voltages", ""), ...levels.slice(1).reverse());
    const isSmall = buses.number.length < FILTERS_FROM;
    this.#area.hidden = isSmall || areas.length < 2;
    this.#voltage.hidden = isSmall || levels.length < 2;
  }

  #filter() {
    const area = this.#area.value ? Number(this.#area.value) : null;
    this.view.model.filter(area, Number(this.#voltage.value));
  }
}
