import assert from "node:assert/strict";
import { test } from "node:test";
import { RequestQueue } from "../../assets/js/shell/queue.mjs";

function started() {
  const posted = [];
  const queue = new RequestQueue((number, actions) => posted.push([number, ...actions.map(({ value }) => value)]));
  const add = (value, { key = null, latestOnly = false } = {}) => queue.add({ action: "set", key, value }, latestOnly);
  add("first");
  return { queue, posted, add };
}

function answer(queue, number) {
  assert.equal(queue.accept(number), true);
  queue.flush();
}

test("actions wait for the batch before them, and keep their order", () => {
  const { queue, posted, add } = started();
  add("a");
  add("b");
  assert.equal(posted.length, 1);
  answer(queue, 1);
  assert.deepEqual(posted[1], [2, "a", "b"]);
  assert.equal(queue.isEmpty, false);
  answer(queue, 2);
  assert.equal(queue.isEmpty, true);
});

test("a reply counts once, and only for the batch that is on its way", () => {
  const { queue } = started();
  assert.deepEqual([queue.accept(7), queue.accept(1), queue.accept(1)], [false, true, false]);
});

test("a slider sends its last value, but one table's rows never replace another's", () => {
  const { queue, posted, add } = started();
  add(1, { key: "requests", latestOnly: true });
  add(2, { key: "requests", latestOnly: true });
  add(3, { key: "rules", latestOnly: true });
  answer(queue, 1);
  assert.deepEqual(posted[1], [2, 2, 3]);
});

test("a failed batch is sent again, ahead of what was done meanwhile", () => {
  const { queue, posted, add } = started();
  queue.pause();
  add("meanwhile");
  assert.equal(posted.length, 1);
  queue.resume();
  assert.deepEqual(posted[1], [2, "first", "meanwhile"]);
  assert.equal(queue.accept(1), false);
});

test("a batch that is given up does not hold back the next", () => {
  const { queue, posted, add } = started();
  add("next");
  queue.drop();
  assert.deepEqual(posted[1], [2, "next"]);
});
