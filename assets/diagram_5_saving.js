// Save what is in view, with its legend, as SVG or PNG.
(() => {
  const { detail, dom, legend, marks } = gridroomDiagramParts;
  const PNG_SHARPNESS = 3;

  function picture(view) {
    const look = view.look();
    const { width, height } = view.camera;
    const key = legend.draw(look, width - 16);
    key.setAttribute("x", 8);
    key.setAttribute("y", height);
    const drawn = dom.svg("svg", { width, height, "text-anchor": "middle" }, [...detail.draw(look, view.inView()), marks.draw(look, look.overlay.marks)]);
    const paper = dom.svg("rect", { width: "100%", height: "100%", fill: look.paper });
    const whole = dom.svg("svg", { width, height: height + Number(key.getAttribute("height")), "font-family": look.font }, [paper, drawn, key]);
    return new Blob([new XMLSerializer().serializeToString(whole)], { type: "image/svg+xml" });
  }

  async function asPng(svg) {
    const image = Object.assign(new Image(), { src: URL.createObjectURL(svg) });
    await image.decode();
    const canvas = dom.html("canvas", { width: image.width * PNG_SHARPNESS, height: image.height * PNG_SHARPNESS });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    URL.revokeObjectURL(image.src);
    return new Promise((resolve) => canvas.toBlob(resolve));
  }

  gridroomDiagramParts.save = async (view, format) => {
    const href = URL.createObjectURL(format === "png" ? await asPng(picture(view)) : picture(view));
    dom.html("a", { href, download: `${view.model.name}-diagram.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
})();
