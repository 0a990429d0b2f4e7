import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { failureOf, Stage } from "./stage.js";

const expired = { op: "error", code: "unauthorized", message: "the token has expired" };
const offline = () => Promise.reject(new Error("offline"));
/** @returns {Promise<string>} */
const hanging = () => new Promise(() => {});

/**
 * Returns a token function that gives these in turn, and the last for ever.
 * @param {(string | (() => Promise<string>))[]} turns
 */
function provider(...turns) {
  return () => {
    const turn = turns.length > 1 ? turns.splice(0, 1)[0] : turns[0];
    return typeof turn === "string" ? turn : turn();
  };
}

/**
 * Lets time pass on a gateway that answers pings, and returns the other requests.
 * @param {Stage} stage
 * @param {number} ms
 */
async function idle(stage, ms) {
  const others = [];
  for (let left = ms; left > 0; left -= 1000) {
    await stage.pass(Math.min(left, 1000));
    for (const request of await stage.socket.take()) {
      if (request.op === "ping") await stage.socket.say({ op: "ok", id: request.id });
      else others.push(request);
    }
  }
  return others;
}

test("C9: a token is refreshed on the live connection, at each half of what is left of it", async (t) => {
  const stage = new Stage(t);
  await stage.connect({ token: provider("one\r\n", offline, "one", "two", "three", "four") }, { token_ttl_ms: 16_000 });
  assert.equal(JSON.parse(stage.socket.texts[0]).token, "one");
  assert.deepEqual(await idle(stage, 13_999), []);
  await stage.pass(1);
  await stage.socket.answer({ op: "auth", token: "two" }, { code: "unauthorized" });
  const [auth, ...more] = await idle(stage, 1000);
  assert.deepEqual([auth.token, more], ["three", []]);
  await stage.socket.say({ op: "ok", id: auth.id, token_ttl_ms: 4000 });
  assert.deepEqual((await idle(stage, 2000)).map(({ token }) => token), ["four"]);
  assert.equal(stage.sockets.length, 1);
});

test("a token function that hangs is asked again in time, and a late answer is for no other connection", async (t) => {
  const stage = new Stage(t);
  /** @type {(token: string) => void} */
  let finish = () => {};
  const slow = () => new Promise((resolve) => (finish = resolve));
  await stage.connect({ token: provider("one", hanging, slow, "two") }, { token_ttl_ms: 60_000 });
  assert.deepEqual(await idle(stage, 52_000), []);
  assert.equal((await stage.reconnect()).token, "two");
  finish("late");
  assert.deepEqual(await idle(stage, 1000), []);
});

test("a token for years sets no timer that would overflow", async (t) => {
  const stage = new Stage(t);
  await stage.connect({ token: provider("one") }, { token_ttl_ms: 1e12 });
  assert.ok([...stage.timers].every(({ at }) => at < 2 ** 31));
});

test("an unanswered auth is neither resent nor exported", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect({ token: provider("secret1", "secret2", "secret3", "secret4") }, { token_ttl_ms: 2000 });
  await stage.pass(1000);
  await stage.socket.expect({ op: "auth", token: "secret2" });
  await stage.socket.drop();
  await (await stage.nextSocket()).welcome({ token_ttl_ms: 2000 });
  await stage.pass(1000);
  await stage.socket.expect({ op: "auth", token: "secret4" });
  const state = Buffer.from(client.export().split(".")[1], "base64url").toString();
  assert.match(state, /"s1"/);
  assert.doesNotMatch(state + inspect(client, { showHidden: true, depth: 9 }), /secret/);
  assert.equal(stage.timers.size, 0);
});

test("C9: an expiry loses nothing, though the function fails, hangs or lags for a while", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect({ token: provider("one", offline, hanging, "", "one", "two") });
  const published = client.publish("news", 1);
  const { id } = await stage.socket.expect({ op: "publish" });
  await stage.socket.say(expired);
  assert.equal((await (await stage.nextSocket()).open()).token, "one");
  await stage.socket.say(expired);
  if (stage.socket.closed) await stage.nextSocket();
  assert.equal((await stage.socket.welcome()).token, "two");
  await stage.socket.answer({ op: "publish", id }, { offset: 1 });
  assert.deepEqual(await published, { offset: 1 });
});

test("tokens that expire while a hello waits for a majority stop nothing", async (t) => {
  const stage = new Stage(t);
  await stage.connect({ url: "a.test", token: provider("one") });
  await stage.socket.drop();
  for (const waits of [false, true, true, false]) {
    await (await stage.nextSocket()).open();
    if (waits) await stage.socket.say({ op: "error", code: "no_majority" });
    await stage.pass(4000);
    await stage.socket.say(expired);
  }
  await (await stage.nextSocket()).welcome();
});

test("a good token serves while the function fails", async (t) => {
  const stage = new Stage(t);
  await stage.connect({ token: provider("one", offline) }, { token_ttl_ms: 60_000 });
  assert.equal((await stage.reconnect()).token, "one");
});

/** @type {Record<string, [import("groupserver").ConnectOptions["token"], (stage: Stage) => Promise<void>]>} */
const hopeless = {
  "a fixed token expires": ["secret", () => Promise.resolve()],
  "the function fails for the session's TTL": [provider("secret", offline), (stage) => stage.pass(70_000)],
  "fresh tokens are refused": [provider("secret"), async (stage) => {
    for (let second = 0; second < 20; second++) {
      await stage.pass(1000);
      if (stage.socket.closed) continue;
      await stage.socket.open();
      await stage.socket.say(expired);
    }
  }],
};
for (const [what, [token, play]] of Object.entries(hopeless)) {
  test(`C9: there is one final error when ${what}`, async (t) => {
    const stage = new Stage(t);
    const client = await stage.connect({ token });
    await stage.socket.say(expired);
    await play(stage);
    assert.equal(stage.timers.size, 0);
    assert.equal(await failureOf(client.ping()), "unauthorized refused");
    assert.doesNotMatch(inspect(await client.closed), /secret/);
  });
}

test("connect reports a refused token, or a function that fails, at once", async (t) => {
  const stage = new Stage(t);
  await assert.rejects((await stage.dial({ token: offline })).connecting, /token function failed: offline/);
  for (const token of ["fixed\n", provider("fixed")]) {
    const { failure } = await stage.dial({ token, state: null });
    assert.equal((await stage.socket.open()).token, "fixed");
    await stage.socket.say(expired);
    assert.equal(await failure, "unauthorized refused");
  }
  assert.equal(stage.timers.size, 0);
});
