// Files that are chosen or dropped go to the workspace, and an action then names them.
import { around, html, setFlag } from "../dom.mjs";
import { send } from "./connection.mjs";
import { keyOf } from "./controls.mjs";
import { say } from "./messages.mjs";

const OPEN = "open_files";
const FAILED =
  "The upload failed. Check that the server is running. " + "Files may be up to 500 MB; zip a folder first.";

/** @param {File[]} files @param {HTMLElement | null | undefined} button Without one, they are opened. */
async function upload(files, button) {
  const references = [];
  setFlag("uploading", true);
  try {
    for (const file of files) {
      const address = `upload?name=${encodeURIComponent(file.name)}`;
      const response = await fetch(address, { method: "POST", body: file });
      if (response.status === 413) return say(`${file.name} is past the limit of 500 MB.`, "bad");
      const { reference, error } = await response.json();
      if (error) return say(error, "bad");
      references.push(reference);
    }
    if (references.length) send(button?.dataset.upload ?? OPEN, button && keyOf(button), references);
  } catch {
    say(FAILED, "bad");
  } finally {
    setFlag("uploading", false);
  }
}

/** @param {MouseEvent} event */
function clicked(event) {
  const button = around(event, "[data-upload]");
  if (!button) return;
  const input = html("input", { type: "file", accept: button.dataset.accept });
  input.multiple = button.dataset.upload === OPEN;
  input.onchange = () => upload([...(input.files ?? [])], button);
  input.click();
}

/** @param {HTMLElement} button @param {File} file */
function accepts(button, file) {
  const endings = button.dataset.accept?.split(",") ?? [];
  return endings.some((ending) => ending && file.name.toLowerCase().endsWith(ending.trim()));
}

/** A file dropped on a panel goes to the upload button that takes its kind. @param {DragEvent} event */
function dropped(event) {
  const files = [...(event.dataTransfer?.files ?? [])];
  if (!files.length) return;
  event.preventDefault();
  setFlag("dropping", false);
  const buttons = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[data-upload]")]);
  const nearby = around(event, "aside, #below") ? buttons : [];
  upload(files, around(event, "[data-upload]") ?? nearby.find((one) => accepts(one, files[0])));
}

export function listenToUploads() {
  addEventListener("click", clicked);
  addEventListener("drop", dropped);
  addEventListener("dragleave", () => setFlag("dropping", false));
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    setFlag("dropping", true);
  });
}
