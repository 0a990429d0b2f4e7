import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { failureOf, Stage } from "./stage.js";

const MiB = 1 << 20;

test("unanswered requests go again, in order, with their old ids", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const receipts = ["a", "b", "c"].map((data) => client.publish("news", data));
  await stage.socket.take();
  await stage.socket.say({ op: "ok", id: 1, offset: 7 });
  await stage.socket.drop();
  receipts.push(client.publish("news", "d"));
  await (await stage.nextSocket()).welcome({ last_id: 2 });
  const resent = await stage.socket.take();
  assert.deepEqual(resent.map(({ id, answered, data }) => [id, answered, data]), [[2, 1, "b"], [3, 1, "c"], [4, 1, "d"]]);
  await stage.socket.say(resent.map(({ id }) => ({ op: "ok", id, offset: id + 6 })));
  assert.deepEqual(await Promise.all(receipts), [7, 8, 9, 10].map((offset) => ({ offset })));
});

test("refused is told from outcome unknown", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const cases = [
    ["conflict", "refused", "refused"], ["no_agreement", "refused", "refused"], ["rate_limited", "refused", "unknown"],
    ["stale_id", "unknown", "unknown"], ["of_a_later_version", "unknown", "unknown"],
  ];
  for (const [code, ...outcomes] of cases) {
    for (const [resends, outcome] of outcomes.entries()) {
      const failure = failureOf(client.publish("news", 1));
      if (resends) await stage.socket.take().then(() => stage.reconnect());
      await stage.socket.answer({ op: "publish" }, { code });
      assert.equal(await failure, `${code} ${outcome}`);
    }
  }
});

test("an aborted request is never sent again, and says whether it had been", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const controller = new AbortController();
  const { signal } = controller;
  const sent = failureOf(client.publish("news", 1, { signal }));
  await stage.socket.take();
  await stage.socket.drop();
  const unsent = failureOf(client.publish("news", 2, { signal }));
  assert.equal(getEventListeners(signal, "abort").length, 1);
  controller.abort();
  const late = failureOf(client.publish("news", 3, { signal }));
  assert.deepEqual([await sent, await unsent, await late], ["aborted unknown", "aborted refused", "aborted refused"]);
  await (await stage.nextSocket()).welcome();
  assert.deepEqual(await stage.socket.take(), []);
});

test("a slow service's timeout is waited out on the same gateway, unless nothing else is answered", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const called = client.call("counter", { add: 1 });
  const call = await stage.socket.expect({ op: "call", service: "counter" });
  await stage.pass(5000);
  await stage.socket.answer({ op: "ping" });
  await stage.socket.say({ op: "error", id: call.id, code: "timeout" });
  await stage.socket.answer(call, { code: "timeout" });
  assert.ok(stage.socket.closed);
  await (await stage.nextSocket()).welcome();
  await stage.socket.answer(call, { data: 1 });
  assert.equal(await called, 1);
});

test("no more is under way than the group remembers, and the queue behind it has a bound", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const failures = Array.from({ length: 65_537 }, () => failureOf(client.publish("news", 1)));
  assert.equal(await failures.pop(), "limit_exceeded refused");
  const sent = await stage.socket.take();
  assert.equal(sent.length, 1000);
  await stage.socket.say(sent.slice(1).map(({ id }) => ({ op: "ok", id })));
  assert.deepEqual(await stage.socket.take(), [], "the first answer could be forgotten");
  await stage.socket.say({ op: "ok", id: 1 });
  assert.equal((await stage.socket.take()).length, 1000);
});

test("large requests are bounded by their bytes, and never fill a frame past the gateway's limit", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const data = "x".repeat(MiB - 2);
  const failures = Array.from({ length: 65 }, () => failureOf(client.publish("news", data)));
  assert.equal(await failures.pop(), "limit_exceeded refused");
  assert.equal((await stage.socket.take()).length, 64);
  assert.ok(stage.socket.texts.every((text) => text.length < 2 * MiB));
});

test("what cannot be sent is refused before it is", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const loop = { loop: {} };
  loop.loop = loop;
  for (const data of [undefined, 1n, loop, () => 1, new Blob(["x"]), new Map([[1, 2]])]) {
    await assert.rejects(client.publish("news", data), { code: "bad_request", outcome: "refused", message: /^data / });
  }
  for (const ifOffset of [NaN, -1, 1.5, Infinity, 2 ** 53]) {
    await assert.rejects(client.publish("news", 1, { ifOffset }), { code: "bad_request", message: /if_offset.*whole number/ });
  }
  for (const data of ["é".repeat(MiB / 2), new Uint8Array(MiB + 1)]) assert.equal(await failureOf(client.publish("news", data)), "too_large refused");
  assert.equal(await failureOf(client.publish("n".repeat(3 * MiB), 1)), "too_large refused");
  assert.equal(await (await stage.dial({ ttlMs: NaN })).failure, "bad_request refused");
  assert.deepEqual(await stage.socket.take(), []);
});

test("an export carries unanswered requests, and ids and attempts go on rising", async (t) => {
  const stage = new Stage(t);
  const first = await stage.connect();
  const carried = failureOf(first.publish("чат", "one"));
  const state = first.export();
  assert.match(state, /^[\w.-]{1,200}$/);
  assert.equal(await carried, "closed unknown");
  assert.deepEqual(await stage.socket.take(), [], "the session must not be ended");
  assert.throws(() => first.export(), { code: "closed" });

  const { connecting } = await stage.dial({ state: `${state}\n` });
  const hello = await stage.socket.welcome({ last_id: 40 });
  assert.ok(hello.session === "s1" && hello.attempt > 1);
  void (await connecting).publish("чат", "two");
  assert.deepEqual((await stage.socket.take()).map(({ id, channel, data }) => [id, channel, data]), [[1, "чат", "one"], [41, "чат", "two"]]);

  for (let length = 0; length < state.length; length++) {
    assert.equal(await (await stage.dial({ state: state.slice(0, length) })).failure, "bad_request refused");
  }
});

test("a state of the first format is always read", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect({ state: "ts1.WyJzMSIsMyw5LFtdLFtbIm5ld3MiLHsiYWZ0ZXIiOjQsImluY2FybmF0aW9uIjo3fV1dLDBd" });
  void client.subscribe("news");
  await stage.socket.expect({ id: 10, op: "subscribe", after: 4, incarnation: 7 });
});
