import assert from "node:assert/strict";
import { test } from "node:test";
import { Detours } from "../../assets/js/diagram/detours.mjs";
import { distance } from "../../assets/js/diagram/geometry.mjs";

test("a line between any two bars of a full grid keeps off all the others", () => {
  const places = Array.from({ length: 160 }, (_, bus) => [11 * (bus % 20), 9 * Math.floor(bus / 20)]);
  const boxesOf = ([x, y], bus) => [
    [x - 4.2, y - (bus % 3 ? 1.2 : 3.4), x + 4.2, y + (bus % 2 ? 1.2 : 2.6)],
    [x - 4.2, y - 1.2, x + 4.2, y + 1.2],
  ];
  const detours = new Detours(places.map(boxesOf));
  for (let row = 0; row < 60; row++) {
    const ends = [(row * 37) % 160, (row * 151 + 23) % 160];
    const [[ax, ay], [bx, by]] = ends.map((bus) => places[bus]);
    const straight = [ax, ay, ax, ay + (by > ay ? 2.5 : -2.5), bx, by + (ay > by ? 2.5 : -2.5), bx, by];
    const route = detours.of(straight, row);
    assert.deepEqual([...route.slice(0, 2), ...route.slice(-2)], [ax, ay, bx, by]);
    for (const [bus, [x, y]] of places.entries()) {
      const nearest = Math.min(...[-3, -2, -1, 0, 1, 2, 3].map((along) => distance([x + along, y], route)));
      assert.ok(ends.includes(bus) || nearest > 1, `line ${row} crosses bar ${bus}`);
    }
  }
});
