// What part of the scene is in view. `scale` is in pixels a track.
gridroomDiagramParts.Camera = class {
  static LARGEST_FIT = 10;
  static LARGEST = 30;
  x = 0;
  y = 0;
  scale = 1;
  width = 1;
  height = 1;

  scaleFor([left, top, right, bottom]) {
    return Math.min(this.width / (right - left), this.height / (bottom - top), this.constructor.LARGEST_FIT);
  }

  frame(box, scale = this.scaleFor(box)) {
    Object.assign(this, { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale });
  }

  // Zoom, keeping still the point under a pixel, and never far out beyond the whole scene.
  zoom(factor, whole, pixel = [this.width / 2, this.height / 2]) {
    const before = this.toScene(pixel);
    this.scale = Math.min(Math.max(this.scale * factor, this.scaleFor(whole) / 2), this.constructor.LARGEST);
    const after = this.toScene(pixel);
    this.x += before[0] - after[0];
    this.y += before[1] - after[1];
  }

  // Show as little as possible beyond the edges of a box.
  keepWithin([left, top, right, bottom]) {
    const held = (centre, low, high, half) => (high - low < 2 * half ? (low + high) / 2 : Math.min(Math.max(centre, low + half), high - half));
    this.x = held(this.x, left, right, this.width / 2 / this.scale);
    this.y = held(this.y, top, bottom, this.height / 2 / this.scale);
  }

  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y -= dy / this.scale;
  }

  toScene([x, y]) {
    return [this.x + (x - this.width / 2) / this.scale, this.y + (y - this.height / 2) / this.scale];
  }

  toPixel([x, y]) {
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  box(margin = 0) {
    const [left, top] = this.toScene([0, 0]);
    return [left - margin, top - margin, 2 * this.x - left + margin, 2 * this.y - top + margin];
  }

  transform() {
    return `translate(${this.toPixel([0, 0])}) scale(${this.scale})`;
  }
};
