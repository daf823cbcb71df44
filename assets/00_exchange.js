// Sends the user's actions to the server one batch at a time, and puts its replies on the page.
window.gridroom = (() => {
  const STATE = "gridroom-state";
  const queue = [];
  const held = {}; // parts that wait until the user lets go of them
  const listeners = [];
  let state = JSON.parse(sessionStorage.getItem(STATE));
  let shown = {};
  let number = 0;
  let waiting = false;
  let pointerDown = false;
  let typingIn = null;
  let replaceAddress = true;

  const setProps = (id, props) => window.dash_clientside.set_props(id, props);

  function send(action, key = null, value = null, { latestOnly = false } = {}) {
    if (latestOnly && queue.at(-1)?.action === action) queue.pop();
    queue.push({ action, key, value });
    replaceAddress ||= action === "go_to_address";
    flush();
  }

  function flush() {
    if (waiting || !queue.length) return;
    setWaiting(true);
    const dark = document.documentElement.dataset.mantineColorScheme === "dark";
    setProps("request", { data: { number: ++number, events: queue.splice(0), state, shown, dark } });
  }

  function setWaiting(now) {
    waiting = now;
    document.body.dataset.waiting = now;
  }

  function receive(reply) {
    if (reply.number !== number) return;
    setWaiting(false);
    reply.messages.forEach(([tone, text]) => say(text, tone));
    if (reply.state) {
      ({ state, shown } = reply);
      const { overlay, ...parts } = reply.parts;
      Object.assign(held, parts);
      remember(reply.address);
      listeners.forEach((listener) => listener(reply, overlay && JSON.parse(overlay)));
    }
    flush();
    release();
  }

  function remember(address) {
    try {
      sessionStorage.setItem(STATE, JSON.stringify(state));
    } catch {
      sessionStorage.removeItem(STATE); // Too large: a reload then starts from the workspace.
    }
    if (queue.length) return;
    if (address !== location.search) history[replaceAddress ? "replaceState" : "pushState"](null, "", address);
    replaceAddress = false;
  }

  // Redrawing a part under a pressed mouse button or half-typed text would lose the input.
  function release() {
    if (pointerDown || waiting) return;
    const free = Object.keys(held).filter((name) => !isBeingEdited(partOf(name)));
    // Charts take longest to draw, so the words go up a frame before them.
    const words = free.filter((name) => name !== "pane");
    for (const name of words.length ? words : free) {
      keepFocus(partOf(name));
      setProps(`part-${name}`, { children: JSON.parse(held[name]) });
      delete held[name];
    }
    if (words.length) requestAnimationFrame(() => requestAnimationFrame(later));
  }

  const partOf = (name) => document.getElementById(`part-${name}`);
  const isBeingEdited = (part) =>
    (typingIn?.isConnected && part.contains(typingIn)) || part.querySelector(".ag-cell-inline-editing");

  function keepFocus(part) {
    const active = document.activeElement;
    const control = part.contains(active) && active.closest("[data-key], [data-slider]");
    if (!control) return;
    const marks = ["key", "click", "change", "slider"].filter((name) => name in control.dataset);
    const twin = marks.map((name) => `[data-${name}="${CSS.escape(control.dataset[name])}"]`).join("");
    setTimeout(() => {
      const found = document.activeElement === document.body && part.querySelector(twin);
      if (found) (found.querySelector("[role=slider], input, select") ?? found).focus({ preventScroll: true });
    }, 50);
  }

  function say(text, tone = "info") {
    const box = Object.assign(document.createElement("div"), { className: `notice ${tone}`, role: "alert" });
    const close = Object.assign(document.createElement("button"), { className: "button link", title: "Dismiss" });
    box.append(Object.assign(document.createElement("span"), { textContent: text }), close);
    close.textContent = "\u2715";
    close.onclick = () => box.remove();
    const messages = document.getElementById("messages");
    [...messages.children].filter((old) => old.firstChild.textContent === text).forEach((old) => old.remove());
    messages.append(box);
    setTimeout(() => box.remove(), tone === "info" ? 6000 : 30000);
  }

  // Dash says nothing when a request fails, other than that it is no longer running.
  function requestEnded() {
    const asked = number;
    setTimeout(() => {
      if (!waiting || asked !== number) return;
      setWaiting(false);
      say("The Gridroom server does not answer. Start it again; your work is saved.", "bad");
    }, 3000);
  }

  const later = () => setTimeout(release);
  addEventListener("pointerdown", (event) => (pointerDown = !event.target.closest("select")), true);
  for (const type of ["pointerup", "pointercancel", "blur"]) {
    addEventListener(type, (event) => {
      if (type !== "blur" || event.target === window) pointerDown = false;
      later();
    }, true);
  }
  addEventListener("input", (event) => (typingIn = event.target.type === "text" ? event.target : null), true);
  for (const type of ["change", "focusout", "submit"]) addEventListener(type, () => (typingIn = null), true);
  addEventListener("keyup", later, true);

  return {
    send,
    say,
    setProps,
    receive,
    requestEnded,
    onReply: (listener) => listeners.push(listener),
    state: () => state,
    isIdle: () => number > 0 && !waiting && !queue.length && !Object.keys(held).length,
  };
})();
