// What Dash components report (see dashboard/app.py), and the functions that grids call.
(() => {
  const { send, receive, requestEnded, onReply, state } = window.gridroom;
  let selected = null;

  // Calls `handle(id, value)` for each component whose property the user has just changed.
  // Dash repeats old values whenever another such component appears.
  const handled = new WeakSet();
  const heard = (handle) => () => {
    for (const { prop_id: source, value } of window.dash_clientside.callback_context.triggered) {
      if (handled.has(value)) continue;
      if (value instanceof Object) handled.add(value);
      if (source.startsWith("{")) handle(JSON.parse(source.slice(0, source.lastIndexOf("."))), value);
    }
  };
  const elementOf = (point) => String(point?.customdata?.[0] ?? "").match(/^(bus|branch|unit):(\d+)$/);
  function gridOf(id) {
    try {
      return window.dash_ag_grid.getApi(id);
    } catch {
      return null; // Not drawn yet.
    }
  }

  // A slider also reports when it is drawn, which is no act of the user's.
  let slidAt = 0;
  for (const type of ["pointerdown", "pointermove", "keydown"]) {
    addEventListener(type, (event) => {
      const dragging = type === "pointermove" && event.buttons && slidAt;
      if (dragging || (type !== "pointermove" && event.target.closest?.(".slider"))) slidAt = performance.now();
      else if (type !== "pointermove") slidAt = 0;
    }, true);
  }

  function sendRows(id, without = -1) {
    const rows = [];
    gridOf(id).forEachNode((node) => node.rowIndex !== without && rows.push(node.data));
    send("set_rows", id.setting, rows, { latestOnly: true });
  }

  function lightRow(api) {
    const { chosen, followsSelection } = api.getGridOption("context");
    let lit = null;
    api.forEachNode((node) => {
      const fits = followsSelection ? selected && node.data.element === selected : node.data.c0 === chosen;
      if (fits && (!lit || node.isSelected())) lit = node;
    });
    if (lit?.isSelected()) return;
    if (followsSelection || lit) api.deselectAll();
    lit?.setSelected(true);
    if (lit) api.ensureNodeVisible(lit, "middle");
  }

  function lightRows() {
    for (const grid of document.querySelectorAll('.grid > [id*=\'"grid"\']')) {
      const api = gridOf(JSON.parse(grid.id));
      if (api && !api.isDestroyed()) lightRow(api);
    }
  }

  onReply((reply) => {
    if (selected === reply.selected) return;
    selected = reply.selected;
    lightRows();
  });

  window.dash_clientside ??= {};
  window.dash_clientside.gridroom = {
    reply: (reply) => void receive(reply),
    waiting: (isWaiting) => void (isWaiting || requestEnded()),
    jobProgress: (progress) => void document.dispatchEvent(new CustomEvent("job:progress", { detail: progress })),
    jobRunning: (isRunning) => void (isRunning || (state()?.job && send("refresh"))),
    slide: heard((id, value) => {
      if (slidAt && performance.now() - slidAt < 1000) send(id.action, null, value, { latestOnly: true });
    }),
    chartClick: heard((id, click) => {
      const point = click?.points[0];
      if (point && id.click) send(id.click, null, point);
      else if (elementOf(point)) send("select", elementOf(point)[0]);
    }),
    chartHover: heard((id, hover) => {
      const element = elementOf(hover?.points[0]);
      window.gridroomDiagram.hover(element?.[1] === "bus" ? Number(element[2]) : null);
    }),
    chartDrag: heard((id, change) => {
      if (id.drag && Object.keys(change ?? {}).some((key) => key.startsWith("shapes"))) send(id.drag, null, change);
    }),
    gridDrawn: () => void setTimeout(lightRows),
    gridClick: heard((id, cell) => {
      if (!cell) return;
      const api = gridOf(id);
      const row = api.getDisplayedRowAtIndex(cell.rowIndex).data;
      const cells = api.getColumnDefs().map((column) => [column.context.key, row[column.field]]);
      if (id.click) send(id.click, null, Object.fromEntries(cells));
      else if (row.element) send("find", row.element);
    }),
    editorClick: heard((id, cell) => cell?.colId === "remove" && sendRows(id, cell.rowIndex)),
    editorChange: heard((id, cells) => cells?.length && sendRows(id)),
  };

  window.dashAgGridFunctions = {
    gridTheme: (quartz) =>
      quartz.withParams({
        backgroundColor: "var(--mantine-color-body)",
        foregroundColor: "var(--mantine-color-text)",
        borderColor: "var(--rule)",
        accentColor: "var(--accent)",
        headerBackgroundColor: "var(--shade)",
        browserColorScheme: "inherit",
        fontFamily: "inherit",
        fontSize: 12,
        headerFontSize: 12,
        spacing: 4,
        wrapperBorderRadius: 4,
      }),
    fileName: (reference) => reference?.replace(/^[0-9a-f]{64}\//, ""),
    // `decimals` is null for a whole number, and -1 for four significant digits.
    cellText: (value, scale, decimals) => {
      if (value === null || value === undefined) return "\u2013";
      if (typeof value === "boolean") return value ? "yes" : "no";
      if (decimals === null) return String(value);
      const scaled = Number((value * scale).toFixed(5));
      const places = decimals >= 0 ? decimals : scaled ? Math.max(0, 3 - Math.floor(Math.log10(Math.abs(scaled)))) : 0;
      return scaled.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
    },
  };
})();
