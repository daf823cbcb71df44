import { clamp, widened } from "./geometry.mjs";

/** @import { Box, Point } from "./types.js" */

const MAX_FITTED_SCALE = 10;
const MAX_SCALE = 30;

/** The nearest centre that shows nothing beyond two edges, or else their middle.
 * @param {number} centre @param {number} low @param {number} high @param {number} half */
function heldBetween(centre, low, high, half) {
  return high - low < 2 * half ? (low + high) / 2 : clamp(centre, low + half, high - half);
}

/** What is in view: a centre in tracks, a size in pixels, and a scale in pixels a track. */
export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 1;
  height = 1;

  /** @param {Box} box */
  scaleFor([left, top, right, bottom]) {
    return Math.min(this.width / (right - left), this.height / (bottom - top), MAX_FITTED_SCALE);
  }

  /** @param {Box} box */
  frame(box, scale = this.scaleFor(box)) {
    this.x = (box[0] + box[2]) / 2;
    this.y = (box[1] + box[3]) / 2;
    this.scale = scale;
  }

  /**
   * Zoom, keeping still the point under a pixel, and never far out beyond the whole scene.
   * @param {number} factor @param {Box} whole
   */
  zoom(factor, whole, pixel = [this.width / 2, this.height / 2]) {
    const before = this.toScene(pixel);
    this.scale = clamp(this.scale * factor, this.scaleFor(whole) / 2, MAX_SCALE);
    const after = this.toScene(pixel);
    this.x += before[0] - after[0];
    this.y += before[1] - after[1];
  }

  /** Show as little as possible beyond the edges of a box. @param {Box} box */
  keepWithin([left, top, right, bottom]) {
    this.x = heldBetween(this.x, left, right, this.width / 2 / this.scale);
    this.y = heldBetween(this.y, top, bottom, this.height / 2 / this.scale);
  }

  /** In pixels. @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y -= dy / this.scale;
  }

  /** @param {Point} pixel @returns {Point} */
  toScene([x, y]) {
    return [this.x + (x - this.width / 2) / this.scale, this.y + (y - this.height / 2) / this.scale];
  }

  /** @param {Point} point @returns {Point} */
  toPixel([x, y]) {
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  box(margin = 0) {
    return widened([...this.toScene([0, 0]), ...this.toScene([this.width, this.height])], margin);
  }

  /** From tracks to pixels, for SVG. */
  transform() {
    return `translate(${this.toPixel([0, 0])}) scale(${this.scale})`;
  }
}
