import { encode, type Fields } from "./encode.js";
import { GroupError } from "./errors.js";
import { Feeds } from "./feeds.js";
import { dataIn, present } from "./frames.js";
import type * as Options from "./options.js";
import type * as Results from "./results.js";
import { closed, Session } from "./session.js";
import { decodeState, encodeState } from "./state.js";

/**
 * Opens a session, or carries on with an exported one. It tries each URL once, so that a wrong
 * address is reported at once. From then on the client reconnects by itself, whatever becomes of the signal.
 */
export async function connect(options: Options.ConnectOptions): Promise<Client> {
  const WebSocket = options.WebSocket ?? (globalThis as Pick<Options.ConnectOptions, "WebSocket">).WebSocket;
  if (typeof WebSocket !== "function") {
    throw new GroupError("bad_request",
      'there is no global WebSocket here; run "npm install ws", import WebSocket from "ws" and call connect({ url, WebSocket }), or use Node 22 or later');
  }
  const state = options.state === undefined ? undefined : decodeState(options.state);
  const session = new Session(options, WebSocket, state);
  const feeds = new Feeds(session, state?.cursors);
  session.readers.push(feeds);
  await session.open(options.signal);
  return new Client(session, feeds);
}

/** One session with a group. Requests take effect once each, in the order of the calls, awaited or not. */
export class Client {
  /** The name that the session has in the group. */
  readonly agent: string;
  /** Resolves once the client has stopped for good, with the reason: "closed", "superseded", "session_expired" or a refused hello. */
  readonly closed: Promise<GroupError>;
  readonly #session: Session;
  readonly #feeds: Feeds;

  /** @internal */
  constructor(session: Session, feeds: Feeds) {
    this.#session = session;
    this.#feeds = feeds;
    this.agent = session.agent;
    this.closed = session.ended();
  }

  /** Data is a JSON value, or bytes. */
  async publish(channel: string, data: unknown, { ifOffset, ttlMs, key, signal }: Options.PublishOptions = {}): Promise<Results.Receipt> {
    return this.#ask("publish", { channel, if_offset: ifOffset, ttl_ms: ttlMs, key }, signal, required(data));
  }

  /** Takes a channel or a pattern. The first subscription to one that an exported client was reading starts where that one stopped. */
  subscribe(channel: string, options: Options.SubscribeOptions = {}): Promise<Results.Subscription> {
    return this.#feeds.subscribe(channel, options);
  }

  /** Calls a replicated service, and returns the data of its answer. */
  async call(service: string, data: unknown, { signal }: Options.Abortable = {}): Promise<unknown> {
    return dataIn(await this.#session.ask(encode("call", { service }, required(data)), signal));
  }

  /** Resolves once a majority of the group has ordered it, and so all earlier requests. */
  async ping({ signal }: Options.Abortable = {}): Promise<void> {
    await this.#ask("ping", {}, signal);
  }

  /** Gives the status now, and then the latest after each change, until the client stops. */
  statuses({ signal }: Options.Abortable = {}): AsyncIterableIterator<Results.Status> {
    return this.#session.statuses(signal);
  }

  /**
   * Stops this client at once but not its session, and returns a short string with which
   * connect carries on elsewhere. Unanswered requests go along. Whoever has the string has the session.
   */
  export(): string {
    const state = encodeState({ ...this.#session.handOver(), cursors: this.#feeds.cursors(), terminations: [] });
    this.#session.stop(closed());
    return state;
  }

  /**
   * Ends the session, and with it the agent's ephemeral names and memberships. It waits
   * a few seconds for that and for earlier requests, and then leaves the session to expire.
   */
  async close(): Promise<void> {
    this.#session.close();
    await this.closed;
  }

  async #ask<Result>(op: string, fields: Fields, signal: AbortSignal | undefined, data?: unknown): Promise<Result> {
    return present(await this.#session.ask(encode(op, fields, data), signal)) as Result;
  }
}

function required(data: unknown): unknown {
  if (data === undefined) throw new GroupError("bad_request", "data is undefined; give null to send nothing");
  return data;
}
