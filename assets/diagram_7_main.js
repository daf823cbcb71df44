// The diagram's interface to the page. It fills <div id="diagram"> once that exists.
(() => {
  const { Toolbar, View, dom, listen } = gridroomDiagramParts;
  const view = new View();
  const announce = (name, detail) => document.dispatchEvent(new CustomEvent(`diagram:${name}`, { detail }));
  const status = dom.html("div", { class: "diagram-status", role: "status" });
  const toolbar = new Toolbar(view, select);
  let address = null;
  let waiting = null; // what was asked for while a scene is on its way

  function select(element) {
    view.select(element);
    announce("select", element);
  }

  function move(row, [x, y]) {
    announce("move", { bus: view.model.buses.number[row], x, y });
  }

  function mount() {
    const pane = document.getElementById("diagram");
    if (!pane || pane.contains(view.stage)) return;
    pane.replaceChildren(view.stage, dom.html("div", { class: "diagram-bar" }, [view.legend, toolbar.element]), toolbar.filters, status);
  }

  async function show(url) {
    mount();
    if (url === address) return;
    address = url;
    waiting ??= {};
    status.textContent = "Drawing the network\u2026";
    view.stage.setAttribute("aria-busy", true);
    const scene = await fetch(url).then((reply) => (reply.ok ? reply.json() : null)).catch(() => null);
    if (url !== address) return;
    if (!scene) {
      address = null;
      status.textContent = "The diagram could not be loaded. Reload the page to try again.";
      return;
    }
    const { overlay, focused } = waiting;
    waiting = null;
    if (overlay) view.paint(overlay);
    toolbar.sceneChanged(view.setScene(scene));
    if (focused) toolbar.reveal(focused);
    status.textContent = "";
    view.stage.setAttribute("aria-busy", false);
  }

  listen(view, { select, move, isMoving: () => toolbar.isMoving });

  window.gridroomDiagram = {
    view,
    show,
    isReady: () => !waiting && view.isDrawn,
    paint(overlay) {
      if (waiting || !view.model) (waiting ??= {}).overlay = overlay;
      else view.paint(overlay);
    },
    focus(kind, row) {
      if (waiting || !view.model) (waiting ??= {}).focused = { kind, row };
      else toolbar.reveal({ kind, row });
    },
    hover(row) {
      view.hover(Number.isInteger(row) && row >= 0 && row < view.model?.count("bus") ? { kind: "bus", row } : null);
    },
    setTheme(theme) {
      view.theme = Number(theme === "dark");
      view.redraw();
    },
  };
})();
