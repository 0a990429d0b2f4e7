import assert from "node:assert/strict";
import { test } from "node:test";
import { failureOf, Stage } from "./stage.js";

/** @param {number} offset */
const event = (offset, data = "") => ({ op: "event", channel: "news", offset, pos: 100 + offset, data });

/**
 * @param {import("node:test").TestContext} t
 * @param {import("groupserver").SubscribeOptions} options
 */
async function subscribed(t, options = {}) {
  const stage = new Stage(t);
  const client = await stage.connect();
  const subscribing = client.subscribe("news", options);
  await stage.socket.answer({ op: "subscribe", channel: "news" }, { offset: 3, incarnation: 7 });
  return { stage, client, news: await subscribing };
}

test("a subscription resumes from where now was, then from the last event or gap, and drops duplicates", async (t) => {
  const { stage, news } = await subscribed(t);
  assert.deepEqual([news.head, news.incarnation], [3, 7]);
  await stage.reconnect();
  await stage.socket.answer({ op: "subscribe", after: 3, incarnation: 7 }, { offset: 9, incarnation: 7 });
  const gap = { op: "gap", channel: "news", first: 5, last: 8 };
  await stage.socket.say([event(4), event(4), gap]);
  await stage.reconnect();
  await stage.socket.take();
  await stage.reconnect();
  await stage.socket.answer({ op: "subscribe", after: 8 }, { offset: 9, incarnation: 7 });
  await stage.socket.say([event(4), { op: "of_a_later_version", channel: "news" }, event(9)]);
  for (const want of [event(4), gap, event(9)]) assert.deepEqual((await news.next()).value, want);
});

test("an unread subscription leaves the rest with the group, and holds up nothing", async (t) => {
  const { stage, client, news } = await subscribed(t);
  const large = "x".repeat(1 << 19);
  for (let offset = 4; offset < 40; offset++) await stage.socket.say(event(offset, large));
  await stage.socket.answer({ op: "unsubscribe", channel: "news" });
  await stage.reconnect();
  const pinged = client.ping();
  await stage.socket.answer({ op: "ping" });
  await pinged;
  for (let offset = 4; offset <= 11; offset++) assert.equal((await news.next()).value.offset, offset);
  await stage.socket.say(event(40));
  await stage.socket.answer({ op: "subscribe", after: 11 }, { offset: 40 });
  await stage.socket.say(event(12));
  assert.equal((await news.next()).value.offset, 12);
});

/** @type {Record<string, (stage: Stage) => Promise<unknown>>} */
const endings = {
  channel_deleted: (stage) => stage.socket.say({ op: "error", channel: "news", code: "channel_deleted" }),
  superseded: (stage) => stage.socket.say({ op: "error", code: "superseded" }),
  bad_offset: (stage) => stage.reconnect().then(() => stage.socket.answer({ op: "subscribe" }, { code: "bad_offset" })),
};
for (const [code, end] of Object.entries(endings)) {
  test(`${code} is thrown after the events that came before it`, async (t) => {
    const { stage, news } = await subscribed(t);
    await stage.socket.say(event(4));
    await end(stage);
    assert.equal((await news.next()).value.offset, 4);
    await assert.rejects(news.next(), { code });
    assert.equal(stage.socket.closed, code === "superseded");
  });
}

test("leaving the loop unsubscribes, and a new subscription sees nothing of the old", async (t) => {
  const { stage, client, news } = await subscribed(t);
  assert.equal(await failureOf(client.subscribe("news")), "conflict refused");
  await stage.socket.say([event(4), event(5)]);
  for await (const { op } of news) if (op === "event") break;
  const again = client.subscribe("news", { after: 0 });
  news.close();
  const [unsubscribe, subscribe, ...more] = await stage.socket.take();
  assert.deepEqual([unsubscribe.op, subscribe.op, more], ["unsubscribe", "subscribe", []]);
  await stage.socket.say([event(6), { op: "ok", id: unsubscribe.id }, { op: "ok", id: subscribe.id, offset: 6 }, event(1)]);
  assert.equal((await (await again).next()).value.offset, 1);
  assert.ok((await news.next()).done);
});

test("a signal ends a subscription, begun or not", async (t) => {
  const controller = new AbortController();
  const { stage, client, news } = await subscribed(t, { signal: controller.signal });
  const waits = [failureOf(news.next()), failureOf(client.subscribe("other", { signal: controller.signal }))];
  controller.abort();
  assert.deepEqual(await Promise.all(waits), ["aborted refused", "aborted refused"]);
  assert.deepEqual((await stage.socket.take()).map(({ op }) => op), ["subscribe", "unsubscribe", "unsubscribe"]);
});

test("a refused subscription can be asked for again", async (t) => {
  const stage = new Stage(t);
  const client = await stage.connect();
  assert.equal(await failureOf(client.subscribe("news.*", { after: 1 })), "bad_request refused");
  for (let i = 0; i < 2; i++) {
    const failure = failureOf(client.subscribe("news", { after: 9 }));
    await stage.socket.answer({ op: "subscribe" }, { code: "bad_offset" });
    assert.equal(await failure, "bad_offset refused");
  }
});

test("an export notes what was read, not what had arrived, even through a client that does not subscribe", async (t) => {
  const { stage, client, news } = await subscribed(t);
  await stage.socket.say([event(4), event(5)]);
  await news.next();
  const between = await stage.connect({ state: client.export() });
  assert.ok((await news.next()).done);
  const last = await stage.connect({ state: between.export() });
  void last.subscribe("news", { after: 0 });
  await stage.socket.expect({ op: "subscribe", after: 4, incarnation: 7 });
});

test("a member of a reliable channel resumes from its last ack, not from the channel's end", async (t) => {
  const stage = new Stage(t);
  void (await stage.connect()).subscribe("news");
  await stage.socket.answer({ op: "subscribe" }, { offset: 9, after: 2 });
  await stage.reconnect();
  await stage.socket.expect({ op: "subscribe", after: 2 });
});

test("a pattern has its own events and position, beside a channel that it covers", async (t) => {
  const { stage, client, news } = await subscribed(t);
  const subscribing = client.subscribe(">");
  await stage.socket.answer({ op: "subscribe", channel: ">" }, { pos: 100, incarnation: 8 });
  const all = await subscribing;
  const matched = { ...event(4), pattern: ">" };
  const gap = { op: "gap", pattern: ">", pos: 104 };
  await stage.socket.say([matched, event(4), matched, gap, event(5)]);
  assert.deepEqual([(await all.next()).value, (await all.next()).value], [matched, gap]);
  assert.deepEqual([(await news.next()).value, (await news.next()).value], [event(4), event(5)]);
  await stage.reconnect();
  const resumed = (await stage.socket.take()).map(({ after, after_pos, incarnation }) => [after, after_pos, incarnation]);
  assert.deepEqual(resumed, [[5, undefined, 7], [undefined, 104, 8]]);
});

for (const code of ["channel_deleted", "bad_offset"]) {
  test(`C2: a ${code} that the reader has not met is met by its successor`, async (t) => {
    const { stage, client, news } = await subscribed(t);
    await stage.socket.say([event(4), event(5)]);
    await endings[code](stage);
    await news.next();
    assert.equal(await failureOf(client.subscribe("news")), "conflict refused");
    const successor = await stage.connect({ state: client.export() });
    const failure = failureOf(successor.subscribe("news"));
    await stage.socket.answer({ op: "subscribe", after: 4, incarnation: 7 }, { code: "bad_offset" });
    assert.equal(await failure, "bad_offset refused");
    void successor.subscribe("news", { after: 0 });
    assert.equal((await stage.socket.expect({ op: "subscribe", after: 0 })).incarnation, undefined);
  });
}

test("a subscription whose end the reader has met leaves its name free, and nothing in an export", async (t) => {
  const { stage, client, news } = await subscribed(t);
  await endings.channel_deleted(stage);
  await assert.rejects(news.next(), { code: "channel_deleted" });
  const unanswered = failureOf(client.subscribe("news"));
  await stage.socket.expect({ op: "subscribe" });
  void (await stage.connect({ state: client.export() })).subscribe("news", { after: 0 });
  await stage.socket.expect({ op: "subscribe", after: 0 });
  assert.equal(await unanswered, "closed refused");
});

test("C2: an inherited place outlasts a subscribe that is refused or aborted", async (t) => {
  const { stage, client } = await subscribed(t);
  const successor = await stage.connect({ state: client.export() });
  const refused = failureOf(successor.subscribe("news"));
  await stage.socket.answer({ op: "subscribe", after: 3 }, { code: "limit_exceeded" });
  assert.equal(await refused, "limit_exceeded refused");
  const controller = new AbortController();
  void failureOf(successor.subscribe("news", { signal: controller.signal }));
  await stage.socket.expect({ op: "subscribe", after: 3 });
  controller.abort();
  void (await stage.connect({ state: successor.export() })).subscribe("news");
  await stage.socket.expect({ op: "subscribe", after: 3, incarnation: 7 });
});

test("a rate limit only delays a renewal, but refuses a new subscription", async (t) => {
  const { stage, client, news } = await subscribed(t);
  await stage.reconnect();
  await stage.socket.answer({ op: "subscribe" }, { code: "rate_limited" });
  await stage.pass(3000);
  await stage.socket.answer({ op: "subscribe", after: 3, incarnation: 7 }, { offset: 4, incarnation: 7 });
  await stage.socket.say(event(4));
  assert.equal((await news.next()).value.offset, 4);
  const refused = failureOf(client.subscribe("other"));
  await stage.socket.answer({ op: "subscribe" }, { code: "rate_limited" });
  assert.equal(await refused, "rate_limited refused");
  await stage.reconnect();
  await stage.socket.answer({ op: "subscribe" }, { code: "rate_limited" });
  client.export();
  assert.equal(stage.timers.size, 0);
});
