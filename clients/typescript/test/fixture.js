import assert from "node:assert/strict";
import { after, before } from "node:test";
import { connect } from "groupserver";
import WebSocket from "ws";
import { Group, patienceMs } from "./group.js";

/**
 * connect tries each URL once, for a few seconds, and a busy machine can need longer.
 * @param {import("groupserver").ConnectOptions} options
 */
async function connectPatiently(options) {
  for (const deadline = Date.now() + patienceMs; ; ) {
    try {
      return await connect(options);
    } catch (error) {
      const { code, message } = /** @type {import("groupserver").GroupError} */ (error);
      if (Date.now() > deadline || !(code === "timeout" || / in \d+ s$/.test(message))) throw error;
    }
  }
}

/**
 * Runs a group with one gateway around the tests of a suite.
 * @param {string[]} flags for each replica
 */
export function useGroup(...flags) {
  const group = new Group();
  const fixture = {
    group,
    url: "",
    /**
     * Connects a client that is closed with the test.
     * @param {import("node:test").TestContext} t
     * @param {Partial<import("groupserver").ConnectOptions>} options
     */
    async connect(t, options = {}) {
      const client = await connectPatiently({ url: fixture.url, WebSocket, ...options });
      t.after(() => client.close());
      return client;
    },
  };
  before(async () => {
    await group.start(...flags);
    fixture.url = (await group.gateway()).url;
  });
  after(() => group.stop());
  return fixture;
}

/**
 * Takes the next events, and demands that no gap is among them.
 * @param {import("groupserver").Subscription} subscription
 * @param {number} count
 */
export async function take(subscription, count) {
  const events = [];
  while (events.length < count) {
    const { done, value } = await subscription.next();
    assert.ok(!done && value.op === "event", `got ${JSON.stringify(value)} after ${events.length} events`);
    events.push(value);
  }
  return events;
}

/**
 * @param {import("groupserver").Subscription} subscription
 * @param {number} count
 */
export async function takeData(subscription, count) {
  return (await take(subscription, count)).map(({ data }) => data);
}

/** @param {number} count */
export const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);
