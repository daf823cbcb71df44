// Save what is in view, with its legend, as SVG or PNG.
import { download, html, svg } from "../dom.mjs";
import { drawDetail } from "./detail.mjs";
import { drawLegend } from "./legend.mjs";
import { drawMarks } from "./marks.mjs";

/** @import { View } from "./view.mjs" */

const PNG_SHARPNESS = 3;

/** @param {View} view */
function asSvg(view) {
  const look = view.look();
  const { width, height } = view.camera;
  const legend = drawLegend(look, width - 16, true);
  legend.setAttribute("x", "8");
  legend.setAttribute("y", String(height));
  const layers = [...drawDetail(look, view.inView()), drawMarks(look, look.overlay.marks)];
  const picture = svg("svg", { width, height, "text-anchor": "middle" }, layers);
  const paper = svg("rect", { width: "100%", height: "100%", fill: look.paper });
  const size = { width, height: height + Number(legend.getAttribute("height")) };
  const whole = svg("svg", { ...size, "font-family": look.font }, [paper, picture, legend]);
  return new Blob([new XMLSerializer().serializeToString(whole)], { type: "image/svg+xml" });
}

/** @param {Blob} drawing @returns {Promise<Blob | null>} */
async function asPng(drawing) {
  const image = html("img", { src: URL.createObjectURL(drawing) });
  await image.decode();
  const canvas = html("canvas", { width: image.width * PNG_SHARPNESS, height: image.height * PNG_SHARPNESS });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/** @param {View} view @param {string} format "svg" or "png" */
export async function save(view, format) {
  const content = format === "png" ? await asPng(asSvg(view)) : asSvg(view);
  if (content) download(content, `${view.model.scene.name}-diagram.${format}`);
}
