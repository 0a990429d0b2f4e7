import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { take, takeData, upTo, useGroup } from "./fixture.js";
import { eventually } from "./group.js";

/**
 * @template T
 * @param {AsyncIterable<T>} items
 */
async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

describe("each operation, on a real group", { concurrency: true, timeout: 240_000 }, () => {
  const { connect } = useGroup("--service", "counter=node examples/counter/counter.js");

  test("data of every kind comes back as it went, up to the limit", async (t) => {
    const client = await connect(t, { agent: "zoë" });
    const events = await client.subscribe("чат/data");
    const bytes = Uint8Array.from({ length: 1 << 20 }, (_, i) => i % 257);
    const sent = [null, 0, "", "😀\n\ud800", { snake_case: [{ data64: "x" }] }, new Uint8Array(0), bytes, bytes.subarray(250, 260)];
    await Promise.all(sent.map((data) => client.publish("чат/data", data)));
    await client.publish("чат/data", new Uint8Array([1, 255]).buffer);
    const got = await take(events, sent.length + 1);
    assert.deepEqual(got.map(({ data }) => data), [...sent, new Uint8Array([1, 255])]);
    assert.deepEqual({ ...got[0], pos: 0, time: "" }, { op: "event", channel: "чат/data", offset: 1, pos: 0, sender: "zoë", time: "", data: null });
  });

  test("a refused request disturbs none of its frame", async (t) => {
    const client = await connect(t);
    const deep = JSON.parse("[".repeat(600) + "]".repeat(600));
    const outcomes = await Promise.allSettled([
      client.publish("mixed", 1), client.publish("a b", 2), client.publish("mixed", deep), client.publish("mixed", 3, { ifOffset: 0 }),
      client.publish("mixed", 4, { ifOffset: 1 }),
    ]);
    const told = outcomes.map((o) => (o.status === "fulfilled" ? o.value.offset : `${o.reason.code} ${o.reason.outcome}`));
    assert.deepEqual(told, [1, "bad_request refused", "bad_request refused", "conflict refused", 2]);
  });

  test("channels are made, listed in pages, trimmed and deleted", async (t) => {
    const client = await connect(t);
    const made = await client.createChannel("kept", { maxEvents: 2, maxBytes: 5000, maxAgeMs: 3_600_000 });
    assert.deepEqual([made.kind, made.maxEvents, made.maxBytes, made.maxAgeMs], ["persistent", 2, 5000, 3_600_000]);
    for (const n of upTo(5)) await client.publish("kept", n, { key: `k${n}` });
    const kept = await client.subscribe("kept", { after: 0 });
    assert.deepEqual((await kept.next()).value, { op: "gap", channel: "kept", first: 1, last: 3 });
    assert.deepEqual((await take(kept, 2)).map(({ key }) => key), ["k4", "k5"]);
    assert.equal((await client.channelInfo("kept")).first, 4);
    await client.deleteChannel("kept");
    await assert.rejects(kept.next(), { code: "channel_deleted" });

    const names = upTo(130).map((n) => `many.${n}`).sort();
    await Promise.all(names.map((name) => client.createChannel(name, { kind: "transient" })));
    assert.deepEqual((await all(client.channels("many.*"))).map(({ channel, kind }) => [channel, kind]), names.map((name) => [name, "transient"]));
  });

  test("an event's lifetime ends", async (t) => {
    const client = await connect(t);
    await client.publish("brief", 1, { ttlMs: 1 });
    await eventually(async () => {
      for await (const item of await client.subscribe("brief", { after: 0 })) return assert.equal(item.op, "gap");
    });
  });

  test("a pattern and the mailbox follow an agent that moves", async (t) => {
    const [sender, first] = [await connect(t), await connect(t, { agent: "mover" })];
    const matched = await first.subscribe("news.*");
    await first.subscribe("$agent.mover");
    await Promise.all(["news.a", "other", "news.b"].map((channel) => sender.publish(channel, channel)));
    assert.deepEqual(await takeData(matched, 1), ["news.a"]);
    const state = first.export();
    await Promise.all(["$agent.mover", "news.a"].map((channel) => sender.publish(channel, "while away")));
    const second = await connect(t, { state });
    assert.deepEqual(await takeData(await second.subscribe("news.*"), 2), ["news.b", "while away"]);
    assert.deepEqual(await takeData(await second.subscribe("$agent.mover"), 1), ["while away"]);
  });

  test("members join, acknowledge and leave", async (t) => {
    const client = await connect(t, { agent: "worker" });
    await client.createChannel("jobs", { kind: "reliable" });
    const { member } = await client.join("jobs", { data: new Uint8Array([7]) });
    await Promise.all(upTo(3).map((n) => client.publish("jobs", n)));
    await client.ack("jobs", 1);
    assert.deepEqual(await takeData(await client.subscribe("jobs"), 2), [2, 3]);
    assert.deepEqual(await all(client.members("jobs")), [{ member, agent: "worker", acked: 1, data: new Uint8Array([7]) }]);
    await client.leave("jobs");
    assert.equal((await client.channelInfo("jobs")).memberCount, 0);
  });

  test("names have versions, and may end with their session", async (t) => {
    const [holder, other] = [await connect(t, { agent: "holder" }), await connect(t)];
    const { version } = await holder.bind("printer", { room: 4 }, { ifVersion: 0, ephemeral: true });
    await assert.rejects(other.bind("printer", 1, { ifVersion: 0 }), { code: "conflict", outcome: "refused" });
    await assert.rejects(other.unbind("printer", { ifVersion: version + 1 }), { code: "conflict" });
    assert.deepEqual(await other.lookup("printer"), { version, agent: "holder", ephemeral: true, data: { room: 4 } });
    await holder.close();
    await assert.rejects(other.lookup("printer"), { code: "not_found" });
    assert.ok((await other.bind("printer", "mine")).version > version);
    assert.equal((await other.unbind("printer")).data, "mine");
  });

  test("a task's end reaches a member that was away", async (t) => {
    const [finder, away] = [await connect(t, { agent: "finder" }), await connect(t, { agent: "away" })];
    await finder.createTask("job");
    await finder.createTask("search", { until: "any", parent: "job", deadlineMs: 3_600_000, leaseMs: 600_000 });
    await finder.joinTask("search");
    await away.joinTask("search", { data: "north" });
    const { until, parent, deadlineMs, leaseMs, memberCount } = await finder.renewTask("search");
    assert.deepEqual([until, parent, deadlineMs, leaseMs, memberCount], ["any", "job", 3_600_000, 600_000, 2]);
    assert.deepEqual((await all(finder.taskMembers("search"))).map(({ agent, data }) => [agent, data]), [["finder", undefined], ["away", "north"]]);
    const state = away.export();
    await finder.finishTask("search", { data: new Uint8Array([42]) });
    const results = [{ agent: "finder", data: new Uint8Array([42]) }];
    for (const client of [finder, await connect(t, { state })]) {
      assert.deepEqual({ ...(await client.terminations().next()).value, pos: 0 }, { task: "search", pos: 0, reason: "done", results });
    }
    assert.deepEqual((await finder.taskInfo("search")).results, results);
  });

  test("a member hears of a cancellation, and of its partner's end", async (t) => {
    const [member, partner] = [await connect(t), await connect(t)];
    for (const task of ["dropped", "paired"]) await member.createTask(task);
    await member.joinTask("dropped");
    await member.joinTask("paired", { partners: [partner.agent] });
    await partner.cancelTask("dropped", { data: "no need" });
    await partner.close();
    const ends = member.terminations();
    const told = [(await ends.next()).value, (await ends.next()).value].map(({ task, reason, data }) => [task, reason, data]);
    assert.deepEqual(told, [["dropped", "cancelled", "no need"], ["paired", "orphaned", undefined]]);
  });

  test("agents, names and tasks are listed in pages", async (t) => {
    const [client] = [await connect(t, { agent: "lister" }), await connect(t, { agent: "lister" })];
    const names = upTo(130).map((n) => `listed.${n}`).sort();
    const bound = await Promise.all(names.map((name) => client.bind(name, 1)));
    const tasks = await Promise.all(names.map((name) => client.createTask(name)));
    await eventually(async () => { // On a busy machine a client may be between two connections.
      assert.deepEqual((await all(client.agents())).filter(({ agent }) => agent === "lister"), [{ agent: "lister", sessions: 2, connected: 2 }]);
    });
    assert.deepEqual(
      (await all(client.names())).filter(({ agent }) => agent === "lister"),
      names.map((name, i) => ({ name, version: bound[i]?.version, agent: "lister", ephemeral: false })));
    assert.deepEqual((await all(client.tasks())).filter(({ owner }) => owner === "lister"), tasks);
  });

  test("a service is called", async (t) => {
    const client = await connect(t);
    assert.deepEqual(await Promise.all([client.call("counter", { add: 2 }), client.call("counter", { add: 3 })]), [2, 5]);
    await assert.rejects(client.call("counter", "nonsense"), { code: "service_error", outcome: "refused" });
    await assert.rejects(client.call("nobody", null), { code: "not_found" });
  });
});
