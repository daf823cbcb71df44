// The mouse and the keyboard on the picture: select, hover, pan, zoom, and drag a bus.
gridroomDiagramParts.listen = (view, { select, move, isMoving }) => {
  const { dom, legend } = gridroomDiagramParts;
  const { stage } = view;
  const SLACK = 4; // pixels that a click may slip
  const label = dom.html("div", { class: "diagram-label", hidden: "" });
  const ghost = dom.html("div", { class: "diagram-ghost", hidden: "" });
  stage.append(label, ghost);
  let drag = null;

  const on = (type, handle, options) => stage.addEventListener(type, (event) => view.model && handle(event), options);
  const put = (element, [x, y]) => (element.style.transform = `translate(${Math.round(x)}px, ${Math.round(y)}px)`);

  function pixelOf(event) {
    const box = stage.getBoundingClientRect();
    return [event.clientX - box.x, event.clientY - box.y];
  }

  function point(element, [x, y] = []) {
    view.hover(element);
    label.hidden = !element;
    stage.style.cursor = !element ? "" : isMoving() && element.kind === "bus" ? "move" : "pointer";
    if (!element) return;
    label.replaceChildren(...legend.hoverLabel(view.look(), element));
    const left = x + 14 + label.offsetWidth < stage.clientWidth ? x + 14 : x - 14 - label.offsetWidth;
    put(label, [Math.max(left, 0), Math.max(Math.min(y + 14, stage.clientHeight - label.offsetHeight - 2), 0)]);
  }

  // The units of a bus share a symbol, and each click takes the next.
  function next(element) {
    if (element?.kind !== "unit" || view.selected?.kind !== "unit") return element;
    const units = view.model.unitsAt.get(view.model.units.bus[element.row]);
    return { kind: "unit", row: units[(units.indexOf(view.selected.row) + 1) % units.length] };
  }

  function droppedAt(pixel) {
    const shifted = view.model.buses.at[drag.bus].map((at, axis) => at + (pixel[axis] - drag.start[axis]) / view.camera.scale);
    return shifted.map(Math.round);
  }

  on("pointerdown", (event) => {
    if (event.button !== 0) return;
    const pixel = pixelOf(event);
    const element = view.pick(pixel);
    drag = { start: pixel, last: pixel, element, bus: isMoving() && element?.kind === "bus" ? element.row : null, began: false };
    stage.setPointerCapture(event.pointerId);
  });

  on("pointermove", (event) => {
    const pixel = pixelOf(event);
    if (!drag) return point(view.pick(pixel), pixel);
    drag.began ||= Math.hypot(pixel[0] - drag.start[0], pixel[1] - drag.start[1]) > SLACK;
    if (!drag.began) return;
    point(null);
    ghost.hidden = drag.bus === null;
    if (drag.bus === null) view.pan(pixel[0] - drag.last[0], pixel[1] - drag.last[1]);
    else put(ghost, view.camera.toPixel(droppedAt(pixel)));
    drag.last = pixel;
  });

  on("pointerup", (event) => {
    point(null);
    if (drag && !drag.began) select(next(drag.element));
    else if (drag && drag.bus !== null) move(drag.bus, droppedAt(pixelOf(event)));
  });

  on("lostpointercapture", () => {
    drag = null;
    ghost.hidden = true;
  });
  on("pointerleave", () => point(null));

  on("wheel", (event) => {
    event.preventDefault();
    point(null);
    view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), pixelOf(event));
  }, { passive: false });

  const keys = {
    ArrowLeft: () => view.pan(60, 0),
    ArrowRight: () => view.pan(-60, 0),
    ArrowUp: () => view.pan(0, 60),
    ArrowDown: () => view.pan(0, -60),
    "+": () => view.zoom(1.5),
    "=": () => view.zoom(1.5),
    "-": () => view.zoom(1 / 1.5),
    0: () => view.fit(),
    Escape: () => select(null),
  };
  on("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
};
