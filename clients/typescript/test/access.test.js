import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { takeData, useGroup } from "./fixture.js";
import { eventually } from "./group.js";

describe("on a real group with a secret", { concurrency: true, timeout: 240_000 }, () => {
  const { connect, group } = useGroup();
  group.secure();

  test("C9: a token that expires is refreshed without loss, or stops its client", async (t) => {
    const rights = ["--publish", "news", "--subscribe", "news"];
    const lasting = await group.token("alice", ...rights);
    const writer = await connect(t, { token: lasting });
    let lagging = true;
    // A busy machine may need longer than the token lasts, and then starts over.
    const { fixed, late, state, subscriptions } = await eventually(async () => {
      const brief = await group.token("alice", ...rights, "--ttl", "2s");
      const [fixed, late, leaving] = await Promise.all([brief, () => (lagging ? brief : lasting), brief].map((token) => connect(t, { token })));
      const subscriptions = await Promise.all([fixed, late, leaving].map((client) => client.subscribe("news")));
      return { fixed, late, state: leaving.export(), subscriptions };
    });
    assert.equal((await fixed.closed).code, "unauthorized");
    lagging = false;
    await Promise.all([late.publish("news", 1), late.ping().then(() => writer.publish("news", 2))]);
    await assert.rejects(subscriptions[0].next(), { code: "unauthorized" });
    assert.deepEqual(await takeData(subscriptions[1], 2), [1, 2]);
    assert.deepEqual(await takeData(await (await connect(t, { state, token: lasting })).subscribe("news"), 2), [1, 2]);
  });

  test("C9: a fresh token takes effect on the live connection", async (t) => {
    const lasting = await group.token("carol", "--publish", "jobs");
    await eventually(async () => {
      const tokens = [await group.token("carol", "--ttl", "2s")];
      const client = await connect(t, { token: () => tokens.pop() ?? lasting });
      const before = (await client.statuses().next()).value;
      await eventually(() => client.publish("jobs", 1));
      assert.equal((await client.statuses().next()).value, before, "it has connected anew");
    });
  });

  test("an admin ends an agent's sessions, and nobody else does", async (t) => {
    const bob = await connect(t, { token: await group.token("bob") });
    await assert.rejects(bob.endAgent("bob"), { code: "forbidden", outcome: "refused" });
    const admin = await connect(t, { token: await group.token("root", "--admin") });
    assert.equal(await admin.endAgent("bob"), 1);
    assert.equal((await bob.closed).code, "session_expired");
  });
});
