// Passing messages, at the foot of the page.
import { byId, html } from "../dom.mjs";

const INFO_MS = 6000;
const FAULT_MS = 30_000;

/** @param {string} text @param {string} tone */
export function say(text, tone = "info") {
  const close = html("button", { class: "button link", title: "Dismiss" }, ["\u2715"]);
  const words = html("span", {}, [text]);
  const box = html("div", { class: `notice ${tone}`, role: "alert" }, [words, close]);
  close.onclick = () => box.remove();
  const messages = byId("messages");
  for (const old of [...messages.children]) {
    if (old.firstChild?.textContent === text) old.remove();
  }
  messages.append(box);
  setTimeout(() => box.remove(), tone === "info" ? INFO_MS : FAULT_MS);
}
