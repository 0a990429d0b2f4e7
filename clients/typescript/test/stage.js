// A scripted gateway and a clock that only the test moves.
import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import { connect } from "groupserver";

/** @typedef {Record<string, any>} Frame */

export class FakeSocket extends EventTarget {
  /** @type {Frame[]} */
  #unseen = [];
  /** @type {string[]} */
  texts = [];
  closed = false;

  /** @param {string} url */
  constructor(url) {
    super();
    this.url = url;
  }

  /** @param {string} text */
  send(text) {
    this.texts.push(text);
    this.#unseen.push(...[JSON.parse(text)].flat());
  }

  close() {
    this.closed = true;
  }

  /** Returns the requests that have come since the last call. */
  async take() {
    await turn();
    return this.#unseen.splice(0);
  }

  /**
   * Demands that exactly one request has come, with these fields among others.
   * @param {Frame} fields
   */
  async expect(fields) {
    const requests = await this.take();
    assert.deepEqual(requests, [{ ...requests[0], ...fields }]);
    return requests[0];
  }

  /**
   * @param {Frame} fields of the one request that must have come
   * @param {Frame} answer
   */
  async answer(fields, answer = {}) {
    const request = await this.expect(fields);
    await this.say({ op: "code" in answer ? "error" : "ok", id: request.id, ...answer });
    return request;
  }

  /** @param {Frame | Frame[] | string} frame */
  async say(frame) {
    this.dispatchEvent(new MessageEvent("message", { data: typeof frame === "string" ? frame : JSON.stringify(frame) }));
    await turn();
  }

  /** Opens, and returns the hello. */
  open() {
    this.dispatchEvent(new Event("open"));
    return this.expect({ op: "hello" });
  }

  /** @param {Frame} fields */
  async welcome(fields = {}) {
    const hello = await this.open();
    await this.say({ op: "welcome", agent: "alice", session: "s1", last_id: 0, ...fields });
    return hello;
  }

  async drop() {
    this.dispatchEvent(new Event("close"));
    await turn();
  }
}

export class Stage {
  /** @type {FakeSocket[]} */
  sockets = [];
  now = 0;
  /** Timers run only at multiples of this, as in a background tab. */
  grainMs = 0;
  /** @type {Set<{at: number, act: () => void}>} */
  timers = new Set();

  /** @param {import("node:test").TestContext} t */
  constructor(t) {
    t.mock.method(performance, "now", () => this.now);
    t.mock.method(globalThis, "setTimeout", (/** @type {() => void} */ act, /** @type {number} */ ms) => {
      const due = this.now + ms;
      const timer = { at: this.grainMs ? Math.ceil(due / this.grainMs) * this.grainMs : due, act };
      this.timers.add(timer);
      return timer;
    });
    t.mock.method(globalThis, "clearTimeout", (/** @type {any} */ timer) => this.timers.delete(timer));
    const sockets = this.sockets;
    this.WebSocket = class extends FakeSocket {
      /** @param {string} url */
      constructor(url) {
        super(url);
        sockets.push(this);
      }
    };
  }

  /** The newest socket. */
  get socket() {
    return this.sockets[this.sockets.length - 1];
  }

  /** @param {Partial<import("groupserver").ConnectOptions>} options */
  async dial(options = {}) {
    const connecting = connect({ url: ["ws://a.test", "ws://b.test"], WebSocket: this.WebSocket, ...options });
    const failure = failureOf(connecting);
    await turn();
    return { connecting, failure };
  }

  /**
   * @param {Partial<import("groupserver").ConnectOptions>} options
   * @param {Frame} welcome
   */
  async connect(options = {}, welcome = {}) {
    const { connecting } = await this.dial(options);
    await this.socket.welcome(welcome);
    return connecting;
  }

  /** @param {number} ms */
  async pass(ms) {
    const end = this.now + ms;
    while (await this.#runTimer(end));
    this.now = end;
  }

  /** Lets time pass until the client dials. */
  async nextSocket() {
    for (const before = this.sockets.length; this.sockets.length === before; ) {
      assert.ok(await this.#runTimer(this.now + 3_600_000), "the client does not dial again");
    }
    return this.socket;
  }

  /** Breaks the connection, and welcomes the next. */
  async reconnect() {
    await this.socket.drop();
    return (await this.nextSocket()).welcome();
  }

  /** @param {number} end */
  async #runTimer(end) {
    await turn();
    const [timer] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
    if (!timer) return false;
    this.timers.delete(timer);
    this.now = timer.at;
    timer.act();
    await turn();
    return true;
  }
}

/**
 * Gives "CODE OUTCOME" for a promise that fails, and "ok" otherwise.
 * @param {Promise<unknown>} promise
 */
export function failureOf(promise) {
  return promise.then(() => "ok", (error) => `${error.code} ${error.outcome}`);
}
