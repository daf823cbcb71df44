// The frame: start-up, the theme, and what each reply changes on the page.
import { diagram } from "../diagram/diagram.mjs";
import { byId, download, setFlag } from "../dom.mjs";
import { map } from "../map/map.mjs";
import { onReply, send, watchServer } from "./connection.mjs";
import { lightRows } from "./grids.mjs";
import { followJob } from "./jobs.mjs";
import { showParts } from "./parts.mjs";
import { dragToResize } from "./splitter.mjs";

/** @import { Reply } from "./types.js" */

const THEME_KEY = "mantine-color-scheme-value";

/** @type {string | null} */
let selected = null;

/** @param {string} theme */
function setTheme(theme) {
  localStorage.setItem(THEME_KEY, theme);
  window.dash_clientside.set_props("provider", { forceColorScheme: theme });
  document.documentElement.dataset.mantineColorScheme = theme;
  diagram.setTheme(theme);
}

function startTheme() {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const kept = localStorage.getItem(THEME_KEY);
  setTheme(kept === "light" || kept === "dark" ? kept : preferred);
  byId("theme").onclick = () => {
    setTheme(document.documentElement.dataset.mantineColorScheme === "dark" ? "light" : "dark");
    send("refresh");
  };
}

/** @param {Reply} reply */
function show(reply) {
  const { overlay, contingencies, map: mapPart, ...parts } = reply.parts;
  const { selection, job } = reply.state;
  showParts(parts);
  diagram.show(reply.scene);
  if (contingencies) diagram.offerContingencies(JSON.parse(contingencies));
  if (overlay) diagram.paint(JSON.parse(overlay));
  if (reply.focus && reply.selected && selection) diagram.focus(...selection);
  map.receive(reply, mapPart);
  if (reply.selected !== selected) {
    selected = reply.selected;
    byId("part-selection").scrollTop = 0;
    lightRows(selected);
  }
  setFlag("stale", reply.stale);
  followJob(job);
  if (reply.download) {
    const bytes = Uint8Array.from(atob(reply.download.base64), (letter) => letter.charCodeAt(0));
    download(new Blob([bytes]), reply.download.name);
  }
}

/** Dash calls this once the fixed layout is on the page. */
export function start() {
  const goToAddress = () => send("go_to_address", null, location.search);
  startTheme();
  dragToResize(byId("splitter"), byId("below"));
  diagram.mount(byId("diagram"), {
    select: (element) => send("select", element && `${element.kind}:${element.row}`),
    takeOut: (name) => send("find_contingency", name),
    move: (place) => send("move_bus", null, place),
  });
  onReply(show);
  addEventListener("popstate", goToAddress);
  goToAddress();
  map.mount(byId("diagram"));
  watchServer();
}
