// Turns the use of a control (see dashboard/ui/controls.py) into an action.
(() => {
  const { send, say } = window.gridroom;
  const keyOf = (element) => JSON.parse(element.dataset.key ?? "null");
  const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.value);

  addEventListener("click", ({ target }) => {
    document.querySelectorAll("details.menu[open]").forEach((menu) => {
      if (!menu.firstChild.contains(target)) menu.open = false;
    });
    const button = target.closest("[data-click]");
    if (button && (!button.dataset.confirm || confirm(button.dataset.confirm))) {
      send(button.dataset.click, keyOf(button));
    }
    const uploader = target.closest("[data-upload]");
    if (uploader) chooseFiles(uploader);
    const saver = target.closest("[data-save-chart]");
    if (saver) saveChart(saver.closest("figure"), saver.dataset.saveChart);
  });

  addEventListener("change", ({ target }) => {
    const field = target.closest("[data-change]");
    if (field) send(field.dataset.change, keyOf(field), valueOf(target));
  });

  addEventListener("submit", (event) => {
    const form = event.target.closest("[data-submit]");
    if (!form) return;
    event.preventDefault();
    const fields = [...form.querySelectorAll("[data-name]")];
    const values = fields.map((field) => [field.dataset.name, valueOf(field.querySelector("input, select"))]);
    send(form.dataset.submit, keyOf(form), Object.fromEntries(values));
  });

  addEventListener("keydown", ({ key, target }) => {
    if (key !== "Escape") return;
    if (document.querySelector(".dialog")) send("close_dialog");
    else if (!target.closest("input, select, .grid")) send("select");
  });

  function chooseFiles(uploader) {
    const input = Object.assign(document.createElement("input"), { type: "file", accept: uploader.dataset.accept });
    input.multiple = uploader.dataset.upload === "open_files";
    input.onchange = () => upload([...input.files], uploader.dataset.upload, keyOf(uploader));
    input.click();
  }

  async function upload(files, action, key) {
    const references = [];
    document.body.dataset.uploading = true;
    try {
      for (const file of files) {
        const response = await fetch(`upload?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });
        if (response.status === 413) return say(`${file.name} is past the limit of 500 MB.`, "bad");
        const { reference, error } = await response.json();
        if (error) return say(error, "bad");
        references.push(reference);
      }
      if (references.length) send(action, key, references);
    } catch {
      say("The upload failed. Files may be up to 500 MB; zip a folder first.", "bad");
    } finally {
      document.body.dataset.uploading = false;
    }
  }

  // A file dropped on a panel that has an upload button goes to it; anywhere else it is opened.
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.dataset.dropping = true;
  });
  addEventListener("dragleave", () => (document.body.dataset.dropping = false));
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    document.body.dataset.dropping = false;
    const files = [...event.dataTransfer.files];
    const fits = (button) => button.dataset.accept.split(",").some((end) => end && files[0].name.toLowerCase().endsWith(end.trim()));
    const nearby = [...(event.target.closest("aside, #below") ? document.querySelectorAll("[data-upload]") : [])];
    const uploader = event.target.closest("[data-upload]") ?? nearby.find(fits);
    upload(files, uploader?.dataset.upload ?? "open_files", uploader ? keyOf(uploader) : null);
  });

  function saveChart(figure, format) {
    const filename = figure.querySelector("figcaption span").textContent.replace(/\W+/g, "_");
    const options = { format, filename, width: 1000, height: 450, scale: format === "png" ? 2 : 1 };
    window.Plotly.downloadImage(figure.querySelector(".js-plotly-plot"), options);
  }
})();
