import assert from "node:assert/strict";
import { test } from "node:test";
import { Camera } from "../../assets/js/diagram/camera.mjs";
import { beyond, boxOf, distance, middle, overlap, runsOf, widened } from "../../assets/js/diagram/geometry.mjs";

const ELBOW = [0, 0, 0, 2, 6, 2];

function assertClose(actual, expected) {
  assert.equal(actual.length, expected.length);
  for (const [at, value] of actual.entries()) assert.ok(Math.abs(value - expected[at]) < 1e-9, `${actual}`);
}

test("a box holds every corner of its line", () => {
  assert.deepEqual(boxOf([3, -1, -2, 4, 0, 0]), [-2, -1, 3, 4]);
  assert.deepEqual(widened([0, 0, 2, 1], 1), [-1, -1, 3, 2]);
});

test("boxes that only touch do not overlap", () => {
  assert.equal(overlap([0, 0, 2, 2], [1, 1, 3, 3]), true);
  assert.equal(overlap([0, 0, 2, 2], [2, 0, 4, 2]), false);
  assert.equal(overlap([0, 0, 2, 2], [0, 3, 2, 4]), false);
});

test("distance is to the nearest run, to its end, or to a dot", () => {
  assert.equal(runsOf(ELBOW).length, 2);
  assert.equal(distance([4, 3], ELBOW), 1);
  assert.equal(distance([9, 6], ELBOW), 5);
  assert.equal(distance([4, 5], [1, 1, 1, 1]), 5);
});

test("a symbol stands in the middle of the longest run, and points along it", () => {
  assertClose(middle(ELBOW), [3, 2, -90]);
  assertClose(beyond(middle(ELBOW), 3), [6, 2]);
  assertClose(beyond(middle([0, 0, 3, 4]), 2.5), [3, 4]);
});

test("zooming keeps still the point under the pointer, within its limits", () => {
  const camera = Object.assign(new Camera(), { width: 800, height: 400 });
  const whole = [0, 0, 400, 100];
  camera.frame(whole);
  assertClose(camera.box(), [0, -50, 400, 150]);
  const under = camera.toScene([100, 300]);
  camera.zoom(1e6, whole, [100, 300]);
  assert.equal(camera.scale, 30);
  assertClose(camera.toPixel(under), [100, 300]);
  camera.zoom(1e-6, whole);
  assert.equal(camera.scale, 1);
});

test("the view stops at an edge, and centres what is smaller than itself", () => {
  const camera = Object.assign(new Camera(), { width: 100, height: 100, x: 395, y: 0 });
  camera.keepWithin([0, 0, 400, 20]);
  assertClose([camera.x, camera.y], [350, 10]);
});
