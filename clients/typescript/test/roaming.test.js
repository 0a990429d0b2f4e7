import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, test } from "node:test";
import WebSocket from "ws";
import { take, takeData, upTo, useGroup } from "./fixture.js";
import { eventually } from "./group.js";

describe("on a real group", { concurrency: true, timeout: 240_000 }, () => {
  const fixture = useGroup();
  const { connect, group } = fixture;

  for (const fault of /** @type {const} */ (["kill", "pause", "cutOff"])) {
    test(`nothing is lost or doubled when a gateway meets ${fault}`, async (t) => {
      const doomed = await group.gateway();
      const url = [doomed.url, fixture.url];
      const [writer, reader] = [await connect(t, { url }), await connect(t, { url })];
      const events = await reader.subscribe(fault);
      const count = 1500;
      const receipts = upTo(count).map((n) => writer.publish(fault, n));
      await receipts[0];
      doomed[fault]();
      receipts.push(writer.publish(fault, count + 1));
      assert.deepEqual((await Promise.all(receipts)).map(({ offset }) => offset), upTo(count + 1));
      assert.deepEqual(await takeData(events, count + 1), upTo(count + 1));
    });
  }

  test("an unread subscription stops its traffic, blocks nothing, and then misses nothing", async (t) => {
    let unsubscribed = false;
    class Watched extends WebSocket {
      /** @param {any} text */
      send(text) {
        unsubscribed ||= text.includes('"unsubscribe"');
        super.send(text);
      }
    }
    const client = await connect(t, { WebSocket: Watched });
    const [unread, read] = [await client.subscribe("unread"), await client.subscribe("read")];
    const count = 100;
    for (const n of upTo(count)) await client.publish("unread", { n, filler: "x".repeat(64 << 10) });
    await client.publish("read", "through");
    assert.deepEqual(await takeData(read, 1), ["through"]);
    await eventually(() => assert.ok(unsubscribed));
    assert.deepEqual((await take(unread, count)).map(({ offset }) => offset), upTo(count));
  });

  test("an agent hops with requests under way, and misses and repeats nothing", async (t) => {
    const other = await group.gateway();
    const seen = [];
    let state;
    for (let hop = 0; hop < 6; hop++) {
      const client = await connect(t, { agent: "hopper", state, url: hop % 2 ? other.url : fixture.url });
      const events = await client.subscribe("hops", { after: 0 });
      for (const n of upTo(10)) client.publish("hops", 10 * hop + n).catch(() => {});
      seen.push(...(await takeData(events, hop < 5 ? 3 : 45)));
      state = client.export();
    }
    assert.deepEqual(seen, upTo(60));
    assert.deepEqual(await (await connect(t, { state })).publish("hops", 61), { offset: 61 });
  });

  test("C2: an agent that moves after its channel was made anew is told so", async (t) => {
    const [writer, reader] = [await connect(t), await connect(t)];
    await reader.subscribe("anew");
    await writer.publish("anew", "old");
    await writer.deleteChannel("anew");
    await writer.publish("anew", "new");
    await reader.ping();
    await assert.rejects((await connect(t, { state: reader.export() })).subscribe("anew"), { code: "bad_offset" });
  });

  test("of two clients on one session, the older stops for good", async (t) => {
    const state = (await connect(t)).export();
    const older = await connect(t, { state });
    await older.publish("shared", 1);
    const newer = await connect(t, { state });
    assert.equal((await older.closed).code, "superseded");
    assert.deepEqual(await newer.publish("shared", 2), { offset: 2 });
  });

  test("a session that has ended or expired cannot be resumed", async (t) => {
    const state = (await connect(t)).export();
    await (await connect(t, { state })).close();
    await assert.rejects(connect(t, { state }), { code: "session_expired" });

    let brief = (await connect(t, { ttlMs: 1 })).export();
    await eventually(async () => {
      await sleep(200);
      await assert.rejects(async () => (brief = (await connect(t, { state: brief })).export()), { code: "session_expired" });
    });
  });
});
