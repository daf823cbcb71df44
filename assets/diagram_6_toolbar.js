// The toolbar: bus search, filters for a large network, and the buttons.
(() => {
  const { dom, save } = gridroomDiagramParts;
  const FILTERS_FROM = 500; // buses
  const ICONS = {
    in: "M8 3v10M3 8h10",
    out: "M3 8h10",
    fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
    selection: "M4 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0M8 1v4M8 11v4M1 8h4M11 8h4",
    move: "M8 2v12M2 8h12M6 4l2-2l2 2M6 12l2 2l2-2M4 6L2 8l2 2M12 6l2 2l-2 2",
    save: "M8 2v8M5 7l3 3l3-3M3 13h10",
  };
  const icon = (name) => dom.svg("svg", { viewBox: "0 0 16 16", "aria-hidden": true }, [dom.svg("path", { d: ICONS[name] })]);

  function searchBox(view, choose) {
    const list = dom.html("ul", { id: "diagram-found", role: "listbox", hidden: "" });
    const roles = { role: "combobox", "aria-controls": list.id, "aria-expanded": false, "aria-label": "Find a bus by number or name" };
    const input = dom.html("input", { placeholder: "Find a bus", autocomplete: "off", spellcheck: false, ...roles });
    let [rows, active] = [[], 0];

    function show(isOpen) {
      const options = rows.map((row, at) => {
        const option = dom.html("li", { id: `diagram-found-${at}`, role: "option", "aria-selected": at === active }, [view.model.title("bus", row)]);
        option.onpointerdown = () => take(row);
        return option;
      });
      list.replaceChildren(...(options.length ? options : [dom.html("li", { role: "alert" }, ["No bus has that number or name"])]));
      list.hidden = !isOpen;
      input.setAttribute("aria-expanded", isOpen);
      input.setAttribute("aria-activedescendant", options[active]?.id ?? "");
    }

    function take(row) {
      [input.value, rows] = ["", []];
      show(false);
      choose({ kind: "bus", row });
    }

    input.oninput = () => {
      [rows, active] = [view.model?.search(input.value, 8) ?? [], 0];
      show(Boolean(input.value.trim()));
    };
    input.onblur = () => (list.hidden = true);
    input.onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: rows.length - 1 }[event.key];
      if (event.key === "Escape") show(false);
      if (event.key === "Enter" && rows.length) take(rows[active]);
      if (!step || !rows.length) return;
      event.preventDefault();
      active = (active + step) % rows.length;
      show(true);
    };
    return dom.html("div", { class: "diagram-search" }, [input, list]);
  }

  gridroomDiagramParts.Toolbar = class {
    constructor(view, select) {
      this.view = view;
      const button = (content, label, act) => {
        const element = dom.html("button", { type: "button", title: label, "aria-label": label }, [content]);
        element.onclick = () => view.model && act();
        return element;
      };
      const saveAs = (format) => button(format.toUpperCase(), `Save the diagram as ${format.toUpperCase()}`, () => {
        menu.open = false;
        save(view, format);
      });
      const summary = dom.html("summary", { title: "Save the diagram", "aria-label": "Save the diagram" }, [icon("save")]);
      const menu = dom.html("details", {}, [summary, dom.html("div", {}, [saveAs("svg"), saveAs("png")])]);
      this.mover = button(icon("move"), "Move buses by dragging", () => this.mover.setAttribute("aria-pressed", !this.isMoving));
      this.mover.setAttribute("aria-pressed", false);
      [this.area, this.voltage] = ["Area shown", "Voltages shown"].map((label) => dom.html("select", { "aria-label": label, hidden: "" }));
      this.area.onchange = this.voltage.onchange = () => {
        this.#filter();
        view.fit();
      };
      this.filters = dom.html("div", { class: "diagram-filters" }, [this.area, this.voltage]);
      this.element = dom.html("div", { class: "diagram-tools", role: "toolbar", "aria-label": "Diagram" }, [
        searchBox(view, (element) => {
          select(element);
          this.reveal(element);
        }),
        button(icon("in"), "Zoom in", () => view.zoom(1.5)),
        button(icon("out"), "Zoom out", () => view.zoom(1 / 1.5)),
        button(icon("fit"), "Show the whole network", () => view.fit()),
        button(icon("selection"), "Zoom to the selection", () => view.selected && this.reveal(view.selected)),
        this.mover,
        menu,
      ]);
    }

    get isMoving() {
      return this.mover.getAttribute("aria-pressed") === "true";
    }

    // Zoom to an element, lifting any filter that hides it.
    reveal(element) {
      const { model } = this.view;
      if (model.busesOf(element.kind, element.row).some((bus) => model.kept.bus[bus] === false)) {
        this.area.value = this.voltage.value = "";
        this.#filter();
      }
      this.view.focus(element);
    }

    sceneChanged(isNewLayout) {
      if (!isNewLayout) return this.#filter();
      const { buses, areas, internal } = this.view.model;
      const distinct = (values) => [...new Set(values.filter((_, row) => !internal.has(row)))].sort((a, b) => a - b);
      const offer = (select, all, choices) => {
        select.replaceChildren(new Option(all, ""), ...choices.map(([text, value]) => new Option(text, value)));
        select.hidden = buses.number.length < FILTERS_FROM || !choices.length;
      };
      const numbers = distinct(buses.area);
      offer(this.area, "All areas", numbers.length > 1 ? numbers.map((area) => [`Area ${area} ${areas[area] ?? ""}`, area]) : []);
      offer(this.voltage, "All voltages", distinct(buses.kv).slice(1).reverse().map((kv) => [`${kv} kV and above`, kv]));
    }

    #filter() {
      this.view.model.filter({ area: this.area.value ? Number(this.area.value) : null, leastKv: Number(this.voltage.value) });
    }
  };
})();
