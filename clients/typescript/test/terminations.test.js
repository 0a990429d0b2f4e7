import assert from "node:assert/strict";
import { test } from "node:test";
import { failureOf, Stage } from "./stage.js";

/** @param {number} pos */
const terminated = (pos, data = "") => ({ op: "terminated", task: "search", pos, reason: "done", results: [{ agent: "bob", data }] });

test("a termination is read once, across reconnects and an export, and acknowledged only then", async (t) => {
  const stage = new Stage(t);
  const first = await stage.connect();
  await stage.socket.say([terminated(5), terminated(6)]);
  await stage.reconnect();
  await stage.socket.say([terminated(5), terminated(6), terminated(7)]);
  assert.deepEqual(await stage.socket.take(), []);
  const ends = first.terminations();
  for (const pos of [5, 6]) {
    assert.equal((await ends.next()).value.pos, pos);
    await stage.socket.expect({ op: "task.ack", pos });
  }

  const second = await stage.connect({ state: first.export() });
  assert.ok((await ends.next()).done);
  await stage.socket.say([terminated(6), terminated(7)]);
  await stage.socket.expect({ op: "task.ack", pos: 6 });
  assert.equal((await second.terminations().next()).value.pos, 7);
});

test("unread terminations are bounded, and their loss is reported", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  for (let pos = 1; pos <= 9; pos++) await stage.socket.say(terminated(pos, "x".repeat(1 << 20)));
  await assert.rejects(client.terminations().next(), { code: "limit_exceeded", message: /oldest 2 / });
  assert.equal((await client.terminations().next()).value.pos, 3);
});

test("a wait for terminations ends with its signal, or with the session", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const controller = new AbortController();
  const waits = [client.terminations({ signal: controller.signal }), client.terminations()].map((ends) => failureOf(ends.next()));
  controller.abort();
  await stage.socket.say({ op: "error", code: "session_expired" });
  assert.deepEqual(await Promise.all(waits), ["aborted refused", "session_expired refused"]);
});
