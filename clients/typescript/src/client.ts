import { encode, type Fields } from "./encode.js";
import { closed, GroupError } from "./errors.js";
import { Feeds } from "./feeds.js";
import { dataIn, present } from "./frames.js";
import type * as Options from "./options.js";
import type * as Results from "./results.js";
import { Session } from "./session.js";
import { decodeState, encodeState } from "./state.js";
import { Terminations } from "./terminations.js";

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
  const state = options.state === undefined || options.state === null ? undefined : decodeState(options.state);
  const session = new Session(options, WebSocket, state);
  const feeds = new Feeds(session, state?.cursors);
  const terminations = new Terminations(session, state?.terminated);
  session.readers.push(feeds, terminations);
  await session.open(options.signal);
  return new Client(session, feeds, terminations);
}

/** One session with a group. Requests take effect once each, in the order of the calls, awaited or not. */
export class Client {
  /** The name that the session has in the group. */
  readonly agent: string;
  /** Resolves once the client has stopped for good, with the reason: "closed", "superseded", "session_expired", "unauthorized" or another refusal of hello. */
  readonly closed: Promise<GroupError>;
  readonly #session: Session;
  readonly #feeds: Feeds;
  readonly #terminations: Terminations;

  /** @internal */
  constructor(session: Session, feeds: Feeds, terminations: Terminations) {
    this.#session = session;
    this.#feeds = feeds;
    this.#terminations = terminations;
    this.agent = session.agent;
    this.closed = session.ended();
  }

  /** Data is a JSON value, or bytes. */
  async publish(channel: string, data: unknown, { ifOffset, ttlMs, key, signal }: Options.PublishOptions = {}): Promise<Results.Receipt> {
    const { offset = 0 } = await this.#ask<Partial<Results.Receipt>>("publish", { channel, if_offset: ifOffset, ttl_ms: ttlMs, key }, signal, required(data));
    return { offset };
  }

  /** Takes a channel or a pattern. The first subscription to one that an exported client was reading starts where that one stopped. */
  subscribe(channel: string, options: Options.SubscribeOptions = {}): Promise<Results.Subscription> {
    return this.#feeds.subscribe(channel, options);
  }

  /** It is "conflict" if the channel exists with other settings. */
  createChannel(channel: string, { kind, maxEvents, maxBytes, maxAgeMs, signal }: Options.ChannelOptions = {}): Promise<Results.ChannelInfo> {
    return this.#ask("channel.create", { channel, kind, max_events: maxEvents, max_bytes: maxBytes, max_age_ms: maxAgeMs }, signal);
  }

  channelInfo(channel: string, { signal }: Options.Abortable = {}): Promise<Results.ChannelInfo> {
    return this.#ask("channel.info", { channel, limit: 1 }, signal);
  }

  channels(pattern = ">", { signal }: Options.Abortable = {}): AsyncIterableIterator<Results.ChannelInfo> {
    return this.#list("channel.list", { channel: pattern }, "channels", signal);
  }

  async deleteChannel(channel: string, { signal }: Options.Abortable = {}): Promise<void> {
    await this.#ask("channel.delete", { channel }, signal);
  }

  /** Makes the session a member until it leaves or ends, connected or not. It does not subscribe. */
  join(channel: string, { data, signal }: Options.DataOptions = {}): Promise<Results.Membership> {
    return this.#ask("channel.join", { channel }, signal, data);
  }

  async leave(channel: string, { signal }: Options.Abortable = {}): Promise<void> {
    await this.#ask("channel.leave", { channel }, signal);
  }

  /** Says that this member has dealt with all events up to the offset. */
  async ack(channel: string, offset: number, { signal }: Options.Abortable = {}): Promise<void> {
    await this.#ask("ack", { channel, offset }, signal);
  }

  members(channel: string, { signal }: Options.Abortable = {}): AsyncIterableIterator<Results.ChannelMember> {
    return this.#list("channel.info", { channel }, "members", signal);
  }

  bind(name: string, data: unknown, { ifVersion, ephemeral, signal }: Options.BindOptions = {}): Promise<Pick<Results.Binding, "version">> {
    return this.#ask("bind", { name, if_version: ifVersion, ephemeral }, signal, data);
  }

  /** An unbound name is "not_found". */
  lookup(name: string, { signal }: Options.Abortable = {}): Promise<Results.Binding> {
    return this.#ask("lookup", { name }, signal);
  }

  /** Returns the binding that ended. */
  unbind(name: string, { ifVersion, signal }: Options.UnbindOptions = {}): Promise<Results.Binding> {
    return this.#ask("unbind", { name, if_version: ifVersion }, signal);
  }

  /** This agent owns the task, and is a member only if it joins. */
  createTask(task: string, { until, deadlineMs, parent, leaseMs, signal }: Options.TaskOptions = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.create", { task, until, deadline_ms: deadlineMs, parent, lease_ms: leaseMs }, signal);
  }

  joinTask(task: string, { data, partners, signal }: Options.JoinTaskOptions = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.join", { task, partners }, signal, data);
  }

  /** Says that this member is done. The data is its result. */
  finishTask(task: string, { data, signal }: Options.DataOptions = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.done", { task }, signal, data);
  }

  cancelTask(task: string, { data, signal }: Options.DataOptions = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.cancel", { task }, signal, data);
  }

  renewTask(task: string, { signal }: Options.Abortable = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.renew", { task }, signal);
  }

  taskInfo(task: string, { signal }: Options.Abortable = {}): Promise<Results.TaskInfo> {
    return this.#ask("task.info", { task, limit: 1 }, signal);
  }

  taskMembers(task: string, { signal }: Options.Abortable = {}): AsyncIterableIterator<Results.TaskMember> {
    return this.#list("task.info", { task }, "members", signal);
  }

  /** Gives the end of each task that the session was in, once, to whichever loop reads first. It ends as a subscription does. */
  terminations({ signal }: Options.Abortable = {}): AsyncIterableIterator<Results.Termination> {
    return this.#terminations.read(signal);
  }

  /** Calls a replicated service, and returns the data of its answer. */
  async call(service: string, data: unknown, { signal }: Options.Abortable = {}): Promise<unknown> {
    return dataIn(await this.#session.ask(encode("call", { service }, required(data)), signal));
  }

  /** Lists the agents that have a session. It needs an admin's token. */
  agents({ signal }: Options.Abortable = {}): AsyncIterableIterator<Results.AgentInfo> {
    return this.#list("agent.list", {}, "agents", signal);
  }

  /** Lists the bound names, without their data. It needs an admin's token. */
  names({ signal }: Options.Abortable = {}): AsyncIterableIterator<Results.NameInfo> {
    return this.#list("name.list", {}, "names", signal);
  }

  /** Lists the tasks that are running or have ended within the hour, without their results. It needs an admin's token. */
  tasks({ signal }: Options.Abortable = {}): AsyncIterableIterator<Results.TaskInfo> {
    return this.#list("task.list", {}, "tasks", signal);
  }

  /** Ends all of an agent's sessions, and returns how many there were. It needs an admin's token, and does not revoke the agent's. */
  async endAgent(agent: string, { signal }: Options.Abortable = {}): Promise<number> {
    return (await this.#ask<{ count: number }>("agent.end", { agent }, signal)).count;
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
    const state = encodeState({ ...this.#session.handOver(), cursors: this.#feeds.cursors(), terminated: this.#terminations.taken });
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
    const answer = await this.#session.ask(encode(op, fields, data), signal);
    delete answer.members; // One page would pass for the whole list.
    delete answer.next;
    return present(answer) as Result;
  }

  async *#list<Item>(op: string, fields: Fields, list: string, signal: AbortSignal | undefined): AsyncIterableIterator<Item> {
    let cursor;
    do {
      const page = await this.#session.ask(encode(op, { ...fields, cursor }), signal);
      yield* ((page[list] ?? []) as object[]).map(present) as Item[];
      cursor = page.next;
    } while (cursor !== undefined);
  }
}

function required(data: unknown): unknown {
  if (data === undefined) throw new GroupError("bad_request", "data is undefined; give null to send nothing");
  return data;
}
