import assert from "node:assert/strict";
import { test } from "node:test";
import { Stage } from "./stage.js";

/** @param {Stage} stage */
async function talking(stage) {
  const client = await stage.connect();
  const subscribing = client.subscribe("talk");
  await stage.socket.answer({ op: "subscribe" }, { kind: "causal", incarnation: 9 });
  return { client, events: await subscribing, home: stage.socket };
}

test("causal events have no offsets, and a resume is a gap", async (t) => {
  const stage = new Stage(t);
  const { events, home } = await talking(stage);
  await home.say([1, 2].map((data) => ({ op: "event", channel: "talk", data })));
  await stage.reconnect();
  await stage.socket.answer({ op: "subscribe", after: 0, incarnation: 9 }, { kind: "causal", incarnation: 9 });
  await stage.socket.say({ op: "gap", channel: "talk" });
  for (const data of [1, 2]) assert.deepEqual((await events.next()).value, { op: "event", channel: "talk", offset: 0, pos: 0, data });
  assert.deepEqual((await events.next()).value, { op: "gap", channel: "talk" });
});

test("a causal client stays through an outage, and goes on publishing", async (t) => {
  const stage = new Stage(t);
  const { client, home } = await talking(stage);
  await home.say({ op: "error", code: "no_majority" });
  const { id } = await home.expect({ op: "ping" });
  const scout = stage.socket;
  assert.deepEqual(await scout.open(), { op: "hello", ttl_ms: 0 });
  await home.say({ op: "error", id, code: "timeout" });
  await home.expect({ op: "ping", id });
  for (let i = 0; i < 1010; i++) { // The ping keeps its place, and must not close the window.
    const receipt = client.publish("talk", i);
    await home.answer({ op: "publish" }, { kind: "causal" });
    assert.deepEqual(await receipt, { offset: 0 });
  }
  for (let i = 0; i < 1010; i++) { // Nor must what a rate limit refuses.
    const refused = assert.rejects(client.publish("talk", i), { code: "rate_limited" });
    await home.say({ op: "error", id: (await home.expect({ op: "publish" })).id, code: "rate_limited" });
    await refused;
  }
  await scout.say({ op: "welcome", agent: "x", session: "s2" });
  await home.say({ op: "ok", id });
  await stage.pass(4000);
  assert.deepEqual(stage.sockets.map(({ closed }) => closed), [false, true]);
});

test("a causal client leaves a gateway that alone has no majority", async (t) => {
  const stage = new Stage(t);
  const { home } = await talking(stage);
  await home.say({ op: "error", code: "no_majority" });
  await stage.socket.welcome({ session: "s2" });
  const next = await stage.nextSocket();
  assert.equal(next.url, "ws://b.test/v1/ws");
  assert.equal((await next.open()).session, "s1");
  assert.ok(home.closed);
});
