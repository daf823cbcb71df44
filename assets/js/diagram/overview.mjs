import { clamp } from "./geometry.mjs";

/** @import { Coloured, Look } from "./types.js" */

const VERTEX_SHADER = `
  attribute vec2 point; attribute vec4 colour; uniform vec4 view; uniform float size; varying vec4 tint;
  void main() { gl_Position = vec4((point - view.xy) * view.zw, 0, 1); gl_PointSize = size; tint = colour; }`;
const FRAGMENT_SHADER = `
  precision mediump float; varying vec4 tint; uniform float alpha;
  void main() { gl_FragColor = vec4(tint.rgb, 1) * tint.a * alpha; }`;

/** @param {string} colour `#rrggbb` */
const channelsOf = (colour) => [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16));

/** @param {WebGLRenderingContext} gl */
function linkedProgram(gl) {
  const program = gl.createProgram();
  const sources = new Map().set(gl.VERTEX_SHADER, VERTEX_SHADER).set(gl.FRAGMENT_SHADER, FRAGMENT_SHADER);
  for (const [type, source] of sources) {
    const shader = /** @type {WebGLShader} */ (gl.createShader(type));
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  return program;
}

/** Thousands of buses at once, in WebGL: a point for each bus and a line for each branch. */
export class Overview {
  #gl;
  #program;
  #layers;
  /** What the buffers were filled from. @type {unknown[]} */
  #loaded = [];

  /** Null where the browser has no WebGL. @param {HTMLCanvasElement} canvas */
  static on(canvas) {
    const gl = canvas.getContext("webgl", { antialias: false, depth: false });
    return gl && new Overview(gl);
  }

  /** @param {WebGLRenderingContext} gl */
  constructor(gl) {
    const layer = () => ({ points: gl.createBuffer(), colours: gl.createBuffer(), count: 0 });
    this.#gl = gl;
    this.#program = linkedProgram(gl);
    this.#layers = { bus: layer(), branch: layer() };
    gl.useProgram(this.#program);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  /** @param {Look} look @param {Coloured} kind */
  #load(look, kind) {
    const gl = this.#gl;
    const { model } = look;
    const { palette, index } = look.colouring(kind);
    const channels = palette.map((colour) => channelsOf(colour[look.theme]));
    const size = index.length * (kind === "bus" ? 1 : 2);
    const points = new Float32Array(2 * size);
    const colours = new Uint8Array(4 * size);
    let count = 0;
    for (let row = 0; row < index.length; row++) {
      if (!model.kept[kind][row]) continue;
      for (const bus of model.busesOf(kind, row)) {
        points.set(model.buses.at[bus], 2 * count);
        colours.set(channels[index[row]], 4 * count);
        colours[4 * count + 3] = model.out[kind].has(row) ? 70 : 255;
        count += 1;
      }
    }
    const layer = this.#layers[kind];
    layer.count = count;
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.points);
    gl.bufferData(gl.ARRAY_BUFFER, points, gl.STATIC_DRAW);
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.colours);
    gl.bufferData(gl.ARRAY_BUFFER, colours, gl.STATIC_DRAW);
  }

  /** @param {string} name @param {WebGLBuffer} buffer @param {number} size @param {number} type */
  #feed(name, buffer, size, type) {
    const gl = this.#gl;
    const location = gl.getAttribLocation(this.#program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, size, type, type === gl.UNSIGNED_BYTE, 0, 0);
  }

  /** @param {string} name */
  #uniform(name) {
    return this.#gl.getUniformLocation(this.#program, name);
  }

  /** @param {Coloured} kind @param {number} alpha */
  #drawLayer(kind, alpha) {
    const gl = this.#gl;
    const { points, colours, count } = this.#layers[kind];
    this.#feed("point", points, 2, gl.FLOAT);
    this.#feed("colour", colours, 4, gl.UNSIGNED_BYTE);
    gl.uniform1f(this.#uniform("alpha"), alpha);
    gl.drawArrays(kind === "bus" ? gl.POINTS : gl.LINES, 0, count);
  }

  /** @param {Look} look */
  draw(look) {
    const gl = this.#gl;
    const { camera, overlay, scale } = look;
    const content = [look.model.kept, look.colouring("bus"), look.colouring("branch"), look.theme];
    if (content.some((part, at) => part !== this.#loaded[at])) {
      this.#load(look, "bus");
      this.#load(look, "branch");
      this.#loaded = content;
    }
    const width = Math.round(camera.width * devicePixelRatio);
    const height = Math.round(camera.height * devicePixelRatio);
    if (gl.canvas.width !== width || gl.canvas.height !== height) Object.assign(gl.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT);
    const stretch = [(2 * scale) / camera.width, (-2 * scale) / camera.height];
    gl.uniform4fv(this.#uniform("view"), [camera.x, camera.y, ...stretch]);
    const dotPx = overlay.buses ? clamp(scale * 5.5, 2, 6) : clamp(scale * 3.5, overlay.branches ? 1 : 2, 6);
    gl.uniform1f(this.#uniform("size"), Math.round(dotPx * devicePixelRatio));
    const plainAlpha = overlay.buses ? 0.42 : 0.65;
    this.#drawLayer("branch", overlay.branches ? 0.9 : plainAlpha);
    this.#drawLayer("bus", 1);
  }
}
