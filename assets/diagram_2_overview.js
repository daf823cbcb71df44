// Thousands of buses at once, in WebGL: a point for each bus and a line for each branch.
gridroomDiagramParts.Overview = class {
  static VERTEX = `
    attribute vec2 point; attribute vec4 colour; uniform vec4 view; uniform float size; varying vec4 tint;
    void main() { gl_Position = vec4((point - view.xy) * view.zw, 0, 1); gl_PointSize = size; tint = colour; }`;
  static FRAGMENT = `
    precision mediump float; varying vec4 tint; uniform float alpha;
    void main() { gl_FragColor = vec4(tint.rgb, 1) * tint.a * alpha; }`;

  #gl;
  #program;
  #layers = {};
  #loaded = [];

  constructor(canvas, redraw) {
    this.canvas = canvas;
    canvas.addEventListener("webglcontextlost", () => {
      this.#gl = null;
      redraw();
    });
  }

  // The context is made on first need. Without one, the caller draws in SVG.
  get available() {
    if (this.#gl === undefined) {
      this.#gl = this.canvas.getContext("webgl", { antialias: false, depth: false });
      if (this.#gl) this.#link(this.#gl);
    }
    return Boolean(this.#gl);
  }

  #link(gl) {
    this.#program = gl.createProgram();
    for (const [type, source] of [[gl.VERTEX_SHADER, this.constructor.VERTEX], [gl.FRAGMENT_SHADER, this.constructor.FRAGMENT]]) {
      const shader = gl.createShader(type);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.#program, shader);
    }
    gl.linkProgram(this.#program);
    gl.useProgram(this.#program);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    for (const kind of ["bus", "branch"]) this.#layers[kind] = { point: gl.createBuffer(), colour: gl.createBuffer() };
  }

  #load(look, kind) {
    const [gl, { model }, layer] = [this.#gl, look, this.#layers[kind]];
    const { palette, index } = look.colouring(kind);
    const bytes = palette.map((pair) => [1, 3, 5].map((at) => parseInt(pair[look.theme].slice(at, at + 2), 16)));
    const ends = kind === "bus" ? [null] : [model.branches.from, model.branches.to];
    const [points, colours] = [new Float32Array(2 * ends.length * index.length), new Uint8Array(4 * ends.length * index.length)];
    layer.count = 0;
    model.kept[kind].forEach((kept, row) => {
      if (!kept) return;
      for (const end of ends) {
        points.set(model.buses.at[end ? end[row] : row], 2 * layer.count);
        colours.set(bytes[index[row]], 4 * layer.count);
        colours[4 * layer.count++ + 3] = model.out[kind].has(row) ? 70 : 255;
      }
    });
    for (const [buffer, data] of [[layer.point, points], [layer.colour, colours]]) {
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    }
  }

  #drawLayer(kind, mode, alpha) {
    const [gl, layer] = [this.#gl, this.#layers[kind]];
    for (const [name, size, type] of [["point", 2, gl.FLOAT], ["colour", 4, gl.UNSIGNED_BYTE]]) {
      const location = gl.getAttribLocation(this.#program, name);
      gl.bindBuffer(gl.ARRAY_BUFFER, layer[name]);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, size, type, name === "colour", 0, 0);
    }
    gl.uniform1f(gl.getUniformLocation(this.#program, "alpha"), alpha);
    gl.drawArrays(mode, 0, layer.count);
  }

  draw(look) {
    const [gl, { camera, overlay }] = [this.#gl, look];
    const content = [look.model.kept, look.colouring("bus"), look.colouring("branch"), look.theme];
    if (content.some((part, at) => part !== this.#loaded[at])) for (const kind of ["bus", "branch"]) this.#load(look, kind);
    this.#loaded = content;
    const [width, height] = [camera.width, camera.height].map((size) => Math.round(size * devicePixelRatio));
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT);
    const uniform = (name) => gl.getUniformLocation(this.#program, name);
    gl.uniform4f(uniform("view"), camera.x, camera.y, (2 * camera.scale) / camera.width, (-2 * camera.scale) / camera.height);
    const isAnswer = overlay.buses || !overlay.branches;
    gl.uniform1f(uniform("size"), Math.round(Math.min(Math.max(camera.scale * (overlay.buses ? 5.5 : 3.5), isAnswer ? 2 : 1), 6) * devicePixelRatio));
    this.#drawLayer("branch", gl.LINES, overlay.branches ? 0.9 : overlay.buses ? 0.42 : 0.65);
    this.#drawLayer("bus", gl.POINTS, 1);
  }
};
