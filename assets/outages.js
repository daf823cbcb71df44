// Drags and clicks on the outage page's Gantt chart, whose bars are listed in layout.meta.gantt.
// Plotly cannot drag bars, and its shapes resize, leave their row and do not snap.
(() => {
  const HOUR_MS = 3600e3;
  const CLICK_PX = 4;
  const GRIP_PX = 3; // so that a short job in a long window can still be caught
  let press = null;

  // The hour under the pointer and the bar there, if the pointer is on a Gantt chart's axes.
  function locate(event) {
    const plot = event.target.closest?.(".js-plotly-plot");
    const gantt = plot?.layout?.meta?.gantt;
    if (!gantt || !event.target.closest(".nsewdrag")) return null;
    const { xaxis, yaxis } = plot._fullLayout;
    const box = plot.getBoundingClientRect();
    const [left, top] = [box.x + xaxis._offset, box.y + yaxis._offset];
    const xOf = (hour) => left + xaxis.c2p(gantt.origin + hour * HOUR_MS);
    const hourPx = xOf(1) - xOf(0);
    const hour = (event.clientX - xOf(0)) / hourPx;
    const row = Math.round(yaxis.p2c(event.clientY - top));
    const since = hour - gantt.starts[row];
    const grip = GRIP_PX / hourPx;
    const job = since >= -grip && since <= gantt.durations[row] + grip ? row : null;
    const span = [top + yaxis.c2p(row - 0.42), top + yaxis.c2p(row + 0.42)];
    return { gantt, hour, row, job, xOf, hourPx, span, x: event.clientX, y: event.clientY };
  }

  function snappedStart(event) {
    const { gantt, job, x, hourPx } = press;
    const start = gantt.starts[job] + Math.round((event.clientX - x) / hourPx);
    return Math.max(0, Math.min(start, gantt.hours - gantt.durations[job]));
  }

  function showGhost(start) {
    const { gantt, job, xOf, hourPx, span } = press;
    press.ghost ??= document.body.appendChild(document.createElement("div"));
    press.ghost.className = "gantt-ghost";
    const time = new Date(gantt.origin + start * HOUR_MS);
    const wording = { weekday: "short", hour: "2-digit", minute: "2-digit", timeZone: "UTC" };
    press.ghost.dataset.time = time.toLocaleString("en-GB", wording);
    Object.assign(press.ghost.style, {
      left: `${xOf(start)}px`,
      width: `${gantt.durations[job] * hourPx}px`,
      top: `${span[0]}px`,
      height: `${span[1] - span[0]}px`,
    });
  }

  function letGo() {
    press?.ghost?.remove();
    press = null;
  }

  addEventListener("pointerdown", (event) => {
    press = event.button === 0 ? locate(event) : null;
    if (press && press.job !== null) event.preventDefault(); // No mousedown, so plotly does not zoom.
  }, true);

  addEventListener("pointermove", (event) => {
    if (press) {
      press.moved ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) > CLICK_PX;
      if (press.moved && press.job !== null) showGhost(snappedStart(event));
    } else {
      const under = locate(event);
      if (under) event.target.style.cursor = under.job === null ? "pointer" : "grab";
    }
  }, true);

  addEventListener("pointerup", (event) => {
    if (!press) return;
    const { gantt, job, row, hour, moved } = press;
    const { send } = window.gridroom;
    if (job === null && !moved) send("hour", Math.floor(hour), row < gantt.ids.length ? "bars" : "margins");
    else if (job !== null && !moved) send("request", gantt.ids[job]);
    else if (job !== null) send("move", [gantt.ids[job], snappedStart(event)]);
    letGo();
  }, true);

  addEventListener("pointercancel", letGo, true);
  addEventListener("keydown", (event) => event.key === "Escape" && letGo(), true);
})();
