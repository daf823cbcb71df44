// The frame: start-up, the theme, the diagram's link to the page, job progress and downloads.
(() => {
  const { send, setProps, onReply } = window.gridroom;
  const byId = (id) => document.getElementById(id);
  const THEME = "mantine-color-scheme-value";
  let job = null;
  let best = 0;
  let selected = null;

  function setTheme(theme) {
    localStorage.setItem(THEME, theme);
    setProps("provider", { forceColorScheme: theme });
    document.documentElement.dataset.mantineColorScheme = theme;
    window.gridroomDiagram.setTheme(theme);
  }

  function start() {
    if (!byId("splitter") || !window.dash_clientside.set_props) return setTimeout(start, 10);
    const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    setTheme(["light", "dark"].find((theme) => theme === localStorage.getItem(THEME)) ?? preferred);
    byId("theme").onclick = () => {
      setTheme(localStorage.getItem(THEME) === "dark" ? "light" : "dark");
      send("refresh");
    };
    dragToResize(byId("splitter"), byId("below"));
    send("go_to_address", null, location.search);
    setInterval(showWhatIsBusy, 700);
  }

  function dragToResize(handle, pane) {
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.ondblclick = () => (pane.style.height = "");
    handle.onpointermove = (event) => {
      if (handle.hasPointerCapture(event.pointerId)) pane.style.height = `${innerHeight - event.clientY}px`;
    };
  }

  async function showWhatIsBusy() {
    const asked = document.body.dataset.waiting === "true" && (await fetch("status").catch(() => null));
    const compiling = asked?.ok && (await asked.json()).compiling;
    byId("busy").textContent = compiling ? "Compiling the solver, on first use only\u2026" : "Working\u2026";
  }

  function followJob(now) {
    document.body.dataset.job = Boolean(now);
    if (now && now.id !== job) {
      byId("job-text").textContent = "Starting\u2026";
      byId("job-bar").removeAttribute("value");
      best = 0;
      setProps("job-id", { data: now.id });
    }
    job = now?.id ?? null;
  }

  function save({ name, base64 }) {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const href = URL.createObjectURL(new Blob([bytes]));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  onReply((reply, overlay) => {
    const diagram = window.gridroomDiagram;
    diagram.show(reply.scene);
    if (overlay) diagram.paint(overlay);
    if (reply.focus && reply.selected) diagram.focus(reply.state.selection[0], reply.state.selection[1]);
    if (reply.selected !== selected) byId("panels").scrollTop = 0;
    selected = reply.selected;
    document.body.dataset.stale = reply.stale;
    followJob(reply.state.job);
    if (reply.download) save(reply.download);
  });

  document.addEventListener("job:progress", ({ detail }) => {
    if (!detail || !job) return;
    byId("job-text").textContent = detail.text;
    if (detail.fraction > 0) byId("job-bar").value = detail.fraction;
    if (detail.best !== best) send("refresh", null, null, { latestOnly: true });
    best = detail.best;
  });
  document.addEventListener("diagram:select", ({ detail }) => send("select", detail && `${detail.kind}:${detail.row}`));
  document.addEventListener("diagram:move", ({ detail }) => send("move_bus", null, detail));
  addEventListener("popstate", () => send("go_to_address", null, location.search));
  start();
})();
