import assert from "node:assert/strict";
import { test } from "node:test";
import { connect } from "groupserver";
import { failureOf, Stage } from "./stage.js";

test("without a WebSocket, the error names the remedy", { skip: "WebSocket" in globalThis && "this Node has one" }, async () => {
  await assert.rejects(connect({ url: "ws://a.test" }), /npm install ws.*connect\(\{ url, WebSocket \}\)/);
});

test("URLs are read as the commands read them", async (t) => {
  const stage = new Stage(t);
  const { connecting } = await stage.dial({ url: ["a.test:1, https://b.test/gs/", "ws://[::1]:2/v1/ws"] });
  for (let i = 0; i < 3; i++) await stage.socket.drop();
  assert.deepEqual(stage.sockets.map(({ url }) => url), ["ws://a.test:1/v1/ws", "wss://b.test/gs/v1/ws", "ws://[::1]:2/v1/ws"]);
  await assert.rejects(connecting, { code: "unreachable", message: /a\.test.*b\.test.*::1.*--allow-origin/ });
  for (const url of ["", [], "udp://a.test:1", "ws://me:secret@a.test", "ws://a.test?token=secret"]) {
    await assert.rejects((await stage.dial({ url })).connecting, { code: "bad_request", message: /^(?!.*secret).*ws:\/\// });
  }
  assert.equal(stage.timers.size, 0);
});

test("connect passes over gateways that hang, babble or have no majority", async (t) => {
  const stage = new Stage(t);
  const { connecting } = await stage.dial({ url: "a.test,b.test,c.test,d.test,e.test" });
  await (await stage.nextSocket()).open();
  await (await stage.nextSocket()).open();
  await stage.socket.say("<html>");
  await stage.socket.open();
  await stage.socket.say({ op: "error", code: "timeout" });
  await stage.socket.welcome();
  assert.equal((await connecting).agent, "alice");
  assert.deepEqual(stage.sockets.map(({ closed }) => closed), [true, true, true, true, false]);
});

test("connect waits out a short outage, but only at the last gateway", async (t) => {
  const stage = new Stage(t);
  const { connecting } = await stage.dial();
  for (let i = 0; i < 2; i++) {
    await stage.socket.open();
    await stage.socket.say({ op: "error", code: "no_majority" });
  }
  assert.deepEqual(stage.sockets.map(({ closed }) => closed), [true, false]);
  await stage.socket.say({ op: "welcome", agent: "alice", session: "s1" });
  assert.equal((await connecting).agent, "alice");
});

test("a signal ends connect, but not the client that it made", async (t) => {
  const stage = new Stage(t);
  const [early, late] = [new AbortController(), new AbortController()];
  const { failure } = await stage.dial({ signal: early.signal });
  early.abort();
  assert.equal(await failure, "aborted refused");
  assert.ok(stage.socket.closed);
  await stage.connect({ signal: late.signal });
  late.abort();
  assert.ok(!stage.socket.closed);
});

test("retries go round the URLs, spread out, and back off to a limit", async (t) => {
  const stage = new Stage(t);
  const random = t.mock.method(Math, "random", () => 0.5);
  await stage.connect();
  await stage.pass(4000);
  const waits = [];
  let attempt = 1;
  for (let i = 0; i < 14; i++) {
    if (i === 12) random.mock.mockImplementation(() => 0.1);
    const [before, count] = [stage.now, stage.sockets.length];
    await stage.socket.drop();
    if (stage.sockets.length === count) await stage.nextSocket();
    waits.push(stage.now - before);
    assert.equal(stage.socket.url, `ws://${"ba"[i % 2]}.test/v1/ws`);
    assert.deepEqual(await stage.socket.open(), { op: "hello", session: "s1", attempt: ++attempt, batch: true });
  }
  assert.deepEqual(waits, [100, 0, 200, 0, 400, 0, 800, 0, 1500, 0, 1500, 0, 300, 0]);
});

test("a gateway that welcomes and hangs up is backed off from too", async (t) => {
  const stage = new Stage(t);
  t.mock.method(Math, "random", () => 0.5);
  await stage.connect();
  for (let i = 0; i < 10; i++) await stage.reconnect();
  assert.ok(stage.now > 10_000, `${stage.now} ms`);
});

test("an idle client leaves a gateway that has lost its majority", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const statuses = client.statuses();
  assert.deepEqual((await statuses.next()).value, { connected: true, url: "ws://a.test/v1/ws" });
  await stage.pass(10_000);
  await stage.socket.answer({ op: "ping" }, { code: "timeout" });
  assert.equal((await statuses.next()).value.error.code, "timeout");
  await (await stage.nextSocket()).welcome();
  assert.deepEqual((await statuses.next()).value, { connected: true, url: "ws://b.test/v1/ws" });
  await stage.socket.say({ op: "error", code: "no_majority" });
  assert.equal((await statuses.next()).value.error.code, "no_majority");
  assert.equal((await stage.nextSocket()).url, "ws://a.test/v1/ws");
});

test("a silent gateway is left, later each time, and what it says afterwards is ignored", async (t) => {
  const stage = new Stage(t);
  t.mock.method(Math, "random", () => 0);
  const client = await stage.connect();
  const first = stage.socket;
  await (await stage.nextSocket()).welcome();
  assert.deepEqual([first.closed, stage.now], [true, 25_000]);
  await (await stage.nextSocket()).welcome();
  assert.equal(stage.now, 55_000, "a slow link needs more time for its frame");
  await first.say({ op: "error", code: "superseded" });
  await first.drop();
  const pinged = client.ping();
  await stage.socket.say((await stage.socket.take()).map(({ id }) => ({ op: "ok", id })));
  await pinged;
});

test("with timers once a minute, a live gateway is kept, and a dead one left without a timer", async (t) => {
  const stage = new Stage(t);
  stage.grainMs = 60_000;
  await stage.connect();
  for (let minute = 0; minute < 10; minute++) {
    await stage.pass(60_000);
    for (const { id } of await stage.socket.take()) await stage.socket.say({ op: "ok", id });
  }
  assert.equal(stage.sockets.length, 1);
  await stage.socket.drop();
  await stage.socket.drop();
  assert.equal(stage.sockets.length, 3);
  await stage.socket.welcome();
  await stage.nextSocket();
  assert.equal(stage.now, 13 * 60_000, "silence is still noticed");
});

for (const code of ["superseded", "session_expired", "unauthorized"]) {
  test(`a hello refused as ${code} stops the client for good`, async (t) => {
    const stage = new Stage(t);
    const client = await stage.connect();
    const sent = failureOf(client.publish("news", 1));
    await stage.socket.take();
    await stage.socket.drop();
    const unsent = failureOf(client.publish("news", 2));
    await (await stage.nextSocket()).open();
    await stage.socket.say({ op: "error", code });
    assert.equal((await client.closed).code, code);
    assert.deepEqual([await sent, await unsent, await failureOf(client.ping())], [`${code} unknown`, `${code} refused`, `${code} refused`]);
    assert.equal(stage.timers.size, 0);
  });
}

test("a client that finds its session used by another stops", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  await stage.socket.drop();
  await (await stage.nextSocket()).welcome({ last_id: 5 });
  assert.equal((await client.closed).code, "superseded");
});

test("close says bye behind earlier requests, and gives up on a group that is away", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const published = failureOf(client.publish("news", 1));
  const closing = client.close();
  assert.equal(await failureOf(client.ping()), "closed refused");
  assert.deepEqual((await stage.socket.take()).map(({ op }) => op), ["publish", "bye"]);
  await stage.pass(3000);
  await closing;
  assert.equal(await published, "closed unknown");
  assert.ok(stage.socket.closed);
  assert.equal(stage.timers.size, 0);
  const statuses = [];
  for await (const { connected } of client.statuses()) statuses.push(connected);
  assert.deepEqual(statuses, [false]);
});

test("a bye whose answer is lost still counts as closed", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  void client.close();
  await stage.socket.expect({ op: "bye" });
  await stage.socket.drop();
  await (await stage.nextSocket()).open();
  await stage.socket.say({ op: "error", code: "session_expired" });
  assert.equal((await client.closed).code, "closed");
});

test("close waits for a call whose answer follows that of bye", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  const called = client.call("counter", 1);
  const closing = client.close();
  await stage.socket.take();
  await stage.socket.say([{ op: "ok", id: 2 }, { op: "ok", id: 1, data: "late" }]);
  await closing;
  assert.equal(await called, "late");
});
