import assert from "node:assert/strict";
import { test } from "node:test";
import { Model } from "../../assets/js/diagram/model.mjs";
import { search } from "../../assets/js/diagram/search.mjs";

const model = new Model({
  buses: { number: [12, 1, 7], name: ["São Luís", "North", "Gen A"], kv: [], bar: [], internal: [], out: [] },
  branches: { from: [0, 0, 1], to: [1, 1, 2], circuit: ["1", "2", "1"], level_bus: [], route: [], out: [] },
  units: { bus: [1, 1], id: ["1", "SW"], out: [] },
  symbols: { unit: [], transformer: [] },
  levels: { index: [] },
});
const titles = (text) => search(model, ["Tower 9 double"], text, 8).map((found) => found.title);

test("a number finds its bus first, then what stands at it, then longer numbers", () => {
  assert.deepEqual(titles("1").slice(0, 4), ["Bus 1 (North)", "Unit 1:1", "Unit 1:SW", "Line 12-1:1"]);
  assert.ok(titles("1").includes("Bus 12 (São Luís)"));
});

test("a branch is found from either end, by numbers or by names without their accents", () => {
  assert.deepEqual(titles("line 1-12:2"), ["Line 12-1:2"]);
  assert.deepEqual(titles("north to sao luis").slice(0, 2), ["Line 12-1:1", "Line 12-1:2"]);
});

test("a unit is found by its bus and id, and a bus by a name that looks like one", () => {
  assert.deepEqual(titles("gen 1:sw"), ["Unit 1:SW"]);
  assert.deepEqual(titles("gen a"), ["Bus 7 (Gen A)"]);
});

test("a contingency is found by its name or by what it loses", () => {
  const names = (text) => search(model, ["Tower 9 double"], text, 8).flatMap((found) => found.contingency ?? []);
  assert.deepEqual(names("tower"), ["Tower 9 double"]);
  assert.deepEqual(names("7-1"), ["1-7:1"]);
  assert.deepEqual(names("trip gen 1:SW"), ["gen 1:SW"]);
});
