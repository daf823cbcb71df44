// Turns the use of a control (see dashboard/ui/controls.py) into an action.
import { around } from "../dom.mjs";
import { send } from "./connection.mjs";

/** @param {HTMLElement} control @returns {unknown} */
export const keyOf = (control) => JSON.parse(control.dataset.key ?? "null");

/** @param {EventTarget | null} field */
function enteredIn(field) {
  const input = /** @type {HTMLInputElement} */ (field);
  return input.type === "checkbox" ? input.checked : input.value;
}

/** @param {MouseEvent} event */
function clicked(event) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (menu.firstChild !== around(event, "summary")) menu.removeAttribute("open");
  }
  const button = around(event, "[data-click]");
  if (button?.dataset.click && (!button.dataset.confirm || confirm(button.dataset.confirm))) {
    send(button.dataset.click, keyOf(button));
  }
  const saver = around(event, "[data-save-chart]");
  const figure = saver?.closest("figure");
  if (figure) saveChart(figure, saver?.dataset.saveChart);
}

/** @param {HTMLElement} figure @param {string | undefined} format */
function saveChart(figure, format) {
  const filename = figure.querySelector("figcaption span")?.textContent?.replace(/\W+/g, "_");
  const options = { format, filename, width: 1000, height: 450, scale: format === "png" ? 2 : 1 };
  window.Plotly.downloadImage(figure.querySelector(".js-plotly-plot"), options);
}

/** @param {Event} event */
function changed(event) {
  const field = around(event, "[data-change]");
  if (field?.dataset.change) send(field.dataset.change, keyOf(field), enteredIn(event.target));
}

/** @param {Event} event */
function submitted(event) {
  const form = around(event, "[data-submit]");
  if (!form?.dataset.submit) return;
  event.preventDefault();
  const values = [...form.querySelectorAll("[data-name]")].map((field) => [
    field.getAttribute("data-name"),
    enteredIn(field.querySelector("input, select")),
  ]);
  send(form.dataset.submit, keyOf(form), Object.fromEntries(values));
}

/** @param {KeyboardEvent} event */
function keyPressed(event) {
  const isUndo = event.key?.toLowerCase() === "z" && (event.ctrlKey || event.metaKey) && !event.shiftKey;
  if (isUndo && !around(event, "input:not([type=checkbox]), textarea")) send("undo_last");
  if (event.key !== "Escape") return;
  if (document.querySelector(".dialog")) send("close_dialog");
  else if (!around(event, "input, select, .grid")) send("select");
}

export function listenToControls() {
  addEventListener("click", clicked);
  addEventListener("change", changed);
  addEventListener("submit", submitted);
  addEventListener("keydown", keyPressed);
}
