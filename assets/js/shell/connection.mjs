// The tab's link to the server. It holds the tab's state, and sends it with each batch of actions.
import { byId, setFlag } from "../dom.mjs";
import { say } from "./messages.mjs";
import { RequestQueue } from "./queue.mjs";

/** @import { Action, Reply, TabState } from "./types.js" */

const STATE_KEY = "gridroom-state";
const ASK_EVERY_MS = 700;
const MAX_ATTEMPTS = 3;
const GONE =
  "The Gridroom server does not answer. Start it again and leave this tab open: " +
  "it then goes on, with the changes that you made meanwhile.";
const NEW_TOKEN = "The server has a new access token. Open the address that it printed, in a new tab.";

const queue = new RequestQueue(post);
/** @type {((reply: Reply) => void)[]} */
const listeners = [];
/** @type {TabState | null} */
let state = JSON.parse(sessionStorage.getItem(STATE_KEY) ?? "null");
let shown = {};
let replacesAddress = true;
let failures = 0;

export const tabState = () => state;
export const isWaiting = () => queue.isBusy;
export const isAnswered = () => queue.isEmpty && Object.keys(shown).length > 0;

/** @param {(reply: Reply) => void} listener */
export function onReply(listener) {
  listeners.push(listener);
}

/** @param {string} action @param {unknown} key @param {unknown} value */
export function send(action, key = null, value = null, { latestOnly = false, isQuiet = false } = {}) {
  replacesAddress ||= action === "go_to_address";
  queue.add({ action, key, value, isQuiet }, latestOnly);
  if (!isQuiet && queue.isBusy) setFlag("waiting", true);
}

/** @param {number} number @param {Action[]} events */
function post(number, events) {
  setFlag("waiting", !events.every((event) => event.isQuiet));
  const dark = document.documentElement.dataset.mantineColorScheme === "dark";
  window.dash_clientside.set_props("request", { data: { number, events, state, shown, dark } });
}

/** @param {Reply} reply */
export function receive(reply) {
  if (!queue.accept(reply.number)) return;
  failures = 0;
  setFlag("waiting", false);
  for (const [tone, text] of reply.messages) say(text, tone);
  if (reply.state) {
    ({ state, shown } = reply);
    remember(reply.address);
    for (const listener of listeners) listener(reply);
  }
  queue.flush();
}

/** @param {string} address */
function remember(address) {
  try {
    sessionStorage.setItem(STATE_KEY, JSON.stringify(state));
  } catch {
    sessionStorage.removeItem(STATE_KEY); // Too large: a reload then starts from the workspace.
  }
  if (!queue.isEmpty) return;
  if (address !== location.search) {
    history[replacesAddress ? "replaceState" : "pushState"](null, "", address);
  }
  replacesAddress = false;
}

/** A batch got no reply. It is sent again once the server answers, though not for ever. */
export function requestFailed() {
  setFlag("waiting", false);
  failures += 1;
  if (failures < MAX_ATTEMPTS) {
    queue.pause();
    return;
  }
  failures = 0;
  say("The server could not take that action. Its terminal may say why.", "bad");
  queue.drop();
}

/** While the tab waits, ask the server whether it is there and what it is doing. */
export async function watchServer() {
  if (queue.isBusy || queue.isPaused) {
    const response = await fetch("status").catch(() => null);
    const status = response?.ok ? await response.json().catch(() => null) : null;
    byId("busy").textContent = status?.compiling ? "Compiling the solver, on first use only\u2026" : "Working\u2026";
    const trouble = response?.status === 401 ? NEW_TOKEN : GONE;
    byId("offline").textContent = !status && queue.isPaused ? trouble : "";
    if (status) queue.resume();
  }
  setTimeout(watchServer, ASK_EVERY_MS);
}
